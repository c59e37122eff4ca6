/* Prints the values of a B:C tag, each after a comma, sixteen at a time. A portable loop does the rest. */
#ifndef CRAMIO_BYTE_ARRAYS_H
#define CRAMIO_BYTE_ARRAYS_H

#include "seqcodecs/_base/avx.h"

#if HAVE_X86_SIMD
TARGET_AVX512 static size_t print_bytes_avx512(uint8_t **text, const uint8_t *values, size_t count) {
    /* The four bytes of a value's text, and the least value that shows each. */
    const __m512i zeros = _mm512_set1_epi32(',' | '0' << 8 | '0' << 16 | '0' << 24);
    const __m512i least = _mm512_set1_epi32(100 << 8 | 10 << 16);
    uint8_t *out = *text;
    size_t done = 0;
    for (; done + 16 <= count; done += 16) {
        __m512i value = _mm512_cvtepu8_epi32(_mm_loadu_si128((const __m128i *)(values + done)));
        __m512i hundreds = _mm512_mulhi_epu16(value, _mm512_set1_epi32(65536 / 100 + 1));
        __m512i rest = _mm512_sub_epi16(value, _mm512_mullo_epi16(hundreds, _mm512_set1_epi32(100)));
        __m512i tens = _mm512_mulhi_epu16(rest, _mm512_set1_epi32(65536 / 10 + 1));
        __m512i ones = _mm512_sub_epi16(rest, _mm512_mullo_epi16(tens, _mm512_set1_epi32(10)));
        __m512i digits = _mm512_slli_epi32(hundreds, 8) | _mm512_slli_epi32(tens, 16) | _mm512_slli_epi32(ones, 24);
        __mmask64 shown = _mm512_cmpge_epu8_mask(_mm512_mullo_epi32(value, _mm512_set1_epi32(0x01010101)), least);
        _mm512_storeu_si512(out, _mm512_maskz_compress_epi8(shown, digits | zeros));
        out += _mm_popcnt_u64(shown);
    }
    *text = out;
    return done;
}
#endif

/* Moves `text` on, which needs four bytes of room for each value, and returns how many values it printed. */
static inline size_t print_bytes(uint8_t **text, const uint8_t *values, size_t count, int level) {
#if HAVE_X86_SIMD
    if (level == SIMD_AVX512) return print_bytes_avx512(text, values, count);
#endif
    return 0;
}

#endif
