/* The inner loops of rANS decoding. A round takes one symbol from each lane.
 *
 * Each loop stops once `in` has passed `end`, and reads at most 64 bytes beyond it. */
#ifndef CRAMIO_RANS_DECODE_H
#define CRAMIO_RANS_DECODE_H

#include "seqcodecs/_rans.h"

typedef struct {
    RansShape shape;
    int order;
    /* For each context and slot: (frequency - 1) << 20 | (slot - start) << 8 | symbol. */
    uint32_t *slots;
    /* In their place, for order 1 on four lanes: a quarter of the bytes to fill, and a second look-up. */
    uint8_t *symbols;
    RansRange *ranges;
    uint32_t states[32], contexts[32];
    const uint8_t *in, *end;
} RansDecoder;

SPECIALISED uint32_t rans_refill(uint32_t state, const uint8_t **in, int unit) {
    uint16_t next = **in;
    if (unit == 16) {
        memcpy(&next, *in, 2);
    } else if (RARELY(state < rans_lower_bound(16))) {
        state = state << 8 | next;
        next = *++*in;
    }
    rans_move_if_below(state, rans_lower_bound(unit), &state, state << unit | next, in, *in + unit / 8);
    return state;
}

SPECIALISED uint32_t rans_advance(uint32_t state, uint32_t slot, int bits) {
    return (slot >> 20) * (state >> bits) + ((state >> bits) + (slot >> 8 & 0xFFF));
}

SPECIALISED uint32_t rans_step_slots(const uint32_t *row, uint32_t state, uint8_t *out, const uint8_t **in,
                                     int unit, int bits) {
    uint32_t slot = row[state & ((1u << bits) - 1)];
    *out = (uint8_t)slot;
    return rans_refill(rans_advance(state, slot, bits), in, unit);
}

SPECIALISED uint32_t rans_step_ranges(const uint8_t *symbols, const RansRange *ranges, size_t context,
                                      uint32_t state, uint8_t *out, const uint8_t **in, int unit, int bits) {
    uint32_t slot = state & ((1u << bits) - 1);
    uint8_t symbol = (symbols + (context << bits))[slot];
    const RansRange *range = ranges + context * RANS_ROW + symbol;
    state = range->frequency * (state >> bits) + (slot - range->start);
    *out = symbol;
    return rans_refill(state, in, unit);
}

/* One symbol from one lane, for what is left after the last whole round. */
static inline uint8_t rans_decode_one(RansDecoder *d, int lane) {
    uint32_t *state = &d->states[lane], context = d->order ? d->contexts[lane] : 0;
    int unit = d->shape.unit, bits = d->shape.bits;
    uint8_t symbol;
    *state = d->slots ? rans_step_slots(d->slots + (context << bits), *state, &symbol, &d->in, unit, bits)
                      : rans_step_ranges(d->symbols, d->ranges, context, *state, &symbol, &d->in, unit, bits);
    d->contexts[lane] = symbol;
    return symbol;
}

SPECIALISED void rans_decode4_order0(RansDecoder *d, uint8_t *out, size_t rounds, int unit) {
    uint32_t x0 = d->states[0], x1 = d->states[1], x2 = d->states[2], x3 = d->states[3];
    const uint32_t *slots = d->slots;
    const uint8_t *in = d->in, *end = d->end;
    for (uint8_t *stop = out + 4 * rounds; out < stop && in <= end; out += 4) {
        x0 = rans_step_slots(slots, x0, out + 0, &in, unit, 12);
        x1 = rans_step_slots(slots, x1, out + 1, &in, unit, 12);
        x2 = rans_step_slots(slots, x2, out + 2, &in, unit, 12);
        x3 = rans_step_slots(slots, x3, out + 3, &in, unit, 12);
    }
    d->states[0] = x0, d->states[1] = x1, d->states[2] = x2, d->states[3] = x3;
    d->in = in;
}

SPECIALISED void rans_decode4_order1(RansDecoder *d, uint8_t *out, size_t rounds, int unit, int bits) {
    uint32_t x0 = d->states[0], x1 = d->states[1], x2 = d->states[2], x3 = d->states[3];
    uint8_t c0 = 0, c1 = 0, c2 = 0, c3 = 0;
    const uint8_t *symbols = d->symbols, *in = d->in, *end = d->end;
    const RansRange *ranges = d->ranges;
    for (uint8_t *stop = out + rounds; out < stop && in <= end; out++) {
        x0 = rans_step_ranges(symbols, ranges, c0, x0, &c0, &in, unit, bits);
        x1 = rans_step_ranges(symbols, ranges, c1, x1, &c1, &in, unit, bits);
        x2 = rans_step_ranges(symbols, ranges, c2, x2, &c2, &in, unit, bits);
        x3 = rans_step_ranges(symbols, ranges, c3, x3, &c3, &in, unit, bits);
        out[0] = c0, out[rounds] = c1, out[2 * rounds] = c2, out[3 * rounds] = c3;
    }
    d->states[0] = x0, d->states[1] = x1, d->states[2] = x2, d->states[3] = x3;
    d->contexts[3] = c3;
    d->in = in;
}

/* All the whole rounds of a four-lane stream, each symbol to its final place. */
static inline void rans_decode4(RansDecoder *d, uint8_t *out, size_t rounds) {
    if (!d->order && d->shape.unit == 8) rans_decode4_order0(d, out, rounds, 8);
    else if (!d->order) rans_decode4_order0(d, out, rounds, 16);
    else if (d->shape.unit == 8) rans_decode4_order1(d, out, rounds, 8, 12);
    else if (d->shape.bits == 10) rans_decode4_order1(d, out, rounds, 16, 10);
    else rans_decode4_order1(d, out, rounds, 16, 12);
}

static void rans_decode32_portable(RansDecoder *d, uint8_t *out, size_t rounds) {
    const uint32_t *slots = d->slots, context_mask = d->order ? 0xFF : 0;
    const uint8_t *in = d->in;
    int bits = d->shape.bits;
    for (; rounds && in <= d->end; rounds--, out += 32) {
        for (int lane = 0; lane < 32; lane++) {
            const uint32_t *row = slots + ((d->contexts[lane] & context_mask) << bits);
            uint8_t symbol;
            d->states[lane] = rans_step_slots(row, d->states[lane], &symbol, &in, 16, bits);
            d->contexts[lane] = out[lane] = symbol;
        }
    }
    d->in = in;
}

#if HAVE_X86_SIMD
/* For each set of lanes that need a word, which of the next eight words each lane takes. */
static uint8_t rans_word_for_lane[256][8];

TARGET_AVX2 static void rans_decode32_avx2(RansDecoder *d, uint8_t *out, size_t rounds) {
    const __m256i bits = _mm256_set1_epi32(d->shape.bits), slot_mask = _mm256_set1_epi32((1 << d->shape.bits) - 1);
    const __m256i byte = _mm256_set1_epi32(0xFF), context_mask = _mm256_set1_epi32(d->order ? 0xFF : 0);
    const int *slots = (const int *)d->slots;
    const uint8_t *in = d->in, *end = d->end;
    __m256i x[4], symbol[4];
    memcpy(x, d->states, sizeof x);
    memcpy(symbol, d->contexts, sizeof symbol);
    for (; rounds && in <= end; rounds--, out += 32) {
        for (int i = 0; i < 4; i++) {
            __m256i row = _mm256_sllv_epi32(symbol[i] & context_mask, bits);
            __m256i slot = _mm256_i32gather_epi32(slots, row | (x[i] & slot_mask), 4);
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
            __m512i slot = _mm512_i32gather_epi32(row | (x[i] & slot_mask), slots, 4);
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
#endif
}

#endif
