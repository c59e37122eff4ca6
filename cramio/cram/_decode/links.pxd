"""Fills in what records take from their mates, once a whole slice is decoded (sections 10.3 and 10.4)."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

from cramio.cram._decode.series cimport OUT_OF_MEMORY, Shared, fail, spend
from cramio.cram._format.mates cimport first_template_length, flags_from_mate
from seqcodecs._base.buffer cimport Buffer, buffer_free, buffer_reserve
from seqcodecs._base.decimal cimport MAX_DIGITS, put_decimal
from seqrecords._columns.columns cimport UNMAPPED, Columns, name_length, name_of


cdef inline bint link_mates(Columns* columns, int32_t* mates, const int64_t* ends, int32_t* firsts) noexcept nogil:
    """`mates` holds each row's downstream mate, or 0. Afterwards a row of a chain holds ~mate, and the last
    row's mate is the first. False means that two chains run into one record. `ends` is NULL to leave TLEN out.
    """
    cdef int32_t first, row, mate, i, count = 0
    cdef int64_t length
    cdef Columns local = columns[0]  # so that its pointers stay in registers
    cdef Columns* c = &local
    for row in range(<int32_t>c.count):  # List the rows with a mate first, to avoid an unpredictable branch.
        firsts[count] = row
        count += mates[row] > 0
    for i in range(count):
        first = firsts[i]
        if mates[first] <= 0:
            continue
        row = mates[first]
        if mates[row] == 0:  # A pair, without the loops of a chain.
            mates[row] = first
            length = 0 if ends == NULL else first_template_length(c, mates, ends, first)
            link(c, mates, first, length)
            link(c, mates, row, -length)
            continue
        while mates[row] > 0:
            row = mates[row]
        if mates[row] < 0:
            return False
        mates[row] = first
        length = 0 if ends == NULL else first_template_length(c, mates, ends, first)
        row = first
        while mates[row] >= 0:
            mate = mates[row]
            link(c, mates, row, length if row == first else -length)
            row = mate
    return True


cdef inline void link(Columns* c, int32_t* mates, int32_t row, int64_t length) noexcept nogil:
    cdef int32_t mate = mates[row]
    c.flag[row] |= flags_from_mate(c.flag[mate])
    c.next_ref_id[row] = c.ref_id[mate]
    c.next_pos[row] = c.pos[mate]
    c.tlen[row] = 0 if (c.flag[row] | c.flag[mate]) & UNMAPPED else length
    mates[row] = ~mate


cdef inline bint generate_names(
    Columns* c, const int32_t* mates, const uint8_t* prefix, size_t prefix_size, int64_t counter, Shared* shared
) noexcept nogil:
    """Name the rows that have no name, as htslib does: after the mate, if that has a name.

    Otherwise the name is the prefix and the number of the record, or of its mate if that comes first.
    """
    cdef size_t row = 0, mate, named, size, room
    while row < c.count and name_length(c, row):
        row += 1
    if row == c.count:
        return True
    cdef Buffer names = Buffer(NULL, 0, 0)
    cdef int64_t* ends = <int64_t*>malloc(sizeof(int64_t) * c.count)
    cdef uint8_t* at
    for row in range(c.count):
        mate = ~mates[row] if mates[row] < 0 else row
        named = row if name_length(c, row) else mate
        size = name_length(c, named)
        room = size + prefix_size
        if ends == NULL or not spend(shared, room) or not buffer_reserve(&names, room + MAX_DIGITS):
            free(ends)
            buffer_free(&names)
            return fail(shared, OUT_OF_MEMORY)
        at = names.data + names.size
        if size:
            memcpy(at, name_of(c, named), size)
        else:
            memcpy(at, prefix, prefix_size)
            size = put_decimal(at + prefix_size, <uint64_t>counter + min(row, mate) + 1) - at
        names.size += size
        ends[row] = names.size
    memcpy(c.name_offsets + 1, ends, sizeof(int64_t) * c.count)
    free(ends)
    buffer_free(&c.names)
    c.names = names
    return True
