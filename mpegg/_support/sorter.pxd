from libc.stdint cimport uint64_t

from seqcodecs._buffer cimport Buffer


cdef struct Keyed:
    uint64_t major
    uint64_t minor
    uint64_t value


cdef class Sorter:
    cdef Buffer buffer
    cdef Keyed* items
    cdef size_t count

    cdef int add(self, uint64_t major, uint64_t minor, uint64_t value) except -1 nogil
    cdef int sort(self) except -1 nogil
