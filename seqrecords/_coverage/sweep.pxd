from libc.stdint cimport int32_t, int64_t, uint16_t

from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport Columns
from seqrecords._coverage.mates cimport Mates


cdef class Sweep:
    # The current row, unless `is_done`, and the span that it covers.
    cdef const Columns* c
    cdef size_t row
    cdef int32_t ref_id
    cdef int64_t pos
    cdef int64_t end
    cdef bint is_done

    cdef Batch batch
    cdef Mates mates

    cdef int32_t only_ref_id  # or -1 for every contig
    cdef readonly int64_t start
    cdef readonly int64_t stop
    cdef uint16_t flag_filter, flag_require, flag_include
    cdef int min_mapping_quality, min_base_quality
    cdef int64_t min_length
    cdef bint ignore_orphans, ignore_overlaps, needs_qualities

    cdef object batches
    cdef object out_of_order
    cdef size_t next_row
    cdef size_t rows_before

    cdef int advance(self) except -1 nogil
    cdef int next_batch(self) except -1 with gil
    cdef int refuse_order(self) except -1 with gil
    cdef bint accepts(self) noexcept nogil
    cdef int64_t first_counted(self) except -1 nogil
