"""Sorts and merges rows by their keys (see keys.pxd)."""

from libc.stdint cimport int64_t, uint64_t

from seqcodecs._base.append cimport put
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport Columns, covered_end
from seqrecords._columns.containers cimport OwnedBytes, Sorter
from seqrecords._columns.take cimport Taker, flush_rows, take_rows, taker_into
from seqrecords._ops.keys cimport NO_PLACE, place_key

UNPLACED = NO_PLACE


def position_key(int64_t ref_id, pos):
    return place_key(ref_id, min(max(pos, 0), NO_PLACE))


def key_of(Batch batch not None, size_t row):
    if row >= batch.c.count:
        raise IndexError(row)
    return place_key(batch.c.ref_id[row], batch.c.pos[row])


def rows_below(Batch batch not None, int64_t key):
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


cdef inline uint64_t _in_order(int64_t key) noexcept nogil:
    """A key as the unsigned number that sorts as it does."""
    return <uint64_t>key ^ 1ULL << 63


def merge(Batch target not None, list parts, bytes spans=None):
    """Fill `target` with the rows of each (batch, start, stop), by key and then in the order given.

    With `spans`, pairs of 64-bit keys, only rows that overlap one are taken.
    """
    cdef Sorter rows = Sorter()
    cdef OwnedBytes sources = OwnedBytes()
    cdef Batch batch
    cdef const Columns* c
    cdef Taker taker = taker_into(&target.c)
    cdef size_t i, number, row, start, stop
    cdef size_t span_count = 0 if spans is None else len(spans) // (2 * sizeof(int64_t))
    cdef const int64_t* bounds = NULL
    if spans is not None:
        bounds = <const int64_t*><const char*>spans
    for number, (batch, start, stop) in enumerate(parts):
        c = &batch.c
        put(&sources.buffer, &c, sizeof(c))
        with nogil:
            for row in range(start, min(stop, c.count)):
                if bounds == NULL or _overlaps(c, row, bounds, span_count):
                    rows.add(_in_order(place_key(c.ref_id[row], c.pos[row])), number, row)
    with nogil:
        rows.sort()
        for i in range(rows.count):
            number, row = rows.items[i].minor, rows.items[i].value
            take_rows(&taker, (<const Columns**>sources.buffer.data)[number], row, row + 1)
        flush_rows(&taker)
    return target


def is_sorted(Batch batch not None):
    cdef const Columns* c = &batch.c
    cdef size_t row
    for row in range(1, c.count):
        if place_key(c.ref_id[row - 1], c.pos[row - 1]) > place_key(c.ref_id[row], c.pos[row]):
            return False
    return True
