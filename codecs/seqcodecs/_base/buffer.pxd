"""A growable byte buffer for kernels, and little-endian loads and stores at any alignment."""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy


cdef enum:
    # Bytes that every allocation has beyond its capacity, so that a vector loop may run over the end.
    SLACK = 64


cdef struct Buffer:  # All zeros is an empty buffer.
    uint8_t* data
    size_t size
    size_t capacity


cdef inline bint buffer_grow(Buffer* buffer, size_t extra) noexcept nogil:
    cdef size_t most = (<size_t>-1) >> 2
    if extra > most or buffer.size > most:
        return False
    cdef size_t capacity = max(buffer.size + extra, buffer.capacity + (buffer.capacity >> 1), <size_t>SLACK)
    cdef void* data = realloc(buffer.data, capacity + SLACK)
    if data == NULL:
        return False
    buffer.data = <uint8_t*>data
    buffer.capacity = capacity
    return True


cdef inline bint buffer_reserve(Buffer* buffer, size_t extra) noexcept nogil:
    """Make room for `extra` more bytes. False means out of memory; after True, data is not NULL."""
    return extra < buffer.capacity - buffer.size or buffer_grow(buffer, extra)


cdef inline bint buffer_append(Buffer* buffer, const void* data, size_t size) noexcept nogil:
    if not buffer_reserve(buffer, size):
        return False
    if size:
        memcpy(buffer.data + buffer.size, data, size)
    buffer.size += size
    return True


cdef inline bint buffer_push(Buffer* buffer, uint8_t byte) noexcept nogil:
    if not buffer_reserve(buffer, 1):
        return False
    buffer.data[buffer.size] = byte
    buffer.size += 1
    return True


cdef inline void buffer_free(Buffer* buffer) noexcept nogil:
    free(buffer.data)
    buffer.data = NULL
    buffer.size = buffer.capacity = 0


cdef inline bytes buffer_to_bytes(const Buffer* buffer):
    return buffer.data[:buffer.size] if buffer.size else b""


# These assume a little-endian CPU; simd.h refuses to compile on any other.
cdef inline uint16_t load16(const void* source) noexcept nogil:
    cdef uint16_t value = 0
    memcpy(&value, source, 2)
    return value


cdef inline uint32_t load32(const void* source) noexcept nogil:
    cdef uint32_t value = 0
    memcpy(&value, source, 4)
    return value


cdef inline uint64_t load64(const void* source) noexcept nogil:
    cdef uint64_t value = 0
    memcpy(&value, source, 8)
    return value


cdef inline void store16(void* target, uint16_t value) noexcept nogil:
    memcpy(target, &value, 2)


cdef inline void store32(void* target, uint32_t value) noexcept nogil:
    memcpy(target, &value, 4)


cdef inline void store64(void* target, uint64_t value) noexcept nogil:
    memcpy(target, &value, 8)
