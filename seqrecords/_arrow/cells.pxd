"""Reads the values of another library's Arrow arrays (Arrow's columnar format, and its C data interface).

A type is the letter of its format string, or one of those below. `reading.py` works them out.
"""

from libc.math cimport fabs, floor
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t

from seqcodecs._base.buffer cimport load32
from seqrecords._arrow.abi cimport ArrowArray
from seqrecords._columns.tags cimport fixed_size, is_integer, load_integer
from seqrecords._text.parse_values cimport Text


cdef enum:
    DECIMAL_128 = 113  # q
    TEXT_VIEW = 118  # v
    LIST = 91  # [
    LARGE_LIST = 123  # {
    LIST_VIEW = 40  # (
    LARGE_LIST_VIEW = 60  # <
    FIXED_LIST = 35  # #
    MOST_INLINE = 12  # bytes in a text view

cdef struct TableColumn:
    uint8_t type  # 0 if the table has no such column
    uint8_t index_type  # of a dictionary, or 0
    uint8_t element_type  # of a list
    uint8_t wanted  # BAM's type for a tag's numbers that `tag_types` does not list, or 0
    int64_t list_size
    double divisor  # of decimals, be they the values or the elements
    const ArrowArray* array

cdef struct TableCell:
    const ArrowArray* array  # NULL for a null
    int64_t index  # into its buffers

cdef struct CellNumber:
    bint is_whole  # whether `whole` is the value; one beyond 64 bits is the nearest that they hold
    bint is_real  # whether its type has fractions
    int64_t whole
    double real


cdef inline bint _bit(const void* bits, int64_t index) noexcept nogil:
    return (<const uint8_t*>bits)[index >> 3] >> (index & 7) & 1


cdef inline TableCell plain_cell(const ArrowArray* array, int64_t row) noexcept nogil:
    cdef TableCell cell
    cell.array, cell.index = array, array.offset + row
    if array.n_buffers < 2 and not array.n_children:  # the type that has only nulls
        cell.array = NULL
    elif array.null_count and array.buffers[0] != NULL and not _bit(array.buffers[0], cell.index):
        cell.array = NULL
    return cell


cdef inline TableCell cell_of(const TableColumn* column, int64_t row) noexcept nogil:
    cdef TableCell cell = plain_cell(column.array, row)
    if column.index_type and cell.array != NULL:
        return plain_cell(column.array.dictionary, _integer(cell, column.index_type))
    return cell


cdef inline bint is_text(uint8_t type) noexcept nogil:
    return type in b"uUv"


cdef inline bint is_list(uint8_t type) noexcept nogil:
    return type in b"[{(<#"


cdef inline int64_t _integer(TableCell cell, uint8_t type) noexcept nogil:
    cdef const int64_t* wide = <const int64_t*>cell.array.buffers[1]
    cdef int64_t low, high
    if type == c"l":
        return wide[cell.index]
    if is_integer(type):
        return load_integer(type, <const uint8_t*>wide + cell.index * fixed_size(type))
    if type == c"L":
        return INT64_MAX if wide[cell.index] < 0 else wide[cell.index]
    if type == DECIMAL_128:
        low, high = wide[2 * cell.index], wide[2 * cell.index + 1]
        return low if high == low >> 63 else INT64_MAX ^ high >> 63
    return _bit(wide, cell.index)


cdef inline CellNumber number_of(TableCell cell, uint8_t type, double divisor) noexcept nogil:
    cdef CellNumber number
    cdef const void* values = cell.array.buffers[1]
    number.is_real = type in b"fg" or divisor != 1
    if not number.is_real:
        number.is_whole, number.whole = True, _integer(cell, type)
        number.real = number.whole
        return number
    if type in b"fg":
        number.real = (<const float*>values)[cell.index] if type == c"f" else (<const double*>values)[cell.index]
    else:
        number.real = _integer(cell, type)
        if type == DECIMAL_128 and fabs(number.real) >= 9.2e18:
            number.real = (<const int64_t*>values)[2 * cell.index + 1] * 2.0 ** 64
            number.real += (<const unsigned long long*>values)[2 * cell.index]
        number.real /= divisor
    number.is_whole = fabs(number.real) < 9.2e18 and floor(number.real) == number.real
    number.whole = <int64_t>number.real if number.is_whole else 0
    return number


cdef inline int64_t _offset(TableCell cell, int buffer, bint is_large, int64_t after) noexcept nogil:
    cdef const void* offsets = cell.array.buffers[buffer]
    if is_large:
        return (<const int64_t*>offsets)[cell.index + after]
    return (<const int32_t*>offsets)[cell.index + after]


cdef inline Text text_of(TableCell cell, uint8_t type) noexcept nogil:
    cdef Text text
    cdef const uint8_t* view
    cdef int64_t size
    if type == TEXT_VIEW:
        view = <const uint8_t*>cell.array.buffers[1] + 16 * cell.index
        size, text.start = load32(view), view + 4
        if size > MOST_INLINE:
            text.start = <const uint8_t*>cell.array.buffers[2 + load32(view + 8)] + load32(view + 12)
    else:
        size = _offset(cell, 1, type == c"U", 1) - _offset(cell, 1, type == c"U", 0)
        text.start = <const uint8_t*>b""  # An array of empty strings need have no buffer.
        if size:
            text.start = <const uint8_t*>cell.array.buffers[2] + _offset(cell, 1, type == c"U", 0)
    text.end = text.start + size
    return text


cdef inline int64_t list_of(TableCell cell, const TableColumn* column, int64_t* first) noexcept nogil:
    """The number of elements. `first` gets the row of the first one in the array's child."""
    cdef bint is_large = column.type == LARGE_LIST or column.type == LARGE_LIST_VIEW
    if column.type == FIXED_LIST:
        first[0] = cell.index * column.list_size
        return column.list_size
    first[0] = _offset(cell, 1, is_large, 0)
    if column.type == LIST_VIEW or column.type == LARGE_LIST_VIEW:
        return _offset(cell, 2, is_large, 0)
    return _offset(cell, 1, is_large, 1) - first[0]
