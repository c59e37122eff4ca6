/* Run-time choice of instruction set. Every x86-64 CPU has SSE2, and every 64-bit ARM has NEON. */
#ifndef CRAMIO_SIMD_H
#define CRAMIO_SIMD_H

#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "cramio needs a little-endian CPU"
#endif

#if defined(__x86_64__) && defined(__GNUC__)
#define HAVE_X86_SIMD 1
#include <emmintrin.h>
#else
#define HAVE_X86_SIMD 0
#endif

#if defined(__aarch64__) && defined(__ARM_NEON) && defined(__GNUC__)
#define HAVE_NEON 1
#include <arm_neon.h>

/* The result of a comparison as a number, with four equal bits for each byte. One bit each would cost more. */
static inline uint64_t neon_nibbles(uint8x16_t matches) {
    return vget_lane_u64(vreinterpret_u64_u8(vshrn_n_u16(vreinterpretq_u16_u8(matches), 4)), 0);
}

/* The same with only the lowest of each four bits, to count matches or to go through them. */
static inline uint64_t neon_matches(uint8x16_t matches) { return neon_nibbles(matches) & 0x1111111111111111u; }

/* The index of the first match in either of those. There must be one. */
static inline size_t neon_first(uint64_t matches) { return (size_t)__builtin_ctzll(matches) / 4; }
#else
#define HAVE_NEON 0
#endif

enum { SIMD_PORTABLE, SIMD_AVX2, SIMD_AVX512, SIMD_NEON };

/* The best level that the CPU has, capped by CRAMIO_SIMD=portable|avx2. Call it once, at import. */
static inline int simd_level(void) {
#if HAVE_X86_SIMD
    const char *cap = getenv("CRAMIO_SIMD");
    if ((cap && !strcmp(cap, "portable")) || !__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("bmi2"))
        return SIMD_PORTABLE;
    if ((cap && !strcmp(cap, "avx2")) || !__builtin_cpu_supports("avx512vbmi2") ||
        !__builtin_cpu_supports("avx512vbmi") || !__builtin_cpu_supports("avx512vl") ||
        !__builtin_cpu_supports("avx512bw") || !__builtin_cpu_supports("avx512dq"))
        return SIMD_AVX2;
    return SIMD_AVX512;
#elif HAVE_NEON
    const char *cap = getenv("CRAMIO_SIMD");
    return cap && !strcmp(cap, "portable") ? SIMD_PORTABLE : SIMD_NEON;
#else
    return SIMD_PORTABLE;
#endif
}

#endif
