"""One record, as values and pointers into memory that something else owns."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memset

from seqcodecs._base.buffer cimport buffer_append, buffer_reserve
from seqrecords._columns.columns cimport (
    NO_QUALITY,
    Columns,
    cigar_count,
    cigar_of,
    end_row,
    name_length,
    name_of,
    qual_of,
    reserve_rows,
    seq_length,
    seq_of,
    tags_length,
    tags_of,
    truncate_rows,
)


cdef enum Part:
    NAME, CIGAR, SEQ, QUAL, TAGS, PART_COUNT

cdef struct Span:
    const uint8_t* data  # never NULL
    size_t size

cdef struct Row:  # The rules are those of Columns, except that QUAL "*" may also have no bytes.
    int64_t pos
    int64_t next_pos
    int64_t tlen
    int32_t ref_id
    int32_t next_ref_id
    uint16_t flag
    uint8_t mapq
    Span name
    Span cigar
    Span seq
    Span qual
    Span tags


cdef inline Span* part_of(Row* row, int part) noexcept nogil:
    return &row.name + part


cdef inline void view_row(Row* row, const Columns* c, size_t index) noexcept nogil:
    row.flag, row.ref_id, row.pos, row.mapq = c.flag[index], c.ref_id[index], c.pos[index], c.mapq[index]
    row.next_ref_id, row.next_pos, row.tlen = c.next_ref_id[index], c.next_pos[index], c.tlen[index]
    row.name.data, row.name.size = name_of(c, index), name_length(c, index)
    row.cigar.data, row.cigar.size = <const uint8_t*>cigar_of(c, index), 4 * cigar_count(c, index)
    row.seq.data, row.seq.size = seq_of(c, index), seq_length(c, index)
    row.qual.data, row.qual.size = qual_of(c, index), row.seq.size
    row.tags.data, row.tags.size = tags_of(c, index), tags_length(c, index)


cdef inline const uint32_t* operations_of(const Row* row) noexcept nogil:
    return <const uint32_t*>row.cigar.data


cdef inline size_t operation_count(const Row* row) noexcept nogil:
    return row.cigar.size >> 2


cdef inline bint row_has_qualities(const Row* row) noexcept nogil:
    return row.qual.size != 0 and row.qual.data[0] != NO_QUALITY


cdef inline bint append_row(Columns* c, const Row* row) noexcept nogil:
    """False means out of memory."""
    cdef size_t index = c.count
    if not (
        reserve_rows(c, 1) and buffer_append(&c.names, row.name.data, row.name.size)
        and buffer_append(&c.cigars, row.cigar.data, row.cigar.size)
        and buffer_append(&c.seqs, row.seq.data, row.seq.size) and buffer_reserve(&c.quals, row.seq.size)
        and buffer_append(&c.quals, row.qual.data, row.qual.size)
        and buffer_append(&c.tags, row.tags.data, row.tags.size)
    ):
        truncate_rows(c, index)
        return False
    memset(c.quals.data + c.quals.size, NO_QUALITY, c.seqs.size - c.quals.size)
    c.quals.size = c.seqs.size
    c.flag[index], c.ref_id[index], c.pos[index], c.mapq[index] = row.flag, row.ref_id, row.pos, row.mapq
    c.next_ref_id[index], c.next_pos[index], c.tlen[index] = row.next_ref_id, row.next_pos, row.tlen
    end_row(c)
    return True
