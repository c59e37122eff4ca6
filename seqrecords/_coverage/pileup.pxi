"""Makes the columns of a sweep, a page at a time."""

cimport cython
from cpython.object cimport PyObject
from libc.stdint cimport INT64_MAX, INT64_MIN, int32_t, int64_t, uint16_t
from libc.string cimport memcpy

from seqcodecs._base.append cimport extend, reserve
from seqcodecs._base.buffer cimport Buffer, buffer_free
from seqrecords._columns.columns cimport (
    MATE_UNMAPPED,
    PAIRED,
    PROPER_PAIR,
    REVERSE,
    Columns,
    reference_length,
    seq_length,
)
from seqrecords._coverage.mates cimport Waiting, wait, waiting_for
from seqrecords._coverage.overlap cimport settle_overlap
from seqrecords._coverage.stack cimport Cell, Stacked, describe
from seqrecords._coverage.walk cimport walk_of

from seqrecords._io import ProcessLock


cdef enum:
    PAGE_CELLS = 4096  # few enough to stay in the cache, and for a column that is kept to keep little else


cdef class Pileup:
    """The columns of a sweep, each given once, to any thread.

    If overlaps are ignored, nothing else may hold the sweep's batches. With `truncate`, the columns stay in its span.
    """

    cdef Sweep sweep
    cdef readonly object _style
    cdef object column_type
    cdef int64_t first, stop
    cdef size_t max_depth
    cdef object lock
    cdef object failure
    cdef Page page
    cdef size_t given  # of the page's columns
    cdef object __weakref__

    cdef Buffer stack  # of Stacked
    cdef size_t bottom  # Those below it have ended. Most reads end in order, so the others need not move.
    cdef size_t depth
    cdef int32_t ref_id
    cdef int64_t pos  # of the next column
    cdef int64_t latest  # where the read on top of the stack starts
    cdef bint has_row  # whether the sweep is at a row that is not dealt with yet
    cdef int64_t capped_at  # where `max_depth` left out a read, or -1

    def __cinit__(self, Sweep sweep not None, style, bint truncate, size_t max_depth=<size_t>-1):
        self.sweep, self._style, self.max_depth = sweep, style, max_depth
        self.column_type = style.column_type
        if not (issubclass(self.column_type, PileupColumn) and issubclass(style.read_type, PileupRead)):
            raise TypeError("a pileup's types derive from PileupColumn and PileupRead")
        self.first = sweep.start if truncate else 0
        self.stop = sweep.stop if truncate else INT64_MAX
        self.lock = ProcessLock()

    def __dealloc__(self):
        buffer_free(&self.stack)

    def __iter__(self):
        return self

    def __next__(self):
        cdef PileupColumn column = instance_of(self.column_type)
        cdef const ColumnEnd* end
        cdef size_t before
        while True:
            with cython.critical_section(self):
                if self.has_column():
                    end = <const ColumnEnd*>self.page.ends.data + self.given
                    before = (end - 1).cells if self.given else 0
                    self.given += 1
                    column.page, column.pos, column.min_quality = self.page, end.pos, self.sweep.min_base_quality
                    column.cells, column.count = <const Cell*>self.page.cells.data + before, end.cells - before
                    return column
            with self.lock:
                if not self.has_column() and not self.turn_page():
                    raise StopIteration

    @cython.final
    cdef inline Stacked* stacked(self) noexcept nogil:
        return <Stacked*>self.stack.data + self.bottom

    @cython.final
    cdef inline bint has_column(self) noexcept:
        return self.page is not None and self.given < self.page.ends.size // sizeof(ColumnEnd)

    @cython.final
    cdef int turn_page(self) except -1:
        """0 at the end."""
        cdef Page page = Page.__new__(Page)
        if self.failure is not None:
            raise self.failure  # A pileup that failed must not go on, or look complete.
        page.style = self._style
        page.batches = self.batches_in_use()
        self.capped_at = -1
        try:
            try:
                with nogil:
                    self.fill(page)
            except Exception:
                with self._style.errors:  # only now, since it may be written in Python
                    raise
        except BaseException as error:
            self.failure = error
            raise
        with cython.critical_section(self):
            self.page, self.given = page, 0
        if self.capped_at >= 0:
            self._style.was_capped(page.ref_id, self.capped_at)
        return page.ends.size != 0

    @cython.final
    cdef list batches_in_use(self):
        cdef const Stacked* stack = self.stacked()
        cdef list batches = []
        cdef size_t i
        for i in range(self.depth):
            if i == 0 or stack[i].batch != stack[i - 1].batch:
                batches.append(<object>stack[i].batch)
        return batches

    @cython.final
    cdef int fill(self, Page page) except -1 nogil:
        reserve(&page.cells, (PAGE_CELLS + 2 * self.depth) * sizeof(Cell))  # so that they are seldom moved
        while page.cells.size < PAGE_CELLS * sizeof(Cell):
            if self.depth == 0:
                if not self.peek() or page.ends.size:
                    break
                self.ref_id = self.sweep.ref_id
                self.pos, self.latest = max(self.sweep.pos, self.first), INT64_MIN
            page.ref_id = self.ref_id
            # One read ahead is taken too, as in pysam: it may change the quality that stands for a deletion.
            while self.latest <= self.pos and self.peek() and self.sweep.ref_id == self.ref_id:
                self.push(page)
            if self.pos >= self.stop:
                self.depth = 0
            elif self.add_column(page):
                self.pos += 1
            else:
                self.pos = max(self.latest, self.pos + 1)
                if page.ends.size:
                    break
        return 0

    @cython.final
    cdef inline int peek(self) except -1 nogil:
        if not self.has_row:
            self.has_row = self.sweep.advance()
        return self.has_row

    @cython.final
    cdef int push(self, Page page) except -1 nogil:
        cdef const Columns* c = self.sweep.c
        cdef size_t row = self.sweep.row
        cdef int64_t pos = self.sweep.pos, end = pos + reference_length(c, row)
        self.has_row = False
        if self.depth >= self.max_depth and pos == self.latest:
            if self.capped_at < 0:
                self.capped_at = max(pos, 0)
            self.stop_waiting(c, row)
            return 0
        if self.depth == 0 or self.stacked()[self.depth - 1].c != c:
            self.keep_batch(page)
        if self.bottom > 4 * self.depth:
            memcpy(self.stack.data, self.stacked(), self.depth * sizeof(Stacked))
            self.bottom = 0
        self.stack.size = (self.bottom + self.depth) * sizeof(Stacked)
        (<Stacked*>extend(&self.stack, sizeof(Stacked)))[0] = Stacked(
            INT64_MIN, 0, NULL, NULL, <PyObject*>self.sweep.batch, row, c.flag[row] & REVERSE, c, end, walk_of(c, row)
        )
        self.depth += 1
        self.latest = pos
        if self.sweep.ignore_overlaps and may_overlap(c, row, end):
            self.pair(c, row, end)
        return 0

    @cython.final
    cdef int keep_batch(self, Page page) except -1 with gil:
        page.batches.append(self.sweep.batch)
        return 0

    @cython.final
    cdef int pair(self, const Columns* c, size_t row, int64_t end) except -1 nogil:
        cdef Waiting* mate = waiting_for(&self.sweep.mates, c, row)
        if mate != NULL:
            settle_overlap(mate.c, mate.row, c, row)
            mate.c = NULL
        elif c.next_pos[row] >= c.pos[row] or c.flag[row] & PAIRED and c.next_pos[row] < 0:
            wait(&self.sweep.mates, Waiting(c, row, end), INT64_MIN)
        return 0

    @cython.final
    cdef void stop_waiting(self, const Columns* c, size_t row) noexcept nogil:
        cdef Waiting* mate = waiting_for(&self.sweep.mates, c, row)
        if mate != NULL:
            mate.c = NULL

    @cython.final
    cdef int add_column(self, Page page) except -1 nogil:
        """Also drops the reads that have ended. 0 if no read covers the position."""
        cdef Stacked* stack = self.stacked()
        cdef Stacked* read
        cdef int64_t query, pos = self.pos
        cdef size_t i, kept = 0
        while self.depth and pos >= stack.end:
            self.stop_waiting(stack.c, stack.row)
            stack, self.bottom, self.depth = stack + 1, self.bottom + 1, self.depth - 1
        reserve(&page.cells, self.depth * sizeof(Cell))
        cdef Cell* first = <Cell*>(page.cells.data + page.cells.size)
        cdef Cell* cell = first
        for i in range(self.depth):
            read = stack + i
            if pos < read.plain_stop:
                query = pos + read.shift
                cell[0] = Cell(read.batch, read.row, query, 0, read.bases[query], read.qualities[query], read.strand)
                cell += 1
            elif pos >= read.end:
                self.stop_waiting(read.c, read.row)
                continue
            elif pos >= read.c.pos[read.row]:
                describe(cell, read, pos)
                cell += 1
            if kept != i:
                stack[kept] = stack[i]
            kept += 1
        self.depth = kept
        if cell == first:
            return 0
        page.cells.size += (cell - first) * sizeof(Cell)
        (<ColumnEnd*>extend(&page.ends, sizeof(ColumnEnd)))[0] = ColumnEnd(pos, page.cells.size // sizeof(Cell))
        return 1


cdef inline bint may_overlap(const Columns* c, size_t row, int64_t end) noexcept nogil:
    cdef uint16_t flag = c.flag[row]
    cdef int64_t tlen = c.tlen[row]
    if flag & (PROPER_PAIR | MATE_UNMAPPED) != PROPER_PAIR or c.next_ref_id[row] not in (-1, c.ref_id[row]):
        return False
    return c.next_pos[row] < end or max(tlen, -tlen) < 2 * <int64_t>seq_length(c, row)
