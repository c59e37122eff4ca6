/* The inner loops of rANS decoding. A round takes one symbol from each lane.
 *
 * Each loop stops once `in` has passed `end`, and reads at most 64 bytes beyond it. */
#ifndef CRAMIO_RANS_DECODE_H
#define CRAMIO_RANS_DECODE_H

#include "seqcodecs/_rans/tables.h"

typedef struct {
    RansShape shape;
    int order;
    /* For each context and slot: (frequency - 1) << 20 | (slot - start) << 8 | symbol. */
    uint32_t *slots;
    /* Instead of `slots`, for order 1 on four lanes: for each context, CONTEXT_STRIDE ranges and then each slot's
     * symbol. That is far less to fill, at the price of a second look-up. */
    uint8_t *rows;
    uint32_t states[32], contexts[32];
    const uint8_t *in, *end;
} RansDecoder;

SPECIALISED size_t rans_row_size(int bits) { return CONTEXT_STRIDE * sizeof(RansRange) + ((size_t)1 << bits); }

/* The coded bytes, as an index in units that counts up to 0 at their end. */
typedef struct {
    const uint8_t *end;
    ptrdiff_t index;
} RansInput;

SPECIALISED RansInput rans_input(const RansDecoder *d, int unit) {
    ptrdiff_t units = (d->end - d->in) / (unit / 8);
    return (RansInput){d->in + units * (unit / 8), -units};
}

SPECIALISED const uint8_t *rans_position(const RansInput *in, int unit) {
    return in->end + in->index * (unit / 8);
}

SPECIALISED uint32_t rans_shift_in(uint32_t state, const RansInput *in, int unit) {
    uint16_t next = *rans_position(in, unit);
    if (unit == 16) memcpy(&next, rans_position(in, unit), 2);
    return state << unit | next;
}

/* RansRenorm. In `sparse` data few symbols need input, and a branch is cheapest.
 * Otherwise it could not be predicted. */
SPECIALISED uint32_t rans_refill(uint32_t state, RansInput *in, int unit, int sparse) {
    const uint32_t bound = rans_lower_bound(unit);
    if (sparse && !RARELY(state < bound)) return state;
    if (unit == 8 && RARELY(state < bound >> 8)) {
        state = rans_shift_in(state, in, unit);
        in->index++;
    }
    uint32_t refilled = rans_shift_in(state, in, unit);
#if HAVE_X86_SIMD
    if (!sparse) {
        __asm__("cmp %3, %0; cmovb %2, %0; adc $0, %1"
                : "+r"(state), "+r"(in->index)
                : "r"(refilled), "ri"(bound)
                : "cc");
        return state;
    }
#endif
    in->index += state < bound;
    return state < bound ? refilled : state;
}

SPECIALISED uint32_t rans_step_slots(const uint32_t *row, uint32_t state, size_t *symbol, int bits) {
    uint32_t slot = row[state & ((1u << bits) - 1)];
    *symbol = slot & 0xFF;
    return (slot >> 20) * (state >> bits) + ((state >> bits) + (slot >> 8 & 0xFFF));
}

/* `symbol` comes in as the context. */
SPECIALISED uint32_t rans_step_rows(const uint8_t *rows, uint32_t state, size_t *symbol, int bits) {
    const RansRange *ranges = (const RansRange *)(rows + *symbol * rans_row_size(bits));
    uint32_t slot = state & ((1u << bits) - 1);
    *symbol = ((const uint8_t *)(ranges + CONTEXT_STRIDE))[slot];
    return ranges[*symbol].frequency * (state >> bits) + (slot - ranges[*symbol].start);
}

/* One symbol from one lane, for what is left after the last whole round. */
static inline uint8_t rans_decode_one(RansDecoder *d, int lane) {
    size_t symbol = d->order ? d->contexts[lane] : 0;
    int unit = d->shape.unit, bits = d->shape.bits;
    RansInput in = rans_input(d, unit);
    uint32_t state = d->slots ? rans_step_slots(d->slots + (symbol << bits), d->states[lane], &symbol, bits)
                              : rans_step_rows(d->rows, d->states[lane], &symbol, bits);
    d->states[lane] = rans_refill(state, &in, unit, 1);
    d->contexts[lane] = (uint32_t)symbol;
    d->in = rans_position(&in, unit);
    return (uint8_t)symbol;
}

SPECIALISED void rans_decode4_as(RansDecoder *d, uint8_t *out, size_t rounds, int order, int unit, int bits,
                                 int sparse) {
    const uint32_t *slots = d->slots;
    const uint8_t *rows = d->rows;
    const size_t lane_step = order ? rounds : 1, round_step = order ? 1 : 4;
    uint32_t x[4] = {d->states[0], d->states[1], d->states[2], d->states[3]};
    size_t symbols[4] = {0};
    RansInput in = rans_input(d, unit);
    for (uint8_t *stop = out + rounds * round_step; out < stop && in.index <= 0; out += round_step) {
        UNROLLED for (int lane = 0; lane < 4; lane++) {
            x[lane] = order ? rans_step_rows(rows, x[lane], &symbols[lane], bits)
                            : rans_step_slots(slots, x[lane], &symbols[lane], bits);
            out[lane * lane_step] = (uint8_t)symbols[lane];
            x[lane] = rans_refill(x[lane], &in, unit, sparse);
        }
    }
    d->states[0] = x[0], d->states[1] = x[1], d->states[2] = x[2], d->states[3] = x[3];
    d->contexts[3] = order ? (uint32_t)symbols[3] : 0;
    d->in = rans_position(&in, unit);
}

SPECIALISED void rans_decode4_by_shape(RansDecoder *d, uint8_t *out, size_t rounds, int sparse) {
    if (!d->order && d->shape.unit == 8) rans_decode4_as(d, out, rounds, 0, 8, 12, sparse);
    else if (!d->order) rans_decode4_as(d, out, rounds, 0, 16, 12, sparse);
    else if (d->shape.unit == 8) rans_decode4_as(d, out, rounds, 1, 8, 12, sparse);
    else if (d->shape.bits == 10) rans_decode4_as(d, out, rounds, 1, 16, 10, sparse);
    else rans_decode4_as(d, out, rounds, 1, 16, 12, sparse);
}

/* All the whole rounds of a four-lane stream, each symbol to its position in `out`. */
static inline void rans_decode4(RansDecoder *d, uint8_t *out, size_t rounds) {
    size_t refills = (size_t)(d->end - d->in) / (d->shape.unit / 8);
    if (refills < rounds / 4) rans_decode4_by_shape(d, out, rounds, 1);
    else rans_decode4_by_shape(d, out, rounds, 0);
}

static void rans_decode32_portable(RansDecoder *d, uint8_t *out, size_t rounds) {
    const uint32_t *slots = d->slots, context_mask = d->order ? 0xFF : 0;
    const int bits = d->shape.bits;
    RansInput in = rans_input(d, 16);
    for (; rounds && in.index <= 0; rounds--, out += 32) {
        UNROLLED for (int lane = 0; lane < 32; lane++) {
            const uint32_t *row = slots + ((d->contexts[lane] & context_mask) << bits);
            size_t symbol;
            d->states[lane] = rans_refill(rans_step_slots(row, d->states[lane], &symbol, bits), &in, 16, 0);
            d->contexts[lane] = out[lane] = (uint8_t)symbol;
        }
    }
    d->in = rans_position(&in, 16);
}

#if HAVE_X86_SIMD
/* For each set of lanes that need a word, which of the next eight words each lane takes. */
static uint8_t rans_word_for_lane[256][8];

TARGET_AVX2 static void rans_decode32_avx2(RansDecoder *d, uint8_t *out, size_t rounds) {
    const __m256i bits = _mm256_set1_epi32(d->shape.bits), slot_mask = _mm256_set1_epi32((1 << d->shape.bits) - 1);
    const __m256i byte = _mm256_set1_epi32(0xFF), context_mask = _mm256_set1_epi32(d->order ? 0xFF : 0);
    const uint32_t *slots = d->slots;
    const uint8_t *in = d->in, *end = d->end;
    __m256i x[4], symbol[4];
    memcpy(x, d->states, sizeof x);
    memcpy(symbol, d->contexts, sizeof symbol);
    for (; rounds && in <= end; rounds--, out += 32) {
        for (int i = 0; i < 4; i++) {
            __m256i row = _mm256_sllv_epi32(symbol[i] & context_mask, bits);
            __m256i slot = rans_gather8(slots, row | (x[i] & slot_mask));
            __m256i high = _mm256_srlv_epi32(x[i], bits);
            __m256i offset = _mm256_add_epi32(high, _mm256_srli_epi32(slot, 8) & _mm256_set1_epi32(0xFFF));
            __m256i state = _mm256_add_epi32(_mm256_mullo_epi32(_mm256_srli_epi32(slot, 20), high), offset);
            __m256i low = _mm256_cmpgt_epi32(_mm256_set1_epi32(1 << 15), state);
            int lanes = _mm256_movemask_ps(_mm256_castsi256_ps(low));
            __m256i words = _mm256_permutevar8x32_epi32(
                _mm256_cvtepu16_epi32(_mm_loadu_si128((const __m128i *)in)),
                _mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i *)rans_word_for_lane[lanes])));
            x[i] = _mm256_blendv_epi8(state, _mm256_slli_epi32(state, 16) | words, low);
            in += 2 * _mm_popcnt_u32(lanes);
            symbol[i] = slot & byte;
        }
        __m256i bytes = _mm256_packus_epi16(_mm256_packus_epi32(symbol[0], symbol[1]),
                                            _mm256_packus_epi32(symbol[2], symbol[3]));
        bytes = _mm256_permutevar8x32_epi32(bytes, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7));
        _mm256_storeu_si256((__m256i *)out, bytes);
    }
    memcpy(d->states, x, sizeof x);
    memcpy(d->contexts, symbol, sizeof symbol);
    d->in = in;
}

TARGET_AVX512 static void rans_decode32_avx512(RansDecoder *d, uint8_t *out, size_t rounds) {
    const __m512i bits = _mm512_set1_epi32(d->shape.bits), slot_mask = _mm512_set1_epi32((1 << d->shape.bits) - 1);
    const __m512i byte = _mm512_set1_epi32(0xFF), context_mask = _mm512_set1_epi32(d->order ? 0xFF : 0);
    const uint32_t *slots = d->slots;
    const uint8_t *in = d->in, *end = d->end;
    __m512i x[2], symbol[2];
    memcpy(x, d->states, sizeof x);
    memcpy(symbol, d->contexts, sizeof symbol);
    for (; rounds && in <= end; rounds--, out += 32) {
        for (int i = 0; i < 2; i++) {
            __m512i row = _mm512_sllv_epi32(symbol[i] & context_mask, bits);
            __m512i slot = rans_gather16(slots, row | (x[i] & slot_mask));
            __m512i high = _mm512_srlv_epi32(x[i], bits);
            __m512i offset = _mm512_add_epi32(high, _mm512_srli_epi32(slot, 8) & _mm512_set1_epi32(0xFFF));
            __m512i state = _mm512_add_epi32(_mm512_mullo_epi32(_mm512_srli_epi32(slot, 20), high), offset);
            __mmask16 low = _mm512_cmplt_epu32_mask(state, _mm512_set1_epi32(1 << 15));
            __m512i words = _mm512_cvtepu16_epi32(_mm256_loadu_si256((const __m256i *)in));
            x[i] = _mm512_mask_slli_epi32(state, low, state, 16) | _mm512_maskz_expand_epi32(low, words);
            in += 2 * _mm_popcnt_u32(low);
            symbol[i] = slot & byte;
            _mm_storeu_si128((__m128i *)out + i, _mm512_cvtepi32_epi8(slot));
        }
    }
    memcpy(d->states, x, sizeof x);
    memcpy(d->contexts, symbol, sizeof symbol);
    d->in = in;
}
#elif HAVE_NEON
/* For each set of eight lanes that need a word, the byte shuffle that deals the next words out to them. */
static uint8_t rans_words_to_lanes[256][16];

SPECIALISED void rans_decode32_neon_as(RansDecoder *d, uint8_t *out, size_t rounds, int order, int bits) {
    const uint32x4_t slot_mask = vdupq_n_u32((1u << bits) - 1), bound = vdupq_n_u32(rans_lower_bound(16));
    const uint32_t *slots = d->slots;
    const uint8_t *in = d->in, *end = d->end;
    uint32x4_t x[8], symbol[8];
    memcpy(x, d->states, sizeof x);
    memcpy(symbol, d->contexts, sizeof symbol);
    for (; rounds && in <= end; rounds--, out += 32) {
        UNROLLED for (int pair = 0; pair < 8; pair += 2) {
            uint32x4_t low[2];
            UNROLLED for (int half = 0; half < 2; half++) {
                const int i = pair + half;
                uint32x4_t index = order ? symbol[i] << bits | (x[i] & slot_mask) : x[i] & slot_mask;
                uint32x4_t slot = rans_load4(slots, index[0], index[1], index[2], index[3]);
                uint32x4_t high = x[i] >> bits;
                x[i] = (slot >> 20) * high + (high + (slot >> 8 & 0xFFF));
                low[half] = vcltq_u32(x[i], bound);
                symbol[i] = slot & 0xFF;
            }
            RansLaneSet set = rans_lane_set(low[0], low[1]);
            uint8x16_t dealt = vqtbl1q_u8(vld1q_u8(in), vld1q_u8(rans_words_to_lanes[set.lanes]));
            uint16x8_t words = vreinterpretq_u16_u8(dealt);
            x[pair] = vbslq_u32(low[0], vaddw_u16(x[pair] << 16, vget_low_u16(words)), x[pair]);
            x[pair + 1] = vbslq_u32(low[1], vaddw_high_u16(x[pair + 1] << 16, words), x[pair + 1]);
            in += set.bytes;
            vst1_u8(out + 4 * pair, vmovn_u16(rans_narrow8(symbol[pair], symbol[pair + 1])));
        }
    }
    memcpy(d->states, x, sizeof x);
    memcpy(d->contexts, symbol, sizeof symbol);
    d->in = in;
}

static void rans_decode32_neon(RansDecoder *d, uint8_t *out, size_t rounds) {
    if (!d->order) rans_decode32_neon_as(d, out, rounds, 0, 12);
    else if (d->shape.bits == 10) rans_decode32_neon_as(d, out, rounds, 1, 10);
    else rans_decode32_neon_as(d, out, rounds, 1, 12);
}
#endif

/* Some rounds of a 32-lane stream, written one after another. */
static void (*rans_decode32)(RansDecoder *d, uint8_t *out, size_t rounds) = rans_decode32_portable;

/* Write `count` slots of one symbol, and up to 15 more after them. */
SPECIALISED void rans_fill_slots_portable(uint32_t *slots, uint32_t first, size_t count) {
    for (uint32_t *stop = slots + count; slots < stop; slots += 16, first += 16 << 8)
        for (uint32_t i = 0; i < 16; i++) slots[i] = first + (i << 8);
}

#if HAVE_X86_SIMD
TARGET_AVX2 static void rans_fill_slots_avx2(uint32_t *slots, uint32_t first, size_t count) {
    __m256i next = _mm256_slli_epi32(_mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7), 8);
    next = _mm256_add_epi32(next, _mm256_set1_epi32((int)first));
    for (uint32_t *stop = slots + count; slots < stop; slots += 16) {
        _mm256_storeu_si256((__m256i *)slots, next);
        _mm256_storeu_si256((__m256i *)slots + 1, _mm256_add_epi32(next, _mm256_set1_epi32(8 << 8)));
        next = _mm256_add_epi32(next, _mm256_set1_epi32(16 << 8));
    }
}
#endif

static void (*rans_fill_slots)(uint32_t *slots, uint32_t first, size_t count) = rans_fill_slots_portable;

static inline void rans_decode_init(void) {
#if HAVE_X86_SIMD
    int level = simd_level();
    if (level == SIMD_PORTABLE) return;
    rans_fill_slots = rans_fill_slots_avx2;
    rans_decode32 = level == SIMD_AVX512 ? rans_decode32_avx512 : rans_decode32_avx2;
    for (int lanes = 0; lanes < 256; lanes++)
        for (int lane = 0, taken = 0; lane < 8; taken += lanes >> lane++ & 1)
            rans_word_for_lane[lanes][lane] = (uint8_t)taken;
#elif HAVE_NEON
    if (simd_level() == SIMD_PORTABLE) return;
    rans_decode32 = rans_decode32_neon;
    for (int lanes = 0; lanes < 256; lanes++)
        for (int byte = 0, taken = 0; byte < 16; byte++)
            if (lanes >> byte / 2 & 1) rans_words_to_lanes[lanes][byte] = (uint8_t)taken++;
#endif
}

#endif
