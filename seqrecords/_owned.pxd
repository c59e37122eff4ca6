from seqcodecs._buffer cimport Buffer


cdef class OwnedBytes:
    cdef Buffer buffer
