/* AVX2 loops over the qualities of an fqzcomp record. They stop at anything rare (a model that is new or
 * full, the end of the input, an impossible code), which the portable steps of model.pxd then handle. */
#ifndef CRAMIO_FQZ_SIMD_H
#define CRAMIO_FQZ_SIMD_H

#include "seqcodecs/_base/avx.h"
#include "seqcodecs/_base/hints.h"
#include "seqcodecs/_fqzcomp/context.h"

#ifdef __linux__
#include <sys/mman.h>
#endif

enum { LANES = 32 };
enum { STEP = 16, MAX_TOTAL = (1 << 16) - 17 }; /* MODEL_STEP and MODEL_MAX_TOTAL of _arith/range_coder.pxd */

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

#if HAVE_X86_SIMD
/* Every CPU with BMI2 has LZCNT. */
#define FQZ_LOOP __attribute__((target("avx2,bmi,bmi2,popcnt,lzcnt"))) static inline
#define FQZ_INLINE FQZ_LOOP __attribute__((always_inline))

FQZ_INLINE int is_new_or_full(uint32_t total) { return total - 1 >= MAX_TOTAL - STEP; }

/* How many bits to shift into a range to make it 2^24 or more. */
FQZ_INLINE uint32_t missing_bits(uint32_t range) { return _lzcnt_u32(range) & 24; }

/* Swap a symbol whose frequency has just grown with the one before it, if that is now the rarer. */
FQZ_INLINE void promote(uint16_t *tail, uint8_t *symbols, size_t rank, uint32_t frequency, uint32_t before) {
    if (RARELY(frequency + STEP - 1 > before - 1)) { /* At rank 0, `before` is 0, and wraps around. */
        uint8_t symbol = symbols[rank];
        tail[rank] += before - frequency - STEP;
        symbols[rank] = symbols[rank - 1];
        symbols[rank - 1] = symbol;
    }
}

/* Which of 16 tails are at most `bound`: those of the ranks after a symbol's. */
FQZ_INLINE __m256i lanes_after(const uint16_t *tail, __m256i bound) {
    __m256i tails = _mm256_load_si256((const __m256i *)tail);
    return _mm256_cmpeq_epi16(_mm256_min_epu16(tails, bound), tails);
}

FQZ_INLINE void raise_other_lanes(uint16_t *tail, __m256i after) {
    __m256i *tails = (__m256i *)tail;
    *tails = _mm256_add_epi16(*tails, _mm256_andnot_si256(after, _mm256_set1_epi16(STEP)));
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
        __m256i found = _mm256_cmpeq_epi8(_mm256_loadu_si256((__m256i *)symbols), _mm256_set1_epi8((char)q));
        size_t rank = _tzcnt_u32(_mm256_movemask_epi8(found));
        if (RARELY(is_new_or_full(total) || rank == LANES)) break;
        uint32_t here = tail[rank], frequency = here - tail[rank + 1], before = tail[rank - (rank != 0)] - here;
        uint32_t unit = range / total, bits = missing_bits(frequency * unit);
        uint64_t raised = low + ((uint64_t)((total - here) * unit) << 24), bytes = __builtin_bswap64(raised);
        if (RARELY(raised < low)) break; /* a carry */
        memcpy(next, &bytes, 2);
        next += bits >> 3;
        low = raised << bits;
        range = frequency * unit << bits;
        __m256i bound = _mm256_set1_epi16((short)tail[rank + 1]);
        raise_other_lanes(tail, lanes_after(tail, bound));
        if (lanes > 16) raise_other_lanes(tail + 16, lanes_after(tail + 16, bound));
        promote(tail, symbols, rank, frequency, before);
        advance(tables, &at, q);
    }
    *progress = at, *low_at = low, *range_at = range, *next_at = next;
}

FQZ_LOOP void encode_qualities_avx2(const QualityModels *models, const ContextTables *tables, RecordProgress *at,
                                    uint64_t *low, uint32_t *range, uint8_t **next) {
    if (models->count < 16) encode_qualities_as(models, tables, at, low, range, next, 16);
    else encode_qualities_as(models, tables, at, low, range, next, 32);
}

/* About how much of the range lies above the code, in 65,536ths, in every lane. */
FQZ_INLINE __m256i share_above(uint32_t code, uint32_t range) {
    __m128 above = _mm_cvtsi64_ss(_mm_setzero_ps(), (int64_t)(range - code) << 16);
    __m128 whole = _mm_cvtsi64_ss(_mm_setzero_ps(), (int64_t)range + (range >> 16) + 1);
    return _mm256_broadcastw_epi16(_mm_cvttps_epi32(_mm_div_ss(above, whole)));
}

typedef struct {
    __m256i first, second; /* the lanes after it */
    size_t rank;
} FoundRank;

/* The last rank whose tail is above `bound`, which must be below the total. */
FQZ_INLINE FoundRank find_rank(const uint16_t *tail, __m256i bound, int lanes) {
    __m256i first = lanes_after(tail, bound), second = lanes > 16 ? lanes_after(tail + 16, bound) : first;
    __m256i bytes = lanes > 16 ? _mm256_packs_epi16(first, second) : first;
    size_t after = (size_t)__builtin_popcount(_mm256_movemask_epi8(bytes));
    return (FoundRank){first, second, lanes > 16 ? after ^ 31 : (after ^ 31) >> 1};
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
    __m256i share = share_above(code, range);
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
            __m256i totals = _mm256_broadcastw_epi16(_mm_load_si128((const __m128i *)tail));
            FoundRank found = find_rank(tail, _mm256_mulhi_epu16(share, totals), lanes);
            uint32_t here = tail[found.rank], frequency = here - tail[found.rank + 1];
            if (RARELY(code - (total - here) * unit >= frequency * unit)) {
                if (code / unit >= total) break;
                found = find_rank(tail, _mm256_set1_epi16((short)(total - 1 - code / unit)), lanes);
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
FQZ_LOOP void decode_qualities_avx2(const QualityModels *models, const ContextTables *tables, RecordProgress *at,
                                    uint32_t *code, uint32_t *range, const uint8_t **next, const uint8_t *end,
                                    int skewed) {
    if (skewed && models->count < 16) decode_qualities_as(models, tables, at, code, range, next, end, 16, 1);
    else if (skewed) decode_qualities_as(models, tables, at, code, range, next, end, 32, 1);
    else if (models->count < 16) decode_qualities_as(models, tables, at, code, range, next, end, 16, 0);
    else decode_qualities_as(models, tables, at, code, range, next, end, 32, 0);
}
#else
#define encode_qualities_avx2(...) ((void)0)
#define decode_qualities_avx2(...) ((void)0)
#endif

#endif
