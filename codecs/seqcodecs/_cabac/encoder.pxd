cimport cython
from libc.stdint cimport uint8_t, uint64_t

from seqcodecs._base.buffer cimport Buffer


cdef enum:
    MOST_STREAMS = 15  # transformed subsequences, as merge coding can have


cdef struct Symbols:
    const uint8_t* data
    size_t count
    int width  # 1 for uint8, or 8 for int64


@cython.final
cdef class SubsequenceEncoder:
    cdef object parameters, place
    cdef void* models  # a described CabacModel for each stream
    cdef int transform, stream_count
    cdef size_t match_buffer_size, rle_guard
    cdef int merge_shifts[MOST_STREAMS]

    cdef int write(self, Buffer* out, Symbols symbols, const uint8_t* dependency) except -1 nogil


cdef inline void store_big_endian(uint8_t* target, int size, uint64_t value) noexcept nogil:
    cdef int i
    for i in range(size):
        target[i] = <uint8_t>(value >> 8 * (size - 1 - i))
