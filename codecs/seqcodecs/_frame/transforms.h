/* The vector loops of the byte transforms. Each does what fits whole vectors, and returns how far it got:
 * the portable loop in its caller does the rest, or all of it. */
#ifndef CRAMIO_TRANSFORMS_H
#define CRAMIO_TRANSFORMS_H

#include "seqcodecs/_base/avx.h"

/* From one context's row to the next, in a table of counts or of frequencies.
 * A power of two would put every row in the same few cache sets. */
enum { CONTEXT_STRIDE = 256 + 16 };

static int transforms_level;

static inline void transforms_init(void) { transforms_level = simd_level(); }

typedef struct {
    uint8_t has[256];
    uint8_t bits[2][16]; /* the same for vectors: by top bit and low nibble, with the other three choosing the bit */
} ByteSet;

static inline void byte_set_add(ByteSet *set, uint8_t byte) {
    set->has[byte] = 1;
    set->bits[byte >> 7][byte & 15] |= (uint8_t)(1 << (byte >> 4 & 7));
}

#if HAVE_X86_SIMD
#define IN_VECTORS(name, ...) (transforms_level != SIMD_PORTABLE ? name##_avx2(__VA_ARGS__) : 0)

TARGET_AVX2 static inline __m256i load32bytes(const void *bytes) { return _mm256_loadu_si256(bytes); }

TARGET_AVX2 static inline __m256i load_twice(const uint8_t *bytes) {
    return _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)bytes));
}

/* Four perfect shuffles of 16 rows transpose them, in each half of the vectors. */
TARGET_AVX2 static inline void transpose_16x32(const uint8_t *in, size_t in_stride, uint8_t *out, size_t out_stride) {
    __m256i rows[16], mixed[16];
    for (int i = 0; i < 16; i++) rows[i] = load32bytes(in + i * in_stride);
    for (int pass = 0; pass < 4; pass++) {
        for (int i = 0; i < 8; i++) {
            mixed[2 * i] = _mm256_unpacklo_epi8(rows[i], rows[i + 8]);
            mixed[2 * i + 1] = _mm256_unpackhi_epi8(rows[i], rows[i + 8]);
        }
        for (int i = 0; i < 16; i++) rows[i] = mixed[i];
    }
    for (int i = 0; i < 16; i++) {
        _mm_storeu_si128((__m128i *)(out + i * out_stride), _mm256_castsi256_si128(rows[i]));
        _mm_storeu_si128((__m128i *)(out + (16 + i) * out_stride), _mm256_extracti128_si256(rows[i], 1));
    }
}

/* It does all of the matrix and returns 1, or none. */
TARGET_AVX2 static inline int transpose_avx2(const uint8_t *in, size_t in_stride, uint8_t *out, size_t out_stride,
                                             size_t rows, size_t columns) {
    if (rows % 16 || columns % 32) return 0;
    for (size_t row = 0; row < rows; row += 16)
        for (size_t column = 0; column < columns; column += 32)
            transpose_16x32(in + row * in_stride + column, in_stride, out + column * out_stride + row, out_stride);
    return 1;
}

/* Copy each packed byte to the positions of its symbols, mask out each one's field,
 * and fold that into a nibble to look up. */
TARGET_AVX2 static inline size_t unpack_avx2(const uint8_t *in, const uint8_t *symbols, int bits, uint8_t *out,
                                             size_t size) {
    uint8_t source[32], field[32], symbol_of[16] = {0};
    if (size < 64) return 0;
    for (int i = 0; i < 32; i++) {
        source[i] = (uint8_t)(i * bits / 8);
        field[i] = (uint8_t)(((1 << bits) - 1) << (i * bits % 8));
    }
    for (int shift = 0; shift < 4; shift += bits)
        for (int code = 0; code < 1 << bits; code++) symbol_of[code << shift] = symbols[code];
    const __m256i sources = load32bytes(source), table = load_twice(symbol_of);
    const __m256i fields = load32bytes(field);
    size_t done = 0;
    for (; size - done >= 32; done += 32, in += 4 * bits) {
        __m256i codes = _mm256_shuffle_epi8(load_twice(in), sources) & fields;
        codes = (codes | _mm256_srli_epi16(codes, 4)) & _mm256_set1_epi8(15);
        _mm256_storeu_si256((__m256i *)(out + done), _mm256_shuffle_epi8(table, codes));
    }
    return done;
}

/* A symbol's code is its rank among `symbols`. Neighbouring codes are then joined until they fill a byte. */
TARGET_AVX2 static inline size_t pack_avx2(const uint8_t *in, size_t size, const uint8_t *symbols, int count, int bits,
                                           uint8_t *out) {
    __m256i bounds[16];
    for (int i = 0; i < count; i++) bounds[i] = _mm256_set1_epi8((char)(symbols[i] ^ 128));
    size_t done = 0;
    for (; size - done >= 32; done += 32, out += 4 * bits) {
        __m256i bytes = load32bytes(in + done) ^ _mm256_set1_epi8(-128);
        __m256i codes = _mm256_setzero_si256();
        for (int i = 0; i < count - 1; i++) codes = _mm256_sub_epi8(codes, _mm256_cmpgt_epi8(bytes, bounds[i]));
        codes = _mm256_maddubs_epi16(codes, _mm256_set1_epi16((short)(1 | 256 << bits)));
        __m128i joined = _mm_packus_epi16(_mm256_castsi256_si128(codes), _mm256_extracti128_si256(codes, 1));
        for (int width = 2 * bits; width < 8; width *= 2) {
            joined = _mm_maddubs_epi16(joined, _mm_set1_epi16((short)(1 | 256 << width)));
            joined = _mm_packus_epi16(joined, joined);
        }
        _mm_storeu_si128((__m128i *)out, joined);
    }
    return done;
}

/* Which of 32 bytes are in the set. */
TARGET_AVX2 static inline uint32_t byte_set_match(const ByteSet *set, __m256i bytes) {
    const __m256i bit_of = _mm256_set1_epi64x((long long)0x8040201008040201u);
    __m256i bits = _mm256_shuffle_epi8(load_twice(set->bits[0]), bytes) |
                   _mm256_shuffle_epi8(load_twice(set->bits[1]), bytes ^ _mm256_set1_epi8(-128));
    __m256i bit = _mm256_shuffle_epi8(bit_of, _mm256_srli_epi16(bytes, 4) & _mm256_set1_epi8(7));
    return (uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(bits & bit, bit));
}

/* Nearly every vector holds only bytes that were met before, and passes in one test. */
TARGET_AVX2 static inline size_t add_bytes_avx2(const uint8_t *in, size_t size, ByteSet *set) {
    size_t done = 0;
    if (size < 1024) return 0;
    for (; size - done >= 32; done += 32)
        for (uint32_t fresh = ~byte_set_match(set, load32bytes(in + done)); fresh; fresh &= fresh - 1)
            byte_set_add(set, in[done + _tzcnt_u32(fresh)]);
    return done;
}

/* Lists all the cells that are not 0, and returns 1. It reads up to 7 cells past `last`. */
TARGET_AVX2 static inline int list_nonzero_avx2(const uint32_t *cells, int first, int last, uint8_t *indexes,
                                                uint32_t *values, int *found) {
    int count = 0;
    for (; first <= last; first += 64) {
        int width = last - first < 64 ? last - first + 1 : 64;
        uint64_t zero = 0;
        for (int i = 0; i < width; i += 8) {
            __m256i eight = _mm256_cmpeq_epi32(load32bytes(cells + first + i), _mm256_setzero_si256());
            zero |= (uint64_t)_mm256_movemask_ps(_mm256_castsi256_ps(eight)) << i;
        }
        for (uint64_t set = _bzhi_u64(~zero, width); set; set &= set - 1, count++) {
            indexes[count] = (uint8_t)(first + _tzcnt_u64(set));
            values[count] = cells[first + _tzcnt_u64(set)];
        }
    }
    *found = count;
    return 1;
}
#elif HAVE_NEON
/* Each of these does what its twin above does, on 16 bytes at a time. */
#define IN_VECTORS(name, ...) (transforms_level != SIMD_PORTABLE ? name##_neon(__VA_ARGS__) : 0)

static inline void transpose_16x16(const uint8_t *in, size_t in_stride, uint8_t *out, size_t out_stride) {
    uint8x16_t rows[16], mixed[16];
    for (int i = 0; i < 16; i++) rows[i] = vld1q_u8(in + i * in_stride);
    for (int pass = 0; pass < 4; pass++) {
        for (int i = 0; i < 8; i++) {
            mixed[2 * i] = vzip1q_u8(rows[i], rows[i + 8]);
            mixed[2 * i + 1] = vzip2q_u8(rows[i], rows[i + 8]);
        }
        for (int i = 0; i < 16; i++) rows[i] = mixed[i];
    }
    for (int i = 0; i < 16; i++) vst1q_u8(out + i * out_stride, rows[i]);
}

static inline int transpose_neon(const uint8_t *in, size_t in_stride, uint8_t *out, size_t out_stride, size_t rows,
                                 size_t columns) {
    if (rows % 16 || columns % 16) return 0;
    for (size_t row = 0; row < rows; row += 16)
        for (size_t column = 0; column < columns; column += 16)
            transpose_16x16(in + row * in_stride + column, in_stride, out + column * out_stride + row, out_stride);
    return 1;
}

/* The bit at which each of 16 packed symbols starts. */
static inline uint8x16_t packed_offsets(int bits) {
    return (uint8x16_t){0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15} * vdupq_n_u8((uint8_t)bits);
}

static inline size_t unpack_neon(const uint8_t *in, const uint8_t *symbols, int bits, uint8_t *out, size_t size) {
    const uint8x16_t sources = packed_offsets(bits) >> 3, field = vdupq_n_u8((uint8_t)((1 << bits) - 1));
    const int8x16_t down = -vreinterpretq_s8_u8(packed_offsets(bits) & 7);
    const uint8x16_t table = vld1q_u8(symbols);
    size_t done = 0;
    for (; size - done >= 16; done += 16, in += 2 * bits)
        vst1q_u8(out + done, vqtbl1q_u8(table, vshlq_u8(vqtbl1q_u8(vld1q_u8(in), sources), down) & field));
    return done;
}

static inline size_t pack_neon(const uint8_t *in, size_t size, const uint8_t *symbols, int count, int bits,
                               uint8_t *out) {
    const int8x16_t up = vreinterpretq_s8_u8(packed_offsets(bits) & 7);
    uint8x16_t bounds[16];
    for (int i = 0; i < count; i++) bounds[i] = vdupq_n_u8(symbols[i]);
    size_t done = 0;
    for (; size - done >= 16; done += 16, out += 2 * bits) {
        uint8x16_t bytes = vld1q_u8(in + done), codes = vdupq_n_u8(0);
        for (int i = 0; i < count - 1; i++) codes -= vcgtq_u8(bytes, bounds[i]);
        codes = vshlq_u8(codes, up);
        for (int width = bits; width < 8; width *= 2) codes = vpaddq_u8(codes, codes);
        vst1_u8(out, vget_low_u8(codes));
    }
    return done;
}

static inline uint8x16_t byte_set_match(const ByteSet *set, uint8x16_t bytes) {
    const uint8x16_t bit_of = vreinterpretq_u8_u64(vdupq_n_u64(0x8040201008040201u));
    const uint8x16x2_t bits = {{vld1q_u8(set->bits[0]), vld1q_u8(set->bits[1])}};
    return vtstq_u8(vqtbl2q_u8(bits, vsliq_n_u8(bytes & 15, bytes >> 7, 4)), vqtbl1q_u8(bit_of, bytes >> 4));
}

static inline size_t add_bytes_neon(const uint8_t *in, size_t size, ByteSet *set) {
    size_t done = 0;
    if (size < 1024) return 0;
    for (; size - done >= 16; done += 16)
        for (uint64_t fresh = neon_matches(~byte_set_match(set, vld1q_u8(in + done))); fresh; fresh &= fresh - 1)
            byte_set_add(set, in[done + neon_first(fresh)]);
    return done;
}

static inline int list_nonzero_neon(const uint32_t *cells, int first, int last, uint8_t *indexes, uint32_t *values,
                                    int *found) {
    int count = 0;
    for (; first <= last; first += 8) {
        uint32x4_t front = vld1q_u32(cells + first), back = vld1q_u32(cells + first + 4);
        uint16x8_t nonzero = vcombine_u16(vmovn_u32(vtstq_u32(front, front)), vmovn_u32(vtstq_u32(back, back)));
        uint64_t set = vget_lane_u64(vreinterpret_u64_u8(vmovn_u16(nonzero)), 0) & 0x0101010101010101u;
        if (last - first < 7) set &= ((uint64_t)1 << 8 * (last - first + 1)) - 1;
        for (; set; set &= set - 1, count++) {
            indexes[count] = (uint8_t)(first + __builtin_ctzll(set) / 8);
            values[count] = cells[indexes[count]];
        }
    }
    *found = count;
    return 1;
}
#else
#define IN_VECTORS(name, ...) 0
#endif

#define transpose_vectors(...) IN_VECTORS(transpose, __VA_ARGS__)
#define unpack_vectors(...) IN_VECTORS(unpack, __VA_ARGS__)
#define pack_vectors(...) IN_VECTORS(pack, __VA_ARGS__)
#define list_nonzero_vectors(...) IN_VECTORS(list_nonzero, __VA_ARGS__)
#define add_bytes_vectors(...) IN_VECTORS(add_bytes, __VA_ARGS__)

#endif
