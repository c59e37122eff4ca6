/* What the inner loops of rANS decoding and encoding share (CRAM codecs 3.1, sections 2.2 and 3). */
#ifndef CRAMIO_RANS_TABLES_H
#define CRAMIO_RANS_TABLES_H

#include "seqcodecs/_base/avx.h"
#include "seqcodecs/_base/hints.h"
#include "seqcodecs/_frame/transforms.h"

/* A symbol's share of the 1 << bits slots. */
typedef struct {
    uint16_t frequency, start;
} RansRange;

/* The three things in which the formats and their variants differ. */
typedef struct {
    int lanes; /* interleaved states: 4 or 32 */
    int unit;  /* bits moved by one renormalisation: 8 or 16 */
    int bits;  /* log2 of the sum of the frequencies: 10 or 12 */
} RansShape;

static inline uint32_t rans_lower_bound(int unit) { return 1u << (31 - unit); }

#if HAVE_X86_SIMD
/* Gathers made of plain loads, which beat the gather instructions on AMD. The empty asm keeps the indexes
 * in memory, from where they load faster than they can be extracted. */
TARGET_AVX2 static inline __m128i rans_load4(const void *table, const uint32_t *indexes) {
    const int *cells = table;
    return _mm_setr_epi32(cells[indexes[0]], cells[indexes[1]], cells[indexes[2]], cells[indexes[3]]);
}

TARGET_AVX2 static inline __m256i rans_load8(const void *table, const uint32_t *indexes) {
    return _mm256_inserti128_si256(_mm256_castsi128_si256(rans_load4(table, indexes)),
                                   rans_load4(table, indexes + 4), 1);
}

TARGET_AVX2 static inline __m256i rans_gather8(const void *table, __m256i indexes) {
    __asm__("" : "+m"(indexes));
    return rans_load8(table, (const uint32_t *)&indexes);
}

TARGET_AVX512 static inline __m512i rans_gather16(const void *table, __m512i indexes) {
    __asm__("" : "+m"(indexes));
    return _mm512_inserti64x4(_mm512_castsi256_si512(rans_load8(table, (const uint32_t *)&indexes)),
                              rans_load8(table, (const uint32_t *)&indexes + 8), 1);
}
#elif HAVE_NEON
static inline uint32x4_t rans_load4(const void *table, size_t a, size_t b, size_t c, size_t d) {
    const uint32_t *cells = table;
    return (uint32x4_t){cells[a], cells[b], cells[c], cells[d]};
}

/* The low halves of eight lanes. */
static inline uint16x8_t rans_narrow8(uint32x4_t first, uint32x4_t second) {
    return vuzp1q_u16(vreinterpretq_u16_u32(first), vreinterpretq_u16_u32(second));
}

typedef struct {
    size_t lanes; /* a bit for each */
    size_t bytes; /* that their words take */
} RansLaneSet;

/* The lanes that two comparisons chose. One sum gives both the set and its size. */
static inline RansLaneSet rans_lane_set(uint32x4_t first, uint32x4_t second) {
    const uint16x8_t weights = {0x201, 0x202, 0x204, 0x208, 0x210, 0x220, 0x240, 0x280};
    size_t sum = vaddvq_u16(vandq_u16(rans_narrow8(first, second), weights));
    return (RansLaneSet){sum & 0xFF, sum >> 8};
}
#endif

#endif
