"""Takes rows of some columns into others. Rows that are neighbours in their source are copied together."""

from seqcodecs._base.append cimport out_of_memory
from seqrecords._columns.columns cimport Columns, append_rows


cdef struct Taker:
    Columns* target
    # The rows that have been named and not copied yet.
    const Columns* source
    size_t start
    size_t stop


cdef inline Taker taker_into(Columns* target) noexcept nogil:
    return Taker(target, NULL, 0, 0)


cdef inline int take_rows(Taker* taker, const Columns* source, size_t start, size_t stop) except -1 nogil:
    """Add the rows from `start` up to `stop`, which `source` must have. Call `flush_rows` after the last."""
    if source != taker.source or start != taker.stop:
        flush_rows(taker)
        taker.source, taker.start = source, start
    taker.stop = stop
    return 0


cdef inline int flush_rows(Taker* taker) except -1 nogil:
    if taker.start < taker.stop and not append_rows(taker.target, taker.source, taker.start, taker.stop):
        return out_of_memory()
    taker.start = taker.stop
    return 0
