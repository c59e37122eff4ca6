"""The records that fqzcomp is to encode."""

from libc.stdint cimport uint8_t, uint32_t


cdef struct QualityRecord:  # A record's qualities in the order in which they are coded.
    const uint8_t* first
    uint32_t length
    int step  # -1 if it is reversed
    uint8_t selector
    uint8_t is_duplicate


cdef class QualityRecords:
    cdef Py_buffer view
    cdef bytes lengths
    cdef QualityRecord* items
    cdef readonly size_t count, size, shortest, longest, duplicates, reversed

    cdef void add(self, uint32_t length, bint is_reversed) noexcept nogil
