cdef extern from "seqcodecs/_base/simd.h" nogil:
    enum:
        SIMD_PORTABLE
        SIMD_AVX2
        SIMD_AVX512

    int simd_level()
