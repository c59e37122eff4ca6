"""Passes over the rows of a look-up table whose history never occurs. In a short stream, they are most of the bins.

Such a row is two numbers of 0, and so a bin of 0 for each unit of each. While 0 is the MPS, the ranges do not
depend on the data, and one comparison tells whether all the bins were 0.
"""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t

from seqcodecs._cabac.engine cimport POINT, BinDecoder, BinEncoder, StateTables, drain, fill_states, refill
from seqcodecs._cabac.model cimport EVEN_ODDS, CabacModel, LutEntry
from seqcodecs._cabac.runs cimport LAST_STATE


cdef enum:
    MOST_UNITS = 4  # of a number of 8 bits
    SURE_OF_ZERO = 2 * LAST_STATE
    RANGE_BITS = 9


cdef struct SureRows:
    # By units less 1, and range less 256: what `_after_row` gives if all contexts are SURE_OF_ZERO.
    uint16_t after[MOST_UNITS][256]


cdef inline uint32_t _after_row(
    uint32_t width, const StateTables* states, const uint8_t* contexts, int units
) noexcept nogil:
    """The range after an empty row, and above it the shift that renormalized it."""
    cdef uint32_t shift = 0, context
    cdef int number, unit
    for number in range(2):
        for unit in range(units):
            context = states.after[0][contexts[unit]] if number else contexts[unit]
            width -= states.lps[context] >> (width >> 3 & 24) & 255
            shift += width < 256
            width = 2 * width if width < 256 else width
    return shift << RANGE_BITS | width


cdef inline void fill_sure_rows(SureRows* rows) noexcept nogil:
    cdef uint8_t[MOST_UNITS] contexts = [SURE_OF_ZERO, SURE_OF_ZERO, SURE_OF_ZERO, SURE_OF_ZERO]
    cdef StateTables states
    cdef int units, width
    fill_states(&states, True)
    for units in range(MOST_UNITS):
        for width in range(256):
            rows.after[units][width] = _after_row(256 + width, &states, contexts, units + 1)


cdef inline size_t skip_empty_rows(BinDecoder* engine, CabacModel* m, const SureRows* sure, size_t most) noexcept nogil:
    """Returns how many there were, or fewer. The model must be adaptive, and not in bypass."""
    cdef BinDecoder d = engine[0]
    cdef int unit, units = (m.subsym_size + 1) // 2, shift
    cdef uint8_t contexts[MOST_UNITS]
    cdef uint8_t lowest = SURE_OF_ZERO
    cdef uint32_t after, width
    cdef size_t count = 0
    for unit in range(units):
        contexts[unit] = _first_context(m, unit)[0]
        if contexts[unit] & 1 or contexts[unit] > SURE_OF_ZERO:
            return 0
        lowest = min(lowest, contexts[unit])
    while count < most:
        refill(&d)
        if lowest == SURE_OF_ZERO:
            after = sure.after[units - 1][d.range - 256]
        else:
            after = _after_row(d.range, &m.states, contexts, units)
        width, shift = after & (1 << RANGE_BITS) - 1, after >> RANGE_BITS
        if d.offset >= <uint64_t>width << (POINT - shift):
            break
        d.offset, d.range, d.spare = d.offset << shift, width, d.spare - shift
        count += 1
        if lowest < SURE_OF_ZERO:
            lowest = min(lowest + 4, <int>SURE_OF_ZERO)
            for unit in range(units):
                contexts[unit] = min(contexts[unit] + 4, <int>SURE_OF_ZERO)
    for unit in range(units):
        _first_context(m, unit)[0] = contexts[unit]
    engine[0] = d
    return count


cdef inline bint write_empty_row(BinEncoder* e, CabacModel* m) noexcept nogil:
    """False if it must be written bin by bin. The model must be adaptive, and not in bypass."""
    cdef int unit, units = (m.subsym_size + 1) // 2
    cdef uint8_t contexts[MOST_UNITS]
    for unit in range(units):
        contexts[unit] = _first_context(m, unit)[0]
        if contexts[unit] & 1 or contexts[unit] > SURE_OF_ZERO:
            return False
    cdef uint32_t after = _after_row(e.range, &m.states, contexts, units), shift = after >> RANGE_BITS
    e.low, e.range, e.pending = e.low << shift, after & (1 << RANGE_BITS) - 1, e.pending + shift
    drain(e)
    for unit in range(units):
        _first_context(m, unit)[0] = min(contexts[unit] + 4, <int>SURE_OF_ZERO)
    return True


cdef inline void add_empty_rows(CabacModel* m, size_t first, size_t count) noexcept nogil:
    """`m.rows` must have room for them."""
    cdef LutEntry entry = LutEntry(0, 0, EVEN_ODDS, True, m.states.lps[<int>EVEN_ODDS], 0)
    cdef LutEntry* rows = <LutEntry*>(m.rows.data + m.rows.size)
    cdef uint32_t* offsets = m.row_offsets + first
    cdef size_t i, start = m.rows.size
    for i in range(count):
        rows[i], offsets[i] = entry, <uint32_t>(start + i * sizeof(LutEntry))
    m.rows.size += count * sizeof(LutEntry)


cdef inline uint8_t* _first_context(CabacModel* m, int unit) noexcept nogil:
    """A unit of two bits has three contexts. In a number of an odd size, the first has one bit and one context."""
    return m.lut_contexts + (3 * unit - 2 * (m.subsym_size & 1) if unit else 0)
