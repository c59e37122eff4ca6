"""Codes a run of most probable bins of one adaptive context in one step, with the bits that single bins give.

An MPS leaves the low end of the interval where it is, so all that a run does follows from the context and the
range before it. A table has a row for each such pair: the width of the interval after 0 to RUN_BINS bins, with
FRACTION_BITS bits for what renormalization would have shifted in.
"""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t, uintptr_t

from seqcodecs._cabac.engine cimport (
    POINT,
    RANGE_TAB_LPS,
    BinDecoder,
    BinEncoder,
    StateTables,
    drain,
    encode_decision,
    highest_bit,
    refill,
)


cdef extern from "seqcodecs/_cabac/search.h" nogil:
    unsigned count_above(const uint16_t* numbers, unsigned limit)
    uint64_t repeated_bytes(const uint8_t* bytes)
    unsigned lowest_bit(uint64_t bits)


cdef enum:
    RUN_BINS = 31
    ROW_WIDTHS = 32
    FRACTION_BITS = 6
    FIRST_RUN_STATE = 22  # From lower states, a run could need more bits of fraction.
    LAST_STATE = 62
    SURE_OF_ONE = 2 * LAST_STATE + 1  # the context that a long run of ones leads to
    CACHE_LINE = 64
    RUN_TABLE_SIZE = (LAST_STATE + 1 - FIRST_RUN_STATE) * 256 * ROW_WIDTHS * 2 + CACHE_LINE
    WORTH_RUNS = 1 << 13  # A shorter stream does not pay for making the table.


cdef inline uint16_t* run_rows(bytes table):
    """The first row, so that each fills one cache line."""
    return <uint16_t*>((<uintptr_t><char*>table | (CACHE_LINE - 1)) + 1)


cdef inline void fill_run_rows(uint16_t* widths) noexcept nogil:
    cdef uint32_t state, first, width, i
    cdef int fraction
    for state in range(FIRST_RUN_STATE, LAST_STATE + 1):
        for first in range(256, 512):
            width, fraction = first, FRACTION_BITS
            for i in range(<uint32_t>ROW_WIDTHS):
                widths[i] = width << fraction
                if width < 256:
                    width, fraction = 2 * width, fraction - 1
                width -= RANGE_TAB_LPS[min(state + i, <uint32_t>LAST_STATE)][width >> 6 & 3]
            widths += ROW_WIDTHS


cdef inline bint starts_run(uint32_t context, uint32_t bin) noexcept nogil:
    """Whether the table has rows for runs of `bin` in this context."""
    cdef uint32_t past = context - (2 * FIRST_RUN_STATE + bin)
    return (past >> 1 | past << 31) <= LAST_STATE - FIRST_RUN_STATE  # The rotation makes odd ones large.


cdef inline const uint16_t* _row(const uint16_t* rows, uint32_t context, uint32_t range) noexcept nogil:
    return rows + (((context >> 1) - FIRST_RUN_STATE) * 256 + range - 256) * ROW_WIDTHS


cdef inline uint8_t _after_run(uint32_t context, uint32_t count) noexcept nogil:
    return min(context + 2 * count, 2 * LAST_STATE + (context & 1))


cdef inline int renormalize(uint32_t* range, uint32_t width) noexcept nogil:
    """Returns the shift."""
    cdef int top = highest_bit(width)
    range[0] = width << 8 >> top
    return 8 + FRACTION_BITS - top


cdef inline uint32_t decode_run(BinDecoder* d, const uint16_t* rows, uint8_t* context, uint32_t* is_lps) noexcept nogil:
    """Decode RUN_BINS bins, or fewer if they end with an LPS. Returns how many come before the last.

    `context` becomes that of the last bin, which the caller must still adapt to it.
    """
    refill(d)
    cdef const uint16_t* widths = _row(rows, context[0], d.range)
    cdef uint32_t count = count_above(widths, <uint32_t>(d.offset >> (POINT - FRACTION_BITS))) - 1
    cdef uint32_t width = widths[count]
    is_lps[0] = count < RUN_BINS
    if is_lps[0]:
        d.offset -= <uint64_t>widths[count + 1] << (POINT - FRACTION_BITS)
        width -= widths[count + 1]
    else:
        count -= 1
    cdef int shift = renormalize(&d.range, width)
    d.offset <<= shift
    d.spare -= shift
    context[0] = _after_run(context[0], count)
    return count


cdef inline bint skip_whole_run(BinDecoder* d, const uint16_t* rows, uint8_t context) noexcept nogil:
    """Decode RUN_BINS bins if all are the MPS, and otherwise none."""
    cdef BinDecoder ahead = d[0]
    cdef uint32_t is_lps = 0
    decode_run(&ahead, rows, &context, &is_lps)
    if not is_lps:
        d[0] = ahead
    return not is_lps


cdef inline size_t list_gaps(const uint8_t* symbols, size_t count, uint16_t* gaps) noexcept nogil:
    """Pass over runs without a branch for each: list how many symbols are skipped before each of the others.

    A skipped symbol is like the two before it, and the last is never skipped. Returns the length of the list.
    """
    cdef size_t start = 1, following = 1, listed = 1, at
    cdef uint64_t repeated, before = 0, in_run, others
    gaps[0] = 0
    while start + 64 < count:
        repeated = repeated_bytes(symbols + start)
        in_run = repeated & (repeated << 1 | before >> 63)
        in_run &= in_run >> 1 | <uint64_t>1 << 63  # A run of one or two is quicker bin by bin.
        in_run &= in_run >> 1 | <uint64_t>1 << 63
        others = ~(in_run | in_run << 1 | in_run << 2)
        while others:
            at = start + lowest_bit(others)
            gaps[listed], following = <uint16_t>(at - following), at + 1
            listed += 1
            others &= others - 1
        start, before = start + 64, repeated
    for at in range(start, count):
        gaps[listed], following = <uint16_t>(at - following), at + 1
        listed += 1
    return listed


cdef inline void encode_run(
    BinEncoder* e, const StateTables* states, const uint16_t* rows, uint8_t* context, uint32_t bin, size_t count
) noexcept nogil:
    """`count` equal bins."""
    cdef uint32_t part
    cdef int shift
    while count and not starts_run(context[0], bin):
        encode_decision(e, states, context, bin)
        count -= 1
    while count:
        part = <uint32_t>min(count, <size_t>RUN_BINS)
        shift = renormalize(&e.range, _row(rows, context[0], e.range)[part])
        e.low <<= shift
        e.pending += shift
        context[0] = _after_run(context[0], part)
        drain(e)
        count -= part
