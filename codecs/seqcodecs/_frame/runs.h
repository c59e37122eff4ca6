/* The vector loops of the run-length transform. As in transforms.h, a portable loop does what they leave. */
#ifndef CRAMIO_RUNS_H
#define CRAMIO_RUNS_H

#include "seqcodecs/_frame/transforms.h"

typedef struct {
    const uint8_t *literal, *literals_end, *meta, *meta_end;
    uint8_t *out, *out_end;
} Expansion;

typedef struct {
    uint8_t *literal, *meta;
    size_t repeats; /* of the run that has not ended yet */
} Collapse;

enum {
    LONGEST_VECTOR_RUN = 128, /* Its count takes one byte. */
    BLOCK_ROOM = 256,         /* of output, to start on a vector of literals */
    RUN_ROOM = BLOCK_ROOM + LONGEST_VECTOR_RUN + 64,
    MOST_CARRIED = LONGEST_VECTOR_RUN - 32 /* With fewer repeats before a vector, a run that ends in it is short. */
};

#if HAVE_X86_SIMD
/* Copies the literals between two runs at once. It stops near any end, and before a count of over one byte. */
TARGET_AVX2 static inline int expand_runs_avx2(Expansion *e, const ByteSet *has_runs) {
    const uint8_t *literal = e->literal, *meta = e->meta;
    const uint8_t *literals_end = e->literals_end, *meta_end = e->meta_end, *out_end = e->out_end;
    uint8_t *out = e->out;
    while (literals_end - literal >= 32 && out_end - out >= BLOCK_ROOM) {
        const uint8_t *block = literal;
        for (uint32_t runs = byte_set_match(has_runs, load32bytes(block)); runs; runs &= runs - 1) {
            const uint8_t *run = block + _tzcnt_u32(runs);
            size_t length = (size_t)*meta + 1;
            if (length > LONGEST_VECTOR_RUN || meta == meta_end || out_end - out < RUN_ROOM) goto stop;
            _mm256_storeu_si256((__m256i *)out, load32bytes(literal));
            out += run - literal;
            __m256i symbols = _mm256_set1_epi8((char)*run);
            _mm256_storeu_si256((__m256i *)out, symbols);
            if (length > 32)
                for (int i = 1; i < 4; i++) _mm256_storeu_si256((__m256i *)out + i, symbols);
            out += length, literal = run + 1, meta++;
        }
        _mm256_storeu_si256((__m256i *)out, load32bytes(literal));
        out += block + 32 - literal;
        literal = block + 32;
    }
stop:
    e->literal = literal, e->meta = meta, e->out = out;
    return 0;
}

TARGET_AVX2 static inline uint32_t equal_bytes(__m256i a, __m256i b) {
    return (uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(a, b));
}

/* Looks at one byte before `in` and one after `size`. It stops before a vector in which a long run ends. */
TARGET_AVX2 static inline size_t collapse_runs_avx2(const uint8_t *in, size_t size, const ByteSet *has_runs,
                                                    Collapse *c) {
    uint8_t *literal = c->literal, *meta = c->meta;
    size_t done = 0, repeats = c->repeats;
    for (; size - done >= 32; done += 32) {
        __m256i bytes = load32bytes(in + done);
        uint32_t members = byte_set_match(has_runs, bytes);
        uint32_t dropped = members & equal_bytes(bytes, load32bytes(in + done - 1));
        uint32_t ends = members & ~equal_bytes(bytes, load32bytes(in + done + 1));
        if (ends && repeats >= MOST_CARRIED) break;
        for (int i = 0; i < 32 && ~dropped; i += 8) {
            uint64_t eight, kept = ~dropped >> i & 0xFF;
            memcpy(&eight, in + done + i, 8);
            eight = _pext_u64(eight, _pdep_u64(kept, 0x0101010101010101u) * 0xFF);
            memcpy(literal, &eight, 8);
            literal += _mm_popcnt_u64(kept);
        }
        for (; ends; ends &= ends - 1, repeats = 0) {
            uint32_t through_end = _blsmsk_u32(ends);
            *meta++ = (uint8_t)(repeats + _mm_popcnt_u32(dropped & through_end));
            dropped &= ~through_end;
        }
        repeats += _mm_popcnt_u32(dropped);
    }
    c->literal = literal, c->meta = meta, c->repeats = repeats;
    return done;
}
#endif

#define expand_runs_vectors(...) (void)IF_AVX2(expand_runs_avx2(__VA_ARGS__))
#define collapse_runs_vectors(...) IF_AVX2(collapse_runs_avx2(__VA_ARGS__))

#endif
