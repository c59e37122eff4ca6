"""Walks and writes BAM auxiliary fields: two letters, a type, a value (SAM specification, 4.2.4)."""

from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint8_t, uint32_t, uint64_t

from seqcodecs._base.buffer cimport load16, load32, store32


cdef extern from "seqrecords/_columns/search.h" nogil:
    size_t find_byte(const uint8_t* data, uint8_t byte, size_t size)


cdef inline size_t fixed_size(uint8_t type) noexcept nogil:
    """The size of a value of this type, or 0 if it varies or the type is unknown."""
    if type in b"AcC":
        return 1
    if type in b"sS":
        return 2
    if type in b"iIf":
        return 4
    return 8 if type == c"d" else 0


cdef inline size_t value_size(uint8_t type, const uint8_t* value, size_t available) noexcept nogil:
    """The size of the value at `value`, or 0 if it is malformed or longer than `available`."""
    cdef uint64_t size = fixed_size(type)
    if type in b"ZH":
        size = find_byte(value, 0, available) + 1
    elif type == c"B" and available >= 5 and value[0] in b"cCsSiIf":
        size = 5 + <uint64_t>fixed_size(value[0]) * load32(value + 1)
    return size if size <= available else 0


cdef inline size_t tag_size(const uint8_t* tag, size_t available) noexcept nogil:
    """The size of the whole field at `tag`, or 0 if it is malformed."""
    cdef size_t size = value_size(tag[2], tag + 3, available - 3) if available > 3 else 0
    return size + 3 if size else 0


cdef inline const uint8_t* find_tag(
    const uint8_t* tags, size_t length, uint8_t first, uint8_t second
) noexcept nogil:
    """The first field with this name, or NULL."""
    cdef size_t size = tag_size(tags, length)
    while size:
        if tags[0] == first and tags[1] == second:
            return tags
        tags += size
        length -= size
        size = tag_size(tags, length)
    return NULL


cdef inline bint is_integer(uint8_t type) noexcept nogil:
    return type in b"cCsSiI"


cdef inline int64_t load_integer(uint8_t type, const uint8_t* value) noexcept nogil:
    if type == c"C":
        return value[0]
    if type == c"c":
        return <int8_t>value[0]
    if type == c"S":
        return load16(value)
    if type == c"s":
        return <int16_t>load16(value)
    if type == c"I":
        return load32(value)
    return <int32_t>load32(value)


cdef inline size_t store_integer(uint8_t* target, int64_t value) noexcept nogil:
    """Write the narrowest type for a 32-bit value, then the value. Needs 5 bytes; returns those used."""
    store32(target + 1, <uint32_t>value)
    if value < 0:
        target[0] = c"c" if value >= -0x80 else c"s" if value >= -0x8000 else c"i"
    else:
        target[0] = c"C" if value <= 0xFF else c"S" if value <= 0xFFFF else c"I"
    return 1 + fixed_size(target[0])
