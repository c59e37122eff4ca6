"""A row's key is its contig and position as one number. Unplaced rows have the key NO_PLACE, above all others."""

from libc.stdint cimport int64_t
from libc.string cimport memcpy

from seqcodecs._buffer cimport Buffer, buffer_reserve
from seqrecords._columns cimport Columns


cdef extern from *:
    const int64_t NO_PLACE "((int64_t)1 << 62)"

cdef enum:
    CONTIG_SHIFT = 42  # Positions have 40 bits, and a read may end beyond the last.


cdef struct Entry:
    int64_t key
    int64_t value
    const Columns* source


cdef inline int64_t place_key(int64_t ref_id, int64_t pos) noexcept nogil:
    return NO_PLACE if ref_id < 0 else ref_id << CONTIG_SHIFT | min(pos, (<int64_t>1 << CONTIG_SHIFT) - 1)


cdef inline size_t run_end(const Entry* entries, size_t start, size_t count) noexcept nogil:
    while start + 1 < count and entries[start].key <= entries[start + 1].key:
        start += 1
    return min(start + 1, count)


cdef inline bint sort_entries(Buffer* buffer) noexcept nogil:
    """A stable merge of the runs that are in order already. False means out of memory."""
    cdef size_t count = buffer.size // sizeof(Entry), at, left, right, middle, stop
    cdef bint from_left
    if not buffer_reserve(buffer, buffer.size):
        return False
    cdef Entry* entries = <Entry*>buffer.data
    cdef Entry* merged = entries + count
    while run_end(entries, 0, count) < count:
        stop = 0
        while stop < count:
            left = stop
            right = middle = run_end(entries, left, count)
            stop = run_end(entries, middle, count)
            for at in range(left, stop):
                from_left = right == stop or left < middle and entries[left].key <= entries[right].key
                merged[at] = entries[left if from_left else right]
                left += from_left
                right += not from_left
        memcpy(entries, merged, buffer.size)
    return True
