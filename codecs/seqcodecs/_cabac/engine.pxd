"""CABAC's binary arithmetic coder (ISO/IEC 23092-2, 12.5).

A context is one byte, 2 * pStateIdx + valMps. Loops work on a local copy of the coder, so that it stays in
registers: a store to a context could otherwise alias it.
"""

from libc.stdint cimport uint8_t, uint32_t, uint64_t

from seqcodecs._base.buffer cimport Buffer, buffer_reserve


cdef extern from "seqcodecs/_cabac/tables.h" nogil:
    const uint8_t RANGE_TAB_LPS[64][4]
    const uint8_t TRANS_IDX_LPS[64]


cdef extern from "seqcodecs/_cabac/search.h" nogil:
    int highest_bit(uint32_t bits)


cdef enum:
    MAX_BYPASS_BINS = 15  # that are coded in one step
    INITIAL_RANGE = 510  # ivlCurrRange
    POINT = 54  # the lowest bit of ivlOffset in a BinDecoder


cdef struct StateTables:
    # A byte for each qRangeIdx: the LPS range, and the shift that renormalizes it.
    uint32_t lps[128]
    uint32_t shifts[128]
    uint8_t after[2][128]  # the next context after an MPS, and after an LPS


cdef inline void fill_states(StateTables* states, bint adaptive) noexcept nogil:
    cdef int context, index, mps, quarter
    cdef uint32_t lps, shift
    for context in range(128):
        index, mps = context >> 1, context & 1
        states.lps[context] = states.shifts[context] = 0
        for quarter in range(4):
            lps, shift = RANGE_TAB_LPS[index][quarter], 1
            while lps << shift < 256:
                shift += 1
            states.lps[context] |= lps << (8 * quarter)
            states.shifts[context] |= shift << (8 * quarter)
        states.after[0][context] = context + 2 if adaptive and index < 62 else context
        states.after[1][context] = 2 * TRANS_IDX_LPS[index] + (mps ^ (index == 0)) if adaptive else context


cdef inline uint8_t initial_context(uint8_t init_state) noexcept nogil:
    """Table 119."""
    return 2 * (init_state - 64) + 1 if init_state >= 64 else 2 * (63 - init_state)


cdef inline uint32_t _by_range(uint32_t quarters, uint32_t range) noexcept nogil:
    """The byte of `quarters` for the qRangeIdx of `range`."""
    return quarters >> (range >> 3 & 24) & 255


cdef struct BinDecoder:
    uint64_t offset  # ivlOffset from bit POINT up, and below it `spare` bits that were read ahead
    uint32_t range
    int spare
    const uint8_t* data
    size_t size
    size_t position  # passes `size` when the zeros after the end are read


cdef inline uint64_t _five_bytes(const uint8_t* data, size_t size, size_t position) noexcept nogil:
    cdef uint64_t word = 0
    cdef size_t i
    if position + 5 <= size:
        for i in range(5):
            word = word << 8 | data[position + i]
    else:
        for i in range(position, position + 5):
            word = word << 8 | (data[i] if i < size else 0)
    return word


cdef inline void refill(BinDecoder* d) noexcept nogil:
    if d.spare < MAX_BYPASS_BINS:
        d.offset |= _five_bytes(d.data, d.size, d.position) << (POINT - 40 - d.spare)
        d.position += 5
        d.spare += 40


cdef inline bint start_decoder(BinDecoder* d, const uint8_t* data, size_t size) noexcept nogil:
    d.data, d.size, d.position = data, size, 0
    d.offset, d.range, d.spare = 0, INITIAL_RANGE, -9
    refill(d)
    return d.offset >> POINT < INITIAL_RANGE


cdef inline uint32_t decode_decision(
    BinDecoder* d, const StateTables* states, uint8_t* context, uint32_t lps
) noexcept nogil:
    """`lps` is that of the context in `states`, which a caller may have closer to hand."""
    refill(d)
    cdef uint32_t state = context[0], before = d.range, shift
    lps = _by_range(lps, before)
    d.range -= lps
    cdef uint64_t split = <uint64_t>d.range << POINT
    if d.offset < split:
        shift = d.range < 256
        d.range <<= shift
        d.offset <<= shift
        d.spare -= shift
        context[0] = states.after[0][state]
        return state & 1
    shift = _by_range(states.shifts[state], before)
    d.offset = d.offset - split << shift
    d.range = lps << shift
    d.spare -= shift
    context[0] = states.after[1][state]
    return ~state & 1


cdef inline uint32_t decode_bypass(BinDecoder* d, int count) noexcept nogil:
    """Up to MAX_BYPASS_BINS bins as one number: they are the digits of a long division."""
    refill(d)
    d.spare -= count
    cdef uint32_t bins = <uint32_t>(d.offset >> (POINT - count)) // d.range
    d.offset = (d.offset << count) - (<uint64_t>(bins * d.range) << POINT)
    return bins


cdef inline uint32_t decode_bypass_word(BinDecoder* d) noexcept nogil:
    """32 bins in one division."""
    cdef int missing = max(32 - d.spare, 0) + 7 >> 3  # bytes
    d.spare += 8 * missing
    d.offset |= _five_bytes(d.data, d.size, d.position) >> 8 * (5 - missing) << (POINT - d.spare)
    d.position += missing
    d.spare -= 32
    cdef uint64_t bins = (d.offset >> (POINT - 32)) // d.range
    d.offset = (d.offset << 32) - (bins * d.range << POINT)
    return <uint32_t>bins


cdef inline size_t bytes_decoded(const BinDecoder* d) noexcept nogil:
    return d.position - (d.spare >> 3)


cdef inline bint decode_terminate(const BinDecoder* d) noexcept nogil:
    """Whether the stream ends here: a terminating bin of 1, the stop bit, and zeros to fill the byte."""
    cdef size_t size = bytes_decoded(d)
    cdef uint32_t stop_bit = 1 << (d.spare & 7)
    if size > d.size or d.offset >> POINT < d.range - 2:
        return False
    return d.data[size - 1] & (2 * stop_bit - 1) == stop_bit


cdef struct BinEncoder:
    uint64_t low  # nine bits, `pending` more above them, and a carry above those
    uint32_t range
    int pending
    Buffer* out  # NULL once memory has run out


cdef inline Buffer* _emit(Buffer* out, uint64_t word, int size) noexcept nogil:
    """Append `size` bytes of word. The bit above them carries into what is already written."""
    cdef size_t i
    if out == NULL or not buffer_reserve(out, size):
        return NULL
    if word >> (8 * size):
        for i in range(out.size, 0, -1):
            out.data[i - 1] += 1
            if out.data[i - 1]:
                break
    for i in range(<size_t>size):
        out.data[out.size + i] = <uint8_t>(word >> (8 * (size - 1 - i)))
    out.size += size
    return out


cdef inline void drain(BinEncoder* e) noexcept nogil:
    if e.pending >= 40:
        e.pending -= 40
        e.out = _emit(e.out, e.low >> (e.pending + 9), 5)
        e.low &= (<uint64_t>1 << (e.pending + 9)) - 1


cdef inline void start_encoder(BinEncoder* e, Buffer* out) noexcept nogil:
    e.low, e.range, e.pending, e.out = 0, INITIAL_RANGE, 0, out


cdef inline void encode_decision(
    BinEncoder* e, const StateTables* states, uint8_t* context, uint32_t bin
) noexcept nogil:
    cdef uint32_t state = context[0], is_lps = (state ^ bin) & 1
    cdef uint32_t mask = 0 - is_lps  # since a branch would be unpredictable
    cdef uint32_t lps = _by_range(states.lps[state], e.range)
    cdef uint32_t width = ((e.range + 1) & ~mask) + (lps ^ ~mask)  # lps, or else range - lps
    cdef int top = highest_bit(width)
    e.low = (e.low + (e.range - lps & mask)) << 8 - top
    e.range = width << 8 >> top
    e.pending += 8 - top
    context[0] = states.after[is_lps][state]
    drain(e)


cdef inline void encode_bypass(BinEncoder* e, uint32_t bins, int count) noexcept nogil:
    """Up to MAX_BYPASS_BINS bins, the first in the highest bit."""
    e.low = (e.low << count) + bins * e.range
    e.pending += count
    drain(e)


cdef inline bint encode_terminate(BinEncoder* e) noexcept nogil:
    """End the stream. False means that memory ran out."""
    cdef int size = (e.pending + 16) >> 3
    return _emit(e.out, ((e.low + e.range - 2) | 1) << (8 * size - e.pending - 9), size) != NULL
