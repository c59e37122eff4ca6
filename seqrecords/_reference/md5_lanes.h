/* MD5 (RFC 1321) of eight texts at once. One text is a single chain of dependent steps, so the other lanes of
 * a vector come free. */
#ifndef CRAMIO_MD5_LANES_H
#define CRAMIO_MD5_LANES_H

#include <math.h>

#include "seqcodecs/_base/hints.h"
#include "seqcodecs/_base/avx.h"

enum { MD5_LANES = 8, MD5_BLOCK = 64 };

/* Fold `blocks` blocks of each text into its lane of the words A, B, C and D. */
typedef void Md5Fold(uint32_t words[4][MD5_LANES], const uint8_t **texts, size_t blocks);

#if HAVE_X86_SIMD
typedef uint32_t Md5Word __attribute__((vector_size(4 * MD5_LANES)));

static uint32_t md5_sines[64];

/* Four words from `offset` in each text, a vector for each word. */
TARGET_AVX2 SPECIALISED void md5_load(Md5Word *x, const uint8_t **texts, size_t offset) {
    __m256i rows[4];
    UNROLLED for (int i = 0; i < 4; i++) {
        __m128i low = _mm_loadu_si128((const __m128i *)(texts[i] + offset));
        __m128i high = _mm_loadu_si128((const __m128i *)(texts[i + 4] + offset));
        rows[i] = _mm256_inserti128_si256(_mm256_castsi128_si256(low), high, 1);
    }
    __m256i front01 = _mm256_unpacklo_epi32(rows[0], rows[1]), front23 = _mm256_unpacklo_epi32(rows[2], rows[3]);
    __m256i back01 = _mm256_unpackhi_epi32(rows[0], rows[1]), back23 = _mm256_unpackhi_epi32(rows[2], rows[3]);
    x[0] = (Md5Word)_mm256_unpacklo_epi64(front01, front23);
    x[1] = (Md5Word)_mm256_unpackhi_epi64(front01, front23);
    x[2] = (Md5Word)_mm256_unpacklo_epi64(back01, back23);
    x[3] = (Md5Word)_mm256_unpackhi_epi64(back01, back23);
}

/* Section 3.4. Unrolled, every index and shift is a constant. */
TARGET_AVX2 SPECIALISED void md5_fold_as(uint32_t words[4][MD5_LANES], const uint8_t **texts, size_t blocks) {
    static const int shifts[4][4] = {{7, 12, 17, 22}, {5, 9, 14, 20}, {4, 11, 16, 23}, {6, 10, 15, 21}};
    static const int first[4] = {0, 1, 5, 0}, stride[4] = {1, 5, 3, 7};
    Md5Word state[4], x[16];
    memcpy(state, words, sizeof state);
    for (size_t offset = 0; offset < blocks * MD5_BLOCK; offset += MD5_BLOCK) {
        UNROLLED for (int i = 0; i < 16; i += 4) md5_load(x + i, texts, offset + 4 * i);
        Md5Word a = state[0], b = state[1], c = state[2], d = state[3];
        _Pragma("GCC unroll 64") for (int step = 0; step < 64; step++) {
            const int round = step / 16, shift = shifts[round][step % 4];
            Md5Word sum = a + md5_sines[step] + x[(first[round] + stride[round] * step) % 16];
            __asm__("" : "+x"(sum)); /* Or the compiler adds these after the terms that wait for b. */
            sum += round == 0 ? d ^ (b & (c ^ d)) : round == 1 ? (b & d) | (c & ~d)
                 : round == 2 ? b ^ (c ^ d) : c ^ (b | ~d);
            a = d, d = c, c = b;
            b += sum << shift | sum >> (32 - shift);
        }
        state[0] += a, state[1] += b, state[2] += c, state[3] += d;
    }
    memcpy(words, state, sizeof state);
}

TARGET_AVX2 static void md5_fold_avx2(uint32_t words[4][MD5_LANES], const uint8_t **texts, size_t blocks) {
    md5_fold_as(words, texts, blocks);
}

/* Rotations, and logic on three words, take one instruction here. */
TARGET_AVX512 static void md5_fold_avx512(uint32_t words[4][MD5_LANES], const uint8_t **texts, size_t blocks) {
    md5_fold_as(words, texts, blocks);
}
#endif

/* NULL on the portable path, whose twin is hashlib. */
static inline Md5Fold *md5_choose_fold(void) {
#if HAVE_X86_SIMD
    for (int i = 0; i < 64; i++) md5_sines[i] = (uint32_t)(fabs(sin(i + 1)) * 4294967296.0);
    if (simd_level() != SIMD_PORTABLE) return simd_level() == SIMD_AVX512 ? md5_fold_avx512 : md5_fold_avx2;
#endif
    return NULL;
}

#endif
