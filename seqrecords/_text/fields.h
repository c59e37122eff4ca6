/* Copying and searching text 16 bytes at a time. Sources and targets need that much room past their ends. */
#ifndef CRAMIO_TEXT_H
#define CRAMIO_TEXT_H

#include "seqcodecs/_base/hints.h"
#include "seqcodecs/_base/simd.h"

/* NUL, tab, line feed and carriage return are all at most this. */
#define LAST_SEPARATOR 13

/* Copy bytes up to the first that is at most LAST_SEPARATOR, which must exist, and count them. */
static inline size_t copy_plain(uint8_t *target, const uint8_t *source, int level) {
    size_t done = 0;
#if HAVE_X86_SIMD
    if (level != SIMD_PORTABLE)
        for (;; done += 16) {
            __m128i text = _mm_loadu_si128((const __m128i *)(source + done));
            __m128i low = _mm_cmpeq_epi8(_mm_min_epu8(text, _mm_set1_epi8(LAST_SEPARATOR)), text);
            unsigned found = (unsigned)_mm_movemask_epi8(low);
            _mm_storeu_si128((__m128i *)(target + done), text);
            if (found) return done + lowest_bit(found);
        }
#elif HAVE_NEON
    if (level != SIMD_PORTABLE)
        for (;; done += 16) {
            uint8x16_t text = vld1q_u8(source + done);
            uint64_t found = neon_nibbles(vcleq_u8(text, vdupq_n_u8(LAST_SEPARATOR)));
            vst1q_u8(target + done, text);
            if (found) return done + neon_first(found);
        }
#endif
    (void)level;
    for (;; done += 8) {
        const uint64_t ones = 0x0101010101010101u;
        uint64_t text, found;
        memcpy(&text, source + done, 8);
        memcpy(target + done, &text, 8);
        found = (text - ones * (LAST_SEPARATOR + 1)) & ~text & ones * 0x80;
        if (found) return done + lowest_bit(found) / 8;
    }
}

#endif
