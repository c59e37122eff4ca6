/* The strings of a record are mostly short: a call to copy or search one costs more than the work. */
#ifndef CRAMIO_STRINGS_H
#define CRAMIO_STRINGS_H

#include "seqcodecs/_base/simd.h"

enum { SHORT_STRING = 48 };

/* Copy SHORT_STRING bytes. Gives the index of the first that is NUL or `stop`, else SHORT_STRING. */
static inline size_t copy_short_string(uint8_t *target, const uint8_t *source, uint8_t stop, int level) {
    size_t size = 0;
#if HAVE_X86_SIMD
    if (level != SIMD_PORTABLE) {
        /* A record reads more blocks in turn than the CPU follows by itself. */
        _mm_prefetch((const char *)((uintptr_t)source + 256), _MM_HINT_T0);
        uint64_t ends = (uint64_t)1 << SHORT_STRING;
        for (; size < SHORT_STRING; size += 16) {
            __m128i text = _mm_loadu_si128((const __m128i *)(source + size));
            __m128i least = _mm_min_epu8(text, _mm_xor_si128(text, _mm_set1_epi8((char)stop)));
            ends |= (uint64_t)_mm_movemask_epi8(_mm_cmpeq_epi8(least, _mm_setzero_si128())) << size;
            _mm_storeu_si128((__m128i *)(target + size), text);
        }
        return (size_t)__builtin_ctzll(ends);
    }
#elif HAVE_NEON
    if (level != SIMD_PORTABLE) {
        __builtin_prefetch((const char *)((uintptr_t)source + 256));
        size = SHORT_STRING;
        for (int at = SHORT_STRING - 16; at >= 0; at -= 16) { /* backwards, so that the first end is kept */
            uint8x16_t text = vld1q_u8(source + at);
            uint64_t ends = neon_nibbles(vceqzq_u8(text) | vceqq_u8(text, vdupq_n_u8(stop)));
            size = ends ? (size_t)at + neon_first(ends) : size;
            vst1q_u8(target + at, text);
        }
        return size;
    }
#endif
    (void)level;
    memcpy(target, source, SHORT_STRING);
    while (size < SHORT_STRING && source[size] && source[size] != stop) size++;
    return size;
}

/* 16 bytes at a time: for one larger copy, GCC uses a slow string instruction in code that it thinks cold. */
static inline void copy64(uint8_t *target, const uint8_t *source) {
    memcpy(target, source, 16), memcpy(target + 16, source + 16, 16);
    memcpy(target + 32, source + 32, 16), memcpy(target + 48, source + 48, 16);
}

/* Source and target need 64 bytes of slack. */
static inline void copy_loosely(uint8_t *target, const uint8_t *source, size_t size) {
    copy64(target, source);
    if (size > 128)
        memcpy(target, source, size);
    else if (size > 64)
        copy64(target + 64, source + 64);
}

#endif
