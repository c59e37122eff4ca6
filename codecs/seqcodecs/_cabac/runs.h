/* The searches of runs.pxd. */
#ifndef CRAMIO_CABAC_RUNS_H
#define CRAMIO_CABAC_RUNS_H

#include "seqcodecs/_base/hints.h"
#include "seqcodecs/_base/simd.h"

/* How many of 32 falling numbers are above `limit`. All are below 2^15. */
static inline unsigned count_above(const uint16_t *numbers, unsigned limit) {
#if HAVE_X86_SIMD
    const __m128i *vectors = (const __m128i *)numbers, limits = _mm_set1_epi16((short)limit);
    uint64_t above = 0;
    for (int i = 0; i < 2; i++) {
        __m128i first = _mm_cmpgt_epi16(_mm_loadu_si128(vectors + 2 * i), limits);
        __m128i second = _mm_cmpgt_epi16(_mm_loadu_si128(vectors + 2 * i + 1), limits);
        above |= (uint64_t)_mm_movemask_epi8(_mm_packs_epi16(first, second)) << 16 * i;
    }
    return lowest_bit(~above);
#else
    uint16_t count = 0;
    for (int i = 0; i < 32; i++) count += numbers[i] > (uint16_t)limit;
    return count;
#endif
}

/* How many of 32 bytes equal `value` before one does not. */
static inline unsigned count_equal(const uint8_t *bytes, uint8_t value) {
#if HAVE_X86_SIMD
    const __m128i *vectors = (const __m128i *)bytes, values = _mm_set1_epi8((char)value);
    uint64_t equal = 0;
    for (int i = 0; i < 2; i++)
        equal |= (uint64_t)_mm_movemask_epi8(_mm_cmpeq_epi8(_mm_loadu_si128(vectors + i), values)) << 16 * i;
    return lowest_bit(~equal);
#else
    for (unsigned i = 0; i < 32; i += 8) {
        uint64_t word;
        memcpy(&word, bytes + i, 8);
        if ((word ^= value * 0x0101010101010101u)) return i + lowest_bit(word) / 8;
    }
    return 32;
#endif
}

/* The index of the highest set bit. There must be one. */
static inline int highest_bit(uint32_t bits) {
#ifdef __GNUC__
    return 31 ^ __builtin_clz(bits);
#else
    int index = 0;
    while (bits >>= 1) index++;
    return index;
#endif
}

#endif
