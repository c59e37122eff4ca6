"""Appends to a Buffer without the GIL, raising MemoryError where `buffer_append` would return False."""

from libc.stdint cimport int64_t, uint8_t, uint64_t

from seqcodecs._base.buffer cimport Buffer, buffer_append, buffer_push, buffer_reserve, store64
from seqcodecs._base.decimal cimport MAX_DIGITS, put_small


cdef inline int out_of_memory() except -1 with gil:
    raise MemoryError


cdef inline int reserve(Buffer* buffer, size_t size) except -1 nogil:
    return 0 if buffer_reserve(buffer, size) else out_of_memory()


cdef inline uint8_t* extend(Buffer* buffer, size_t size) except NULL nogil:
    """Add `size` bytes for the caller to fill."""
    reserve(buffer, size)
    buffer.size += size
    return buffer.data + buffer.size - size


cdef inline int put(Buffer* buffer, const void* data, size_t size) except -1 nogil:
    return 0 if buffer_append(buffer, data, size) else out_of_memory()


cdef inline int put8(Buffer* buffer, uint8_t value) except -1 nogil:
    return 0 if buffer_push(buffer, value) else out_of_memory()


cdef inline int put64(Buffer* buffer, int64_t value) except -1 nogil:
    store64(extend(buffer, 8), <uint64_t>value)
    return 0


cdef inline int append_decimal(Buffer* buffer, uint64_t value) except -1 nogil:
    reserve(buffer, MAX_DIGITS)
    buffer.size = put_small(buffer.data + buffer.size, value) - buffer.data
    return 0
