/* Lets a CPU without AVX-512 fuzz that path of rANS: each intrinsic that it uses, lane by lane in plain C.
 * build.py includes this before the kernel. The path is taken only with CRAMIO_SIMD=avx512. */
#include <Python.h>

#define __builtin_cpu_supports(feature) \
    (__builtin_cpu_supports(feature) || (getenv("CRAMIO_SIMD") && !strcmp(getenv("CRAMIO_SIMD"), "avx512")))
#include "seqcodecs/_base/avx.h"
#undef TARGET_AVX512
#define TARGET_AVX512 TARGET_AVX2

typedef uint32_t U32 __attribute__((vector_size(64)));
typedef int32_t I32 __attribute__((vector_size(64)));
typedef uint16_t U16 __attribute__((vector_size(32)));
typedef uint8_t U8 __attribute__((vector_size(16)));

#define EACH(statement) _Pragma("unroll") for (int l = 0; l < 16; l++) statement
/* A vector whose lane l is `value`, in which A and B are the operands and `chosen` is the lane's bit of `mask`. */
#define LANES_OF(mask, a, b, value) ({ \
    U32 A = (U32)(a), B = (U32)(b), R; unsigned M = (mask), taken = 0; \
    EACH({ unsigned chosen = M >> l & 1; R[l] = (value); taken += chosen; }); (__m512i)R; })
#define MASK_OF(comparison) ({ I32 C = (comparison); unsigned M = 0; EACH(M |= (C[l] & 1) << l); (__mmask16)M; })
#define CONVERT __builtin_convertvector

#undef _mm512_cmpge_epu32_mask
#undef _mm512_cmplt_epu32_mask
#undef _mm512_inserti64x4
#define _mm512_set1_epi32(n) ((__m512i)((U32){0} + (uint32_t)(n)))
#define _mm512_set1_ps(x) ((__m512){0} + (float)(x))
#define _mm512_add_epi32(a, b) ((__m512i)((U32)(a) + (U32)(b)))
#define _mm512_sub_epi32(a, b) ((__m512i)((U32)(a) - (U32)(b)))
#define _mm512_mullo_epi32(a, b) ((__m512i)((U32)(a) * (U32)(b)))
#define _mm512_srli_epi32(a, n) ((__m512i)((U32)(a) >> (n)))
#define _mm512_sllv_epi32(a, b) LANES_OF(0, a, b, B[l] < 32 ? A[l] << B[l] : 0)
#define _mm512_srlv_epi32(a, b) LANES_OF(0, a, b, B[l] < 32 ? A[l] >> B[l] : 0)
#define _mm512_madd_epi16(a, b) \
    LANES_OF(0, a, b, (int16_t)A[l] * (int16_t)B[l] + (int16_t)(A[l] >> 16) * (int16_t)(B[l] >> 16))
#define _mm512_cmpge_epu32_mask(a, b) MASK_OF((U32)(a) >= (U32)(b))
#define _mm512_cmplt_epu32_mask(a, b) MASK_OF((U32)(a) < (U32)(b))
#define _mm512_mask_add_epi32(other, mask, a, b) LANES_OF(mask, other, (U32)(a) + (U32)(b), chosen ? B[l] : A[l])
#define _mm512_mask_slli_epi32(other, mask, a, n) LANES_OF(mask, other, a, chosen ? B[l] << (n) : A[l])
#define _mm512_mask_srli_epi32(other, mask, a, n) LANES_OF(mask, other, a, chosen ? B[l] >> (n) : A[l])
#define _mm512_maskz_expand_epi32(mask, a) LANES_OF(mask, a, a, chosen ? A[taken] : 0)
#define _mm512_maskz_compress_epi32(mask, a) \
    ({ U32 A = (U32)(a), R = {0}; int taken = 0; EACH(if ((mask) >> l & 1) R[taken++] = A[l]); (__m512i)R; })
#define _mm256_mask_storeu_epi16(to, mask, a) \
    ({ U16 A = (U16)(a); EACH(if ((mask) >> l & 1) memcpy((to) + 2 * l, (uint16_t *)&A + l, 2)); })
#define _mm512_cvtepu8_epi32(a) ((__m512i)CONVERT((U8)(a), U32))
#define _mm512_cvtepu16_epi32(a) ((__m512i)CONVERT((U16)(a), U32))
#define _mm512_cvtepi32_epi8(a) ((__m128i)CONVERT((U32)(a), U8))
#define _mm512_cvtepi32_epi16(a) ((__m256i)CONVERT((U32)(a), U16))
#define _mm512_cvtepi32_ps(a) CONVERT((I32)(a), __m512)
#define _mm512_cvttps_epi32(a) ((__m512i)CONVERT(a, I32))
#define _mm512_castsi256_si512(a) ({ __m256i A = (a); (__m512i){A[0], A[1], A[2], A[3]}; })
#define _mm512_inserti64x4(a, b, half) \
    ({ __m512i R = (a); __m256i B = (b); memcpy((char *)&R + 32 * (half), &B, 32); R; })
