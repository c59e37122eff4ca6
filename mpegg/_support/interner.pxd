from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from seqcodecs._buffer cimport Buffer


cdef class Interner:
    cdef Buffer text
    cdef Buffer ends
    cdef uint32_t* slots
    cdef size_t slot_count
    cdef size_t count

    cdef int64_t find(self, const uint8_t* key, size_t size) noexcept nogil
    cdef int64_t add(self, const uint8_t* key, size_t size) except -1 nogil
    cdef uint32_t* _slot(self, const uint8_t* key, size_t size) noexcept nogil
    cdef int _grow(self) except -1 nogil
    cdef const uint8_t* key(self, size_t number, size_t* size) noexcept nogil
