/* MD5 (RFC 1321) of up to sixteen texts at once. One text is a single chain of dependent steps, which leaves most
 * of a CPU idle: the other lanes of a vector, and a second vector, come almost free. */
#ifndef CRAMIO_MD5_LANES_H
#define CRAMIO_MD5_LANES_H

#include "seqcodecs/_base/avx.h"
#include "seqcodecs/_base/hints.h"

enum { MD5_LANES = 16, MD5_BLOCK = 64, MD5_FAST_LANES = 2, MD5_MIXED_LANES = 10 };

/* Folds `blocks` blocks of each of the first `count` texts into its lane of the words A, B, C and D. It may fold
 * the other lanes too, so every text must have that many blocks. */
typedef void Md5Fold(uint32_t words[4][MD5_LANES], const uint8_t **texts, size_t blocks, int count);

/* The whole part of 2 ** 32 * abs(sin(i + 1)). */
static const uint32_t md5_sines[64] = {
    0xd76aa478, 0xe8c7b756, 0x242070db, 0xc1bdceee, 0xf57c0faf, 0x4787c62a, 0xa8304613, 0xfd469501,
    0x698098d8, 0x8b44f7af, 0xffff5bb1, 0x895cd7be, 0x6b901122, 0xfd987193, 0xa679438e, 0x49b40821,
    0xf61e2562, 0xc040b340, 0x265e5a51, 0xe9b6c7aa, 0xd62f105d, 0x02441453, 0xd8a1e681, 0xe7d3fbc8,
    0x21e1cde6, 0xc33707d6, 0xf4d50d87, 0x455a14ed, 0xa9e3e905, 0xfcefa3f8, 0x676f02d9, 0x8d2a4c8a,
    0xfffa3942, 0x8771f681, 0x6d9d6122, 0xfde5380c, 0xa4beea44, 0x4bdecfa9, 0xf6bb4b60, 0xbebfbc70,
    0x289b7ec6, 0xeaa127fa, 0xd4ef3085, 0x04881d05, 0xd9d4d039, 0xe6db99e5, 0x1fa27cf8, 0xc4ac5665,
    0xf4292244, 0x432aff97, 0xab9423a7, 0xfc93a039, 0x655b59c3, 0x8f0ccc92, 0xffeff47d, 0x85845dd1,
    0x6fa87e4f, 0xfe2ce6e0, 0xa3014314, 0x4e0811a1, 0xf7537e82, 0xbd3af235, 0x2ad7d2bb, 0xeb86d391,
};
static const int md5_shifts[4][4] = {{7, 12, 17, 22}, {5, 9, 14, 20}, {4, 11, 16, 23}, {6, 10, 15, 21}};
static const int md5_first_word[4] = {0, 1, 5, 0}, md5_word_stride[4] = {1, 5, 3, 7};

#ifdef __GNUC__
#define MD5_EVERY_STEP _Pragma("GCC unroll 64")
/* Or the compiler adds the early terms of a sum after the one that waits for b. */
#define MD5_SETTLE(sum, kind) __asm__("" : "+" kind(sum))
#else
#define MD5_EVERY_STEP
#define MD5_SETTLE(sum, kind)
#endif

/* One step of section 3.4, on numbers or on vectors. Unrolled, every index and shift is a constant. */
#define MD5_STEP(Word, kind, step, a, b, c, d, x)                                                          \
    do {                                                                                                   \
        const int round = step / 16, shift = md5_shifts[round][step % 4];                                  \
        Word sum = a + md5_sines[step] + x[(md5_first_word[round] + md5_word_stride[round] * step) % 16];  \
        const int is_split = round == 1 && sizeof(Word) == 4; /* Its halves share no bit, so they add. */  \
        if (is_split) sum += c & ~d;                                                                       \
        MD5_SETTLE(sum, kind);                                                                             \
        sum += round == 0 ? d ^ (b & (c ^ d)) : is_split ? b & d : round == 1 ? (b & d) | (c & ~d)         \
             : round == 2 ? b ^ (c ^ d) : c ^ (b | ~d);                                                    \
        a = d, d = c, c = b;                                                                               \
        b += sum << shift | sum >> (32 - shift);                                                           \
    } while (0)

static void md5_fold_portable(uint32_t words[4][MD5_LANES], const uint8_t **texts, size_t blocks, int count) {
    for (int lane = 0; lane < count; lane++) {
        uint32_t a = words[0][lane], b = words[1][lane], c = words[2][lane], d = words[3][lane];
        for (size_t block = 0; block < blocks; block++) {
            uint32_t x[16], a0 = a, b0 = b, c0 = c, d0 = d;
            memcpy(x, texts[lane] + block * MD5_BLOCK, MD5_BLOCK);
            MD5_EVERY_STEP for (int step = 0; step < 64; step++) MD5_STEP(uint32_t, "r", step, a, b, c, d, x);
            a += a0, b += b0, c += c0, d += d0;
        }
        words[0][lane] = a, words[1][lane] = b, words[2][lane] = c, words[3][lane] = d;
    }
}

#if HAVE_X86_SIMD
#include <cpuid.h>
#define MD5_TARGET TARGET_AVX2
#define MD5_REGISTER "v"
enum { MD5_WIDTH = 8 };
typedef uint32_t Md5Vector __attribute__((vector_size(4 * MD5_WIDTH)));

/* Four words from `offset` in each of eight texts, a vector for each word. */
TARGET_AVX2 SPECIALISED void md5_load(Md5Vector *x, const uint8_t **texts, size_t offset) {
    __m256i rows[4];
    UNROLLED for (int i = 0; i < 4; i++) {
        __m128i low = _mm_loadu_si128((const __m128i *)(texts[i] + offset));
        __m128i high = _mm_loadu_si128((const __m128i *)(texts[i + 4] + offset));
        rows[i] = _mm256_inserti128_si256(_mm256_castsi128_si256(low), high, 1);
    }
    __m256i front01 = _mm256_unpacklo_epi32(rows[0], rows[1]), front23 = _mm256_unpacklo_epi32(rows[2], rows[3]);
    __m256i back01 = _mm256_unpackhi_epi32(rows[0], rows[1]), back23 = _mm256_unpackhi_epi32(rows[2], rows[3]);
    x[0] = (Md5Vector)_mm256_unpacklo_epi64(front01, front23);
    x[1] = (Md5Vector)_mm256_unpackhi_epi64(front01, front23);
    x[2] = (Md5Vector)_mm256_unpacklo_epi64(back01, back23);
    x[3] = (Md5Vector)_mm256_unpackhi_epi64(back01, back23);
}
#elif HAVE_NEON
#define MD5_TARGET
#define MD5_REGISTER "w"
enum { MD5_WIDTH = 4 };
typedef uint32x4_t Md5Vector;

SPECIALISED void md5_load(Md5Vector *x, const uint8_t **texts, size_t offset) {
    uint32x4_t rows[4];
    UNROLLED for (int i = 0; i < 4; i++) rows[i] = vreinterpretq_u32_u8(vld1q_u8(texts[i] + offset));
    uint32x4x2_t even = vzipq_u32(rows[0], rows[2]), odd = vzipq_u32(rows[1], rows[3]);
    uint32x4x2_t front = vzipq_u32(even.val[0], odd.val[0]), back = vzipq_u32(even.val[1], odd.val[1]);
    x[0] = front.val[0], x[1] = front.val[1], x[2] = back.val[0], x[3] = back.val[1];
}
#endif

#if HAVE_X86_SIMD || HAVE_NEON
/* The steps of one or two vectors, interleaved, from the lane `first` on. */
MD5_TARGET SPECIALISED void md5_fold_vectors(
    uint32_t words[4][MD5_LANES], const uint8_t **texts, size_t blocks, int first, const int vectors
) {
    Md5Vector state[4][2], x[2][16];
    UNROLLED for (int i = 0; i < 4; i++) memcpy(state[i], words[i] + first, sizeof state[i]);
    for (size_t offset = 0; offset < blocks * MD5_BLOCK; offset += MD5_BLOCK) {
        Md5Vector a = state[0][0], b = state[1][0], c = state[2][0], d = state[3][0];
        Md5Vector e = state[0][1], f = state[1][1], g = state[2][1], h = state[3][1];
        UNROLLED for (int i = 0; i < 16; i += 4) {
            md5_load(x[0] + i, texts + first, offset + 4 * i);
            if (vectors == 2) md5_load(x[1] + i, texts + first + MD5_WIDTH, offset + 4 * i);
        }
        MD5_EVERY_STEP for (int step = 0; step < 64; step++) {
            MD5_STEP(Md5Vector, MD5_REGISTER, step, a, b, c, d, x[0]);
            if (vectors == 2) MD5_STEP(Md5Vector, MD5_REGISTER, step, e, f, g, h, x[1]);
        }
        state[0][0] += a, state[1][0] += b, state[2][0] += c, state[3][0] += d;
        state[0][1] += e, state[1][1] += f, state[2][1] += g, state[3][1] += h;
    }
    UNROLLED for (int i = 0; i < 4; i++) memcpy(words[i] + first, state[i], sizeof state[i]);
}

MD5_TARGET SPECIALISED void md5_fold_as(
    uint32_t words[4][MD5_LANES], const uint8_t **texts, size_t blocks, int count
) {
    if (count == 1) md5_fold_portable(words, texts, blocks, 1);
    else
        for (int first = 0; first < count; first += 2 * MD5_WIDTH) {
            if (count - first <= MD5_WIDTH) md5_fold_vectors(words, texts, blocks, first, 1);
            else md5_fold_vectors(words, texts, blocks, first, 2);
        }
}

MD5_TARGET static void md5_fold_wide(uint32_t words[4][MD5_LANES], const uint8_t **texts, size_t blocks, int count) {
    md5_fold_as(words, texts, blocks, count);
}
#endif

#if HAVE_X86_SIMD
/* Rotations, and logic on three words, take one instruction here. */
TARGET_AVX512 static void md5_fold_avx512(
    uint32_t words[4][MD5_LANES], const uint8_t **texts, size_t blocks, int count
) {
    md5_fold_as(words, texts, blocks, count);
}

typedef uint32_t Md5Word __attribute__((aligned(1), may_alias));

/* Lanes 0 and 1 are numbers, and fold two blocks for each that the next eight fold in a vector. With all of
 * AVX-512, gcc would keep the numbers in mask registers, which is twice as slow. */
__attribute__((target("avx2,bmi,bmi2,avx512vl"))) static void md5_fold_mixed(
    uint32_t words[4][MD5_LANES], const uint8_t **texts, size_t blocks, int count
) {
    const Md5Word *y = (const Md5Word *)texts[0], *z = (const Md5Word *)texts[1];
    Md5Vector state[4], x[16];
    UNROLLED for (int i = 0; i < 4; i++) memcpy(state + i, words[i] + MD5_FAST_LANES, sizeof *state);
    uint32_t e = words[0][0], f = words[1][0], g = words[2][0], h = words[3][0];
    uint32_t p = words[0][1], q = words[1][1], r = words[2][1], s = words[3][1];
    for (size_t offset = 0; offset < blocks * MD5_BLOCK; offset += MD5_BLOCK) {
        Md5Vector a = state[0], b = state[1], c = state[2], d = state[3];
        UNROLLED for (int i = 0; i < 16; i += 4) {
            MD5_SETTLE(texts, "r"); /* Or the compiler keeps eight pointers in the registers that the numbers need. */
            md5_load(x + i, texts + MD5_FAST_LANES, offset + 4 * i);
        }
        MD5_EVERY_STEP for (int step = 0; step < 64; step++) {
            MD5_STEP(Md5Vector, MD5_REGISTER, step, a, b, c, d, x);
            UNROLLED for (int i = 0; i < 2; i++) {
                const int fast_step = (2 * step + i) % 64;
                MD5_STEP(uint32_t, "r", fast_step, e, f, g, h, y);
                MD5_STEP(uint32_t, "r", fast_step, p, q, r, s, z);
            }
            if (step % 32 == 31) {
                e = words[0][0] += e, f = words[1][0] += f, g = words[2][0] += g, h = words[3][0] += h;
                p = words[0][1] += p, q = words[1][1] += q, r = words[2][1] += r, s = words[3][1] += s;
                y += 16, z += 16;
            }
            MD5_SETTLE(y, "r"); /* The same goes for words that it has loaded before. */
            MD5_SETTLE(z, "r");
        }
        state[0] += a, state[1] += b, state[2] += c, state[3] += d;
    }
    UNROLLED for (int i = 0; i < 4; i++) memcpy(words[i] + MD5_FAST_LANES, state + i, sizeof *state);
}
#endif

/* From AMD's Zen 5 on, a step on vectors takes twice as long as one on numbers. Elsewhere this gives NULL. */
static inline Md5Fold *md5_choose_mixed_fold(void) {
#if HAVE_X86_SIMD
    unsigned version, unused;
    if (simd_level() == SIMD_AVX512 && __builtin_cpu_is("amd") && __get_cpuid(1, &version, &unused, &unused, &unused)) {
        if ((version >> 8 & 0xF) + (version >> 20 & 0xFF) >= 0x1A) return md5_fold_mixed;
    }
#endif
    return NULL;
}

static inline Md5Fold *md5_choose_fold(void) {
#if HAVE_X86_SIMD
    if (simd_level() == SIMD_AVX512) return md5_fold_avx512;
#endif
#if HAVE_X86_SIMD || HAVE_NEON
    if (simd_level() != SIMD_PORTABLE) return md5_fold_wide;
#endif
    return md5_fold_portable;
}

#endif
