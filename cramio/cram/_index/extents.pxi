"""Where the rows of a batch lie on the reference: for cutting slices, indexing and embedding."""

from cpython.bytearray cimport PyByteArray_AS_STRING
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t

from seqcodecs._base.append cimport append_decimal, put, put8
from seqcodecs._base.buffer cimport Buffer, buffer_to_bytes
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport (
    CIGAR_INSERTION,
    CIGAR_SKIP,
    CIGAR_SOFT_CLIP,
    UNMAPPED,
    Columns,
    cigar_count,
    cigar_of,
    consumes_query,
    consumes_reference,
    covered_end,
    seq_length,
    seq_of,
)
from seqrecords._columns.containers cimport OwnedBytes

from collections import namedtuple

Extent = namedtuple("Extent", "ref_id start stop is_sorted has_mapped")


cdef struct Rows:  # Neighbouring rows on one contig. `start` and `stop` bound what they cover, from 0.
    int32_t ref_id
    int64_t start
    int64_t stop
    bint is_sorted
    bint has_mapped


cdef inline int64_t weight(const Columns* c, size_t start, size_t stop) noexcept nogil:
    return (
        c.seq_offsets[stop] - c.seq_offsets[start] + c.tag_offsets[stop] - c.tag_offsets[start]
        + c.name_offsets[stop] - c.name_offsets[start] + (c.cigar_offsets[stop] - c.cigar_offsets[start]) // 4
    )


def rows_within(Batch batch not None, size_t start, size_t rows, int64_t size):
    """The end of the rows from `start` that fill a slice: `rows` of them, or just over `size` bytes."""
    cdef const Columns* c = &batch.c
    cdef size_t middle, low = min(start, c.count), high = low + min(rows, c.count - low)
    while low < high:
        middle = (low + high) // 2
        if weight(c, start, middle) < size:
            low = middle + 1
        else:
            high = middle
    return low


def weigh(Batch batch not None, size_t start, size_t stop):
    return weight(columns_of(batch, start, stop), start, stop)


cdef const Columns* columns_of(Batch batch, size_t start, size_t stop) except NULL:
    if not start < stop <= batch.c.count:
        raise IndexError(f"rows {start} to {stop} of a batch of {batch.c.count}")
    return &batch.c


def sole_contig(Batch batch not None):
    """The reference id of all the rows, if they have the same one and each has a SEQ. Otherwise None."""
    cdef const Columns* c = &batch.c
    cdef size_t row = 0
    with nogil:
        while row < c.count and c.ref_id[row] == c.ref_id[0] and seq_length(c, row):
            row += 1
    return c.ref_id[0] if 0 < row == c.count else None


# These three take the rows of a slice as parts, each of which is (batch, start, stop).

def distance(list parts not None):
    """From the first row's position to the last's, or 0 if they are on different contigs."""
    cdef const Columns* first = columns_of(parts[0][0], parts[0][1], parts[0][2])
    batch, start, stop = parts[len(parts) - 1]
    cdef const Columns* last = columns_of(batch, start, stop)
    cdef size_t first_row = parts[0][1], last_row = stop - 1
    return last.pos[last_row] - first.pos[first_row] if first.ref_id[first_row] == last.ref_id[last_row] else 0


def filler_end(list parts not None, int64_t size):
    """The end of the rows that need just over `size` Ns: for the clips and insertions of reads with no SEQ."""
    cdef const Columns* c
    cdef size_t start, stop, row, i, before = 0
    cdef uint32_t word
    for batch, start, stop in parts:
        c = columns_of(batch, start, stop)
        for row in range(start, stop):
            if seq_length(c, row):
                continue
            for i in range(cigar_count(c, row)):
                word = cigar_of(c, row)[i]
                size -= (word >> 4) * (word & 15 == CIGAR_SOFT_CLIP or word & 15 == CIGAR_INSERTION)
            if size < 0:
                return before + row + 1 - start
        before += stop - start
    return before


def first_slice_end(list parts not None, size_t rows, int64_t size):
    """A contig with `rows` rows or `size` bytes gets slices of its own. Smaller neighbours share one."""
    cdef const Columns* c
    cdef size_t start, stop, row, count = 0, contig_start = 0
    cdef int64_t contig_size = 0
    cdef int32_t ref_id = 0
    for batch, start, stop in parts:
        c = columns_of(batch, start, stop)
        while start < stop:
            if c.ref_id[start] != ref_id:
                if count and (count - contig_start >= rows or contig_size >= size):
                    return contig_start or count
                ref_id, contig_start, contig_size = c.ref_id[start], count, 0
            row = start + 1
            while row < stop and c.ref_id[row] == ref_id:
                row += 1
            count += row - start
            contig_size += weight(c, start, row)
            start = row
    return contig_start if contig_start and (count - contig_start >= rows or contig_size >= size) else count


cdef class Extents:
    """An Extent for each series of neighbouring rows on one contig. Unsorted rows have one each."""

    cdef OwnedBytes table
    cdef size_t count
    cdef int64_t position  # of the latest row
    cdef readonly bint is_sorted  # within each
    cdef readonly bint has_mapped

    def __cinit__(self):
        self.table, self.is_sorted = OwnedBytes(), True

    cdef int add(self, Rows rows) except -1 nogil:
        self.count += 1
        self.is_sorted &= rows.is_sorted
        self.has_mapped |= rows.has_mapped
        return put(&self.table.buffer, &rows, sizeof(Rows))

    cdef int add_rows(self, const Columns* c, size_t row, size_t stop, bint at_least) except -1 nogil:
        """They may continue the latest Extent."""
        cdef int64_t position = self.position
        cdef Rows* latest
        cdef Rows rows
        while row < stop:
            latest = <Rows*>self.table.buffer.data + self.count - 1 if self.count else NULL
            if latest != NULL and latest.ref_id == c.ref_id[row]:
                rows, self.count = latest[0], self.count - 1
                self.table.buffer.size -= sizeof(Rows)
            else:
                rows, position = Rows(c.ref_id[row], c.pos[row], 0, True, False), c.pos[row]
            while row < stop and c.ref_id[row] == rows.ref_id:
                rows.start = min(rows.start, c.pos[row])
                if seq_length(c, row) or not at_least:
                    rows.stop = max(rows.stop, covered_end(c, row))
                rows.is_sorted &= position <= c.pos[row]
                rows.has_mapped |= not c.flag[row] & UNMAPPED
                position, row = c.pos[row], row + 1
            self.add(rows)
        self.position = position
        return 0

    @staticmethod
    def of(int32_t ref_id, int64_t start, int64_t stop):
        """As a slice's header states it."""
        cdef Extents one = Extents()
        one.add(Rows(ref_id, start, stop, True, True))
        return one

    def __reduce__(self):
        return Extents, (), (buffer_to_bytes(&self.table.buffer), self.is_sorted, self.has_mapped)

    def __setstate__(self, state):
        cdef bytes table
        table, self.is_sorted, self.has_mapped = state
        put(&self.table.buffer, <const char*>table, len(table))
        self.count = self.table.buffer.size // sizeof(Rows)

    def __len__(self):
        return self.count

    def __getitem__(self, size_t index):
        if index >= self.count:
            raise IndexError(index)
        cdef Rows rows = (<const Rows*>self.table.buffer.data)[index]
        return Extent(rows.ref_id, rows.start, rows.stop, rows.is_sorted, rows.has_mapped)

    def first_span(self):
        if not self.count:
            raise IndexError(0)
        cdef const Rows* rows = <const Rows*>self.table.buffer.data
        return rows.ref_id, rows.start, rows.stop

    def mapped_contigs(self):
        """Their reference ids, ascending, and whether all the rows are sorted by position."""
        cdef const Rows* rows = <const Rows*>self.table.buffer.data
        cdef bint is_sorted = self.is_sorted
        cdef size_t i
        for i in range(1, self.count):
            is_sorted &= <uint32_t>rows[i - 1].ref_id < <uint32_t>rows[i].ref_id
        return sorted({rows[i].ref_id for i in range(self.count) if rows[i].has_mapped} - {-1}), is_sorted


def extents_of(Batch batch not None, *, bint at_least=False):
    """With `at_least`, `stop` leaves out reads with no SEQ, whose ends htsjdk gets wrong."""
    cdef Extents found = Extents()
    with nogil:
        found.add_rows(&batch.c, 0, batch.c.count, at_least)
    return found


def extents_of_parts(list parts not None):
    cdef Extents found = Extents()
    cdef const Columns* c
    cdef size_t start, stop
    for batch, start, stop in parts:
        c = columns_of(batch, start, stop)
        with nogil:
            found.add_rows(c, start, stop, False)
    return found


cdef class IndexText:
    """The lines of a .crai, made slice by slice."""

    cdef OwnedBytes lines
    cdef set contigs
    cdef Rows latest

    def __cinit__(self):
        self.lines, self.contigs = OwnedBytes(), set()

    def add(self, Extents extents not None, int64_t container_offset, int64_t landmark, int64_t size):
        """False if the records are not sorted by position."""
        cdef Buffer* text = &self.lines.buffer
        cdef Rows rows
        cdef size_t i
        for i in range(extents.count):
            rows = (<const Rows*>extents.table.buffer.data)[i]
            if rows.ref_id == -1:  # With a span of 0 for unplaced reads, htslib 1.24 finds only their last slice.
                rows.start, rows.stop = -1, 0
            elif not (rows.is_sorted and self.follows(rows)):
                return False
            self.contigs.add(rows.ref_id)
            self.latest = rows
            append_field(text, rows.ref_id, c"\t")
            append_field(text, rows.start + 1, c"\t")
            append_field(text, rows.stop - rows.start, c"\t")
            append_field(text, container_offset, c"\t")
            append_field(text, landmark, c"\t")
            append_field(text, size, c"\n")
        return True

    cdef bint follows(self, Rows rows) except -1:
        if rows.ref_id not in self.contigs:
            return True
        return self.latest.ref_id == rows.ref_id and self.latest.start <= rows.start

    def __bytes__(self):
        return buffer_to_bytes(&self.lines.buffer)


cdef int append_field(Buffer* text, int64_t value, uint8_t end) except -1:
    if value < 0:
        put8(text, c"-")
    append_decimal(text, abs(value))
    return put8(text, end)


def bases_to_embed(Batch batch not None, int64_t start, int64_t stop, bytes reference):
    """The bases of `reference` under reads, or without it the reads' consensus. N, which is cheap, elsewhere."""
    cdef const Columns* c = &batch.c
    if reference is not None:
        stop = start + len(reference)
    bases, votes = bytearray(b"N") * (stop - start), bytearray(stop - start if reference is None else 0)
    cdef uint8_t* base = <uint8_t*>PyByteArray_AS_STRING(bases)
    cdef uint8_t* vote = <uint8_t*>PyByteArray_AS_STRING(votes)
    cdef const uint8_t* known = NULL
    if reference is not None:
        known = reference
    cdef const uint32_t* cigar
    cdef int64_t position, index, size, i
    cdef size_t row, word
    with nogil:
        for row in range(c.count):
            cigar, position, index = cigar_of(c, row), c.pos[row] - start, 0
            for word in range(0 if c.flag[row] & UNMAPPED or position < 0 else cigar_count(c, row)):
                size = cigar[word] >> 4
                if consumes_reference(cigar[word] & 15):
                    if known != NULL and cigar[word] & 15 != CIGAR_SKIP:
                        for i in range(position, min(position + size, stop - start)):
                            base[i] = known[i]
                    elif consumes_query(cigar[word] & 15):
                        for i in range(min(size, stop - start - position, <int64_t>seq_length(c, row) - index)):
                            cast_vote(base + position + i, vote + position + i, seq_of(c, row)[index + i])
                    position += size
                index += size * consumes_query(cigar[word] & 15)
    return bytes(bases)


cdef inline void cast_vote(uint8_t* leader, uint8_t* lead, uint8_t base) noexcept nogil:
    """The Boyer-Moore majority vote."""
    if base not in b"ACGT":
        return
    if lead[0] == 0:
        leader[0] = base
    if leader[0] != base:
        lead[0] -= 1
    elif lead[0] < 255:
        lead[0] += 1
