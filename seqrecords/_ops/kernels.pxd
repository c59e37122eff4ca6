from libc.stdint cimport uint8_t

from seqcodecs._base.buffer cimport Buffer
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport Columns


cdef class Order:
    cdef int kind
    cdef bint has_tag
    cdef uint8_t tag[2]

    cdef int write_key(self, Buffer* key, const Columns* c, size_t row) except -1 nogil


cdef struct Key:  # in KeyedBatch.data
    size_t offset
    size_t size


cdef class KeyedBatch:
    cdef readonly Batch batch
    cdef Order order
    cdef Buffer data
    cdef Key* keys
