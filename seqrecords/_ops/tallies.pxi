"""Counts the rows of batches by their flags, and by their contigs."""

cimport cython
from libc.stdint cimport int64_t
from libc.stdlib cimport calloc, free

from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport UNMAPPED, Columns

cdef enum:
    FLAG_BITS = 12
    KINDS = 4 << FLAG_BITS


def count_kinds(Batch batch not None):
    """The number of rows of each (flag, whether the mate is on another contig, whether MAPQ is 5 or more)."""
    cdef bytearray table = bytearray(KINDS * sizeof(int64_t))
    cdef int64_t* counts = <int64_t*><char*>table
    cdef const Columns* c = &batch.c
    cdef size_t row, kind
    with nogil:
        for row in range(c.count):
            kind = c.flag[row] & ((1 << FLAG_BITS) - 1)
            counts[4 * kind + 2 * (c.ref_id[row] != c.next_ref_id[row]) + (c.mapq[row] >= 5)] += 1
    return {(kind >> 2, kind & 2 != 0, kind & 1 != 0): counts[kind] for kind in range(<size_t>KINDS) if counts[kind]}


@cython.final
cdef class ContigTally:
    """Counts as an index does. `add` keeps the GIL, so threads may share it."""

    cdef int64_t* counts  # two for each contig: mapped and unmapped
    cdef size_t contigs
    cdef int64_t unplaced

    def __cinit__(self, size_t contigs):
        self.contigs = contigs
        self.counts = <int64_t*>calloc(contigs + 1, 2 * sizeof(int64_t))
        if self.counts == NULL:
            raise MemoryError

    def __dealloc__(self):
        free(self.counts)

    def add(self, Batch batch not None):
        cdef size_t row, ref_id
        for row in range(batch.c.count):
            ref_id = batch.c.ref_id[row]
            if ref_id < self.contigs:
                self.counts[2 * ref_id + (batch.c.flag[row] & UNMAPPED != 0)] += 1
            else:
                self.unplaced += 1

    def totals(self):
        """The mapped reads of each contig, its unmapped ones, and the unplaced reads."""
        cdef size_t i
        both = [self.counts[i] for i in range(2 * self.contigs)]
        return both[::2], both[1::2], self.unplaced
