"""The reads over the current position of a pileup, and what each shows there."""

from cpython.object cimport PyObject
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t

from seqrecords._columns.columns cimport (
    CIGAR_DELETION,
    CIGAR_INSERTION,
    CIGAR_PAD,
    CIGAR_SKIP,
    REVERSE,
    Columns,
    consumes_query,
    qual_of,
    seq_length,
    seq_of,
)
from seqrecords._coverage.walk cimport Walk, step


cdef enum:  # Bits of Cell.marks
    IS_DEL = 1
    IS_REFSKIP = 2
    IS_HEAD = 4
    IS_TAIL = 8
    IS_REVERSE = REVERSE


cdef struct Cell:  # One read in one column.
    PyObject* batch
    uint32_t row
    int32_t query
    int32_t indel
    uint8_t base  # 0 in a deletion or a skip
    uint8_t quality
    uint8_t marks


cdef struct Stacked:
    # Before this position, and after the one described last, a cell is a base with nothing to remark.
    int64_t plain_stop
    int64_t shift  # from a position there to its base
    const uint8_t* bases
    const uint8_t* qualities
    PyObject* batch
    uint32_t row
    uint8_t strand
    const Columns* c
    int64_t end
    Walk walk


cdef inline void describe(Cell* cell, Stacked* read, int64_t pos) noexcept nogil:
    """`pos` is one that the read covers, and no earlier than the last."""
    cdef const Columns* c = read.c
    cdef Walk* walk = &read.walk
    cdef int64_t length = seq_length(c, read.row)
    while walk.stop <= pos and step(walk):
        pass
    cdef bint has_base = consumes_query(walk.operation)
    cdef int64_t query = walk.query + (pos - walk.start if has_base else 0)
    read.bases, read.qualities = seq_of(c, read.row), qual_of(c, read.row)
    cell.batch, cell.row, cell.query = read.batch, read.row, query
    cell.base = 0 if not has_base else read.bases[query] if query < length else c"N"
    cell.quality = read.qualities[query] if query < length else 0
    cell.indel = _indel_after(walk) if pos == walk.stop - 1 else 0
    cell.marks = (
        read.strand | IS_DEL * (not has_base) | IS_REFSKIP * (walk.operation == CIGAR_SKIP)
        | IS_HEAD * (pos == c.pos[read.row]) | IS_TAIL * (pos == read.end - 1)
    )
    if has_base:
        read.shift = query - pos
        read.plain_stop = min(walk.stop - 1, length - read.shift)


cdef inline int32_t _indel_after(const Walk* walk) noexcept nogil:
    """The length of the insertion that follows the operation, or less than 0 for a deletion."""
    cdef const uint32_t* word = walk.next
    cdef int32_t length = 0
    if word == walk.end:
        return 0
    if word[0] & 15 == CIGAR_DELETION:
        while word < walk.end and word[0] & 15 == CIGAR_DELETION and walk.operation != CIGAR_DELETION:
            length -= word[0] >> 4
            word += 1
        return length
    while word < walk.end and (word[0] & 15 == CIGAR_INSERTION or word[0] & 15 == CIGAR_PAD):
        length += word[0] >> 4 if word[0] & 15 == CIGAR_INSERTION else 0
        word += 1
    return length
