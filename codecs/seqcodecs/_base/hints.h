/* Hints and built-in functions, for the compilers that have them. */
#ifndef CRAMIO_HINTS_H
#define CRAMIO_HINTS_H

#include <stdint.h>

#ifdef __GNUC__
#define SPECIALISED static inline __attribute__((always_inline))
#define RARELY(condition) __builtin_expect(condition, 0)
#define UNROLLED _Pragma("GCC unroll 4")
#else
#define SPECIALISED static inline
#define RARELY(condition) (condition)
#define UNROLLED
#endif

/* The index of the lowest set bit. There must be one. */
static inline unsigned lowest_bit(uint64_t bits) {
#ifdef __GNUC__
    return (unsigned)__builtin_ctzll(bits);
#else
    unsigned index = 0;
    while (!(bits >> index & 1)) index++;
    return index;
#endif
}

#endif
