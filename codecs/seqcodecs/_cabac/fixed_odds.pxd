"""Codes a whole truncated unary rank in one step where contexts do not adapt, with the bits that single bins give.

As in runs.pxd, a table has the widths of the interval after each number of MPSs. Here there is a row of them for
each history and range. It ends with zeros where the MPS is not 1 or the bits of fraction run out, and the rare
ranks from there on go bin by bin.
"""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t, uintptr_t
from libc.string cimport memset

from seqcodecs._base.buffer cimport Buffer, buffer_reserve
from seqcodecs._cabac.engine cimport (
    POINT,
    RANGE_TAB_LPS,
    BinDecoder,
    BinEncoder,
    decode_decision,
    drain,
    encode_decision,
    refill,
)
from seqcodecs._cabac.model cimport TU, CabacModel, LutEntry, row_at
from seqcodecs._cabac.runs cimport CACHE_LINE, FRACTION_BITS, ROW_WIDTHS, RUN_BINS, count_above, renormalize


cdef enum:
    WORTH_WIDTHS = 1 << 15  # A shorter stream does not pay for making the table.


cdef inline bint has_fixed_odds(const CabacModel* m, size_t count) noexcept nogil:
    """Whether a stream of `count` symbols is to be coded here."""
    return m.plain and not m.adaptive and m.binarization == TU and m.order == 1 and count >= WORTH_WIDTHS


cdef inline const uint16_t* make_widths(const CabacModel* m, Buffer* memory) noexcept nogil:
    """Once the look-up table is known. NULL means out of memory. Histories that take no bin get no rows."""
    if not buffer_reserve(memory, m.histories * 256 * ROW_WIDTHS * 2 + CACHE_LINE):
        return NULL
    cdef uint16_t* table = <uint16_t*>((<uintptr_t>memory.data | (CACHE_LINE - 1)) + 1)
    cdef size_t history, first
    for history in range(m.histories):
        if _limit(m, row_at(m, history)):
            for first in range(256):
                _fill_widths(table + (history * 256 + first) * ROW_WIDTHS, m, row_at(m, history), 256 + first)
    return table


cdef inline void _fill_widths(
    uint16_t* widths, const CabacModel* m, const LutEntry* row, uint32_t width
) noexcept nogil:
    cdef uint32_t rank = 0, limit = min(_limit(m, row), <uint32_t>RUN_BINS)
    cdef int fraction = FRACTION_BITS
    memset(widths, 0, 2 * ROW_WIDTHS)
    widths[0] = width << fraction
    while rank < limit and row[rank].context & 1 and fraction >= 0:
        width -= RANGE_TAB_LPS[row[rank].context >> 1][width >> 6 & 3]
        rank += 1
        widths[rank] = width << fraction
        if width < 256:
            width, fraction = 2 * width, fraction - 1


cdef inline uint32_t _limit(const CabacModel* m, const LutEntry* row) noexcept nogil:
    return min(m.cmax, <uint32_t>row.last)


cdef inline void encode_rank(
    BinEncoder* e, const CabacModel* m, const uint16_t* table, size_t history, uint32_t rank
) noexcept nogil:
    cdef LutEntry* row = row_at(m, history)
    cdef const uint16_t* widths = table + (history * 256 + e.range - 256) * ROW_WIDTHS
    cdef uint32_t limit = _limit(m, row), i
    cdef int shift
    if rank < min(limit, <uint32_t>RUN_BINS) and widths[rank + 1]:
        shift = renormalize(&e.range, widths[rank] - widths[rank + 1])
        e.low = (e.low << shift) + (<uint64_t>widths[rank + 1] << shift >> FRACTION_BITS)
        e.pending += shift
        drain(e)
    else:
        for i in range(min(rank + 1, limit)):
            encode_decision(e, &m.states, &row[i].context, i < rank)


cdef inline uint8_t decode_ranks(
    BinDecoder* engine, const CabacModel* m, const uint16_t* table, uint8_t latest, uint8_t* out, size_t count
) noexcept nogil:
    """`count` symbols that follow `latest`. Returns the last."""
    cdef BinDecoder d = engine[0]
    cdef const uint16_t* widths
    cdef LutEntry* row
    cdef uint32_t rank, limit
    cdef int shift
    cdef size_t i
    for i in range(count):
        refill(&d)
        row, widths = row_at(m, latest), table + (latest * 256 + d.range - 256) * ROW_WIDTHS
        limit, rank = _limit(m, row), RUN_BINS
        if limit:
            rank = count_above(widths, <uint32_t>(d.offset >> (POINT - FRACTION_BITS))) - 1
        if rank < RUN_BINS and widths[rank + 1]:
            shift = renormalize(&d.range, widths[rank] - widths[rank + 1])
            d.offset = d.offset - (<uint64_t>widths[rank + 1] << (POINT - FRACTION_BITS)) << shift
            d.spare -= shift
        else:
            rank = 0
            while rank < limit and decode_decision(&d, &m.states, &row[rank].context, row[rank].lps):
                rank += 1
        out[i] = latest = row[rank].value
    engine[0] = d
    return latest
