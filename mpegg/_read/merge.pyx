"""Sorts and merges rows by position, and finds the mates that lie in other records.

A row's key is its contig and position as one number. Unplaced rows have the key UNPLACED, above all others.
"""

from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from mpegg._decode.rows cimport MATE_ELSEWHERE, template_length
from seqcodecs._buffer cimport Buffer, buffer_append, buffer_free, buffer_reserve, buffer_to_bytes
from seqrecords._batch cimport RecordBatch
from seqrecords._columns cimport (
    MATE_REVERSE,
    READ1,
    REVERSE,
    Columns,
    append_rows,
    covered_end,
    name_length,
    name_of,
    reference_length,
)


cdef enum:
    CONTIG_SHIFT = 42  # Positions have 40 bits, and a read may end beyond the last.

cdef int64_t NO_PLACE = <int64_t>1 << 62
UNPLACED = NO_PLACE


cdef struct Entry:
    int64_t key
    int64_t value
    const Columns* source


cdef inline int64_t _key(int64_t ref_id, int64_t pos) noexcept nogil:
    return NO_PLACE if ref_id < 0 else ref_id << CONTIG_SHIFT | min(pos, (<int64_t>1 << CONTIG_SHIFT) - 1)


def position_key(int64_t ref_id, pos):
    return _key(ref_id, min(max(pos, 0), NO_PLACE))


def key_of(RecordBatch batch not None, size_t row):
    if row >= batch.c.count:
        raise IndexError(row)
    return _key(batch.c.ref_id[row], batch.c.pos[row])


def rows_below(RecordBatch batch not None, int64_t key):
    """How many rows of a sorted batch have a lower key."""
    cdef size_t low = 0, high = batch.c.count, middle
    while low < high:
        middle = (low + high) // 2
        if _key(batch.c.ref_id[middle], batch.c.pos[middle]) < key:
            low = middle + 1
        else:
            high = middle
    return low


cdef inline size_t _run_end(const Entry* entries, size_t start, size_t count) noexcept nogil:
    while start + 1 < count and entries[start].key <= entries[start + 1].key:
        start += 1
    return min(start + 1, count)


cdef bint _sort(Buffer* buffer) noexcept nogil:
    """A stable merge of the runs that are in order already. False means out of memory."""
    cdef size_t count = buffer.size // sizeof(Entry), at, left, right, middle, stop
    cdef bint from_left
    if not buffer_reserve(buffer, buffer.size):
        return False
    cdef Entry* entries = <Entry*>buffer.data
    cdef Entry* merged = entries + count
    while _run_end(entries, 0, count) < count:
        stop = 0
        while stop < count:
            left = stop
            right = middle = _run_end(entries, left, count)
            stop = _run_end(entries, middle, count)
            for at in range(left, stop):
                from_left = right == stop or left < middle and entries[left].key <= entries[right].key
                merged[at] = entries[left if from_left else right]
                left += from_left
                right += not from_left
        memcpy(entries, merged, buffer.size)
    return True


cdef bint _overlaps(const Columns* c, size_t row, const int64_t* spans, size_t count) noexcept nogil:
    """`spans` holds the first key and the end of each of `count` sorted, disjoint spans."""
    cdef int64_t key = _key(c.ref_id[row], c.pos[row])
    cdef size_t low = 0, high = count, middle
    while low < high:
        middle = (low + high) // 2
        if spans[2 * middle + 1] <= key:
            low = middle + 1
        else:
            high = middle
    return low < count and spans[2 * low] < max(key + 1, _key(c.ref_id[row], covered_end(c, row)))


cdef bint _list_rows(
    Buffer* entries, const Columns* c, size_t start, size_t stop, const int64_t* spans, size_t span_count
) noexcept nogil:
    cdef Entry entry
    cdef size_t row
    for row in range(start, stop):
        if spans == NULL or _overlaps(c, row, spans, span_count):
            entry = Entry(_key(c.ref_id[row], c.pos[row]), row, c)
            if not buffer_append(entries, &entry, sizeof(Entry)):
                return False
    return True


cdef bint _copy_rows(Columns* c, const Entry* entries, size_t count) noexcept nogil:
    cdef size_t start = 0, stop
    for stop in range(1, count + 1):
        if (
            stop == count or entries[stop].source != entries[start].source
            or entries[stop].value != entries[stop - 1].value + 1
        ):
            if not append_rows(c, entries[start].source, entries[start].value, entries[stop - 1].value + 1):
                return False
            start = stop
    return True


def merge(RecordBatch target not None, list parts, bytes spans=None):
    """Fill `target` with the rows of each (batch, start, stop), by key and then in the order given.

    With `spans`, pairs of 64-bit keys, only rows that overlap one are taken.
    """
    cdef Buffer entries = Buffer(NULL, 0, 0)
    cdef RecordBatch batch
    cdef size_t start, stop, span_count = 0 if spans is None else len(spans) // 16
    cdef const int64_t* bounds = NULL
    cdef bint done = True
    if spans is not None:
        bounds = <const int64_t*><const char*>spans
    try:
        for batch, start, stop in parts:
            stop = min(stop, batch.c.count)
            with nogil:
                done &= _list_rows(&entries, &batch.c, start, stop, bounds, span_count)
        with nogil:
            done = done and _sort(&entries)
            done = done and _copy_rows(&target.c, <const Entry*>entries.data, entries.size // sizeof(Entry))
    finally:
        buffer_free(&entries)
    if not done:
        raise MemoryError
    return target


def is_sorted(RecordBatch batch not None):
    cdef const Columns* c = &batch.c
    cdef size_t row
    for row in range(1, c.count):
        if _key(c.ref_id[row - 1], c.pos[row - 1]) > _key(c.ref_id[row], c.pos[row]):
            return False
    return True


cdef int64_t _identity(const Columns* c, size_t row, int64_t key, bint is_read_1) noexcept nogil:
    """A hash (FNV-1a) of what one read knows of its mate: the name, the position and which read it is."""
    cdef uint64_t digest = (<uint64_t>key << 1 | is_read_1) * 0x9E3779B97F4A7C15ULL
    cdef const uint8_t* name = name_of(c, row)
    cdef size_t i
    digest ^= digest >> 32
    for i in range(name_length(c, row)):
        digest = (digest ^ name[i]) * 0x100000001B3ULL
    return <int64_t>digest


def mate_table(RecordBatch batch not None):
    """For each row whose mate is elsewhere, sorted by the first: its identity, and its end and strand."""
    cdef const Columns* c = &batch.c
    cdef Buffer entries = Buffer(NULL, 0, 0), table = Buffer(NULL, 0, 0)
    cdef Entry entry = Entry(0, 0, NULL)
    cdef bint done = True
    cdef size_t row
    with nogil:
        for row in range(c.count):
            if c.flag[row] & MATE_ELSEWHERE:
                entry.key = _identity(c, row, _key(c.ref_id[row], c.pos[row]), c.flag[row] & READ1 != 0)
                entry.value = (c.pos[row] + reference_length(c, row)) << 1 | (c.flag[row] & REVERSE != 0)
                done &= buffer_append(&entries, &entry, sizeof(Entry))
        done = done and _sort(&entries)
        for row in range(entries.size // sizeof(Entry)):
            done &= buffer_append(&table, <Entry*>entries.data + row, 16)
    try:
        if not done:
            raise MemoryError
        return buffer_to_bytes(&table)
    finally:
        buffer_free(&entries)
        buffer_free(&table)


def wanted_mates(RecordBatch batch not None):
    """The keys of the mates that are elsewhere."""
    cdef const Columns* c = &batch.c
    cdef size_t row
    return [
        _key(c.next_ref_id[row], c.next_pos[row]) for row in range(c.count) if c.flag[row] & MATE_ELSEWHERE
    ]


cdef void _fill_mate(Columns* c, size_t row, const int64_t* table, size_t count) noexcept nogil:
    cdef bint is_read_1 = c.flag[row] & READ1 != 0
    cdef int64_t identity = _identity(c, row, _key(c.next_ref_id[row], c.next_pos[row]), not is_read_1)
    cdef size_t low = 0, high = count, middle
    cdef int64_t end
    while low < high:
        middle = (low + high) // 2
        if table[2 * middle] < identity:
            low = middle + 1
        else:
            high = middle
    if low == count or table[2 * low] != identity:
        return
    c.flag[row] = c.flag[row] & ~MATE_ELSEWHERE | (MATE_REVERSE if table[2 * low + 1] & 1 else 0)
    if c.ref_id[row] == c.next_ref_id[row]:
        end = c.pos[row] + reference_length(c, row)
        c.tlen[row] = template_length(c.pos[row], end, c.next_pos[row], table[2 * low + 1] >> 1, is_read_1)


def fill_mates(RecordBatch batch not None, tables):
    """Set flag 0x20 and TLEN wherever one of `tables` has a row's mate, and clear every mark."""
    cdef Columns* c = &batch.c
    cdef bytes table
    cdef size_t row
    for table in tables:
        for row in range(c.count):
            if c.flag[row] & MATE_ELSEWHERE:
                _fill_mate(c, row, <const int64_t*><const char*>table, len(table) // 16)
    for row in range(c.count):
        c.flag[row] &= ~MATE_ELSEWHERE
