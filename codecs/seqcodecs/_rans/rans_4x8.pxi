"""rANS 4x8, CRAM block method 4 (CRAM codecs 3.1, section 2)."""

from libc.stdint cimport uint8_t, uint32_t
from libc.stdlib cimport free
from libc.string cimport memset

from seqcodecs._base.buffer cimport Buffer, buffer_free, buffer_reserve, buffer_to_bytes, load32, store32
from seqcodecs._base.encoder cimport ENCODED, NO_ROOM, REFUSED, Encoded, Encoder, capsule_of_encoder
from seqcodecs._base.kernel cimport Ceilings, Kernel, capsule_of
from seqcodecs._base.view cimport give_back
from seqcodecs._base.wire cimport (
    BAD_FLAGS,
    BAD_FREQUENCIES,
    BAD_SIZE,
    ENDS_EARLY,
    MOST_INPUT_BYTES,
    NO_MEMORY,
    OK,
    CodecCursor,
    CodecStatus,
    borrow_input,
    check,
    copy_with_slack,
    cursor_over,
    new_bytes,
    read_byte,
    remaining,
)
from seqcodecs._frame.counts cimport (
    CONTEXT_STRIDE,
    Histogram,
    Pairs,
    count_bytes,
    count_pairs,
    list_contexts,
    list_row,
)
from seqcodecs._frame.transforms cimport Alphabet, transforms_init
from seqcodecs._rans.decode cimport (
    RansDecoder,
    decode_symbols,
    decoder_close,
    decoder_open,
    rans_decode_init,
    set_empty_row,
    set_row,
)
from seqcodecs._rans.encode cimport encode_symbols, normalise, rans_encode_init, set_ranges
from seqcodecs._rans.tables cimport LIST_END, RansRange, put_symbol, read_next_symbol, shape_of

from seqcodecs._base import Codec

transforms_init()
rans_decode_init()
rans_encode_init()


cdef enum:
    HEADER_SIZE = 9  # order, compressed size, data size
    BITS = 12
    TOTAL = (1 << BITS) - 1  # Decoders take one more, but section 2.1 asks encoders not to use it.
    ROW_BYTES = 1024  # room for a context and its frequencies

cdef Kernel KERNEL_4X8 = Kernel(read_stream)
cdef Encoder ENCODER_4X8 = Encoder(append_stream, NULL)


class Rans4x8(Codec):
    """Static rANS on four lanes. Option: `order`, 0 or 1."""

    name = "rans4x8"
    _kernel = capsule_of(&KERNEL_4X8)

    def encode(self, data, *, order=0, **options):
        self._refuse(options)
        if order not in (0, 1):
            raise ValueError(f"rans4x8 order must be 0 or 1, not {order!r}")
        cdef bint ok, order1 = order
        cdef Buffer out = Buffer(NULL, 0, 0)
        cdef Py_buffer view
        borrow_input(self, data, &view)
        try:
            with nogil:
                ok = append_stream(<const uint8_t*>view.buf, view.len, order1, &out) == ENCODED
            check(self, OK if ok else NO_MEMORY)
            return buffer_to_bytes(&out)
        finally:
            give_back(&view)
            buffer_free(&out)

    def _encoder(self, *, order=0):
        return capsule_of_encoder(&ENCODER_4X8), order

    def decode(self, data, size=None):
        cdef Buffer copy = Buffer(NULL, 0, 0)
        cdef uint8_t* out = NULL
        cdef size_t claimed
        cdef CodecCursor source
        cdef CodecStatus status
        copy_with_slack(data, &copy)
        try:
            source = cursor_over(copy.data, copy.size)
            check(self, check_header(&source))
            claimed = load32(copy.data + 5)
            self._check_size(claimed, size)
            decoded = new_bytes(claimed, &out)
            with nogil:
                status = read_stream(&source, out, claimed, NULL)
            check(self, status)
            return decoded
        finally:
            buffer_free(&copy)


cdef CodecStatus check_header(const CodecCursor* source) noexcept nogil:
    if remaining(source) < HEADER_SIZE or load32(source.at + 1) > remaining(source) - HEADER_SIZE:
        return ENDS_EARLY
    return BAD_FLAGS if source.at[0] > 1 else OK


cdef CodecStatus read_stream(CodecCursor* source, uint8_t* out, size_t size, const Ceilings* _ceilings) noexcept nogil:
    cdef CodecStatus status = check_header(source)
    if status != OK:
        return status
    if load32(source.at + 5) != size:
        return BAD_SIZE
    cdef CodecCursor body = cursor_over(source.at + HEADER_SIZE, load32(source.at + 1))
    return read_4x8_body(&body, source.at[0], out, size) if size else OK


cdef CodecStatus read_4x8_body(CodecCursor* source, int order, uint8_t* out, size_t size) noexcept nogil:
    cdef RansDecoder decoder
    cdef uint8_t[256] used
    cdef CodecStatus status = BAD_FREQUENCIES
    if not decoder_open(&decoder, shape_of(4, 8, BITS), order, 256 if order else 1):
        return NO_MEMORY
    if read_rows(source, &decoder) if order else read_row(source, &decoder, 0, used):
        status = decode_symbols(&decoder, source, out, size)
    decoder_close(&decoder)
    return ENDS_EARLY if source.failed else status


cdef bint read_rows(CodecCursor* source, RansDecoder* decoder) noexcept nogil:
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


cdef bint read_row(CodecCursor* source, RansDecoder* decoder, int context, uint8_t* used) noexcept nogil:
    """Read one context's frequencies, and mark its symbols in `used`."""
    cdef Histogram row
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


cdef Encoded append_stream(const uint8_t* data, size_t size, int order, Buffer* out) noexcept nogil:
    if size > MOST_INPUT_BYTES:
        return REFUSED
    return ENCODED if write_stream(data, size, order and size >= 4, out) else NO_ROOM


cdef bint write_stream(const uint8_t* data, size_t size, int order, Buffer* out) noexcept nogil:
    if not buffer_reserve(out, HEADER_SIZE + ROW_BYTES):
        return False
    cdef size_t start = out.size
    out.size += HEADER_SIZE
    if not (write_order1(data, size, out) if order else write_order0(data, size, out)):
        return False
    out.data[start] = order
    store32(out.data + start + 1, out.size - start - HEADER_SIZE)
    store32(out.data + start + 5, size)
    return True


cdef bint write_order0(const uint8_t* data, size_t size, Buffer* out) noexcept nogil:
    cdef Histogram counts
    cdef RansRange[256] ranges
    count_bytes(data, size, &counts)
    if size == 0:  # A table cannot be empty.
        counts.size, counts.symbols[0], counts.frequencies[0] = 1, 0, 1
    out.size = put_row(out.data + out.size, &counts, ranges) - out.data
    return encode_symbols(shape_of(4, 8, BITS), 0, ranges, data, size, out)


cdef bint write_order1(const uint8_t* data, size_t size, Buffer* out) noexcept nogil:
    cdef Pairs pairs
    if not count_pairs(data, size, 4, &pairs):
        return False
    cdef bint ok = write_rows(&pairs, out)
    ok = ok and encode_symbols(shape_of(4, 8, BITS), 1, <RansRange*>pairs.counts, data, size, out)
    free(pairs.counts)
    return ok


cdef bint write_rows(Pairs* pairs, Buffer* out) noexcept nogil:
    """Write the frequencies of each context that is used, and replace its counts by the encoder's ranges."""
    cdef Alphabet contexts
    cdef Histogram counts
    cdef int i, used = 0
    list_contexts(pairs, &contexts)
    for i in range(contexts.size):
        list_row(pairs, contexts.symbols[i], &counts)
        contexts.symbols[used] = contexts.symbols[i]
        used += counts.size > 0
    if not buffer_reserve(out, used * ROW_BYTES):
        return False
    cdef uint8_t* at = out.data + out.size
    for i in range(used):
        list_row(pairs, contexts.symbols[i], &counts)
        at = put_symbol(at, contexts.symbols, used, i)
        at = put_row(at, &counts, <RansRange*>pairs.counts + contexts.symbols[i] * CONTEXT_STRIDE)
    at[0] = 0
    out.size = at + 1 - out.data
    return True


cdef uint8_t* put_row(uint8_t* at, const Histogram* counts, RansRange* ranges) noexcept nogil:
    cdef uint32_t[256] frequencies
    cdef int i
    normalise(counts, TOTAL, frequencies)
    set_ranges(ranges, counts, frequencies, 0)
    for i in range(counts.size):
        at = put_symbol(at, counts.symbols, counts.size, i)
        at[0] = 128 | frequencies[i] >> 8
        at += frequencies[i] >= 128
        at[0] = <uint8_t>frequencies[i]
        at += 1
    at[0] = 0
    return at + 1
