"""Keys for samtools' orders: bytes that compare as the rows do, and of which none starts with another.

The last byte of a key decides only what the SAM specification leaves open: the strand, or which record of a
template comes first.
"""

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, strlen

from seqcodecs._base.append cimport extend, put, put8
from seqcodecs._base.buffer cimport Buffer
from seqrecords._columns.columns cimport (
    READ1,
    READ2,
    REVERSE,
    SECONDARY,
    SUPPLEMENTARY,
    Columns,
    name_length,
    name_of,
    tags_length,
    tags_of,
)
from seqrecords._columns.tags cimport find_tag, is_integer, load_integer


cdef inline int put_big_endian(Buffer* key, uint64_t value, int size) except -1 nogil:
    cdef uint8_t* at = extend(key, size)
    cdef int i
    for i in range(size):
        at[i] = <uint8_t>(value >> 8 * (size - 1 - i))
    return 0


cdef inline int put_coordinate(Buffer* key, const Columns* c, size_t row) except -1 nogil:
    put_big_endian(key, <uint32_t>c.ref_id[row], 4)  # -1, for unplaced reads, comes last
    put_big_endian(key, <uint64_t>c.pos[row] ^ 1ULL << 63, 8)
    return put8(key, c.flag[row] & REVERSE)


cdef inline bint _is_digit(uint8_t letter) noexcept nogil:
    return c"0" <= letter <= c"9"


cdef inline int _put_natural(Buffer* key, const uint8_t* at, const uint8_t* end) except -1 nogil:
    """A number becomes "0", its length and its digits, without leading zeros."""
    cdef const uint8_t* start
    while at < end:
        start = at
        while at < end and not _is_digit(at[0]):
            at += 1
        put(key, start, at - start)
        if at == end:
            break
        while at < end and at[0] == c"0":
            at += 1
        start = at
        while at < end and _is_digit(at[0]):
            at += 1
        put_big_endian(key, c"0" << 8 | min(at - start, 0xFF), 2)
        if at - start >= 0xFF:
            put_big_endian(key, at - start, 8)
        put(key, start, at - start)
    return 0


cdef inline int put_name(Buffer* key, const Columns* c, size_t row, bint is_natural) except -1 nogil:
    cdef const uint8_t* name = name_of(c, row)
    cdef size_t length = name_length(c, row)
    cdef uint32_t flag = c.flag[row]
    if length == 0:
        put8(key, c"*")
    elif is_natural:
        _put_natural(key, name, name + length)
    else:
        put(key, name, length)
    put8(key, 0)
    return put8(key, flag & (READ1 | READ2) | 2 * (flag & SECONDARY != 0) | (flag & SUPPLEMENTARY != 0))


cdef inline int put_tag(Buffer* key, const Columns* c, size_t row, const uint8_t* name) except -1 nogil:
    """Rows without the tag, then characters, arrays (whatever they hold), strings and numbers."""
    cdef const uint8_t* tag = find_tag(tags_of(c, row), tags_length(c, row), name[0], name[1])
    cdef float single = 0
    cdef double number = 0
    cdef uint64_t bits = 0
    if tag == NULL:
        return put8(key, 0)
    if tag[2] == c"A":
        return put(key, tag + 2, 2)
    if tag[2] == c"B":
        return put8(key, c"B")
    if tag[2] in b"HZ":
        put8(key, c"H")
        return put(key, tag + 3, strlen(<const char*>tag + 3) + 1)
    if is_integer(tag[2]):
        number = load_integer(tag[2], tag + 3)
    elif tag[2] == c"f":
        memcpy(&single, tag + 3, 4)
        number = single
    else:
        memcpy(&number, tag + 3, 8)
    if number != 0:  # -0 is 0.
        memcpy(&bits, &number, 8)
    put8(key, c"c")
    return put_big_endian(key, ~bits if bits >> 63 else bits | 1ULL << 63, 8)
