from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport free
from libc.string cimport memcpy

from seqrecords._arrow.abi cimport ArrowArray


cdef class Array:
    cdef ArrowArray c

    cdef void* allocate(self, int index, size_t size) except NULL
    cdef void shrink(self, int index, size_t size) noexcept
    cdef int move_to(self, ArrowArray* target) except -1


cdef struct TextColumn:  # Arrow's large strings, whose 64-bit offsets have no limit at 2 GB.
    int64_t* offsets
    uint8_t* data


cdef inline Array start_text(TextColumn* text, size_t rows, size_t room):
    cdef Array array = Array(rows, 3)
    text.offsets = <int64_t*>array.allocate(1, 8 * (rows + 1))
    text.data = <uint8_t*>array.allocate(2, room)
    text.offsets[0] = 0
    return array


cdef inline Array as_utf8(Array array):
    """Consumers take strings for UTF-8 unchecked, so any other bytes become escapes such as \\xff."""
    cdef int64_t* offsets = <int64_t*>array.c.buffers[1]
    cdef const uint8_t* data = <const uint8_t*>array.c.buffers[2]
    cdef int64_t i, size = offsets[array.c.length]
    cdef uint8_t bits = 0
    for i in range(size):
        bits |= data[i]
    if bits < 0x80:
        return array
    rows = [
        data[offsets[i]:offsets[i + 1]].decode("utf-8", "backslashreplace").encode()
        for i in range(array.c.length)
    ]
    for i in range(array.c.length):
        offsets[i + 1] = offsets[i] + len(rows[i])
    cdef bytes joined = b"".join(rows)
    free(array.c.buffers[2])
    memcpy(array.allocate(2, len(joined)), <const char*>joined, len(joined))
    return array
