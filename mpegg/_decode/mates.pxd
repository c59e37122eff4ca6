"""Gives a read the strand and the TLEN of a mate that lies in another record."""

from libc.stdint cimport int64_t, uint8_t, uint64_t

from mpegg._decode.rows cimport MATE_ELSEWHERE, template_length
from seqcodecs._base.append cimport put64
from seqcodecs._base.buffer cimport buffer_to_bytes
from seqrecords._columns.columns cimport (
    MATE_REVERSE,
    READ1,
    REVERSE,
    Columns,
    name_length,
    name_of,
    reference_length,
)
from seqrecords._columns.containers cimport OwnedBytes, Sorter
from seqrecords._ops.keys cimport place_key


cdef inline uint64_t _identity(const Columns* c, size_t row, int64_t key, bint is_read_1) noexcept nogil:
    """A hash (FNV-1a) of what one read knows of its mate: the name, the position and which read it is."""
    cdef uint64_t digest = (<uint64_t>key << 1 | is_read_1) * 0x9E3779B97F4A7C15ULL
    cdef const uint8_t* name = name_of(c, row)
    cdef size_t i
    digest ^= digest >> 32
    for i in range(name_length(c, row)):
        digest = (digest ^ name[i]) * 0x100000001B3ULL
    return digest


cdef inline bytes table_of_mates(const Columns* c):
    """Two int64 for each row whose mate is elsewhere: its identity, by which they are sorted, and its end
    with its strand in the lowest bit.
    """
    cdef Sorter mates = Sorter()
    cdef OwnedBytes table = OwnedBytes()
    cdef size_t row
    with nogil:
        for row in range(c.count):
            if c.flag[row] & MATE_ELSEWHERE:
                mates.add(
                    _identity(c, row, place_key(c.ref_id[row], c.pos[row]), c.flag[row] & READ1 != 0),
                    0,
                    (c.pos[row] + reference_length(c, row)) << 1 | (c.flag[row] & REVERSE != 0),
                )
        mates.sort()
        for row in range(mates.count):
            put64(&table.buffer, mates.items[row].major)
            put64(&table.buffer, mates.items[row].value)
    return buffer_to_bytes(&table.buffer)


cdef inline list keys_of_mates(const Columns* c):
    cdef size_t row
    keys = []
    for row in range(c.count):
        if c.flag[row] & MATE_ELSEWHERE:
            keys.append(place_key(c.next_ref_id[row], c.next_pos[row]))
    return keys


cdef inline void _fill_mate(Columns* c, size_t row, const int64_t* table, size_t count) noexcept nogil:
    cdef bint is_read_1 = c.flag[row] & READ1 != 0
    cdef uint64_t identity = _identity(c, row, place_key(c.next_ref_id[row], c.next_pos[row]), not is_read_1)
    cdef size_t low = 0, high = count, middle
    cdef int64_t end
    while low < high:
        middle = (low + high) // 2
        if <uint64_t>table[2 * middle] < identity:
            low = middle + 1
        else:
            high = middle
    if low == count or <uint64_t>table[2 * low] != identity:
        return
    c.flag[row] = c.flag[row] & ~MATE_ELSEWHERE | (MATE_REVERSE if table[2 * low + 1] & 1 else 0)
    if c.ref_id[row] == c.next_ref_id[row]:
        end = c.pos[row] + reference_length(c, row)
        c.tlen[row] = template_length(c.pos[row], end, c.next_pos[row], table[2 * low + 1] >> 1, is_read_1)


cdef inline fill_from_tables(Columns* c, tables):
    cdef bytes table
    cdef size_t row
    for table in tables:
        for row in range(c.count):
            if c.flag[row] & MATE_ELSEWHERE:
                _fill_mate(c, row, <int64_t*><char*>table, len(table) // (2 * sizeof(int64_t)))
    for row in range(c.count):
        c.flag[row] &= ~MATE_ELSEWHERE
