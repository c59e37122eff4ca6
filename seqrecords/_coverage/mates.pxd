"""The reads that wait for their mates, by name."""

from libc.stdint cimport int32_t, int64_t

from seqcodecs._base.append cimport extend, out_of_memory
from seqcodecs._base.buffer cimport Buffer, buffer_free
from seqrecords._columns.columns cimport Columns, name_length, name_of
from seqrecords._columns.interner cimport Entry, Interner, entry_of, find_entry, free_interner, intern


cdef enum:
    FEW_NAMES = 4096


cdef struct Waiting:
    const Columns* c  # NULL once the read waits no more
    size_t row
    int64_t end


cdef struct Mates:  # All zeros is an empty table.
    Interner names[2]  # An Interner cannot drop a name, so now and then those in use move to the other.
    int side
    Buffer waiting  # for each name
    int32_t kept  # how many moved last time


cdef inline Waiting* waiting_for(Mates* mates, const Columns* c, size_t row) noexcept nogil:
    """The read that waits under this row's name, or NULL."""
    cdef int32_t number = find_entry(&mates.names[mates.side], name_of(c, row), name_length(c, row))
    cdef Waiting* waiting = <Waiting*>mates.waiting.data
    return waiting + number if number >= 0 and waiting[number].c != NULL else NULL


cdef inline int wait(Mates* mates, Waiting read, int64_t horizon) except -1 nogil:
    """Reads that end before `horizon` may be forgotten."""
    if mates.names[mates.side].count >= 2 * <int64_t>mates.kept + FEW_NAMES:
        _drop_unused(mates, horizon)
    cdef Interner* names = &mates.names[mates.side]
    cdef int32_t number = intern(names, name_of(read.c, read.row), name_length(read.c, read.row))
    if number < 0:
        return out_of_memory()
    if number * sizeof(Waiting) == mates.waiting.size:
        extend(&mates.waiting, sizeof(Waiting))
    (<Waiting*>mates.waiting.data)[number] = read
    return 0


cdef inline int _drop_unused(Mates* mates, int64_t horizon) except -1 nogil:
    cdef Interner* old = &mates.names[mates.side]
    cdef Interner* new = &mates.names[1 - mates.side]
    cdef Waiting* waiting = <Waiting*>mates.waiting.data
    cdef const Entry* entry
    cdef int32_t number
    for number in range(old.count):
        if waiting[number].c != NULL and waiting[number].end >= horizon:
            entry = entry_of(old, number)
            if intern(new, old.text.data + entry.start, entry.size) < 0:
                return out_of_memory()
            waiting[new.count - 1] = waiting[number]
    free_interner(old)
    mates.side, mates.kept, mates.waiting.size = 1 - mates.side, new.count, new.count * sizeof(Waiting)
    return 0


cdef inline void forget_all(Mates* mates) noexcept nogil:
    free_interner(&mates.names[0])
    free_interner(&mates.names[1])
    buffer_free(&mates.waiting)
    mates.kept = 0
