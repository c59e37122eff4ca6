"""rANS 4x8, CRAM block method 4 (CRAM codecs 3.1, section 2)."""

from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memset

from seqcodecs._buffer cimport Buffer, buffer_free, load32
from seqcodecs._rans cimport LIST_END, Row, read_next_symbol, shape_of
from seqcodecs._rans_decode cimport (
    RansDecoder,
    decode_symbols,
    decoder_close,
    decoder_open,
    rans_decode_init,
    set_empty_row,
    set_row,
)
from seqcodecs._wire cimport (
    BAD_FLAGS,
    BAD_FREQUENCIES,
    ENDS_EARLY,
    NO_MEMORY,
    OK,
    Cursor,
    Status,
    check,
    copy_with_slack,
    cursor_over,
    new_bytes,
    read_byte,
)

from seqcodecs._codec import Codec

rans_decode_init()


cdef enum:
    HEADER_SIZE = 9  # order, compressed size, data size
    BITS = 12


class Rans4x8(Codec):
    """Static rANS on four lanes. Option: `order`, 0 or 1."""

    name = "rans4x8"

    def decode(self, data, size=None):
        cdef Buffer copy = Buffer(NULL, 0, 0)
        cdef uint8_t* out = NULL
        cdef size_t claimed
        cdef Cursor source
        cdef Status status = OK
        copy_with_slack(data, &copy)
        try:
            if copy.size < HEADER_SIZE or load32(copy.data + 1) > copy.size - HEADER_SIZE:
                check(self, ENDS_EARLY)
            if copy.data[0] > 1:
                check(self, BAD_FLAGS)
            source = cursor_over(copy.data + HEADER_SIZE, load32(copy.data + 1))
            claimed = load32(copy.data + 5)
            self._check_size(claimed, size)
            decoded = new_bytes(claimed, &out)
            if claimed:
                with nogil:
                    status = read_body(&source, copy.data[0], out, claimed)
            check(self, status)
            return decoded
        finally:
            buffer_free(&copy)


cdef Status read_body(Cursor* source, int order, uint8_t* out, size_t size) noexcept nogil:
    cdef RansDecoder decoder
    cdef uint8_t[256] used
    cdef Status status = BAD_FREQUENCIES
    if not decoder_open(&decoder, shape_of(4, 8, BITS), order, 256 if order else 1):
        return NO_MEMORY
    if read_rows(source, &decoder) if order else read_row(source, &decoder, 0, used):
        status = decode_symbols(&decoder, source, out, size)
    decoder_close(&decoder)
    return ENDS_EARLY if source.failed else status


cdef bint read_rows(Cursor* source, RansDecoder* decoder) noexcept nogil:
    cdef uint8_t[256] used, filled
    cdef int symbol, run = 0, context = read_byte(source)
    memset(used, 0, sizeof(used))
    memset(filled, 0, sizeof(filled))
    used[0] = True
    while context >= 0:
        if not read_row(source, decoder, context, used):
            return False
        filled[context] = True
        context = read_next_symbol(source, context, &run)
    # A symbol that only ever ends a lane needs no row, but damaged data could go on from it.
    for symbol in range(256):
        if used[symbol] and not filled[symbol]:
            set_empty_row(decoder, symbol)
    return context == LIST_END


cdef bint read_row(Cursor* source, RansDecoder* decoder, int context, uint8_t* used) noexcept nogil:
    """Read one context's frequencies, and mark its symbols in `used`."""
    cdef Row row
    cdef uint32_t frequency, total = 0
    cdef int run = 0, symbol = read_byte(source)
    row.size = 0
    while symbol >= 0:
        frequency = read_byte(source)
        if frequency >= 128:  # ITF8. Its longer forms come out too large, as they should.
            frequency = (frequency & 127) << 8 | read_byte(source)
        if frequency:
            row.symbols[row.size], row.frequencies[row.size] = symbol, frequency
            row.size += 1
            total += frequency
            used[symbol] = True
        symbol = read_next_symbol(source, symbol, &run)
    if symbol != LIST_END or total > 1 << BITS:
        return False
    set_row(decoder, context, &row, 0)
    return True
