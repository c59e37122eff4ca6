"""CABAC's binary arithmetic coder (ISO/IEC 23092-2, 12.5).

A context is one byte, 2 * pStateIdx + valMps. Loops work on a local copy of the coder, so that it stays in
registers: a store to a context could otherwise alias it.
"""

from libc.stdint cimport uint8_t, uint32_t, uint64_t

from seqcodecs._buffer cimport Buffer, buffer_reserve


cdef extern from "seqcodecs/_cabac_tables.h" nogil:
    const uint8_t RANGE_TAB_LPS[64][4]
    const uint8_t TRANS_IDX_LPS[64]


cdef struct States:
    # Four lanes of 16 bits, by qRangeIdx: the LPS range, and above it the shift that renormalizes it.
    uint64_t lps[128]
    uint8_t after[128][2]  # by the value of the bin


cdef inline void fill_states(States* states, bint adaptive) noexcept nogil:
    cdef int context, index, mps, quarter
    cdef uint64_t lps, shift
    for context in range(128):
        index, mps = context >> 1, context & 1
        states.lps[context] = 0
        for quarter in range(4):
            lps, shift = RANGE_TAB_LPS[index][quarter], 1
            while lps << shift < 256:
                shift += 1
            states.lps[context] |= (shift << 8 | lps) << (16 * quarter)
        states.after[context][mps] = context + 2 if adaptive and index < 62 else context
        states.after[context][1 - mps] = 2 * TRANS_IDX_LPS[index] + (mps ^ (index == 0)) if adaptive else context


cdef inline uint8_t initial_context(uint8_t init_state) noexcept nogil:
    """Table 119."""
    return 2 * (init_state - 64) + 1 if init_state >= 64 else 2 * (63 - init_state)


cdef inline uint32_t lps_lane(const States* states, uint32_t context, uint32_t range) noexcept nogil:
    return <uint32_t>(states.lps[context] >> (range >> 2 & 48))


cdef struct Decoder:
    uint64_t offset  # ivlOffset, followed by `spare` bits that were read ahead
    uint32_t range
    int spare
    const uint8_t* data
    size_t size
    size_t position  # passes `size` when the zeros after the end are read


cdef inline uint64_t _six_bytes(const uint8_t* data, size_t size, size_t position) noexcept nogil:
    cdef uint64_t word = 0
    cdef size_t i
    if position + 6 <= size:
        for i in range(6):
            word = word << 8 | data[position + i]
    else:
        for i in range(position, position + 6):
            word = word << 8 | (data[i] if i < size else 0)
    return word


cdef inline void refill(Decoder* d) noexcept nogil:
    if d.spare < 7:
        d.offset = d.offset << 48 | _six_bytes(d.data, d.size, d.position)
        d.position += 6
        d.spare += 48


cdef inline bint start_decoder(Decoder* d, const uint8_t* data, size_t size) noexcept nogil:
    d.data, d.size, d.position = data, size, 0
    d.offset, d.range, d.spare = 0, 510, -9
    refill(d)
    return d.offset >> d.spare < 510


cdef inline uint32_t decode_decision(Decoder* d, const States* states, uint8_t* context) noexcept nogil:
    refill(d)
    cdef uint32_t state = context[0], lane = lps_lane(states, state, d.range)
    cdef uint32_t bin = state & 1, shift
    d.range -= lane & 255
    cdef uint64_t split = <uint64_t>d.range << d.spare
    if d.offset < split:
        shift = d.range < 256
    else:
        d.offset -= split
        d.range, shift = lane & 255, lane >> 8 & 7
        bin ^= 1
    d.range <<= shift
    d.spare -= shift
    context[0] = states.after[state][bin]
    return bin


cdef inline uint32_t decode_bypass(Decoder* d) noexcept nogil:
    refill(d)
    d.spare -= 1
    cdef uint64_t split = <uint64_t>d.range << d.spare
    cdef uint64_t bin = d.offset >= split
    d.offset -= split & (0 - bin)
    return <uint32_t>bin


cdef inline size_t bytes_decoded(const Decoder* d) noexcept nogil:
    return d.position - (d.spare >> 3)


cdef inline bint decode_terminate(const Decoder* d) noexcept nogil:
    """Whether the stream ends here: a terminating bin of 1, the stop bit, and zeros to the end of the byte."""
    cdef size_t size = bytes_decoded(d)
    cdef uint32_t stop_bit = 1 << (d.spare & 7)
    if size > d.size or d.offset >> d.spare < d.range - 2:
        return False
    return d.data[size - 1] & (2 * stop_bit - 1) == stop_bit


cdef struct Encoder:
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


cdef inline void _drain(Encoder* e) noexcept nogil:
    if e.pending >= 40:
        e.pending -= 40
        e.out = _emit(e.out, e.low >> (e.pending + 9), 5)
        e.low &= (<uint64_t>1 << (e.pending + 9)) - 1


cdef inline void start_encoder(Encoder* e, Buffer* out) noexcept nogil:
    e.low, e.range, e.pending, e.out = 0, 510, 0, out


cdef inline void encode_decision(Encoder* e, const States* states, uint8_t* context, uint32_t bin) noexcept nogil:
    cdef uint32_t state = context[0], lane = lps_lane(states, state, e.range)
    cdef uint32_t lps = lane & 255, mps = e.range - lps
    cdef uint32_t is_lps = 0 - ((state ^ bin) & 1)  # a mask, since a branch on it would be unpredictable
    cdef uint32_t shift = (lane >> 8 & 7 & is_lps) | ((mps < 256) & ~is_lps)
    e.low = (e.low + (mps & is_lps)) << shift
    e.range = (mps ^ ((mps ^ lps) & is_lps)) << shift
    e.pending += shift
    context[0] = states.after[state][bin]
    _drain(e)


cdef inline void encode_bypass(Encoder* e, uint32_t bin) noexcept nogil:
    e.low = 2 * e.low + bin * e.range
    e.pending += 1
    _drain(e)


cdef inline bint encode_terminate(Encoder* e) noexcept nogil:
    """End the stream. False means that memory ran out."""
    cdef int size = (e.pending + 16) >> 3
    return _emit(e.out, ((e.low + e.range - 2) | 1) << (8 * size - e.pending - 9), size) != NULL
