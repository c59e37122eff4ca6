from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from seqcodecs._base.buffer cimport Buffer
from seqrecords._columns.interner cimport Interner


cpdef enum:
    DIGEST_SIZE = 16  # bytes of an MD5


cdef class OwnedBytes:
    cdef Buffer buffer


cdef class OwnedInterner:
    cdef Interner table

    cdef int32_t find(self, const uint8_t* key, size_t size) noexcept nogil
    cdef int32_t add(self, const uint8_t* key, size_t size) except -1 nogil


cdef struct Keyed:
    uint64_t major
    uint64_t minor
    uint64_t value


cdef inline uint64_t sort_key(int64_t number) noexcept nogil:
    """The unsigned number that sorts as this one does."""
    return <uint64_t>number ^ 1ULL << 63


cdef class Sorter:
    cdef Buffer buffer
    cdef Keyed* items
    cdef size_t count

    cdef int add(self, uint64_t major, uint64_t minor, uint64_t value) except -1 nogil
    cdef int sort(self) except -1 nogil
