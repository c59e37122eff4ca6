/* What the loops of simd.h do to a model's tails with AVX2 or NEON. `Lanes` has sixteen 16-bit numbers, and
 * `Bound` has one such number in every lane. */
#ifndef CRAMIO_FQZ_LANES_H
#define CRAMIO_FQZ_LANES_H

#include "seqcodecs/_base/avx.h"

enum { LANES = 32 };
enum { STEP = 16, MAX_TOTAL = (1 << 16) - 17 }; /* MODEL_STEP and MODEL_MAX_TOTAL of _arith/range_coder.pxd */

#if HAVE_X86_SIMD
/* Every CPU with BMI2 has LZCNT. */
#define FQZ_LOOP __attribute__((target("avx2,bmi,bmi2,popcnt,lzcnt"))) static inline
#define FQZ_INLINE FQZ_LOOP __attribute__((always_inline))

typedef __m256i Lanes, Bound;

/* How many bits to shift into a range to make it 2^24 or more. */
FQZ_INLINE uint32_t missing_bits(uint32_t range) { return _lzcnt_u32(range) & 24; }

/* The rank of `symbol` among the first LANES, or LANES. */
FQZ_INLINE size_t rank_of(const uint8_t *symbols, uint32_t symbol) {
    __m256i found = _mm256_cmpeq_epi8(_mm256_loadu_si256((const __m256i *)symbols), _mm256_set1_epi8((char)symbol));
    return _tzcnt_u32(_mm256_movemask_epi8(found));
}

FQZ_INLINE Bound bound_of(uint32_t value) { return _mm256_set1_epi16((short)value); }

/* Which of 16 tails are at most `bound`: those of the ranks after a symbol's. */
FQZ_INLINE Lanes lanes_after(const uint16_t *tail, Bound bound) {
    __m256i tails = _mm256_load_si256((const __m256i *)tail);
    return _mm256_cmpeq_epi16(_mm256_min_epu16(tails, bound), tails);
}

FQZ_INLINE void raise_other_lanes(uint16_t *tail, Lanes after) {
    __m256i *tails = (__m256i *)tail;
    *tails = _mm256_add_epi16(*tails, _mm256_andnot_si256(after, _mm256_set1_epi16(STEP)));
}

/* The rank before the lanes that `lanes_after` gave, for 16 tails or for 32. */
FQZ_INLINE size_t rank_before(Lanes first, Lanes second, int lanes) {
    __m256i bytes = lanes > 16 ? _mm256_packs_epi16(first, second) : first;
    size_t after = (size_t)__builtin_popcount(_mm256_movemask_epi8(bytes));
    return lanes > 16 ? after ^ 31 : (after ^ 31) >> 1;
}

/* About how much of the range lies above the code, in 65,536ths. */
FQZ_INLINE Bound share_above(uint32_t code, uint32_t range) {
    __m128 above = _mm_cvtsi64_ss(_mm_setzero_ps(), (int64_t)(range - code) << 16);
    __m128 whole = _mm_cvtsi64_ss(_mm_setzero_ps(), (int64_t)range + (range >> 16) + 1);
    return _mm256_broadcastw_epi16(_mm_cvttps_epi32(_mm_div_ss(above, whole)));
}

/* That share of a model's total. */
FQZ_INLINE Bound share_of_total(Bound share, const uint16_t *tail) {
    return _mm256_mulhi_epu16(share, _mm256_broadcastw_epi16(_mm_load_si128((const __m128i *)tail)));
}
#elif HAVE_NEON
#define FQZ_LOOP static inline
#define FQZ_INLINE FQZ_LOOP __attribute__((always_inline))

typedef uint16x8x2_t Lanes;
typedef uint16x8_t Bound;

FQZ_INLINE uint32_t missing_bits(uint32_t range) { return (uint32_t)__builtin_clz(range) & 24; }

FQZ_INLINE size_t rank_of(const uint8_t *symbols, uint32_t symbol) {
    uint64_t found = neon_nibbles(vceqq_u8(vld1q_u8(symbols), vdupq_n_u8((uint8_t)symbol)));
    if (found) return neon_first(found);
    found = neon_nibbles(vceqq_u8(vld1q_u8(symbols + 16), vdupq_n_u8((uint8_t)symbol)));
    return found ? 16 + neon_first(found) : LANES;
}

FQZ_INLINE Bound bound_of(uint32_t value) { return vdupq_n_u16((uint16_t)value); }

FQZ_INLINE Lanes lanes_after(const uint16_t *tail, Bound bound) {
    return (Lanes){{vcleq_u16(vld1q_u16(tail), bound), vcleq_u16(vld1q_u16(tail + 8), bound)}};
}

FQZ_INLINE void raise_other_lanes(uint16_t *tail, Lanes after) {
    vst1q_u16(tail, vld1q_u16(tail) + vbicq_u16(vdupq_n_u16(STEP), after.val[0]));
    vst1q_u16(tail + 8, vld1q_u16(tail + 8) + vbicq_u16(vdupq_n_u16(STEP), after.val[1]));
}

FQZ_INLINE size_t rank_before(Lanes first, Lanes second, int lanes) {
    uint16x8_t after = first.val[0] + first.val[1]; /* Each such lane is -1. */
    if (lanes > 16) after += second.val[0] + second.val[1];
    return (uint16_t)(lanes - 1 + vaddvq_u16(after));
}

FQZ_INLINE Bound share_above(uint32_t code, uint32_t range) {
    float above = (float)((int64_t)(range - code) << 16), whole = (float)((int64_t)range + (range >> 16) + 1);
    return bound_of(vcvts_u32_f32(above / whole));
}

FQZ_INLINE Bound share_of_total(Bound share, const uint16_t *tail) {
    uint16x8_t products = vreinterpretq_u16_u32(vmull_u16(vget_low_u16(share), vld1_u16(tail)));
    return vdupq_laneq_u16(products, 1); /* the high half of the first */
}
#endif

#endif
