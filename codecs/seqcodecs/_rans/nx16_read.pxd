"""Reads the body of a rANS Nx16 stream (CRAM codecs 3.1, sections 3.1 to 3.4)."""

from libc.stdint cimport uint8_t, uint32_t, uint64_t

from seqcodecs._base.buffer cimport Buffer, buffer_free, buffer_reserve
from seqcodecs._frame.read cimport CAT, N32, ORDER, RLE, read_stored
from seqcodecs._rans.tables cimport read_alphabet, shape_of
from seqcodecs._frame.counts cimport Histogram
from seqcodecs._rans.decode cimport (
    RansDecoder,
    decode_symbols,
    decoder_close,
    decoder_open,
    set_empty_row,
    set_row,
)
from seqcodecs._frame.runs cimport MOST_LIST_BYTES, expand_runs
from seqcodecs._frame.transforms cimport Alphabet
from seqcodecs._base.wire cimport (
    BAD_FREQUENCIES,
    BAD_RUNS,
    ENDS_EARLY,
    NO_MEMORY,
    OK,
    CodecCursor,
    CodecStatus,
    cursor_over,
    read_byte,
    read_part,
    read_uint7,
)


cdef enum:
    LARGEST_TABLE = 257 * 257 * 3  # bytes of an order-1 table: under three for each context and symbol


cdef inline CodecStatus read_body(CodecCursor* source, int flags, uint8_t* out, size_t size) noexcept nogil:
    if not flags & RLE:
        return read_literals(source, flags, out, size)
    cdef uint32_t meta_field = read_uint7(source)
    cdef size_t meta_size = meta_field >> 1, count = read_uint7(source)
    cdef bint meta_is_stored = meta_field & 1
    cdef CodecCursor meta = read_part(source, meta_size if meta_is_stored else read_uint7(source))
    if source.failed:
        return ENDS_EARLY
    if count > size or meta_size > MOST_LIST_BYTES + size:  # The count of a run takes no more bytes than the run.
        return BAD_RUNS
    cdef Buffer plain = Buffer(NULL, 0, 0)
    if not (meta_is_stored or buffer_reserve(&plain, meta_size)):
        return NO_MEMORY
    cdef CodecStatus status = read_literals(source, flags, out + size - count, count)
    if status == OK and not meta_is_stored:
        status = read_order0(&meta, 32 if flags & N32 else 4, plain.data, meta_size)
        meta = cursor_over(plain.data, meta_size)
    if status == OK:
        status = expand_runs(count, meta, out, size)
    buffer_free(&plain)
    return status


cdef inline CodecStatus read_literals(CodecCursor* source, int flags, uint8_t* out, size_t size) noexcept nogil:
    cdef int lanes = 32 if flags & N32 else 4
    if flags & CAT:
        return read_stored(source, out, size)
    return read_order1(source, lanes, out, size) if flags & ORDER else read_order0(source, lanes, out, size)


cdef inline CodecStatus read_order0(CodecCursor* source, int lanes, uint8_t* out, size_t size) noexcept nogil:
    cdef Alphabet alphabet
    cdef RansDecoder decoder
    if not read_alphabet(source, &alphabet):
        return BAD_FREQUENCIES
    if not decoder_open(&decoder, shape_of(lanes, 16, 12), 0, 1):
        return NO_MEMORY
    cdef CodecStatus status = read_row(source, &alphabet, &decoder, 0)
    if status == OK:
        status = decode_symbols(&decoder, source, out, size)
    decoder_close(&decoder)
    return status


cdef inline CodecStatus read_order1(CodecCursor* source, int lanes, uint8_t* out, size_t size) noexcept nogil:
    cdef int header = read_byte(source), bits = header >> 4
    if bits != 10 and bits != 12:
        return ENDS_EARLY if source.failed else BAD_FREQUENCIES
    if not header & 1:
        return read_with_table(source, source, lanes, bits, out, size)
    cdef size_t table_size = read_uint7(source)
    cdef CodecCursor table = read_part(source, read_uint7(source))
    if source.failed:
        return ENDS_EARLY
    if table_size > LARGEST_TABLE:
        return BAD_FREQUENCIES
    cdef Buffer plain = Buffer(NULL, 0, 0)
    if not buffer_reserve(&plain, table_size):
        return NO_MEMORY
    cdef CodecStatus status = read_order0(&table, 4, plain.data, table_size)
    if status == OK:
        table = cursor_over(plain.data, table_size)
        status = read_with_table(&table, source, lanes, bits, out, size)
    buffer_free(&plain)
    return status


cdef inline CodecStatus read_with_table(
    CodecCursor* table, CodecCursor* source, int lanes, int bits, uint8_t* out, size_t size
) noexcept nogil:
    cdef Alphabet alphabet
    cdef RansDecoder decoder
    cdef CodecStatus status = OK
    cdef int i
    if not read_alphabet(table, &alphabet):
        return BAD_FREQUENCIES
    if not decoder_open(&decoder, shape_of(lanes, 16, bits), 1, alphabet.symbols[alphabet.size - 1] + 1):
        return NO_MEMORY
    if alphabet.symbols[0] != 0:
        set_empty_row(&decoder, 0)
    for i in range(alphabet.size):
        if status == OK:
            status = read_row(table, &alphabet, &decoder, alphabet.symbols[i])
    if status == OK:
        status = decode_symbols(&decoder, source, out, size)
    decoder_close(&decoder)
    return status


cdef inline CodecStatus read_row(
    CodecCursor* table, const Alphabet* alphabet, RansDecoder* decoder, int context
) noexcept nogil:
    """Read one context's frequencies. They add up to a power of two, or in order 1 to 0."""
    cdef Histogram row
    cdef CodecCursor source = table[0]  # A local copy can live in registers.
    cdef uint64_t total = 0, slots = 1 << decoder.shape.bits
    cdef uint32_t frequency
    cdef int i = 0, found = 0, shift = 0
    while i < alphabet.size:
        frequency = read_uint7(&source)
        if frequency:
            row.symbols[found], row.frequencies[found] = alphabet.symbols[i], frequency
            found += 1
            total += frequency
        elif decoder.order:
            i += read_byte(&source)
        i += 1
    table[0], row.size = source, found
    if source.failed:
        return ENDS_EARLY
    if total > slots or total & (total - 1) or not (total or decoder.order):
        return BAD_FREQUENCIES
    while 0 < total << shift < slots:
        shift += 1
    set_row(decoder, context, &row, shift)
    return OK
