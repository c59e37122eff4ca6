from libc.stdint cimport int64_t, uint8_t

from seqcodecs._base.buffer cimport Buffer


cdef class Projection:
    cdef Buffer bases
    cdef Buffer offsets

    cdef inline const uint8_t* of(self, size_t row) noexcept nogil:
        return self.bases.data + (<const int64_t*>self.offsets.data)[row]
