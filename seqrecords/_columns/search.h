/* memchr for the short strings of records, where the call costs more than the search. */
#ifndef CRAMIO_SEARCH_H
#define CRAMIO_SEARCH_H

#include "seqcodecs/_base/simd.h"

#if HAVE_NEON
static int search_level;

/* This runs when the library is loaded: too many kernels search to give each a level to pass. */
__attribute__((constructor)) static void search_init(void) { search_level = simd_level(); }
#endif

/* The index of the first `byte`, or `size` if there is none. It reads nothing past `size`. */
static inline size_t find_byte(const uint8_t *data, uint8_t byte, size_t size) {
    size_t done = 0;
#if HAVE_X86_SIMD /* SSE2, which every such CPU has */
    for (; done < 64 && size - done >= 16; done += 16) {
        __m128i text = _mm_loadu_si128((const __m128i *)(data + done));
        unsigned found = (unsigned)_mm_movemask_epi8(_mm_cmpeq_epi8(text, _mm_set1_epi8((char)byte)));
        if (found) return done + (size_t)__builtin_ctz(found);
    }
#elif HAVE_NEON
    for (; search_level != SIMD_PORTABLE && done < 64 && size - done >= 16; done += 16) {
        uint64_t found = neon_nibbles(vceqq_u8(vld1q_u8(data + done), vdupq_n_u8(byte)));
        if (found) return done + neon_first(found);
    }
#endif
    if (size - done >= 16) {
        const uint8_t *found = (const uint8_t *)memchr(data + done, byte, size - done);
        return found ? (size_t)(found - data) : size;
    }
    while (done < size && data[done] != byte) done++;
    return done;
}

#endif
