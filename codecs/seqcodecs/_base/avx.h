/* For kernels beyond SSE2. Each carries a TARGET_ attribute, so no file needs a compiler flag.
   This stands apart from simd.h because immintrin.h takes half a second to compile. */
#ifndef CRAMIO_AVX_H
#define CRAMIO_AVX_H

#include "seqcodecs/_base/simd.h"

#if HAVE_X86_SIMD
#include <immintrin.h>
#define TARGET_AVX2 __attribute__((target("avx2,bmi,bmi2,popcnt")))
#define TARGET_AVX512 \
    __attribute__((target("avx2,bmi,bmi2,popcnt,avx512f,avx512bw,avx512vl,avx512dq,avx512vbmi,avx512vbmi2")))
#endif

#endif
