"""rANS decoding, once a format has read its frequencies. Call rans_decode_init at import."""

from libc.stdint cimport uint8_t, uint32_t
from libc.stdlib cimport free, malloc
from libc.string cimport memset

from seqcodecs._base.buffer cimport SLACK, load32
from seqcodecs._rans.tables cimport TILE_ROUNDS, RansRange, RansShape, rans_lower_bound
from seqcodecs._frame.counts cimport CONTEXT_STRIDE, Histogram
from seqcodecs._frame.transforms cimport transpose
from seqcodecs._base.wire cimport BAD_STATE, ENDS_EARLY, OK, CodecCursor, CodecStatus, read_part


cdef extern from "seqcodecs/_rans/decode.h" nogil:
    ctypedef struct RansDecoder:
        RansShape shape
        int order
        uint32_t* slots
        uint8_t* rows
        uint32_t[32] states
        uint32_t[32] contexts
        const uint8_t* at "in"
        const uint8_t* end

    void rans_decode_init()
    size_t rans_row_size(int bits)
    void rans_fill_slots(uint32_t* slots, uint32_t first, size_t count)
    void rans_decode4(RansDecoder* decoder, uint8_t* out, size_t rounds)
    void rans_decode32(RansDecoder* decoder, uint8_t* out, size_t rounds)
    uint8_t rans_decode_one(RansDecoder* decoder, int lane)


cdef inline bint decoder_open(
    RansDecoder* decoder, RansShape shape, int order, size_t contexts
) noexcept nogil:
    """Allocate tables, uncleared: set_row must be called for context 0 and for every symbol of a row."""
    decoder.shape, decoder.order = shape, order
    decoder.slots, decoder.rows = NULL, NULL
    if order == 0 or shape.lanes == 32:
        decoder.slots = <uint32_t*>malloc((contexts << shape.bits) * sizeof(uint32_t) + SLACK)
        return decoder.slots != NULL
    decoder.rows = <uint8_t*>malloc(contexts * rans_row_size(shape.bits))
    return decoder.rows != NULL


cdef inline void decoder_close(RansDecoder* decoder) noexcept nogil:
    free(decoder.slots)
    free(decoder.rows)


cdef inline void set_row(RansDecoder* decoder, size_t context, const Histogram* row, int shift) noexcept nogil:
    """Fill a context's tables from frequencies that, shifted, are above 0 and fit the slots.

    Rows of `slots` must be set in ascending order. Spare slots get symbol 0: only damaged data reaches them.
    """
    cdef uint32_t frequency, start = 0, total = 1 << decoder.shape.bits
    cdef uint32_t* slots
    cdef int i
    if decoder.slots != NULL:
        slots = decoder.slots + context * total
        for i in range(row.size):
            frequency = row.frequencies[i] << shift
            rans_fill_slots(slots + start, (frequency - 1) << 20 | row.symbols[i], frequency)
            start += frequency
        memset(slots + start, 0, (total - start) * sizeof(uint32_t))
        return
    cdef RansRange* ranges = <RansRange*>(decoder.rows + context * rans_row_size(decoder.shape.bits))
    cdef uint8_t* symbols = <uint8_t*>(ranges + CONTEXT_STRIDE)
    ranges[0].frequency, ranges[0].start = 1, 0
    for i in range(row.size):
        frequency = row.frequencies[i] << shift
        ranges[row.symbols[i]].frequency, ranges[row.symbols[i]].start = frequency, start
        if frequency <= 64 <= total - start:
            memset(symbols + start, row.symbols[i], 64)  # A constant size needs no call.
        else:
            memset(symbols + start, row.symbols[i], frequency)
        start += frequency
    memset(symbols + start, 0, total - start)


cdef inline void set_empty_row(RansDecoder* decoder, size_t context) noexcept nogil:
    cdef Histogram row
    row.size = 0
    set_row(decoder, context, &row, 0)


cdef inline void decode_rounds(RansDecoder* decoder, uint8_t* out, size_t rounds) noexcept nogil:
    cdef uint8_t[TILE_ROUNDS * 32] tile
    cdef size_t step, done = 0
    if decoder.shape.lanes == 4:
        rans_decode4(decoder, out, rounds)
    elif decoder.order == 0:
        rans_decode32(decoder, out, rounds)
    else:
        while done < rounds and decoder.at <= decoder.end:
            step = min(rounds - done, <size_t>TILE_ROUNDS)
            rans_decode32(decoder, tile, step)
            transpose(tile, 32, out + done, rounds, step, 32)
            done += step


cdef inline CodecStatus decode_symbols(
    RansDecoder* decoder, CodecCursor* source, uint8_t* out, size_t size
) noexcept nogil:
    """Read the states and the coded bytes after them."""
    cdef size_t i, lanes = decoder.shape.lanes
    cdef uint32_t lower_bound = rans_lower_bound(decoder.shape.unit)
    cdef CodecCursor states = read_part(source, 4 * lanes)
    if source.failed:
        return ENDS_EARLY
    for i in range(lanes):
        decoder.states[i], decoder.contexts[i] = load32(states.at + 4 * i), 0
        if decoder.states[i] < lower_bound or decoder.states[i] >> 31:
            return BAD_STATE
    decoder.at, decoder.end = source.at, source.end
    decode_rounds(decoder, out, size // lanes)
    for i in range(size - size % lanes, size):
        if decoder.at <= decoder.end:
            out[i] = rans_decode_one(decoder, lanes - 1 if decoder.order else i % lanes)
    if decoder.at > decoder.end:
        return ENDS_EARLY
    # The encoder starts every state at the lower bound, which makes this as good as a checksum.
    for i in range(lanes):
        if decoder.states[i] != lower_bound:
            return BAD_STATE
    return OK
