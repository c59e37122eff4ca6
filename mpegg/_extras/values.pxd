"""The values of a column of the extras: unsigned LEB128 numbers, and bytes (docs/extras.md)."""

from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memchr

from seqcodecs._base.append cimport reserve
from seqcodecs._base.buffer cimport Buffer


cdef struct ColumnCursor:
    const uint8_t* at  # NULL for an absent column, which reads as zeros without end
    size_t left
    const char* name


cdef inline int damaged(const char* column, const char* cause) except -1 with gil:
    from seqcodecs._base import CorruptFileError

    raise CorruptFileError(cause.decode(), place=f"column {column.decode('latin-1')}")


cdef inline ColumnCursor cursor_on(dict columns, bytes name) except *:
    """`columns` and `name` must outlive the cursor."""
    cdef bytes data = columns.get(name)
    cdef ColumnCursor cursor = ColumnCursor(NULL, 0, name)
    if data is not None:
        cursor.at, cursor.left = data, len(data)
    return cursor


cdef inline int put_number(Buffer* column, uint64_t value) except -1 nogil:
    reserve(column, 10)
    while value > 127:
        column.data[column.size] = <uint8_t>value | 128
        column.size += 1
        value >>= 7
    column.data[column.size] = <uint8_t>value
    column.size += 1
    return 0


cdef inline int read_number(ColumnCursor* cursor, uint64_t* value) except -1 nogil:
    cdef unsigned shift = 0
    cdef uint8_t byte
    value[0] = 0
    while cursor.at != NULL:
        if cursor.left == 0 or (shift == 63 and cursor.at[0] > 1):
            return damaged(cursor.name, b"it ends early, or holds a number of more than 64 bits")
        byte = cursor.at[0]
        value[0] |= <uint64_t>(byte & 127) << shift
        shift += 7
        cursor.at += 1
        cursor.left -= 1
        if byte < 128:
            break
    return 0


cdef inline int put_difference(Buffer* column, int64_t value, int64_t predicted) except -1 nogil:
    cdef uint64_t difference = <uint64_t>value - <uint64_t>predicted
    return put_number(column, difference << 1 ^ -(difference >> 63))


cdef inline int add_difference(ColumnCursor* cursor, int64_t* value) except -1 nogil:
    cdef uint64_t coded = 0
    read_number(cursor, &coded)
    value[0] = <int64_t>(<uint64_t>value[0] + (coded >> 1 ^ -(coded & 1)))
    return 0


cdef inline const uint8_t* read_bytes(ColumnCursor* cursor, size_t size) except NULL nogil:
    if cursor.at == NULL or size > cursor.left:
        damaged(cursor.name, b"it ends early")
    cursor.at += size
    cursor.left -= size
    return cursor.at - size


cdef inline const uint8_t* read_string(ColumnCursor* cursor, size_t* length) except NULL nogil:
    """Bytes up to a NUL, which `length` does not count."""
    length[0] = 0
    if cursor.at == NULL:
        return <const uint8_t*>b""
    cdef const uint8_t* nul = <const uint8_t*>memchr(cursor.at, 0, cursor.left)
    length[0] = cursor.left if nul == NULL else nul - cursor.at
    return read_bytes(cursor, length[0] + 1)


cdef inline int finish(const ColumnCursor* cursor) except -1 nogil:
    return damaged(cursor.name, b"it has bytes left over") if cursor.left else 0


cdef inline size_t common_prefix(
    const uint8_t* a, size_t a_size, const uint8_t* b, size_t b_size
) noexcept nogil:
    cdef size_t length = 0, most = min(a_size, b_size)
    while length < most and a[length] == b[length]:
        length += 1
    return length
