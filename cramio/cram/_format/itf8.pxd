"""Reads and writes ITF8 (section 2.3), for kernels."""

from libc.stdint cimport int32_t, uint8_t, uint32_t

from seqcodecs._base.wire cimport CodecCursor, read_byte


cdef inline int32_t read_itf8(CodecCursor* source) noexcept nogil:
    cdef uint32_t first = read_byte(source)
    cdef int _, extra = (first >= 0x80) + (first >= 0xC0) + (first >= 0xE0)
    cdef uint32_t value = first & 0x7F >> extra
    for _ in range(extra):
        value = value << 8 | read_byte(source)
    # Only the low four bits of a fifth byte count.
    return <int32_t>(value << 4 | read_byte(source) & 0x0F if first >= 0xF0 else value)


cdef inline size_t write_itf8(uint8_t* at, int32_t signed_value) noexcept nogil:
    """Needs 5 bytes."""
    cdef uint32_t value = <uint32_t>signed_value
    cdef size_t extra, i
    if value < 0x80:
        at[0] = value
        return 1
    if value >> 28:
        for i in range(4):
            at[i] = <uint8_t>(value >> (28 - 8 * i))
        at[0] |= 0xF0
        at[4] = value & 0x0F
        return 5
    extra = 1 + (value >> 14 != 0) + (value >> 21 != 0)
    for i in range(extra + 1):
        at[i] = <uint8_t>(value >> 8 * (extra - i))
    at[0] |= <uint8_t>(0xFF00 >> extra)
    return extra + 1
