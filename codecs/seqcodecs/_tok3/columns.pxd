"""The names of a block, cut into columns for the tok3 encoder."""

from libc.stdint cimport uint8_t, uint32_t

from seqcodecs._base.buffer cimport load64


cdef enum:
    MARGIN = 8  # readable bytes before and after the text
    MOST_DIGITS = 9  # of a number; any nine fit in 32 bits


cdef class Numbers:
    cdef uint32_t* at

    cdef bytes to_bytes(self, size_t count)


cdef class Column:
    cdef bytes owner
    cdef const uint8_t* text
    cdef Numbers starts, ends
    cdef readonly size_t rows, size, filled, shortest, longest

    cdef void measure(self) noexcept nogil
    cdef tuple cut_at(self, Numbers cuts)
    cdef size_t group(self, size_t most, uint32_t* groups) except? 0


cdef class Links:
    cdef Numbers earlier
    cdef readonly bytes distances


cdef inline bint same_bytes(const uint8_t* a, const uint8_t* b, size_t length) noexcept nogil:
    """Reads up to MARGIN bytes more."""
    while length >= 8:
        if load64(a) != load64(b):
            return False
        a, b, length = a + 8, b + 8, length - 8
    return (load64(a) ^ load64(b)) & ((1ULL << 8 * length) - 1) == 0
