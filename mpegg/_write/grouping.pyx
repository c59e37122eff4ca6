"""Cuts a stream of rows into the groups that are encoded together."""

from libc.stdint cimport int32_t, int64_t, uint32_t

from seqcodecs._base.append cimport reserve
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport (
    CIGAR_DELETION,
    PAIRED,
    READ1,
    READ2,
    UNMAPPED,
    Columns,
    cigar_count,
    cigar_of,
    consumes_query,
    name_length,
    seq_length,
    tags_length,
)

cdef enum:
    # After so many rows on one contig the input passes for sorted, and the next contig starts a group.
    SORTED_RUN = 2048


cdef class Grouper:
    """Where groups end depends on the rows alone, and not on the batches that bring them."""

    cdef int64_t most_symbols, most_rows, symbols, rows, run
    cdef int32_t contig
    cdef bint awaits_mate

    def __init__(self, most_symbols, most_rows):
        self.most_symbols, self.most_rows = most_symbols, most_rows

    def make_room(self, Batch group not None):
        """Spare a growing group the moving of its bases and qualities. Unused pages cost nothing."""
        reserve(&group.c.seqs, self.most_symbols)
        reserve(&group.c.quals, self.most_symbols)

    def cuts(self, Batch batch not None):
        """The rows of `batch` that each start a group."""
        cdef const Columns* c = &batch.c
        cdef size_t row
        cuts = []
        for row in range(c.count):
            if (self.is_full() and not self.awaits_mate) or (
                self.run >= SORTED_RUN and c.ref_id[row] != self.contig
            ):
                cuts.append(row)
                self.symbols = self.rows = self.run = 0
            # A full group waits for one more row if that may complete a pair.
            self.awaits_mate = not self.is_full() and c.flag[row] & (PAIRED | READ1 | READ2) == PAIRED | READ1
            self.run = self.run + 1 if c.ref_id[row] == self.contig else 1
            self.contig = c.ref_id[row]
            self.symbols += symbols_of(c, row)
            self.rows += 1
        return cuts

    cdef inline bint is_full(self) noexcept:
        return self.symbols >= self.most_symbols or self.rows >= self.most_rows


cdef inline int64_t symbols_of(const Columns* c, size_t row) noexcept:
    """A measure of the memory that a row takes to encode. A deleted base, or one of no SEQ, is an edit."""
    cdef int64_t edits = 0
    cdef uint32_t word
    cdef size_t i
    for i in range(cigar_count(c, row)):
        word = cigar_of(c, row)[i]
        if word & 15 == CIGAR_DELETION or (seq_length(c, row) == 0 and consumes_query(word & 15)):
            edits += word >> 4
    return seq_length(c, row) + edits + (name_length(c, row) + tags_length(c, row)) // 4


def contigs_named(Batch batch not None):
    """The contigs that mapped reads lie on, and those that their mates lie on, each with its first row."""
    cdef const Columns* c = &batch.c
    cdef int32_t own = -1, other = -1
    cdef size_t row
    placed, of_mates = {}, {}
    for row in range(c.count):
        if c.flag[row] & UNMAPPED or c.ref_id[row] < 0:
            continue
        if c.ref_id[row] != own:
            own = c.ref_id[row]
            placed.setdefault(own, row)
        if c.next_ref_id[row] != other and c.next_ref_id[row] >= 0:
            other = c.next_ref_id[row]
            of_mates.setdefault(other, row)
    return placed, of_mates
