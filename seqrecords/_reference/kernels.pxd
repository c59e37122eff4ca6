from libc.stdint cimport uint8_t

from seqrecords._reference.packing cimport Packed


cdef class PackedBases:
    cdef Packed packed


cdef int pack(Packed* packed, const uint8_t* bases, size_t size) except -1 nogil
cdef bint read_even_lines(
    const uint8_t* text, size_t size, size_t first, size_t line, size_t gap, uint8_t* out, size_t count, bint upper
) noexcept nogil


cdef inline uint8_t is_space(uint8_t byte) noexcept nogil:
    return (byte == c" ") | (<uint8_t>(byte - 9) < 5)


cdef inline uint8_t is_base(uint8_t byte) noexcept nogil:
    return (<uint8_t>(byte - 33) < 94) & (byte != c">") & (byte != c";")
