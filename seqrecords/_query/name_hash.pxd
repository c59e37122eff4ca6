"""The hash of a name by which samtools picks templates, and one of two mates."""

from libc.stdint cimport uint8_t, uint32_t


cdef inline uint32_t x31(const uint8_t* text, size_t size) noexcept nogil:
    cdef uint32_t hashed = 0
    cdef size_t i
    for i in range(size):
        hashed = 31 * hashed + <signed char>text[i]
    return hashed


cdef inline uint32_t wang(uint32_t key) noexcept nogil:
    """Thomas Wang's mixing function for 32 bits, of 1997."""
    key += ~(key << 15)
    key ^= key >> 10
    key *= 9
    key ^= key >> 6
    key += ~(key << 11)
    return key ^ key >> 16
