/* Vector loops over the qualities of an fqzcomp record. They stop at anything rare (a model that is new or
 * full, the end of the input, an impossible code), which the portable steps of model.pxd then handle. */
#ifndef CRAMIO_FQZ_SIMD_H
#define CRAMIO_FQZ_SIMD_H

#include "seqcodecs/_base/hints.h"
#include "seqcodecs/_fqzcomp/context.h"
#include "seqcodecs/_fqzcomp/lanes.h"

#ifdef __linux__
#include <sys/mman.h>
#endif

/* A model of 1 << size_bits bytes for each context: its tails (all 0 until first used), then its symbols. */
typedef struct {
    uint8_t *first;
    size_t symbols_at;
    uint32_t size_bits, count;
} QualityModels;

/* Models are visited at random, so with small pages most qualities would miss the address cache. */
static inline void prefer_huge_pages(void *start, size_t size) {
#ifdef MADV_HUGEPAGE
    madvise(start, size, MADV_HUGEPAGE);
#endif
}

#if HAVE_X86_SIMD || HAVE_NEON
FQZ_INLINE int is_new_or_full(uint32_t total) { return total - 1 >= MAX_TOTAL - STEP; }

/* Swap a symbol whose frequency has just grown with the one before it, if that is now the rarer. */
FQZ_INLINE void promote(uint16_t *tail, uint8_t *symbols, size_t rank, uint32_t frequency, uint32_t before) {
    if (RARELY(frequency + STEP - 1 > before - 1)) { /* At rank 0, `before` is 0, and wraps around. */
        uint8_t symbol = symbols[rank];
        tail[rank] += before - frequency - STEP;
        symbols[rank] = symbols[rank - 1];
        symbols[rank - 1] = symbol;
    }
}

FQZ_INLINE void encode_qualities_as(const QualityModels *shared, const ContextTables *tables,
                                    RecordProgress *progress, uint64_t *low_at, uint32_t *range_at,
                                    uint8_t **next_at, int lanes) {
    const QualityModels models = *shared;
    RecordProgress at = *progress;
    uint64_t low = *low_at;
    uint32_t range = *range_at;
    uint8_t *next = *next_at;
    while (at.left) {
        uint16_t *tail = (uint16_t *)(models.first + at.context);
        uint8_t *symbols = (uint8_t *)tail + models.symbols_at;
        uint32_t total = tail[0], q = tables->symbol_of[*at.quality];
        size_t rank = rank_of(symbols, q);
        if (RARELY(is_new_or_full(total) || rank == LANES)) break;
        uint32_t here = tail[rank], frequency = here - tail[rank + 1], before = tail[rank - (rank != 0)] - here;
        uint32_t unit = range / total, bits = missing_bits(frequency * unit);
        uint64_t raised = low + ((uint64_t)((total - here) * unit) << 24), bytes = __builtin_bswap64(raised);
        if (RARELY(raised < low)) break; /* a carry */
        memcpy(next, &bytes, 2);
        next += bits >> 3;
        low = raised << bits;
        range = frequency * unit << bits;
        Bound bound = bound_of(tail[rank + 1]);
        raise_other_lanes(tail, lanes_after(tail, bound));
        if (lanes > 16) raise_other_lanes(tail + 16, lanes_after(tail + 16, bound));
        promote(tail, symbols, rank, frequency, before);
        advance(tables, &at, q);
    }
    *progress = at, *low_at = low, *range_at = range, *next_at = next;
}

FQZ_LOOP void encode_qualities_simd(const QualityModels *models, const ContextTables *tables, RecordProgress *at,
                                    uint64_t *low, uint32_t *range, uint8_t **next) {
    if (models->count < 16) encode_qualities_as(models, tables, at, low, range, next, 16);
    else encode_qualities_as(models, tables, at, low, range, next, 32);
}

typedef struct {
    Lanes first, second; /* the lanes after it */
    size_t rank;
} FoundRank;

/* The last rank whose tail is above `bound`, which must be below the total. */
FQZ_INLINE FoundRank find_rank(const uint16_t *tail, Bound bound, int lanes) {
    Lanes first = lanes_after(tail, bound), second = lanes > 16 ? lanes_after(tail + 16, bound) : first;
    return (FoundRank){first, second, rank_before(first, second, lanes)};
}

/* Each step of decoding waits for the one before. Finding a symbol exactly takes two divisions, which can start
 * only once the model has come from memory. So the symbol is guessed, with one division that does not need the
 * model, and the CPU checks the guess while it goes on to the next symbol. */
FQZ_INLINE void decode_qualities_as(const QualityModels *shared, const ContextTables *tables,
                                    RecordProgress *progress, uint32_t *code_at, uint32_t *range_at,
                                    const uint8_t **next_at, const uint8_t *end, int lanes, int skewed) {
    const QualityModels models = *shared;
    RecordProgress at = *progress;
    uint32_t code = *code_at, range = *range_at;
    const uint8_t *next = *next_at;
    Bound share = share_above(code, range);
    at.step = 1;
    /* A quality takes at most two bytes, and four are looked at. */
    size_t safe = end - next < 4 ? 0 : (size_t)(end - next - 2) / 2;
    size_t stop = at.left > safe ? at.left - safe : 0;
    while (at.left != stop) {
        uint16_t *tail = (uint16_t *)(models.first + at.context);
        uint8_t *symbols = (uint8_t *)tail + models.symbols_at;
        uint32_t total = tail[0], q;
        if (lanes > 16) __builtin_prefetch(symbols);
        if (RARELY(is_new_or_full(total))) break;
        uint32_t unit = range / total;
        if (skewed && code < (total - tail[1]) * unit) {
            range = (total - tail[1]) * unit;
            tail[0] += STEP;
            q = symbols[0];
        } else {
            if (skewed) share = share_above(code, range);
            FoundRank found = find_rank(tail, share_of_total(share, tail), lanes);
            uint32_t here = tail[found.rank], frequency = here - tail[found.rank + 1];
            if (RARELY(code - (total - here) * unit >= frequency * unit)) {
                if (code / unit >= total) break;
                found = find_rank(tail, bound_of(total - 1 - code / unit), lanes);
                here = tail[found.rank], frequency = here - tail[found.rank + 1];
                if (code - (total - here) * unit >= frequency * unit) break; /* It is beyond the lanes. */
            }
            uint32_t before = tail[found.rank - (found.rank != 0)] - here;
            code -= (total - here) * unit;
            range = frequency * unit;
            if (!skewed) share = share_above(code, range);
            q = symbols[found.rank];
            raise_other_lanes(tail, found.first);
            if (lanes > 16) raise_other_lanes(tail + 16, found.second);
            promote(tail, symbols, found.rank, frequency, before);
        }
        if (!skewed || range < 1 << 24) {
            uint32_t bits = missing_bits(range), ahead;
            memcpy(&ahead, next, 4);
            code = (uint32_t)(((uint64_t)code << 32 | __builtin_bswap32(ahead)) << bits >> 32);
            range <<= bits;
            next += bits >> 3;
        }
        at.seen |= tables->qmap[q];
        *at.quality = (uint8_t)tables->qmap[q];
        advance(tables, &at, q);
    }
    *progress = at, *code_at = code, *range_at = range, *next_at = next;
}

/* Data is `skewed` if so many qualities are their context's likeliest that a branch on that pays. */
FQZ_LOOP void decode_qualities_simd(const QualityModels *models, const ContextTables *tables, RecordProgress *at,
                                    uint32_t *code, uint32_t *range, const uint8_t **next, const uint8_t *end,
                                    int skewed) {
    if (skewed && models->count < 16) decode_qualities_as(models, tables, at, code, range, next, end, 16, 1);
    else if (skewed) decode_qualities_as(models, tables, at, code, range, next, end, 32, 1);
    else if (models->count < 16) decode_qualities_as(models, tables, at, code, range, next, end, 16, 0);
    else decode_qualities_as(models, tables, at, code, range, next, end, 32, 0);
}
#else
#define encode_qualities_simd(...) ((void)0)
#define decode_qualities_simd(...) ((void)0)
#endif

#endif
