/* The loops that every base of a reference goes through. Each does what fits whole vectors, and returns how many
 * bases that was. A portable loop does the rest. */
#ifndef CRAMIO_BASES_H
#define CRAMIO_BASES_H

#include "seqcodecs/_base/avx.h"

#ifdef __linux__
#include <sys/mman.h>
#endif

/* Linux gives many fresh pages at once more quickly than one at each fault. */
static inline void populate(uint8_t *start, size_t size) {
#ifdef MADV_POPULATE_WRITE
    madvise((void *)((uintptr_t)start & ~(uintptr_t)4095), size, MADV_POPULATE_WRITE);
#endif
}

#if HAVE_X86_SIMD
/* All ones where a byte is A, C, G or T. Their low four bits differ, so those pick the letter to compare with. */
TARGET_AVX2 static inline __m256i plain_letters(__m256i bytes) {
    const __m256i letters = _mm256_broadcastsi128_si256(
        _mm_setr_epi8(-1, 'A', -1, 'C', 'T', -1, -1, 'G', -1, -1, -1, -1, -1, -1, -1, -1));
    return _mm256_cmpeq_epi8(_mm256_shuffle_epi8(letters, bytes), bytes);
}

TARGET_AVX2 static size_t fold_plain_avx2(uint8_t *bases, size_t count) {
    size_t done = 0;
    for (; done + 32 <= count; done += 32) {
        __m256i upper = _mm256_and_si256(_mm256_loadu_si256((__m256i *)(bases + done)), _mm256_set1_epi8(~0x20));
        if (_mm256_movemask_epi8(plain_letters(upper)) != -1) break;
        _mm256_storeu_si256((__m256i *)(bases + done), upper);
    }
    return done;
}

TARGET_AVX2 static size_t pack_plain_avx2(uint8_t *codes, const uint8_t *bases, size_t count) {
    size_t done = 0;
    for (; done + 128 <= count; done += 128) {
        __m256i fours[4], plain = _mm256_set1_epi8(-1);
        for (int i = 0; i < 4; i++) {
            __m256i bytes = _mm256_loadu_si256((const __m256i *)(bases + done + 32 * i));
            __m256i ones = _mm256_and_si256(_mm256_srli_epi16(bytes, 1), _mm256_set1_epi8(3));
            __m256i twos = _mm256_maddubs_epi16(ones, _mm256_set1_epi16(1 | 4 << 8));
            fours[i] = _mm256_madd_epi16(twos, _mm256_set1_epi32(1 | 16 << 16));
            plain = _mm256_and_si256(plain, plain_letters(bytes));
        }
        if (_mm256_movemask_epi8(plain) != -1) break;
        __m256i packed = _mm256_packus_epi16(
            _mm256_packus_epi32(fours[0], fours[1]), _mm256_packus_epi32(fours[2], fours[3]));
        packed = _mm256_permutevar8x32_epi32(packed, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7));
        _mm256_storeu_si256((__m256i *)(codes + done / 4), packed);
    }
    return done;
}
#endif

/* Turns A, C, G and T to upper case, and stops at any other byte. */
static inline size_t fold_plain(uint8_t *bases, size_t count, int level) {
#if HAVE_X86_SIMD
    if (level != SIMD_PORTABLE) return fold_plain_avx2(bases, count);
#endif
    return 0;
}

/* Packs A, C, G and T as packing.pxd does, and stops at any other byte. */
static inline size_t pack_plain(uint8_t *codes, const uint8_t *bases, size_t count, int level) {
#if HAVE_X86_SIMD
    if (level != SIMD_PORTABLE) return pack_plain_avx2(codes, bases, count);
#endif
    return 0;
}

#endif
