"""Sweep: the rows that count, one at a time and in order."""

cimport cython
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint16_t, uint32_t

from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport (
    CIGAR_SOFT_CLIP,
    MATE_UNMAPPED,
    PAIRED,
    PROPER_PAIR,
    UNMAPPED,
    Columns,
    cigar_count,
    cigar_of,
    covered_end,
    has_qualities,
)
from seqrecords._columns.open_row cimport query_length
from seqrecords._coverage.mates cimport Mates, Waiting, forget_all, wait, waiting_for


cdef enum:
    # samtools pairs alignments of one name at any distance, and so keeps half the names of a file.
    MATE_DISTANCE = 10_000


@cython.final
cdef class Sweep:
    """Takes the rows of `batches` that pass `rules` and overlap the span. A `ref_id` of -1 is every contig.

    `out_of_order(batch, row, number)` gives the error for a row, which has that number in the whole pass. If it is
    None, any order will do.
    """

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

    def __cinit__(self, batches, out_of_order, rules, int32_t ref_id, int64_t start, int64_t stop):
        self.batches, self.out_of_order = batches, out_of_order
        self.only_ref_id, self.start, self.stop = ref_id, start, stop
        self.flag_filter, self.flag_require, self.flag_include = rules.flags
        self.min_mapping_quality, self.min_base_quality = rules.min_mapping_quality, rules.min_base_quality
        self.min_length = min(rules.min_length, INT64_MAX)
        self.ignore_orphans, self.ignore_overlaps = rules.ignore_orphans, rules.ignore_overlaps
        self.needs_qualities = rules.needs_qualities
        self.ref_id = -1

    def __dealloc__(self):
        forget_all(&self.mates)

    def close(self):
        """End the pass."""
        self.batches.close()

    cdef int advance(self) except -1 nogil:
        """Go to the next row. 0 if there is none."""
        cdef const Columns* c
        cdef size_t row
        while not self.is_done:
            c, row = self.c, self.next_row
            if c == NULL or row == c.count:
                self.next_batch()
                continue
            self.row, self.next_row = row, row + 1
            if c.ref_id[row] < 0 or c.flag[row] & self.flag_filter & UNMAPPED:
                continue
            if is_before(c.ref_id[row], c.pos[row], self.ref_id, self.pos) and self.out_of_order is not None:
                self.refuse_order()
            if c.ref_id[row] != self.ref_id:
                forget_all(&self.mates)
            self.ref_id, self.pos, self.end = c.ref_id[row], c.pos[row], covered_end(c, row)
            if self.accepts():
                return 1
        return 0

    cdef int next_batch(self) except -1 with gil:
        self.rows_before += self.next_row
        self.batch, self.c, self.next_row = None, NULL, 0  # first, so that the next batch can reuse its memory
        self.batch = next(self.batches, None)
        if self.batch is None:
            self.is_done = True
            return 0
        self.c = &self.batch.c
        return 0

    cdef int refuse_order(self) except -1 with gil:
        raise self.out_of_order(self.batch, self.row, self.rows_before + self.row)

    cdef bint accepts(self) noexcept nogil:
        cdef uint16_t flag = self.c.flag[self.row]
        return not (
            flag & self.flag_filter
            or flag & self.flag_require != self.flag_require
            or self.flag_include and not flag & self.flag_include
            or self.c.mapq[self.row] < self.min_mapping_quality
            or self.ignore_orphans and flag & (PAIRED | PROPER_PAIR) == PAIRED
            or self.pos >= self.stop or self.end <= self.start
            or self.only_ref_id >= 0 and self.ref_id != self.only_ref_id
            or self.min_length > 0 and unclipped_length(self.c, self.row) < self.min_length
            or self.needs_qualities and not has_qualities(self.c, self.row)
        )

    cdef int64_t first_counted(self) except -1 nogil:
        """Where the row starts to count: in the span, and if overlaps are ignored, after its mate's end."""
        cdef const Columns* c = self.c
        cdef size_t row = self.row
        cdef Waiting* mate
        if self.ignore_overlaps and c.flag[row] & (PAIRED | MATE_UNMAPPED) == PAIRED:
            mate = waiting_for(&self.mates, c, row)
            if mate != NULL and mate.end >= self.pos - MATE_DISTANCE:
                mate.c = NULL
                return max(self.start, mate.end)
            if c.next_pos[row] < 0 or c.next_ref_id[row] == self.ref_id and c.next_pos[row] <= self.end:
                wait(&self.mates, Waiting(c, row, self.end), self.pos - MATE_DISTANCE)
        return self.start


cdef int64_t unclipped_length(const Columns* c, size_t row) noexcept nogil:
    """As in samtools, a soft clip inside a hard one still counts."""
    cdef const uint32_t* first = cigar_of(c, row)
    cdef const uint32_t* end = first + cigar_count(c, row)
    while first < end and first[0] & 15 == CIGAR_SOFT_CLIP:
        first += 1
    while first < end and (end - 1)[0] & 15 == CIGAR_SOFT_CLIP:
        end -= 1
    return query_length(first, end - first)


cdef inline bint is_before(int32_t ref_id, int64_t pos, int32_t other_id, int64_t other_pos) noexcept nogil:
    return ref_id < other_id if ref_id != other_id else pos < other_pos
