/* What the inner loops of rANS decoding and encoding share (CRAM codecs 3.1, sections 2.2 and 3). */
#ifndef CRAMIO_RANS_H
#define CRAMIO_RANS_H

#include "seqcodecs/_simd.h"

#ifdef __GNUC__
#define SPECIALISED static inline __attribute__((always_inline))
#define RARELY(condition) __builtin_expect(condition, 0)
#else
#define SPECIALISED static inline
#define RARELY(condition) (condition)
#endif

/* From one context's row to the next. A power of two would put every row in the same few cache sets. */
enum { RANS_ROW = 256 + 16 };

/* A symbol's share of the 1 << bits slots. */
typedef struct {
    uint16_t frequency, start;
} RansRange;

/* The three things in which the formats and their variants differ. */
typedef struct {
    int lanes; /* interleaved states: 4 or 32 */
    int unit;  /* bits moved by one renormalisation: 8 or 16 */
    int bits;  /* log2 of the sum of the frequencies: 10 or 12 */
} RansShape;

static inline uint32_t rans_lower_bound(int unit) { return 1u << (31 - unit); }

/* If a < b, replace *state and *position. The outcome is a coin toss, yet compilers would branch on it. */
SPECIALISED void rans_move_if_below(uint32_t a, uint32_t b, uint32_t *state, uint32_t new_state,
                                    const uint8_t **position, const uint8_t *new_position) {
#if HAVE_X86_SIMD
    __asm__("cmp %3, %2; cmovb %4, %0; cmovb %5, %1"
            : "+&r"(*state), "+r"(*position)
            : "r"(a), "ri"(b), "r"(new_state), "r"(new_position)
            : "cc");
#else
    *state = a < b ? new_state : *state;
    *position = a < b ? new_position : *position;
#endif
}

#endif
