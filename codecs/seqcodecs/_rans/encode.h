/* The inner loops of rANS encoding. They run backwards, from the last symbol and the end of the output.
 *
 * They may overwrite the 16 bytes below where `out` ends up. */
#ifndef CRAMIO_RANS_ENCODE_H
#define CRAMIO_RANS_ENCODE_H

#include "seqcodecs/_rans/tables.h"

typedef struct {
    RansShape shape;
    int order;
    const RansRange *ranges; /* by context * CONTEXT_STRIDE + symbol */
    uint32_t states[32];
    uint8_t *out;
} RansEncoder;

/* ceil(2^43 / frequency). It divides exactly, since states are below 2^31 and frequencies at most 2^12. */
static uint64_t rans_reciprocal[4097];

SPECIALISED uint32_t rans_put(const RansRange *range, uint32_t state, uint8_t **out, int unit, int bits) {
    uint32_t frequency = range->frequency, limit = frequency << (31 - bits);
    if (unit == 16) {
        uint16_t word = (uint16_t)state;
        memcpy(*out - 2, &word, 2);
    } else {
        if (RARELY(state >> 8 >= limit)) {
            *--*out = (uint8_t)state;
            state >>= 8;
        }
        (*out)[-1] = (uint8_t)state;
    }
    uint32_t kept = state >> unit;
#if HAVE_X86_SIMD
    /* The outcome cannot be predicted, yet compilers would branch on it. */
    uint8_t *position = *out - unit / 8;
    __asm__("cmp %3, %2; cmovb %2, %0; cmovb %4, %1"
            : "+&r"(kept), "+&r"(position)
            : "r"(state), "r"(limit), "r"(*out)
            : "cc");
    *out = position;
#else
    *out -= state < limit ? 0 : unit / 8;
    kept = state < limit ? state : kept;
#endif
    uint32_t quotient = (uint32_t)(kept * rans_reciprocal[frequency] >> 43);
    return kept + range->start + quotient * ((1u << bits) - frequency);
}

/* One symbol into one lane, for what does not fill a round. */
static inline void rans_encode_one(RansEncoder *e, int lane, size_t context, uint8_t symbol) {
    const RansRange *range = e->ranges + (e->order ? context * CONTEXT_STRIDE : 0) + symbol;
    e->states[lane] = rans_put(range, e->states[lane], &e->out, e->shape.unit, e->shape.bits);
}

SPECIALISED void rans_encode4_order0(RansEncoder *e, const uint8_t *data, size_t rounds, int unit) {
    uint32_t x0 = e->states[0], x1 = e->states[1], x2 = e->states[2], x3 = e->states[3];
    const RansRange *ranges = e->ranges;
    uint8_t *out = e->out;
    for (const uint8_t *in = data + 4 * rounds; in > data; in -= 4) {
        x3 = rans_put(ranges + in[-1], x3, &out, unit, 12);
        x2 = rans_put(ranges + in[-2], x2, &out, unit, 12);
        x1 = rans_put(ranges + in[-3], x1, &out, unit, 12);
        x0 = rans_put(ranges + in[-4], x0, &out, unit, 12);
    }
    e->states[0] = x0, e->states[1] = x1, e->states[2] = x2, e->states[3] = x3;
    e->out = out;
}

SPECIALISED size_t rans_pair(const uint8_t *symbol) { return (size_t)symbol[-1] * CONTEXT_STRIDE + symbol[0]; }

SPECIALISED void rans_encode4_order1(RansEncoder *e, const uint8_t *data, size_t rounds, int unit, int bits) {
    uint32_t x0 = e->states[0], x1 = e->states[1], x2 = e->states[2], x3 = e->states[3];
    const RansRange *ranges = e->ranges;
    uint8_t *out = e->out;
    for (const uint8_t *in = data + rounds - 1; in > data; in--) {
        x3 = rans_put(ranges + rans_pair(in + 3 * rounds), x3, &out, unit, bits);
        x2 = rans_put(ranges + rans_pair(in + 2 * rounds), x2, &out, unit, bits);
        x1 = rans_put(ranges + rans_pair(in + rounds), x1, &out, unit, bits);
        x0 = rans_put(ranges + rans_pair(in), x0, &out, unit, bits);
    }
    e->states[0] = x0, e->states[1] = x1, e->states[2] = x2, e->states[3] = x3;
    e->out = out;
    for (int lane = 3; lane >= 0; lane--) rans_encode_one(e, lane, 0, data[lane * rounds]);
}

/* All the whole rounds of a four-lane stream. */
static inline void rans_encode4(RansEncoder *e, const uint8_t *data, size_t rounds) {
    if (!rounds) return;
    if (!e->order && e->shape.unit == 8) rans_encode4_order0(e, data, rounds, 8);
    else if (!e->order) rans_encode4_order0(e, data, rounds, 16);
    else if (e->shape.unit == 8) rans_encode4_order1(e, data, rounds, 8, 12);
    else if (e->shape.bits == 10) rans_encode4_order1(e, data, rounds, 16, 10);
    else rans_encode4_order1(e, data, rounds, 16, 12);
}

static void rans_encode32_portable(RansEncoder *e, const uint8_t *data, size_t rounds) {
    const RansRange *ranges = e->ranges;
    const size_t row = e->order ? CONTEXT_STRIDE : 0, back = e->order ? 32 : 0;
    const int bits = e->shape.bits;
    uint8_t *out = e->out;
    while (rounds--) {
        const uint8_t *symbols = data + 32 * rounds, *contexts = symbols - back;
        for (int lane = 31; lane >= 0; lane--)
            e->states[lane] = rans_put(ranges + contexts[lane] * row + symbols[lane], e->states[lane], &out, 16, bits);
    }
    e->out = out;
}

#if HAVE_X86_SIMD || HAVE_NEON
/* The vector loops divide in single precision. A quotient is below 2^21 and suffers three roundings of 2^-24,
 * so with this in place of 1 it comes out right or one too small, which the remainder shows. */
#define RANS_NEARLY_ONE (1.0f - 1.0f / (1 << 22))

/* For each set of lanes that give up a word, the byte shuffle that moves those words to the top. */
static uint8_t rans_words_to_top[256][16];
#endif

#if HAVE_X86_SIMD
TARGET_AVX2 static inline __m256i rans_widen8(const uint8_t *bytes) {
    return _mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i *)bytes));
}

TARGET_AVX2 static void rans_encode32_avx2(RansEncoder *e, const uint8_t *data, size_t rounds) {
    const __m256i total = _mm256_set1_epi32(1 << e->shape.bits), spare_bits = _mm256_set1_epi32(31 - e->shape.bits);
    const __m256i row = _mm256_set1_epi32(CONTEXT_STRIDE), word = _mm256_set1_epi32(0xFFFF);
    const RansRange *ranges = e->ranges;
    const int order = e->order;
    uint8_t *out = e->out;
    __m256i x[4];
    memcpy(x, e->states, sizeof x);
    while (rounds--) {
        for (int i = 3; i >= 0; i--) {
            const uint8_t *symbols = data + 32 * rounds + 8 * i;
            __m256i index = rans_widen8(symbols);
            if (order) index = _mm256_add_epi32(index, _mm256_madd_epi16(rans_widen8(symbols - 32), row));
            __m256i range = rans_gather8(ranges, index), frequency = range & word;
            __m256 reciprocal = _mm256_set1_ps(RANS_NEARLY_ONE) / _mm256_cvtepi32_ps(frequency);
            __m256i step = _mm256_sub_epi32(total, frequency);

            __m256i fits = _mm256_cmpgt_epi32(frequency, _mm256_srlv_epi32(x[i], spare_bits));
            int lanes = _mm256_movemask_ps(_mm256_castsi256_ps(fits)) ^ 0xFF;
            __m256i low = x[i] & word;
            __m128i words = _mm_packus_epi32(_mm256_castsi256_si128(low), _mm256_extracti128_si256(low, 1));
            words = _mm_shuffle_epi8(words, _mm_loadu_si128((const __m128i *)rans_words_to_top[lanes]));
            _mm_storeu_si128((__m128i *)(out - 16), words);
            out -= 2 * _mm_popcnt_u32(lanes);

            __m256i state = _mm256_blendv_epi8(_mm256_srli_epi32(x[i], 16), x[i], fits);
            __m256i quotient = _mm256_cvttps_epi32(_mm256_cvtepi32_ps(state) * reciprocal);
            __m256i remainder = _mm256_sub_epi32(state, _mm256_mullo_epi32(quotient, frequency));
            __m256i exact = _mm256_cmpgt_epi32(frequency, remainder);
            state = _mm256_add_epi32(state, _mm256_srli_epi32(range, 16));
            state = _mm256_add_epi32(state, _mm256_mullo_epi32(quotient, step));
            x[i] = _mm256_add_epi32(state, _mm256_andnot_si256(exact, step));
        }
    }
    memcpy(e->states, x, sizeof x);
    e->out = out;
}

TARGET_AVX512 static inline __m512i rans_widen16(const uint8_t *bytes) {
    return _mm512_cvtepu8_epi32(_mm_loadu_si128((const __m128i *)bytes));
}

TARGET_AVX512 static void rans_encode32_avx512(RansEncoder *e, const uint8_t *data, size_t rounds) {
    const __m512i total = _mm512_set1_epi32(1 << e->shape.bits), spare_bits = _mm512_set1_epi32(31 - e->shape.bits);
    const __m512i row = _mm512_set1_epi32(CONTEXT_STRIDE), word = _mm512_set1_epi32(0xFFFF);
    const RansRange *ranges = e->ranges;
    const int order = e->order;
    uint8_t *out = e->out;
    __m512i x[2];
    memcpy(x, e->states, sizeof x);
    while (rounds--) {
        for (int i = 1; i >= 0; i--) {
            const uint8_t *symbols = data + 32 * rounds + 16 * i;
            __m512i index = rans_widen16(symbols);
            if (order) index = _mm512_add_epi32(index, _mm512_madd_epi16(rans_widen16(symbols - 32), row));
            __m512i range = rans_gather16(ranges, index), frequency = range & word;
            __m512 reciprocal = _mm512_set1_ps(RANS_NEARLY_ONE) / _mm512_cvtepi32_ps(frequency);
            __m512i step = _mm512_sub_epi32(total, frequency);

            __mmask16 full = _mm512_cmpge_epu32_mask(x[i], _mm512_sllv_epi32(frequency, spare_bits));
            int count = _mm_popcnt_u32(full);
            out -= 2 * count;
            __m256i words = _mm512_cvtepi32_epi16(_mm512_maskz_compress_epi32(full, x[i]));
            _mm256_mask_storeu_epi16(out, (__mmask16)((1 << count) - 1), words);

            __m512i state = _mm512_mask_srli_epi32(x[i], full, x[i], 16);
            __m512i quotient = _mm512_cvttps_epi32(_mm512_cvtepi32_ps(state) * reciprocal);
            __m512i product = _mm512_mullo_epi32(quotient, frequency);
            __mmask16 short_by_one = _mm512_cmpge_epu32_mask(_mm512_sub_epi32(state, frequency), product);
            state = _mm512_add_epi32(state, _mm512_srli_epi32(range, 16));
            state = _mm512_add_epi32(state, _mm512_mullo_epi32(quotient, step));
            x[i] = _mm512_mask_add_epi32(state, short_by_one, state, step);
        }
    }
    memcpy(e->states, x, sizeof x);
    e->out = out;
}
#elif HAVE_NEON
SPECIALISED size_t rans_cell(const uint8_t *symbol, int order) {
    return order ? (size_t)symbol[-32] * CONTEXT_STRIDE + symbol[0] : symbol[0];
}

SPECIALISED void rans_encode32_neon_as(RansEncoder *e, const uint8_t *data, size_t rounds, int order) {
    const uint32x4_t total = vdupq_n_u32(1u << e->shape.bits);
    const int32x4_t spare_bits = vdupq_n_s32(31 - e->shape.bits);
    const RansRange *ranges = e->ranges;
    uint8_t *out = e->out;
    uint32x4_t x[8];
    memcpy(x, e->states, sizeof x);
    while (rounds--) {
        UNROLLED for (int pair = 6; pair >= 0; pair -= 2) {
            uint8x16_t words = vreinterpretq_u8_u16(rans_narrow8(x[pair], x[pair + 1]));
            uint32x4_t full[2];
            UNROLLED for (int half = 0; half < 2; half++) {
                const int i = pair + half;
                const uint8_t *symbols = data + 32 * rounds + 4 * i;
                uint32x4_t range = rans_load4(ranges, rans_cell(symbols, order), rans_cell(symbols + 1, order),
                                              rans_cell(symbols + 2, order), rans_cell(symbols + 3, order));
                uint32x4_t frequency = range & 0xFFFF;
                float32x4_t reciprocal = vdupq_n_f32(RANS_NEARLY_ONE) / vcvtq_f32_u32(frequency);
                full[half] = vcgeq_u32(x[i], vshlq_u32(frequency, spare_bits));

                uint32x4_t state = vbslq_u32(full[half], x[i] >> 16, x[i]);
                uint32x4_t quotient = vcvtq_u32_f32(vcvtq_f32_u32(state) * reciprocal);
                quotient -= vcgeq_u32(state - quotient * frequency, frequency); /* True is -1. */
                x[i] = state + (range >> 16) + quotient * (total - frequency);
            }
            RansLaneSet set = rans_lane_set(full[0], full[1]);
            vst1q_u8(out - 16, vqtbl1q_u8(words, vld1q_u8(rans_words_to_top[set.lanes])));
            out -= set.bytes;
        }
    }
    memcpy(e->states, x, sizeof x);
    e->out = out;
}

static void rans_encode32_neon(RansEncoder *e, const uint8_t *data, size_t rounds) {
    if (e->order) rans_encode32_neon_as(e, data, rounds, 1);
    else rans_encode32_neon_as(e, data, rounds, 0);
}
#endif

/* Some rounds of a 32-lane stream, one after another at `data`. In order 1, the round before them precedes it. */
static void (*rans_encode32)(RansEncoder *e, const uint8_t *data, size_t rounds) = rans_encode32_portable;

static inline void rans_encode_init(void) {
    for (uint64_t frequency = 1; frequency <= 4096; frequency++)
        rans_reciprocal[frequency] = (((uint64_t)1 << 43) + frequency - 1) / frequency;
#if HAVE_X86_SIMD || HAVE_NEON
    int level = simd_level();
    if (level == SIMD_PORTABLE) return;
#if HAVE_NEON
    rans_encode32 = rans_encode32_neon;
#else
    rans_encode32 = level == SIMD_AVX512 ? rans_encode32_avx512 : rans_encode32_avx2;
#endif
    for (int lanes = 0; lanes < 256; lanes++)
        for (int byte = 15, top = 15; byte >= 0; byte--)
            if (lanes >> byte / 2 & 1) rans_words_to_top[lanes][top--] = (uint8_t)byte;
#endif
}

#endif
