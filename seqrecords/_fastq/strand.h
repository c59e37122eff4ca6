/* A read's bases and qualities as FASTQ text, in the direction in which it was sequenced. */
#ifndef CRAMIO_STRAND_H
#define CRAMIO_STRAND_H

#include "seqcodecs/_base/avx.h"

/* By the low five bits of a letter of BAM's alphabet. */
static const char COMPLEMENTS[] = "NTVGHNNCDNNMNKNNNNYSANBWNRNNN=NN";

#if HAVE_X86_SIMD
/* These take at least 32 bytes. The last step overlaps the one before, so nothing outside is touched. */
TARGET_AVX2 static inline __m256i load_reversed(const uint8_t *source) {
    const __m256i order = _mm256_broadcastsi128_si256(_mm_set_epi64x(0x0001020304050607, 0x08090A0B0C0D0E0F));
    __m256i halves = _mm256_shuffle_epi8(_mm256_loadu_si256((const __m256i *)source), order);
    return _mm256_permute4x64_epi64(halves, 0x4E);
}

TARGET_AVX2 static inline void reverse_complement_avx2(uint8_t *out, const uint8_t *bases, size_t size) {
    const __m256i low = _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)COMPLEMENTS));
    const __m256i high = _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)(COMPLEMENTS + 16)));
    for (size_t done = 0; done < size; done += 32) {
        size_t at = done < size - 32 ? done : size - 32;
        __m256i letters = load_reversed(bases + size - 32 - at);
        __m256i if_low = _mm256_shuffle_epi8(low, letters), if_high = _mm256_shuffle_epi8(high, letters);
        __m256i complements = _mm256_blendv_epi8(if_low, if_high, _mm256_slli_epi16(letters, 3));
        _mm256_storeu_si256((__m256i *)(out + at), complements);
    }
}

TARGET_AVX2
static inline int phred_to_text_avx2(uint8_t *out, const uint8_t *phred, size_t size, int reverse) {
    __m256i excess = _mm256_setzero_si256();
    for (size_t done = 0; done < size; done += 32) {
        size_t at = done < size - 32 ? done : size - 32;
        __m256i values = reverse ? load_reversed(phred + size - 32 - at)
                                 : _mm256_loadu_si256((const __m256i *)(phred + at));
        excess = _mm256_or_si256(excess, _mm256_subs_epu8(values, _mm256_set1_epi8(93)));
        _mm256_storeu_si256((__m256i *)(out + at), _mm256_add_epi8(values, _mm256_set1_epi8(33)));
    }
    return _mm256_testz_si256(excess, excess);
}
#elif HAVE_NEON
/* The same for at least 16 bytes. */
static inline uint8x16_t load_reversed(const uint8_t *source) {
    return vqtbl1q_u8(vld1q_u8(source), (uint8x16_t){15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0});
}

static inline void reverse_complement_neon(uint8_t *out, const uint8_t *bases, size_t size) {
    const uint8_t *complements = (const uint8_t *)COMPLEMENTS;
    const uint8x16x2_t table = {{vld1q_u8(complements), vld1q_u8(complements + 16)}};
    for (size_t done = 0; done < size; done += 16) {
        size_t at = done < size - 16 ? done : size - 16;
        vst1q_u8(out + at, vqtbl2q_u8(table, load_reversed(bases + size - 16 - at) & 31));
    }
}

static inline int phred_to_text_neon(uint8_t *out, const uint8_t *phred, size_t size, int reverse) {
    uint8x16_t highest = vdupq_n_u8(0);
    for (size_t done = 0; done < size; done += 16) {
        size_t at = done < size - 16 ? done : size - 16;
        uint8x16_t values = reverse ? load_reversed(phred + size - 16 - at) : vld1q_u8(phred + at);
        highest = vmaxq_u8(highest, values);
        vst1q_u8(out + at, values + 33);
    }
    return vmaxvq_u8(highest) <= 93;
}
#endif

static inline void reverse_complement(uint8_t *out, const uint8_t *bases, size_t size, int level) {
#if HAVE_X86_SIMD
    if (level != SIMD_PORTABLE && size >= 32) {
        reverse_complement_avx2(out, bases, size);
        return;
    }
#elif HAVE_NEON
    if (level != SIMD_PORTABLE && size >= 16) {
        reverse_complement_neon(out, bases, size);
        return;
    }
#endif
    (void)level;
    for (size_t i = 0; i < size; i++) out[i] = (uint8_t)COMPLEMENTS[bases[size - 1 - i] & 31];
}

/* False if a value is too high to be a character. */
static inline int phred_to_text(uint8_t *out, const uint8_t *phred, size_t size, int reverse, int level) {
    uint8_t highest = 0;
#if HAVE_X86_SIMD
    if (level != SIMD_PORTABLE && size >= 32) return phred_to_text_avx2(out, phred, size, reverse);
#elif HAVE_NEON
    if (level != SIMD_PORTABLE && size >= 16) return phred_to_text_neon(out, phred, size, reverse);
#endif
    (void)level;
    for (size_t i = 0; i < size; i++) {
        uint8_t value = phred[reverse ? size - 1 - i : i];
        highest = value > highest ? value : highest;
        out[i] = (uint8_t)(value + 33);
    }
    return highest <= 93;
}

#endif
