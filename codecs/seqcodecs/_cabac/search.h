/* Searches among bytes, numbers and bits, most of them for runs.pxd. */
#ifndef CRAMIO_CABAC_SEARCH_H
#define CRAMIO_CABAC_SEARCH_H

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

/* A bit for each of 64 bytes: whether it equals the one before it. */
static inline uint64_t repeated_bytes(const uint8_t *bytes) {
    uint64_t bits = 0;
#if HAVE_X86_SIMD
    for (int i = 0; i < 64; i += 16) {
        __m128i these = _mm_loadu_si128((const __m128i *)(bytes + i));
        __m128i before = _mm_loadu_si128((const __m128i *)(bytes + i - 1));
        bits |= (uint64_t)_mm_movemask_epi8(_mm_cmpeq_epi8(these, before)) << i;
    }
#else
    for (int i = 0; i < 64; i += 8) {
        const uint64_t low = 0x7F7F7F7F7F7F7F7Fu;
        uint64_t these, before;
        memcpy(&these, bytes + i, 8);
        memcpy(&before, bytes + i - 1, 8);
        these ^= before;
        /* The product gathers the highest bit of each byte, which is set where the byte was 0. */
        bits |= (~(((these & low) + low) | these | low) * 0x0002040810204081u) >> 56 << i;
    }
#endif
    return bits;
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
