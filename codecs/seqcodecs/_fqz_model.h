/* The vector steps of fqzcomp's quality model (see _fqz_model.pxd), each with its portable twin.
 * They use SSE2, which needs no target attribute on x86-64, so they inline into the Cython loops. */
#ifndef CRAMIO_FQZ_MODEL_H
#define CRAMIO_FQZ_MODEL_H

#include "seqcodecs/_simd.h"

#ifdef __linux__
#include <sys/mman.h>
#endif

#if HAVE_X86_SIMD
#define LOAD(address) _mm_loadu_si128((const __m128i *)(address))

static inline unsigned mask_above(const uint16_t *tail, __m128i biased_bound) {
    const __m128i bias = _mm_set1_epi16(INT16_MIN); /* SSE2 compares signed numbers only */
    __m128i first = _mm_cmpgt_epi16(_mm_xor_si128(LOAD(tail), bias), biased_bound);
    __m128i second = _mm_cmpgt_epi16(_mm_xor_si128(LOAD(tail + 8), bias), biased_bound);
    return (unsigned)_mm_movemask_epi8(_mm_packs_epi16(first, second));
}
#endif

/* `lanes` is 16 or 32, or 0 for the twin. */

/* The last rank whose tail is above `bound`, which is below tail[0]. It may stop early, at lanes - 1. */
static inline size_t tails_search(const uint16_t *tail, uint32_t bound, int lanes) {
#if HAVE_X86_SIMD
    if (lanes) {
        __m128i biased = _mm_set1_epi16((int16_t)(bound ^ 0x8000));
        uint64_t above = mask_above(tail, biased);
        if (lanes > 16) above |= mask_above(tail + 16, biased) << 16;
        return (size_t)__builtin_ctzll(~above) - 1;
    }
#endif
    size_t rank = 0;
    while (tail[rank + 1] > bound) rank++;
    return rank;
}

/* Add 16 to the tails up to and including that of `rank`. */
static inline void tails_raise(uint16_t *tail, size_t rank, int lanes) {
#if HAVE_X86_SIMD
#define EIGHT_STEPS 16, 16, 16, 16, 16, 16, 16, 16
    static const uint16_t steps[64] = {EIGHT_STEPS, EIGHT_STEPS, EIGHT_STEPS, EIGHT_STEPS};
    if (rank < (size_t)lanes) {
        for (int i = 0; i < lanes; i += 8)
            _mm_storeu_si128((__m128i *)(tail + i), _mm_add_epi16(LOAD(tail + i), LOAD(steps + 31 - rank + i)));
        return;
    }
#endif
    for (size_t i = 0; i <= rank; i++) tail[i] += 16;
}

/* The rank of a symbol that the model has. */
static inline size_t symbols_search(const uint8_t *symbols, uint8_t symbol, int lanes) {
    size_t rank = 0;
#if HAVE_X86_SIMD
    if (lanes) {
        __m128i wanted = _mm_set1_epi8((char)symbol);
        unsigned found = (unsigned)_mm_movemask_epi8(_mm_cmpeq_epi8(LOAD(symbols), wanted));
        if (lanes > 16) found |= (unsigned)_mm_movemask_epi8(_mm_cmpeq_epi8(LOAD(symbols + 16), wanted)) << 16;
        if (found) return (size_t)__builtin_ctz(found);
        rank = (size_t)lanes;
    }
#endif
    while (symbols[rank] != symbol) rank++;
    return rank;
}

static inline void prefetch(const void *address) {
#ifdef __GNUC__
    __builtin_prefetch(address);
#endif
}

/* Models are visited at random, so small pages would cost a miss in the address cache for most qualities. */
static inline void prefer_huge_pages(void *start, size_t size) {
#ifdef MADV_HUGEPAGE
    madvise(start, size, MADV_HUGEPAGE);
#endif
}

#ifdef __GNUC__
#undef CYTHON_INLINE /* The loops are specialised by inlining them with constant arguments. */
#define CYTHON_INLINE inline __attribute__((always_inline, unused))
#endif

#endif
