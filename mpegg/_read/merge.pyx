"""Sorts and merges rows by their keys (see keys.pxd)."""

from libc.stdint cimport int64_t

from mpegg._read.keys cimport NO_PLACE, Entry, place_key, sort_entries
from seqcodecs._buffer cimport Buffer, buffer_append, buffer_free
from seqrecords._batch cimport RecordBatch
from seqrecords._columns cimport Columns, append_rows, covered_end

UNPLACED = NO_PLACE


def position_key(int64_t ref_id, pos):
    return place_key(ref_id, min(max(pos, 0), NO_PLACE))


def key_of(RecordBatch batch not None, size_t row):
    if row >= batch.c.count:
        raise IndexError(row)
    return place_key(batch.c.ref_id[row], batch.c.pos[row])


def rows_below(RecordBatch batch not None, int64_t key):
    """How many rows of a sorted batch have a lower key."""
    cdef size_t low = 0, high = batch.c.count, middle
    while low < high:
        middle = (low + high) // 2
        if place_key(batch.c.ref_id[middle], batch.c.pos[middle]) < key:
            low = middle + 1
        else:
            high = middle
    return low


cdef bint _overlaps(const Columns* c, size_t row, const int64_t* spans, size_t count) noexcept nogil:
    """`spans` holds the first key and the end of each of `count` sorted, disjoint spans."""
    cdef int64_t key = place_key(c.ref_id[row], c.pos[row])
    cdef size_t low = 0, high = count, middle
    while low < high:
        middle = (low + high) // 2
        if spans[2 * middle + 1] <= key:
            low = middle + 1
        else:
            high = middle
    return low < count and spans[2 * low] < max(key + 1, place_key(c.ref_id[row], covered_end(c, row)))


cdef bint _list_rows(
    Buffer* entries, const Columns* c, size_t start, size_t stop, const int64_t* spans, size_t span_count
) noexcept nogil:
    cdef Entry entry
    cdef size_t row
    for row in range(start, stop):
        if spans == NULL or _overlaps(c, row, spans, span_count):
            entry = Entry(place_key(c.ref_id[row], c.pos[row]), row, c)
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
            done = done and sort_entries(&entries)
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
        if place_key(c.ref_id[row - 1], c.pos[row - 1]) > place_key(c.ref_id[row], c.pos[row]):
            return False
    return True
