"""The frame that rANS Nx16 and the arithmetic coder share: flags, size, stripes and packing.

CRAM codecs 3.1, sections 3.7 and 4.3. Inside the frame is a body, which each codec reads and writes itself.
"""

from libc.stdint cimport uint8_t
from libc.string cimport memcpy, memset

from seqcodecs._base.buffer cimport Buffer, buffer_free, buffer_reserve
from seqcodecs._frame.transforms cimport (
    MOST_PACKED_SYMBOLS,
    Alphabet,
    join_stripes,
    packed_size,
    stripe_size,
    unpack,
)
from seqcodecs._base.wire cimport (
    BAD_FLAGS,
    BAD_PACKING,
    BAD_SIZE,
    BAD_STRIPES,
    ENDS_EARLY,
    NO_MEMORY,
    OK,
    TOO_DEEP,
    CodecCursor,
    CodecStatus,
    check,
    copy_with_slack,
    cursor_over,
    new_bytes,
    read_byte,
    read_part,
    read_uint7,
    remaining,
)


cdef enum:  # The flags in a stream's first byte.
    ORDER = 1
    RESERVED = 2
    N32 = 4  # in rANS Nx16
    EXT = 4  # in the arithmetic coder
    STRIPE = 8
    NO_SIZE = 16
    CAT = 32
    RLE = 64
    PACK = 128

ctypedef CodecStatus (*ReadBody)(CodecCursor* source, int flags, uint8_t* out, size_t size) noexcept nogil


cdef inline bytes decode_frame(object codec, ReadBody read_body, object data, object size, int depth):
    """All of `Codec.decode`. Stripes may lie `depth` deep."""
    cdef Buffer copy = Buffer(NULL, 0, 0)
    cdef CodecCursor source, header
    cdef uint8_t* out = NULL
    cdef size_t claimed
    cdef CodecStatus status
    copy_with_slack(data, &copy)
    try:
        source = header = cursor_over(copy.data, copy.size)
        if not read_byte(&header) & NO_SIZE:
            claimed = read_uint7(&header)
        elif size is None:
            raise codec._corrupt("does not state its size, and none was given")
        else:
            claimed = size
        check(codec, ENDS_EARLY if header.failed else OK)
        codec._check_size(claimed, size)
        decoded = new_bytes(claimed, &out)
        with nogil:
            status = read_frame(read_body, &source, out, claimed, depth)
        check(codec, status)
        return decoded
    finally:
        buffer_free(&copy)


cdef inline CodecStatus read_frame(
    ReadBody read_body, CodecCursor* source, uint8_t* out, size_t size, int depth
) noexcept nogil:
    cdef int flags = read_byte(source)
    cdef size_t stated = size if flags & NO_SIZE else read_uint7(source)
    if source.failed:
        return ENDS_EARLY
    if flags & RESERVED:
        return BAD_FLAGS
    if stated != size:
        return BAD_SIZE
    if size == 0:
        return OK
    if flags & STRIPE:
        return read_stripes(read_body, source, out, size, depth - 1) if depth > 0 else TOO_DEEP
    if flags & PACK:
        return read_packed(read_body, source, flags, out, size)
    return read_body(source, flags, out, size)


cdef inline CodecStatus read_stripes(
    ReadBody read_body, CodecCursor* source, uint8_t* out, size_t size, int depth
) noexcept nogil:
    cdef size_t i, length, stripes = read_byte(source)
    cdef CodecCursor part, lengths = source[0]
    for _ in range(stripes):
        read_uint7(source)
    if source.failed:
        return ENDS_EARLY
    if stripes == 0:
        return BAD_STRIPES
    if stripes == 1:  # With no copy here, each level of nesting needs at most half the memory of the last.
        part = read_part(source, read_uint7(&lengths))
        return read_frame(read_body, &part, out, size, depth)
    cdef size_t stride = stripe_size(size, stripes, 0)
    cdef Buffer rows = Buffer(NULL, 0, 0)
    cdef CodecStatus status = OK if buffer_reserve(&rows, stripes * stride) else NO_MEMORY
    for i in range(stripes):
        if status == OK:
            part = read_part(source, read_uint7(&lengths))
            length = stripe_size(size, stripes, i)
            status = read_frame(read_body, &part, rows.data + i * stride, length, depth)
    if status == OK:
        join_stripes(rows.data, stride, stripes, out, size)
    buffer_free(&rows)
    return status


cdef inline CodecStatus read_packed(
    ReadBody read_body, CodecCursor* source, int flags, uint8_t* out, size_t size
) noexcept nogil:
    cdef Alphabet alphabet
    alphabet.size = read_byte(source)
    cdef CodecCursor symbols = read_part(source, alphabet.size)
    cdef size_t length = read_uint7(source)
    if source.failed:
        return ENDS_EARLY
    if alphabet.size == 0 and length == size:  # How older htslib leaves data with 256 symbols unpacked.
        return read_body(source, flags, out, size)
    if not 0 < alphabet.size <= MOST_PACKED_SYMBOLS:
        return BAD_PACKING
    if not packed_size(size, alphabet.size) <= length <= size:
        return BAD_SIZE
    memset(alphabet.symbols, 0, MOST_PACKED_SYMBOLS)
    memcpy(alphabet.symbols, symbols.at, alphabet.size)
    cdef Buffer packed = Buffer(NULL, 0, 0)
    if not buffer_reserve(&packed, length):
        return NO_MEMORY
    cdef CodecStatus status = read_body(source, flags, packed.data, length) if length else OK
    if status == OK:
        unpack(packed.data, &alphabet, out, size)
    buffer_free(&packed)
    return status


cdef inline CodecStatus read_stored(CodecCursor* source, uint8_t* out, size_t size) noexcept nogil:
    if size > remaining(source):
        return ENDS_EARLY
    memcpy(out, source.at, size)
    return OK
