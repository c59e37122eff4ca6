"""Picks rows of a batch by flags or by position."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t
from libc.stdlib cimport calloc, free

from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport Columns, append_rows, covered_end

from weakref import WeakKeyDictionary


# The longest_cover of each batch that is still in use. A cached batch serves many queries.
_longest_covers = WeakKeyDictionary()


cdef struct Rows:
    size_t start
    size_t stop


cdef class RowFilter:
    cdef bint keeps(self, const Columns* c, size_t row) noexcept nogil:
        return True

    cdef Rows candidates(self, Batch batch) except *:
        """No row outside these passes."""
        return Rows(0, batch.c.count)

    cdef size_t run_end(self, const Columns* c, size_t row, size_t end, bint kept) noexcept nogil:
        while row < end and self.keeps(c, row) == kept:
            row += 1
        return row

    def apply(self, Batch batch not None, selection):
        """The rows that pass, showing only `selection`. `batch` may be shared, so it is never changed."""
        cdef Rows rows = self.candidates(batch)
        cdef size_t start = rows.start, stop
        cdef bint done = True
        with nogil:
            stop = self.run_end(&batch.c, start, rows.stop, True)
        if stop - start == batch.c.count and selection == batch._selection:
            return batch
        cdef Batch kept = batch._like()
        with nogil:
            while done and start < rows.stop:
                done = append_rows(&kept.c, &batch.c, start, stop)
                start = self.run_end(&batch.c, stop, rows.stop, False)
                stop = self.run_end(&batch.c, start, rows.stop, True)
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


cdef inline bint is_before(const Columns* c, size_t row, int32_t ref_id, int64_t pos) noexcept nogil:
    """In the order of a sorted file, where the unplaced rows come last."""
    if c.ref_id[row] != ref_id:
        return <uint32_t>c.ref_id[row] < <uint32_t>ref_id
    return c.pos[row] < pos


cdef int64_t longest_cover(const Columns* c) noexcept nogil:
    """The most bases that one row covers, or -1 if the rows are not sorted."""
    cdef int64_t longest = 0
    cdef size_t row
    for row in range(c.count):
        if row and is_before(c, row, c.ref_id[row - 1], c.pos[row - 1]):
            return -1
        longest = max(longest, covered_end(c, row) - c.pos[row])
    return longest


cdef size_t rows_before(const Columns* c, int32_t ref_id, int64_t pos) noexcept nogil:
    cdef size_t middle, low = 0, high = c.count
    while low < high:
        middle = (low + high) >> 1
        if is_before(c, middle, ref_id, pos):
            low = middle + 1
        else:
            high = middle
    return low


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

    cdef Rows candidates(self, Batch batch) except *:
        cdef const Columns* c = &batch.c
        if self.unplaced or self.count == 0:
            return Rows(0, c.count)
        if batch not in _longest_covers:
            _longest_covers[batch] = longest_cover(c)
        cdef int64_t longest = _longest_covers[batch]
        if longest < 0:
            return Rows(0, c.count)
        cdef Span first = self.spans[0], last = self.spans[self.count - 1]
        return Rows(
            rows_before(c, first.ref_id, first.start - longest), rows_before(c, last.ref_id, last.stop)
        )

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
