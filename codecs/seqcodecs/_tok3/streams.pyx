"""DecodeTokenByteStreams of CRAM codecs 3.1, section 5. It is most of the work on a small block."""

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from seqcodecs._base.view cimport borrow, give_back
from seqcodecs._base.wire cimport Cursor, cursor_over, new_bytes, read_byte, read_part, read_uint7, remaining
from seqcodecs._tok3.token_types cimport DUPLICATE, MATCH, NEXT_POSITION, POSITIONS, TYPE, TYPE_MASK, TYPES

from seqcodecs._base import CorruptFileError, limits


def read_streams(data, entropy, uint32_t count, uint32_t size):
    """The bytes of each position and type, for `count` names that fill `size` bytes."""
    cdef Py_buffer view
    borrow(data, &view)
    try:
        return read_from(cursor_over(<const uint8_t*>view.buf, view.len), entropy, count, size)
    finally:
        give_back(&view)


cdef dict read_from(Cursor source, object entropy, uint64_t count, uint64_t size):
    cdef dict streams = {}
    cdef int flags, type, position = -1
    cdef uint64_t length, total = 0
    cdef Cursor coded
    while remaining(&source):
        flags = read_byte(&source)
        type, position = flags & TYPE_MASK, position + (flags & NEXT_POSITION != 0)
        if not 0 <= position < POSITIONS or type >= TYPES:
            raise CorruptFileError(f"tok3 data has a stream of type {type} at position {position}")
        key = position, type
        if key in streams:
            raise CorruptFileError(f"tok3 data has two streams of type {type} at position {position}")
        if flags & NEXT_POSITION and type != TYPE:
            total = check_total(total + count)
            streams[position, <int>TYPE] = first_then_matches(type, count)
        if flags & DUPLICATE:
            original = read_byte(&source)
            streams[key] = streams.get((original, read_byte(&source)))
            if source.failed or streams[key] is None:
                raise CorruptFileError("tok3 data repeats a stream that it does not have")
            continue
        coded = read_part(&source, read_uint7(&source))
        stream = coded.at[:remaining(&coded)]
        read_byte(&coded)
        length = read_uint7(&coded)  # Both entropy coders put it after their flags.
        if source.failed or coded.failed:
            raise CorruptFileError("tok3 data ends early")
        if length > 4 * count + size:
            raise CorruptFileError(f"tok3 data has a stream of {length:,} bytes for {size:,} bytes of names")
        total = check_total(total + length)
        streams[key] = entropy.decode(stream, length)
    return streams


cdef uint64_t check_total(uint64_t total) except? 0:
    if total > limits.slice:
        raise limits._exceeded("slice", f"{total:,} bytes of tok3 token streams")
    return total


cpdef bytes first_then_matches(uint8_t type, size_t count):
    """The TYPE stream that a position has if it stores none."""
    cdef uint8_t* types
    cdef bytes stream = new_bytes(count, &types)
    if count:
        memset(types, MATCH, count)
        types[0] = type
    return stream
