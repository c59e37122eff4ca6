"""Picks rows of a batch by flags or by position."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t
from libc.stdlib cimport calloc, free

from seqrecords._batch cimport RecordBatch
from seqrecords._columns cimport Columns, append_rows, covered_end


cdef class RowFilter:
    cdef bint keeps(self, const Columns* c, size_t row) noexcept nogil:
        return True

    cdef size_t run_end(self, const Columns* c, size_t row, bint kept) noexcept nogil:
        while row < c.count and self.keeps(c, row) == kept:
            row += 1
        return row

    def apply(self, RecordBatch batch not None, selection):
        """The rows that pass, showing only `selection`. `batch` may be shared, so it is never changed."""
        cdef size_t start = 0, stop
        cdef bint done = True
        with nogil:
            stop = self.run_end(&batch.c, 0, True)
        if stop == batch.c.count and selection == batch._selection:
            return batch
        cdef RecordBatch kept = batch._like()
        with nogil:
            while done and start < batch.c.count:
                done = append_rows(&kept.c, &batch.c, start, stop)
                start = self.run_end(&batch.c, stop, False)
                stop = self.run_end(&batch.c, start, True)
        if not done:
            raise MemoryError
        kept._narrow(selection)
        return kept


cdef class FlagFilter(RowFilter):
    """samtools view's -f, -F and -q."""

    cdef uint16_t require
    cdef uint16_t exclude
    cdef int min_mapq
    cdef readonly tuple fields

    def __cinit__(self, uint16_t require, uint16_t exclude, int min_mapq):
        self.require, self.exclude, self.min_mapq = require, exclude, min_mapq
        self.fields = ("flag", "mapq") if min_mapq > 0 else ("flag",)

    cdef bint keeps(self, const Columns* c, size_t row) noexcept nogil:
        cdef uint16_t flag = c.flag[row]
        cdef uint8_t mapq = c.mapq[row]
        return flag & self.require == self.require and not flag & self.exclude and mapq >= self.min_mapq


cdef struct Span:
    int32_t ref_id
    int64_t start
    int64_t stop


cdef class SpanFilter(RowFilter):
    """Keeps rows that overlap a span. Takes sorted, disjoint spans by reference id; -1 is unplaced rows."""

    cdef Span* spans
    cdef size_t count
    cdef bint unplaced
    cdef readonly tuple fields

    def __cinit__(self, dict spans_by_id not None):
        self.fields = ("flag", "rname", "pos", "cigar")
        self.unplaced = -1 in spans_by_id
        listed = [(ref_id, span) for ref_id in sorted(spans_by_id) for span in spans_by_id[ref_id]]
        self.spans = <Span*>calloc(len(listed) + 1, sizeof(Span))
        if self.spans == NULL:
            raise MemoryError
        for ref_id, (start, stop) in listed:
            self.spans[self.count] = Span(ref_id, start, stop)
            self.count += 1

    def __dealloc__(self):
        free(self.spans)

    cdef bint keeps(self, const Columns* c, size_t row) noexcept nogil:
        cdef int32_t ref_id = c.ref_id[row]
        cdef size_t middle, low = 0, high = self.count
        cdef const Span* span
        if ref_id < 0:
            return self.unplaced
        while low < high:  # Find the first span that ends after the row starts.
            middle = (low + high) >> 1
            span = &self.spans[middle]
            if span.ref_id < ref_id or (span.ref_id == ref_id and span.stop <= c.pos[row]):
                low = middle + 1
            else:
                high = middle
        span = &self.spans[low]
        return low < self.count and span.ref_id == ref_id and span.start < covered_end(c, row)
