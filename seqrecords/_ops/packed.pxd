"""A row as consecutive bytes. Fetching one at random then takes one trip to memory, not one for each column."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint64_t
from libc.string cimport memcpy

from seqcodecs._base.append cimport out_of_memory
from seqrecords._columns.columns cimport Columns
from seqrecords._columns.row cimport Row, Span, append_row, view_row


cdef packed struct Fixed:  # The name, the CIGAR, the bases, the qualities and the tags follow.
    int64_t pos
    int64_t next_pos
    int64_t tlen
    uint64_t name_size
    uint64_t cigar_size
    uint64_t seq_size
    uint64_t tags_size
    int32_t ref_id
    int32_t next_ref_id
    uint16_t flag
    uint8_t mapq


cdef inline size_t packed_size(const Columns* c) noexcept nogil:
    """Of all the rows."""
    return c.count * sizeof(Fixed) + c.names.size + c.cigars.size + 2 * c.seqs.size + c.tags.size


cdef inline uint8_t* _put(uint8_t* at, Span part) noexcept nogil:
    memcpy(at, part.data, part.size)
    return at + part.size


cdef inline uint8_t* pack_row(uint8_t* at, const Columns* c, size_t index) noexcept nogil:
    """Returns the end of what it wrote."""
    cdef Row row
    view_row(&row, c, index)
    (<Fixed*>at)[0] = Fixed(
        row.pos, row.next_pos, row.tlen, row.name.size, row.cigar.size, row.seq.size, row.tags.size,
        row.ref_id, row.next_ref_id, row.flag, row.mapq,
    )
    return _put(_put(_put(_put(_put(at + sizeof(Fixed), row.name), row.cigar), row.seq), row.qual), row.tags)


cdef inline Span _after(Span before, size_t size) noexcept nogil:
    return Span(before.data + before.size, size)


cdef inline int unpack_row(Columns* c, const uint8_t* at) except -1 nogil:
    cdef const Fixed* fixed = <const Fixed*>at
    cdef Row row
    row.pos, row.next_pos, row.tlen, row.flag = fixed.pos, fixed.next_pos, fixed.tlen, fixed.flag
    row.ref_id, row.next_ref_id, row.mapq = fixed.ref_id, fixed.next_ref_id, fixed.mapq
    row.name = Span(at + sizeof(Fixed), fixed.name_size)
    row.cigar = _after(row.name, fixed.cigar_size)
    row.seq = _after(row.cigar, fixed.seq_size)
    row.qual = _after(row.seq, fixed.seq_size)
    row.tags = _after(row.qual, fixed.tags_size)
    return 0 if append_row(c, &row) else out_of_memory()
