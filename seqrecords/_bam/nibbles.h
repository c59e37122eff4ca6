/* BAM's bases, two to a byte, as letters. */
#ifndef CRAMIO_NIBBLES_H
#define CRAMIO_NIBBLES_H

#include "seqcodecs/_base/avx.h"

#define BAM_LETTERS "=ACMGRSVTWYHKDBN"

#if HAVE_X86_SIMD
TARGET_AVX2 static void unpack_bases_avx2(uint8_t *bases, const uint8_t *packed, size_t count) {
    const __m256i letters = _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)BAM_LETTERS));
    for (size_t done = 0; done < count; done += 32) {
        __m256i pairs = _mm256_cvtepu8_epi16(_mm_loadu_si128((const __m128i *)(packed + done / 2)));
        __m256i codes = _mm256_or_si256(_mm256_srli_epi16(pairs, 4), _mm256_slli_epi16(pairs, 8));
        codes = _mm256_and_si256(codes, _mm256_set1_epi8(15));
        _mm256_storeu_si256((__m256i *)(bases + done), _mm256_shuffle_epi8(letters, codes));
    }
}
#endif

/* May write 31 bytes too many. May read `count` bytes too many, which in a record are its qualities. */
static inline void unpack_bases(uint8_t *bases, const uint8_t *packed, size_t count, int level) {
#if HAVE_X86_SIMD
    if (level != SIMD_PORTABLE && count >= 16) {
        unpack_bases_avx2(bases, packed, count);
        return;
    }
#elif HAVE_NEON
    if (level != SIMD_PORTABLE && count >= 16) {
        const uint8x16_t letters = vld1q_u8((const uint8_t *)BAM_LETTERS);
        for (size_t done = 0; done < count; done += 32) {
            uint8x16_t pairs = vld1q_u8(packed + done / 2);
            uint8x16x2_t both = {{vqtbl1q_u8(letters, pairs >> 4), vqtbl1q_u8(letters, pairs & 15)}};
            vst2q_u8(bases + done, both);
        }
        return;
    }
#endif
    (void)level;
    for (size_t i = 0; i < (count + 1) / 2; i++) {
        bases[2 * i] = (uint8_t)BAM_LETTERS[packed[i] >> 4];
        bases[2 * i + 1] = (uint8_t)BAM_LETTERS[packed[i] & 15];
    }
}

#endif
