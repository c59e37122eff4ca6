"""The text of samtools depth."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.stdlib cimport calloc, free
from libc.string cimport memmove, memset

from seqcodecs._base.append cimport extend, reserve
from seqcodecs._base.buffer cimport Buffer, buffer_free
from seqcodecs._base.decimal cimport MAX_DIGITS, put_decimal
from seqrecords._columns.containers cimport OwnedBytes
from seqrecords._coverage.walk cimport Window, add_depth
from seqrecords._text.fields cimport Digits, fill_digits, put_bytes, put_unsigned

from seqcodecs._base import limits


cdef enum:
    WINDOW = 1 << 14  # positions that are printed together
    TEXT_SIZE = 1 << 18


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
