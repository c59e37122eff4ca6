"""Where the rows of a batch lie on the reference: for cutting slices, indexing and embedding."""

from cpython.bytearray cimport PyByteArray_AS_STRING
from libc.stdint cimport int64_t, uint8_t, uint32_t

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

from collections import namedtuple

# Neighbouring rows on one contig. `start` and `stop` bound what they cover, from 0.
Run = namedtuple("Run", "ref_id start stop is_sorted has_mapped")


cdef inline int64_t weight(const Columns* c, size_t start, size_t stop) noexcept nogil:
    return (
        c.seq_offsets[stop] - c.seq_offsets[start] + c.tag_offsets[stop] - c.tag_offsets[start]
        + c.name_offsets[stop] - c.name_offsets[start] + (c.cigar_offsets[stop] - c.cigar_offsets[start]) // 4
    )


def rows_within(Batch batch not None, size_t start, size_t rows, int64_t size):
    """The end of the rows from `start` that fill a slice: `rows` of them, or just over `size` bytes."""
    cdef const Columns* c = &batch.c
    cdef size_t stop = min(start, c.count)
    while stop < c.count and stop - start < rows and weight(c, start, stop) < size:
        stop += 1
    return stop


def weigh(Batch batch not None):
    return weight(&batch.c, 0, batch.c.count)


def filler_end(Batch batch not None, int64_t size):
    """The end of the rows that need just over `size` Ns: for the clips and insertions of reads with no SEQ."""
    cdef const Columns* c = &batch.c
    cdef size_t row, i
    cdef uint32_t word
    for row in range(c.count):
        for i in range(0 if seq_length(c, row) else cigar_count(c, row)):
            word = cigar_of(c, row)[i]
            size -= (word >> 4) * (word & 15 == CIGAR_SOFT_CLIP or word & 15 == CIGAR_INSERTION)
        if size < 0:
            return row + 1
    return c.count


def first_slice_end(Batch batch not None, size_t rows, int64_t size):
    """A contig with `rows` rows or `size` bytes gets slices of its own. Smaller neighbours share one."""
    cdef const Columns* c = &batch.c
    cdef size_t start = 0, stop = 0
    while start < c.count:
        while stop < c.count and c.ref_id[stop] == c.ref_id[start]:
            stop += 1
        if stop - start >= rows or weight(c, start, stop) >= size:
            return start or stop
        start = stop
    return c.count


def runs(Batch batch not None, *, bint at_least=False):
    """With `at_least`, `stop` leaves out reads with no SEQ, whose ends htsjdk gets wrong."""
    cdef const Columns* c = &batch.c
    cdef size_t row = 0, first
    cdef int64_t start, stop
    cdef bint is_sorted, has_mapped
    found = []
    while row < c.count:
        first, start, stop, is_sorted, has_mapped = row, c.pos[row], 0, True, False
        while row < c.count and c.ref_id[row] == c.ref_id[first]:
            start = min(start, c.pos[row])
            if seq_length(c, row) or not at_least:
                stop = max(stop, covered_end(c, row))
            is_sorted &= row == first or c.pos[row - 1] <= c.pos[row]
            has_mapped |= not c.flag[row] & UNMAPPED
            row += 1
        found.append(Run(c.ref_id[first], start, stop, is_sorted, has_mapped))
    return found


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
