"""fqzcomp's quality models: the adaptive model of _range_coder.pxd, laid out for speed.

A model is its tails and then its symbols. tail[rank] is the sum of the frequencies from that rank on, so
tail[0] is the total, one vector comparison finds a rank, and a likely symbol changes only the first few.
"""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from seqcodecs._range_coder cimport (
    MODEL_MAX_TOTAL,
    MODEL_STEP,
    RANGE_BOTTOM,
    RangeDecoder,
    RangeEncoder,
    range_decode,
    range_encode,
)


cdef extern from "seqcodecs/_fqz_model.h" nogil:
    size_t tails_search(const uint16_t* tail, uint32_t bound, int lanes)
    void tails_raise(uint16_t* tail, size_t rank, int lanes)
    size_t symbols_search(const uint8_t* symbols, uint8_t symbol, int lanes)
    void prefetch(const void* address)
    void prefer_huge_pages(void* start, size_t size)


cdef enum:
    CONTEXTS = 1 << 16
    CACHE_LINE = 64
    HUGE_PAGE = 1 << 21


cdef struct QualityModels:
    void* allocation
    uint8_t* first
    uint8_t* started  # For each context. Most are never used, so a model is started when it is first needed.
    size_t stride
    size_t symbols_at
    uint32_t count
    int lanes


cdef inline bint models_start(
    QualityModels* models, uint32_t count, size_t contexts, size_t qualities, bint vector
) noexcept nogil:
    """Prepare models of `count` symbols, to code so many `qualities`. False means out of memory."""
    cdef uint32_t lanes = 16 if count < 16 else 32
    models.count = count
    models.lanes = lanes if vector else 0
    models.symbols_at = 2 * max(count + 1, lanes)
    cdef size_t lines = (models.symbols_at + max(count, lanes) + CACHE_LINE - 1) // CACHE_LINE
    # Long models are used only in part: an odd stride spreads those parts over all of the cache's sets.
    models.stride = CACHE_LINE * (lines | 1 if lines > 2 else lines)
    cdef size_t size = contexts * (models.stride + 1)
    cdef size_t alignment = HUGE_PAGE if HUGE_PAGE // 8 < size < 8 * qualities else CACHE_LINE
    size += -size % alignment
    models.allocation = malloc(size + alignment)
    if models.allocation == NULL:
        return False
    models.first = <uint8_t*>models.allocation + -<size_t>models.allocation % alignment
    if alignment == HUGE_PAGE:
        prefer_huge_pages(models.first, size)
    models.started = models.first + contexts * models.stride
    memset(models.started, 0, contexts)
    return True


cdef inline void models_free(QualityModels* models) noexcept nogil:
    free(models.allocation)
    models.allocation = NULL


cdef inline uint16_t* model_of(const QualityModels* models, size_t context) noexcept nogil:
    cdef uint16_t* tail = <uint16_t*>(models.first + context * models.stride)
    cdef uint8_t* symbols = <uint8_t*>tail + models.symbols_at
    cdef uint32_t rank
    prefetch(symbols)
    if not models.started[context]:
        models.started[context] = True
        memset(tail, 0, models.stride)
        for rank in range(models.count):
            tail[rank] = <uint16_t>(models.count - rank)
            symbols[rank] = <uint8_t>rank
    return tail


cdef inline void halve_frequencies(uint16_t* tail, uint32_t count) noexcept nogil:
    cdef uint32_t rank = count, after = 0
    while rank:
        rank -= 1
        after, tail[rank] = tail[rank], <uint16_t>(tail[rank + 1] + (tail[rank] - after + 1) // 2)


cdef inline void quality_update(const QualityModels* models, uint16_t* tail, size_t rank) noexcept nogil:
    cdef uint8_t* symbols = <uint8_t*>tail + models.symbols_at
    cdef size_t before = rank - (rank != 0)
    cdef uint32_t frequency = tail[rank] - tail[rank + 1] + <uint32_t>MODEL_STEP
    cdef uint32_t rival = tail[before] - tail[rank]
    cdef bint full = tail[0] > MODEL_MAX_TOTAL - MODEL_STEP
    tails_raise(tail, rank, models.lanes)
    if full:
        halve_frequencies(tail, models.count)
        frequency -= frequency >> 1
        rival -= rival >> 1
    if frequency - 1 > rival - 1:  # At rank 0 the right side wraps around, which saves a branch.
        tail[rank] = <uint16_t>(tail[rank + 1] + rival)
        symbols[rank], symbols[before] = symbols[before], symbols[rank]


cdef inline void quality_encode(
    const QualityModels* models, size_t context, RangeEncoder* coder, uint8_t symbol
) noexcept nogil:
    cdef uint16_t* tail = model_of(models, context)
    cdef size_t rank = symbols_search(<uint8_t*>tail + models.symbols_at, symbol, models.lanes)
    range_encode(coder, tail[0] - tail[rank], tail[rank] - tail[rank + 1], tail[0])
    quality_update(models, tail, rank)


cdef inline uint8_t quality_decode(
    const QualityModels* models, size_t context, RangeDecoder* coder, bint skewed
) noexcept nogil:
    """The next symbol. `skewed` bets that it has rank 0, which pays when nearly all do."""
    cdef uint16_t* tail = model_of(models, context)
    cdef uint8_t* symbols = <uint8_t*>tail + models.symbols_at
    cdef uint32_t total = tail[0]
    cdef uint32_t unit = coder.range // total
    cdef uint8_t symbol
    if skewed and coder.code < (total - tail[1]) * unit:
        symbol = symbols[0]
        range_decode(coder, unit, 0, total - tail[1])
        tail[0] += MODEL_STEP
        if tail[0] > MODEL_MAX_TOTAL:
            halve_frequencies(tail, models.count)
        return symbol

    # code / unit has to wait for two divisions in a row. This estimate of it nearly always has the same rank.
    cdef uint32_t fraction = <uint32_t>((<uint64_t>coder.code << 24) // coder.range) & 0xFFFFFF
    cdef uint32_t target = <uint32_t>(<uint64_t>fraction * total >> 24)
    cdef size_t rank = tails_search(tail, total - 1 - target, models.lanes)
    while coder.code >= (total - tail[rank + 1]) * unit:
        if tail[rank + 1] == 0:
            coder.failed = True
            break
        rank += 1
    symbol = symbols[rank]
    range_step(coder, unit, total - tail[rank], tail[rank] - tail[rank + 1])
    quality_update(models, tail, rank)
    return symbol


cdef inline void range_step(RangeDecoder* coder, uint32_t unit, uint32_t low, uint32_t frequency) noexcept nogil:
    """As range_decode, but with no branch on how many bytes are needed, which no CPU could predict."""
    if coder.end - coder.next < 2:
        range_decode(coder, unit, low, frequency)
        return
    cdef uint32_t width = frequency * unit
    cdef uint32_t needed = (width < RANGE_BOTTOM) + (width < (RANGE_BOTTOM >> 8))
    cdef uint64_t code = <uint64_t>(coder.code - low * unit) << 16 | coder.next[0] << 8 | coder.next[1]
    coder.code = <uint32_t>(code >> (16 - 8 * needed))
    coder.range = width << (8 * needed)
    coder.next += needed
