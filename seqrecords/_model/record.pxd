cimport cython
from cpython cimport array
from libc.stdint cimport uint8_t, uint32_t

from seqrecords._columns.row cimport Part, Row


@cython.no_gc
cdef class RecordFields:
    cdef Row row
    cdef uint32_t loaded  # the fields that may be read
    # What owns the memory that `row` points into. It is replaced and never changed, so code that makes
    # Python objects while it holds a pointer keeps this in a variable, `_keep_alive`.
    cdef object storage
    cdef object _header
    cdef object selection
    # Scripts index these in loops, so each is made once.
    cdef object sequence
    cdef array.array qualities
    cdef bint has_read_qualities  # If not, `qualities` is of an earlier row, or None.

    cdef int replace(self, Part part, bytes data) except -1
    cdef int detach(self) except -1


@cython.no_gc
cdef class TaggedRecord(RecordFields):
    cdef const uint8_t* find(self, tag) except? NULL


@cython.no_gc
cdef class AlignedRecord(TaggedRecord):
    pass


@cython.no_gc
cdef class Record(AlignedRecord):
    pass


cdef int refuse_fields(uint32_t fields) except -1


cdef inline int need(RecordFields record, uint32_t fields) except -1:
    return refuse_fields(fields & ~record.loaded) if fields & ~record.loaded else 0


cdef str any_text(const uint8_t* data, size_t size)
