"""A row's key is its contig and position as one number. Unplaced rows have the key NO_PLACE, above all others."""

from libc.stdint cimport int64_t


cdef extern from *:
    const int64_t NO_PLACE "((int64_t)1 << 62)"

cdef enum:
    CONTIG_SHIFT = 42  # Positions have 40 bits, and a read may end beyond the last.


cdef inline int64_t place_key(int64_t ref_id, int64_t pos) noexcept nogil:
    return NO_PLACE if ref_id < 0 else ref_id << CONTIG_SHIFT | min(pos, (<int64_t>1 << CONTIG_SHIFT) - 1)
