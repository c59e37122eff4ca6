from libc.stdint cimport uint32_t

from seqrecords._columns cimport Columns


cdef class RecordBatch:
    cdef Columns c
    cdef readonly object header
    cdef readonly object _selection
    cdef uint32_t fields  # _selection.mask, where compiled code can see it
    cdef object __weakref__

    cpdef RecordBatch _like(self)
