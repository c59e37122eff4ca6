"""Builds MD and NM from read features. The encoder uses it too, to learn which stored tags it may drop."""

from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from seqcodecs._base.buffer cimport Buffer, buffer_reserve
from seqcodecs._base.decimal cimport MAX_DIGITS, put_small


cdef struct Edits:
    Buffer md
    uint64_t run  # Matches that MD does not show yet.
    int64_t nm
    bint out_of_memory


cdef inline void start_edits(Edits* edits) noexcept nogil:
    edits.md.size = edits.run = edits.nm = 0


cdef inline uint8_t* _end_run(Edits* edits, size_t extra) noexcept nogil:
    """Write the run of matches, and give `extra` bytes after it to fill, or NULL."""
    if not buffer_reserve(&edits.md, MAX_DIGITS + extra):
        edits.out_of_memory = True
        return NULL
    cdef uint8_t* at = put_small(edits.md.data + edits.md.size, edits.run)
    edits.md.size = at - edits.md.data + extra
    edits.run = 0
    return at


cdef inline void add_mismatch(Edits* edits, uint8_t reference_base) noexcept nogil:
    cdef uint8_t* at = _end_run(edits, 1)
    edits.nm += 1
    if at != NULL:
        at[0] = reference_base


cdef inline void add_matches(Edits* edits, const uint8_t* bases, int64_t inside, int64_t size) noexcept nogil:
    """An N is a mismatch even under N, but only among the first `inside` bases: the rest are off the contig."""
    cdef int64_t i
    for i in range(size):
        if bases[i] == c"N" and i < inside:
            add_mismatch(edits, c"N")
        else:
            edits.run += 1


cdef inline void add_deletion(Edits* edits, const uint8_t* bases, size_t size) noexcept nogil:
    """`bases` has SLACK after it."""
    cdef uint8_t* at = _end_run(edits, 1 + size)
    edits.nm += size
    if at != NULL:
        at[0] = c"^"
        if size <= 16:
            memcpy(at + 1, bases, 16)
        else:
            memcpy(at + 1, bases, size)


cdef inline bint end_edits(Edits* edits) noexcept nogil:
    """Finish MD with its last run and a NUL. False means out of memory."""
    cdef uint8_t* at = _end_run(edits, 1)
    if at != NULL:
        at[0] = 0
    return not edits.out_of_memory
