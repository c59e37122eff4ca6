/* Run-time choice of instruction set. SSE2 needs no choice: every x86-64 CPU has it. */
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

enum { SIMD_PORTABLE, SIMD_AVX2, SIMD_AVX512 };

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
#else
    return SIMD_PORTABLE;
#endif
}

#endif
