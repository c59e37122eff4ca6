from libc.stdint cimport int32_t, uint8_t

from seqrecords._columns.containers cimport OwnedBytes, OwnedInterner


cdef enum:
    MAX_QNAME = 254


cdef class SamParser:
    cdef OwnedInterner contigs  # their names, and the other names that the header gives them
    cdef OwnedBytes ref_ids  # for each of those

    cdef int add(self, const uint8_t* name, size_t size, int32_t ref_id) except -1
