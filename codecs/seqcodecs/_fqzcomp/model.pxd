"""fqzcomp's quality models: the adaptive model of _arith/range_coder.pxd, laid out for vector instructions.

tail[rank] is the sum of the frequencies from that rank on. So tail[0] is the total, one comparison finds
a rank, and a likely symbol changes only the first few tails.
"""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport calloc

from seqcodecs._arith.range_coder cimport (
    MODEL_MAX_TOTAL,
    MODEL_STEP,
    RangeDecoder,
    RangeEncoder,
    range_decode,
    range_encode,
)
from seqcodecs._fqzcomp.context cimport ContextTables, RecordProgress


cdef extern from "seqcodecs/_fqzcomp/simd.h" nogil:
    enum:
        LANES

    ctypedef struct QualityModels:
        uint8_t* first
        size_t symbols_at
        uint32_t size_bits, count

    void prefer_huge_pages(void* start, size_t size)
    void encode_qualities_simd(
        const QualityModels* models, const ContextTables* tables, RecordProgress* at,
        uint64_t* low, uint32_t* range, uint8_t** next,
    )
    void decode_qualities_simd(
        const QualityModels* models, const ContextTables* tables, RecordProgress* at,
        uint32_t* code, uint32_t* range, const uint8_t** next, const uint8_t* end, bint skewed,
    )


cdef enum:
    CACHE_LINE = 64
    HUGE_PAGE = 1 << 21


cdef inline void* models_start(
    QualityModels* models, uint32_t count, size_t contexts, size_t uses
) noexcept nogil:
    """Make models of `count` symbols, to code `uses` qualities. Returns what to free, or NULL."""
    cdef size_t lanes = LANES // 2 if count < LANES // 2 else LANES
    models.count = count
    models.symbols_at = 2 * max(<size_t>count + 1, lanes)
    models.size_bits = 0
    while <size_t>1 << models.size_bits < models.symbols_at + max(<size_t>count, <size_t>LANES):
        models.size_bits += 1
    cdef size_t size = contexts << models.size_bits
    # Huge pages are cleared whole, so they pay only if the models are large and much used.
    cdef size_t alignment = HUGE_PAGE if HUGE_PAGE // 8 < size < 16 * uses else CACHE_LINE
    size += -size % alignment
    cdef void* allocation = calloc(size + alignment, 1)
    if allocation != NULL:
        models.first = <uint8_t*>allocation + -<size_t>allocation % alignment
        if alignment == HUGE_PAGE:
            prefer_huge_pages(models.first, size)
    return allocation


cdef inline uint8_t* symbols_of(const QualityModels* models, uint16_t* tail) noexcept nogil:
    return <uint8_t*>tail + models.symbols_at


cdef inline uint16_t* model_of(const QualityModels* models, size_t context) noexcept nogil:
    """The tails of a context's model. Most contexts never occur, so each is started at its first use."""
    cdef uint16_t* tail = <uint16_t*>(models.first + context)
    cdef uint8_t* symbols = symbols_of(models, tail)
    cdef uint32_t rank, count = models.count
    if tail[0] == 0:
        for rank in range(count):
            tail[rank] = <uint16_t>(count - rank)
        for rank in range(count):
            symbols[rank] = <uint8_t>rank
    return tail


cdef inline void quality_update(const QualityModels* models, uint16_t* tail, size_t rank) noexcept nogil:
    cdef uint8_t* symbols = symbols_of(models, tail)
    cdef uint16_t after = 0
    cdef size_t i
    for i in range(rank + 1):
        tail[i] += MODEL_STEP
    if tail[0] > MODEL_MAX_TOTAL:
        for i in reversed(range(models.count)):
            after, tail[i] = tail[i], <uint16_t>(tail[i + 1] + (tail[i] - after + 1) // 2)
    if rank and tail[rank] - tail[rank + 1] > tail[rank - 1] - tail[rank]:
        tail[rank] = tail[rank + 1] + tail[rank - 1] - tail[rank]
        symbols[rank], symbols[rank - 1] = symbols[rank - 1], symbols[rank]


cdef inline void quality_encode(
    const QualityModels* models, size_t context, RangeEncoder* coder, uint8_t symbol
) noexcept nogil:
    cdef uint16_t* tail = model_of(models, context)
    cdef size_t rank = 0
    while symbols_of(models, tail)[rank] != symbol:
        rank += 1
    range_encode(coder, tail[0] - tail[rank], tail[rank] - tail[rank + 1], tail[0])
    quality_update(models, tail, rank)


cdef inline uint8_t quality_decode(
    const QualityModels* models, size_t context, RangeDecoder* coder
) noexcept nogil:
    cdef uint16_t* tail = model_of(models, context)
    cdef uint32_t total = tail[0]
    cdef uint32_t unit = coder.range // total
    cdef uint32_t target = coder.code // unit
    cdef size_t rank = 0
    if target >= total:
        coder.failed = True
        return 0
    while total - tail[rank + 1] <= target:
        rank += 1
    cdef uint8_t symbol = symbols_of(models, tail)[rank]
    range_decode(coder, unit, total - tail[rank], tail[rank] - tail[rank + 1])
    quality_update(models, tail, rank)
    return symbol
