"""Sweep: the rows that count, one at a time and in order. And what is counted from them."""

cimport cython
from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t, uint16_t, uint32_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memmove, memset

from seqcodecs._base.append cimport extend, put64, reserve
from seqcodecs._base.buffer cimport Buffer, buffer_free
from seqcodecs._base.decimal cimport MAX_DIGITS, put_decimal
from seqrecords._columns.columns cimport (
    CIGAR_SKIP,
    CIGAR_SOFT_CLIP,
    MATE_UNMAPPED,
    PAIRED,
    PROPER_PAIR,
    REVERSE,
    UNMAPPED,
    Columns,
    cigar_count,
    cigar_of,
    covered_end,
    has_qualities,
)
from seqrecords._columns.containers cimport OwnedBytes, OwnedInterner
from seqrecords._columns.interner cimport entry_of
from seqrecords._columns.open_row cimport query_length
from seqrecords._coverage.mates cimport Waiting, forget_all, wait, waiting_for
from seqrecords._coverage.walk cimport (
    BASE_KINDS,
    OTHER_BASE,
    Walk,
    Window,
    add_bases,
    add_depth,
    step,
    walk_of,
)
from seqrecords._text.fields cimport Digits, fill_digits, put_bytes, put_unsigned

from seqcodecs._base import limits

cdef enum:
    # samtools pairs alignments of one name at any distance, and so keeps half the names of a file.
    MATE_DISTANCE = 10_000
    WINDOW = 1 << 14  # positions that are printed together
    TEXT_SIZE = 1 << 18


@cython.final
cdef class Sweep:
    """Takes the rows of `batches` that pass `rules` and overlap the span. A `ref_id` of -1 is every contig.

    `out_of_order(batch, row, number)` gives the error for a row, which has that number in the whole pass. If it is
    None, any order will do.
    """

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


cdef int32_t* counts_in(target, Py_buffer* view, int64_t count) except NULL:
    PyObject_GetBuffer(target, view, PyBUF_C_CONTIGUOUS | PyBUF_WRITABLE)
    if view.len != count * <int64_t>sizeof(int32_t):
        PyBuffer_Release(view)
        raise ValueError(f"expected room for {count} counts of 32 bits")
    return <int32_t*>view.buf


def count_depth(Sweep sweep not None, target, bint deletions):
    """`target` has a zero for each position of the span, and one more."""
    cdef Py_buffer view
    cdef int32_t* counts = counts_in(target, &view, sweep.stop - sweep.start + 1)
    cdef int64_t i, first = sweep.stop, last = sweep.start
    cdef int32_t depth = 0
    cdef Window window
    try:
        with nogil:
            while sweep.advance():
                window = Window(counts, sweep.start, sweep.first_counted(), min(sweep.end, sweep.stop))
                add_depth(window, sweep.c, sweep.row, sweep.min_base_quality, deletions)
                first, last = min(first, sweep.pos), max(last, window.stop)
            for i in range(max(first - sweep.start, 0), last - sweep.start + 1):
                depth += counts[i]
                counts[i] = depth
    finally:
        PyBuffer_Release(&view)


def count_bases(Sweep sweep not None, target, bint by_strand):
    """`target` has zeros for each strand, if `by_strand`, each kind of base, and each position of the span."""
    cdef Py_buffer view
    cdef size_t letter, width = sweep.stop - sweep.start
    cdef int32_t* counts = counts_in(target, &view, (1 + by_strand) * BASE_KINDS * width)
    cdef size_t kind_offsets[256]
    cdef Window window
    for letter in range(256):
        kind_offsets[letter] = OTHER_BASE * width
    for letter in range(<size_t>OTHER_BASE):
        kind_offsets[(<const uint8_t*>b"ACGT")[letter]] = letter * width
    try:
        with nogil:
            while sweep.advance():
                window = Window(counts, sweep.start, sweep.first_counted(), sweep.stop)
                if by_strand and sweep.c.flag[sweep.row] & REVERSE:
                    window.counts += BASE_KINDS * width
                add_bases(window, kind_offsets, width, sweep.c, sweep.row, sweep.min_base_quality)
    finally:
        PyBuffer_Release(&view)


def count_introns(Sweep sweep not None):
    """How many rows skip each (start, stop)."""
    cdef OwnedInterner spans = OwnedInterner()
    cdef OwnedBytes counts = OwnedBytes()
    cdef int64_t span[2]
    cdef Walk walk
    cdef int32_t number
    with nogil:
        while sweep.advance():
            walk = walk_of(sweep.c, sweep.row)
            while step(&walk):
                if walk.operation == CIGAR_SKIP:
                    span[0], span[1] = walk.start, walk.stop
                    number = spans.add(<const uint8_t*>span, sizeof(span))
                    if number * sizeof(int64_t) == counts.buffer.size:
                        put64(&counts.buffer, 0)
                    (<int64_t*>counts.buffer.data)[number] += 1
    introns = {}
    for number in range(spans.table.count):
        memcpy(span, spans.table.text.data + entry_of(&spans.table, number).start, sizeof(span))
        introns[span[0], span[1]] = (<int64_t*>counts.buffer.data)[number]
    return introns


cdef struct Track:  # One file's column.
    void* sweep
    Buffer changes  # of depth, from DepthLines.origin on
    int32_t depth  # before that position


cdef struct Wanted:
    int64_t ref_id
    int64_t start
    int64_t stop


@cython.final
cdef class DepthLines:
    """The text of samtools depth, with a column for each sweep. They all have the same span.

    `zeros` counts the flags -a. `wanted` holds sorted, disjoint (ref_id, start, stop) as 64-bit integers, or is None
    for every position.
    """

    cdef tuple sweeps
    cdef Track* tracks
    cdef size_t count
    cdef bint deletions
    cdef int zeros
    cdef object write
    cdef OwnedBytes text
    cdef Digits digits
    cdef tuple keep_alive
    cdef const uint8_t* names
    cdef const int64_t* name_offsets
    cdef const int64_t* lengths
    cdef int32_t contig_count
    cdef const Wanted* wanted
    cdef const Wanted* wanted_end
    cdef int64_t start, stop
    # Reads cover every position of the contig from `origin` up to `covered`. Those before are printed.
    cdef int32_t ref_id
    cdef int64_t origin, covered

    def __cinit__(self, sweeps, header, bytes lengths not None, bytes wanted, bint deletions, int zeros):
        cdef bytes names, offsets
        cdef Sweep sweep
        self.sweeps, self.deletions, self.zeros = tuple(sweeps), deletions, zeros
        self.tracks = <Track*>calloc(len(self.sweeps) + 1, sizeof(Track))
        if self.tracks == NULL:
            raise MemoryError
        for sweep in self.sweeps:
            self.tracks[self.count].sweep = <void*>sweep
            self.start, self.stop, self.ref_id = sweep.start, sweep.stop, sweep.only_ref_id
            self.count += 1
        names, offsets = header._name_table
        self.keep_alive = names, offsets, lengths, wanted
        self.names, self.name_offsets = names, <const int64_t*><const char*>offsets
        self.lengths, self.contig_count = <const int64_t*><const char*>lengths, len(lengths) // sizeof(int64_t)
        if wanted is not None:
            self.wanted = <const Wanted*><const char*>wanted
            self.wanted_end = self.wanted + len(wanted) // sizeof(Wanted)
        self.origin = self.covered = self.start
        self.text = OwnedBytes(TEXT_SIZE)
        fill_digits(&self.digits)

    def __dealloc__(self):
        cdef size_t i
        for i in range(self.count):
            buffer_free(&self.tracks[i].changes)
        free(self.tracks)

    def print(self, write):
        """Call `write` with each chunk of text."""
        cdef Track* track
        cdef size_t i
        cdef int32_t last_id = self.ref_id if self.ref_id >= 0 else self.contig_count - 1
        self.write = write
        with nogil:
            for i in range(self.count):
                (<Sweep>self.tracks[i].sweep).advance()
            while (track := self.earliest()) != NULL:
                self.add(<Sweep>track.sweep, &track.changes)
                (<Sweep>track.sweep).advance()
            self.go_to_contig(last_id + 1)
            self.hand_over()

    cdef Track* earliest(self) noexcept nogil:
        cdef Track* best = NULL
        cdef size_t i
        for i in range(self.count):
            if not (<Sweep>self.tracks[i].sweep).is_done:
                if best == NULL or is_behind(<Sweep>self.tracks[i].sweep, <Sweep>best.sweep):
                    best = self.tracks + i
        return best

    cdef int add(self, Sweep sweep, Buffer* changes) except -1 nogil:
        cdef int64_t start = max(sweep.pos, self.start), stop = min(sweep.end, self.stop)
        if sweep.ref_id != self.ref_id:
            self.go_to_contig(sweep.ref_id)
        if start > self.covered or start - self.origin >= WINDOW:
            self.go_to(start)
        if stop > self.covered:
            self.cover(stop)
        cdef Window window = Window(<int32_t*>changes.data, self.origin, max(sweep.first_counted(), start), stop)
        add_depth(window, sweep.c, sweep.row, sweep.min_base_quality, self.deletions)
        return 0

    cdef int cover(self, int64_t stop) except -1 nogil:
        """Make room in every track, with some to spare."""
        cdef size_t i, extra, size = (stop - self.origin + 1) * sizeof(int32_t)
        self.covered = stop
        if size > self.tracks[0].changes.size:
            check_span(stop - self.origin)
            extra = size + WINDOW - self.tracks[0].changes.size
            for i in range(self.count):
                memset(extend(&self.tracks[i].changes, extra), 0, extra)
        return 0

    cdef int go_to_contig(self, int32_t ref_id) except -1 nogil:
        """Print the rest of this contig, and with -aa those between."""
        if self.ref_id >= 0:
            self.go_to(max(self.covered, min(self.lengths[self.ref_id], self.stop)))
        while self.zeros > 1 and self.ref_id + 1 < ref_id:
            self.ref_id += 1
            self.print_span(0, self.lengths[self.ref_id], False)
        self.ref_id, self.origin, self.covered = ref_id, 0, 0
        return 0

    cdef int go_to(self, int64_t pos) except -1 nogil:
        """Print the positions before `pos`."""
        cdef int64_t done = min(pos, self.covered)
        cdef size_t i, used = done - self.origin, left = self.covered - done + 1
        cdef int32_t* changes
        if used:
            for i in range(self.count):
                add_up(self.tracks + i, used)
            self.print_span(self.origin, done, True)
            for i in range(self.count):
                changes = <int32_t*>self.tracks[i].changes.data
                memmove(changes, changes + used, left * sizeof(int32_t))
                memset(changes + left, 0, used * sizeof(int32_t))
        if self.zeros:
            self.print_span(done, pos, False)
        self.origin, self.covered = pos, max(pos, self.covered)
        return 0

    cdef int print_span(self, int64_t start, int64_t stop, bint is_covered) except -1 nogil:
        cdef const Wanted* wanted
        if self.wanted == NULL:
            return self.print_lines(start, stop, is_covered)
        while self.wanted < self.wanted_end and (
            self.wanted.ref_id < self.ref_id or self.wanted.ref_id == self.ref_id and self.wanted.stop <= start
        ):
            self.wanted += 1
        wanted = self.wanted
        while wanted < self.wanted_end and wanted.ref_id == self.ref_id and wanted.start < stop:
            self.print_lines(max(start, wanted.start), min(stop, wanted.stop), is_covered)
            wanted += 1
        return 0

    cdef int print_lines(self, int64_t start, int64_t stop, bint is_covered) except -1 nogil:
        cdef const uint8_t* name = self.names + self.name_offsets[self.ref_id]
        cdef size_t i, name_size = self.name_offsets[self.ref_id + 1] - self.name_offsets[self.ref_id]
        cdef size_t count = self.count, line_size = name_size + (count + 1) * (MAX_DIGITS + 1) + 1
        cdef const Track* tracks = self.tracks
        cdef int64_t pos, lines, origin = self.origin
        cdef uint32_t depth
        cdef uint8_t* out
        while start < stop:
            lines = min(stop - start, <int64_t>(TEXT_SIZE // line_size + 1))
            reserve(&self.text.buffer, lines * line_size)
            out = self.text.buffer.data + self.text.buffer.size
            for pos in range(start, start + lines):
                out = put_bytes(out, name, name_size)
                out[0] = c"\t"
                out = put_decimal(out + 1, pos + 1)
                for i in range(count):
                    depth = (<const int32_t*>tracks[i].changes.data)[pos - origin] if is_covered else 0
                    out[0] = c"\t"
                    out = put_unsigned(out + 1, depth, &self.digits)
                out[0] = c"\n"
                out += 1
            self.text.buffer.size = out - self.text.buffer.data
            if self.text.buffer.size >= TEXT_SIZE:
                self.hand_over()
            start += lines
        return 0

    cdef int hand_over(self) except -1 with gil:
        self.write(memoryview(self.text))
        self.text = OwnedBytes(2 * TEXT_SIZE)
        return 0


cdef inline bint is_before(int32_t ref_id, int64_t pos, int32_t other_id, int64_t other_pos) noexcept nogil:
    return ref_id < other_id if ref_id != other_id else pos < other_pos


cdef inline bint is_behind(Sweep one, Sweep other) noexcept nogil:
    return is_before(one.ref_id, one.pos, other.ref_id, other.pos)


cdef inline void add_up(Track* track, size_t count) noexcept nogil:
    """Turn the first `count` changes into depths."""
    cdef int32_t* changes = <int32_t*>track.changes.data
    cdef int32_t depth = track.depth
    cdef size_t i
    for i in range(count):
        depth += changes[i]
        changes[i] = depth
    track.depth = depth


cdef int check_span(int64_t count) except -1 with gil:
    limits._check("record", count, "positions under one read")
    return 0
