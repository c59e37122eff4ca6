from libc.stdint cimport uint32_t

from seqrecords._columns.columns cimport Columns


cdef class Batch:
    cdef Columns c
    cdef readonly object header
    """The header that gives the reference ids their names."""
    cdef readonly object _selection
    cdef uint32_t fields  # _selection.mask, where compiled code can see it
    cdef object __weakref__

    cpdef Batch _like(self)
