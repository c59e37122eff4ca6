from libc.stdint cimport int64_t, uint8_t, uint64_t

from seqcodecs._base.buffer cimport Buffer
from seqrecords._reference.packing cimport Packed


cdef void copy_packed(const Packed* contig, uint64_t start, size_t count, uint8_t* bases) noexcept nogil


cdef class Projection:
    cdef Buffer bases
    cdef Buffer offsets

    cdef inline const uint8_t* of(self, size_t row) noexcept nogil:
        return self.bases.data + (<const int64_t*>self.offsets.data)[row]
