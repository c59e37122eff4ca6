"""What the rANS and arithmetic codecs share at the byte level: a status, a cursor and uint7 numbers."""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.exc cimport PyErr_Occurred
from libc.stdint cimport UINT32_MAX, uint8_t, uint32_t, uint64_t

from seqcodecs._base.buffer cimport Buffer, buffer_append, buffer_reserve
from seqcodecs._base.view cimport borrow, give_back


cdef enum:
    MOST_INPUT_BYTES = 1 << 30
    MOST_UINT7_BYTES = 5


cdef enum CodecStatus:
    OK
    RAISED  # A Python exception is set.
    NO_MEMORY
    TOO_DEEP
    ENDS_EARLY
    BAD_FLAGS
    BAD_SIZE
    BAD_FREQUENCIES
    BAD_STATE
    BAD_CODE
    BAD_RUNS
    BAD_PACKING
    BAD_STRIPES


cdef inline int check(object codec, CodecStatus status) except -1:
    """Turn a kernel's status into an exception."""
    if status == OK:
        return 0
    if PyErr_Occurred():
        return -1
    if status == NO_MEMORY:
        raise MemoryError
    if status == TOO_DEEP:
        from seqcodecs._base.size_limits import limits
        raise limits._exceeded("nesting", f"{codec.name} stripes inside one another")
    raise codec._corrupt({
        ENDS_EARLY: "ends early",
        BAD_FLAGS: "starts with an order or a flag that the format does not have",
        BAD_SIZE: "has a part whose size does not fit the whole",
        BAD_FREQUENCIES: "has an invalid frequency table",
        BAD_STATE: "does not decode back to the coder's first state",
        BAD_CODE: "has a code that stands for no symbol",
        BAD_RUNS: "has run lengths that do not add up to its size",
        BAD_PACKING: "is packed with no symbols, or with more than 16",
        BAD_STRIPES: "is striped into no streams",
    }[status])


cdef struct CodecCursor:
    # SLACK bytes past `end` can be read, so that inner loops can look for the end once in several reads.
    const uint8_t* at
    const uint8_t* end
    bint failed  # A read passed the end and gave 0. It stays set, so one test serves several reads.


cdef inline CodecCursor cursor_over(const uint8_t* data, size_t size) noexcept nogil:
    cdef CodecCursor cursor
    cursor.at, cursor.end, cursor.failed = data, data + size, False
    return cursor


cdef inline int copy_with_slack(object data, Buffer* copy) except -1:
    """A private copy also keeps a kernel safe from another thread that changes `data`."""
    cdef Py_buffer view
    borrow(data, &view)
    cdef bint copied = buffer_append(copy, view.buf, view.len)
    give_back(&view)
    if not copied:
        raise MemoryError
    return 0


cdef inline int borrow_input(object codec, object data, Py_buffer* view) except -1:
    """Borrow data to encode. Its size, and that of its parts, must fit the formats' 32-bit fields."""
    borrow(data, view)
    if view.len > MOST_INPUT_BYTES:
        give_back(view)
        raise ValueError(f"{codec.name} encodes at most 1 GiB at a time")
    return 0


cdef inline bytes new_bytes(size_t size, uint8_t** contents):
    cdef bytes made = PyBytes_FromStringAndSize(NULL, size)
    contents[0] = <uint8_t*>PyBytes_AS_STRING(made)
    return made


cdef inline size_t remaining(const CodecCursor* source) noexcept nogil:
    return source.end - source.at


cdef inline uint8_t read_byte(CodecCursor* source) noexcept nogil:
    if source.at == source.end:
        source.failed = True
        return 0
    source.at += 1
    return (source.at - 1)[0]


cdef inline uint32_t read_uint7(CodecCursor* source) noexcept nogil:
    """A number too large for 32 bits comes back as the largest, which no later check accepts."""
    cdef uint8_t byte = read_byte(source)
    cdef uint64_t value = byte & 127
    while byte & 128:
        byte = read_byte(source)
        value = min(value << 7 | byte & 127, <uint64_t>UINT32_MAX)
    return <uint32_t>value


cdef inline CodecCursor read_part(CodecCursor* source, size_t size) noexcept nogil:
    """A cursor over the next `size` bytes."""
    if size > remaining(source):
        source.failed = True
        size = 0
    source.at += size
    return cursor_over(source.at - size, size)


cdef inline size_t uint7_size(size_t value) noexcept nogil:
    return 1 + (value >= 1 << 7) + (value >= 1 << 14) + (value >= 1 << 21) + (value >= 1 << 28)


cdef inline uint8_t* put_uint7(uint8_t* out, size_t value) noexcept nogil:
    """Write up to MOST_UINT7_BYTES, and return their end."""
    cdef size_t shift
    if value >= 128:
        shift = 7 * (uint7_size(value) - 1)
        while shift:
            out[0] = <uint8_t>(value >> shift | 128)
            out += 1
            shift -= 7
    out[0] = value & 127
    return out + 1


cdef inline bint append_uint7(Buffer* out, size_t value) noexcept nogil:
    if not buffer_reserve(out, MOST_UINT7_BYTES):
        return False
    out.size = put_uint7(out.data + out.size, value) - out.data
    return True
