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
#elif HAVE_NEON
static inline int expand_runs_neon(Expansion *e, const ByteSet *has_runs) {
    const uint8_t *literal = e->literal, *meta = e->meta;
    const uint8_t *literals_end = e->literals_end, *meta_end = e->meta_end, *out_end = e->out_end;
    uint8_t *out = e->out;
    while (literals_end - literal >= 16 && out_end - out >= BLOCK_ROOM) {
        const uint8_t *block = literal;
        for (uint64_t runs = neon_matches(byte_set_match(has_runs, vld1q_u8(block))); runs; runs &= runs - 1) {
            const uint8_t *run = block + neon_first(runs);
            size_t length = (size_t)*meta + 1;
            if (length > LONGEST_VECTOR_RUN || meta == meta_end || out_end - out < RUN_ROOM) goto stop;
            vst1q_u8(out, vld1q_u8(literal));
            out += run - literal;
            uint8x16_t symbols = vld1q_dup_u8(run);
            vst1q_u8(out, symbols), vst1q_u8(out + 16, symbols);
            if (length > 32)
                for (int i = 32; i < LONGEST_VECTOR_RUN; i += 16) vst1q_u8(out + i, symbols);
            out += length, literal = run + 1, meta++;
        }
        vst1q_u8(out, vld1q_u8(literal));
        out += block + 16 - literal;
        literal = block + 16;
    }
stop:
    e->literal = literal, e->meta = meta, e->out = out;
    return 0;
}

static inline size_t collapse_runs_neon(const uint8_t *in, size_t size, const ByteSet *has_runs, Collapse *c) {
    uint8_t *literal = c->literal, *meta = c->meta;
    size_t done = 0, repeats = c->repeats;
    for (; size - done >= 16; done += 16) {
        uint8x16_t bytes = vld1q_u8(in + done), members = byte_set_match(has_runs, bytes);
        uint8x16_t is_repeat = members & vceqq_u8(bytes, vld1q_u8(in + done - 1));
        uint64_t dropped = neon_matches(is_repeat);
        uint64_t ends = neon_matches(members & ~vceqq_u8(bytes, vld1q_u8(in + done + 1)));
        if (ends && repeats >= MOST_CARRIED) break;
        if (dropped) {
            for (uint64_t kept = neon_matches(~is_repeat); kept; kept &= kept - 1)
                *literal++ = in[done + neon_first(kept)];
        } else {
            vst1q_u8(literal, bytes);
            literal += 16;
        }
        for (; ends; ends &= ends - 1, repeats = 0) {
            uint64_t through_end = ends ^ (ends - 1);
            *meta++ = (uint8_t)(repeats + __builtin_popcountll(dropped & through_end));
            dropped &= ~through_end;
        }
        repeats += __builtin_popcountll(dropped);
    }
    c->literal = literal, c->meta = meta, c->repeats = repeats;
    return done;
}
#endif

#define expand_runs_vectors(...) (void)IN_VECTORS(expand_runs, __VA_ARGS__)
#define collapse_runs_vectors(...) IN_VECTORS(collapse_runs, __VA_ARGS__)

#endif
