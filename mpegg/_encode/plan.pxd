from libc.stdint cimport int32_t, int64_t

from mpegg._encode.plain cimport PlainReads
from seqrecords._reference.projection cimport Projection


cdef class UnitPlan:
    cdef public bytes rows
    cdef public bytes segments
    cdef readonly int class_id
    cdef readonly int32_t ref_id
    cdef readonly int64_t start
    cdef readonly int64_t end
    cdef readonly int64_t longest_read, longest_span, bases
    cdef readonly size_t window
    cdef readonly int alphabet_id
    cdef readonly bint paired
    cdef readonly bint spliced
    cdef readonly bint has_qualities
    cdef readonly bint has_group


cdef bint leads_record(PlainReads reads, size_t row) noexcept nogil
cdef int record_class(PlainReads reads, size_t row, Projection reference) noexcept nogil
