/* Hints for the compilers that take them. */
#ifndef CRAMIO_HINTS_H
#define CRAMIO_HINTS_H

#ifdef __GNUC__
#define SPECIALISED static inline __attribute__((always_inline))
#define RARELY(condition) __builtin_expect(condition, 0)
#define UNROLLED _Pragma("GCC unroll 4")
#else
#define SPECIALISED static inline
#define RARELY(condition) (condition)
#define UNROLLED
#endif

#endif
