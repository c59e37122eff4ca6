"""Goes through bases and qualities eight at a time."""

from libc.stdint cimport uint8_t, uint64_t

from seqcodecs._base.buffer cimport load64


cdef extern from "seqcodecs/_base/hints.h" nogil:
    unsigned lowest_bit(uint64_t bits)


cdef extern from * nogil:
    """
    #ifdef __GNUC__
    #define prefetch_line(address) __builtin_prefetch(address)
    #else
    #define prefetch_line(address) ((void)0)
    #endif
    """
    void prefetch_line(const void* address)


cdef enum:
    BYTES_AHEAD = 2048  # how far ahead to prefetch, in a column that is gone through read by read


cdef inline void prefetch_read(const uint8_t* values) noexcept nogil:
    """The start of the bases or qualities of a read that will be wanted soon."""
    prefetch_line(values)
    prefetch_line(values + 64)
    prefetch_line(values + 128)


cdef inline size_t next_difference(
    const uint8_t* bases, const uint8_t* reference, size_t at, size_t stop, bint n_differs
) noexcept nogil:
    """`stop` or more if there is none. Both must lie in Buffers, whose slack this reads.

    With `n_differs`, an N does not even match an N.
    """
    cdef uint64_t differing, others, ones = 0x0101010101010101ULL
    while at < stop:
        differing = load64(bases + at) ^ load64(reference + at)
        if n_differs:
            others = load64(bases + at) ^ ones * c"N"
            differing |= (others - ones) & ~others & ones << 7
        if differing:
            return at + lowest_bit(differing) // 8
        at += 8
    return at


cdef inline uint64_t reversed_bytes(uint64_t word) noexcept nogil:
    """Compilers make one instruction of this."""
    word = (word & 0x00FF00FF00FF00FFULL) << 8 | word >> 8 & 0x00FF00FF00FF00FFULL
    word = (word & 0x0000FFFF0000FFFFULL) << 16 | word >> 16 & 0x0000FFFF0000FFFFULL
    return word << 32 | word >> 32
