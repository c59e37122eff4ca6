"""The tags of a table's row as BAM holds them: in the order and with the types that `tag_types` lists.

That list is only a wish. A value that has been changed gets a type that holds it, and one that is gone is left out.
"""

from libc.math cimport isinf
from libc.stdint cimport INT32_MIN, UINT32_MAX, int64_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memchr, memcpy

from seqcodecs._base.append cimport put, reserve
from seqcodecs._base.buffer cimport Buffer, load16, store16, store32
from seqrecords._arrow.cells cimport (
    TableCell,
    TableColumn,
    CellNumber,
    cell_of,
    is_list,
    is_text,
    list_of,
    number_of,
    plain_cell,
    text_of,
)
from seqrecords._columns.tags cimport fixed_size, is_integer, load_integer
from seqrecords._text.parse_values cimport (
    MAX_BYTES_PER_TAG_CHARACTER,
    Text,
    array_type,
    hex_value,
    length_of,
    parse_tag,
    take,
)


cdef enum CellFault:  # reading.py has the same numbers.
    SOUND, IS_NULL, OUT_OF_RANGE, MALFORMED, HOLDS_NUL, UNKNOWN_CONTIG, OTHER_LENGTH, TOO_LONG, TWICE

cdef enum:  # The columns. SAM's fields come first, and single tags last.
    QNAME, FLAG, RNAME, POS, MAPQ, CIGAR, RNEXT, PNEXT, TLEN, SEQ, QUAL, OTHER_TAGS, TAG_TYPES, FIRST_TAG

cdef struct Importer:
    TableColumn* columns
    size_t column_count
    const uint16_t* tag_names  # of the columns from FIRST_TAG on
    const uint16_t* column_of  # for each name; 0 for none
    uint8_t* is_written  # for each column, in this row
    int64_t row
    size_t column  # the one being read, which a fault is in
    size_t most_bytes  # of one value
    bint has_escapes  # in this row
    Buffer unescaped
    Buffer text


cdef inline int unescape(Importer* importer, Text* text) except -1 nogil:
    """Undoes `as_utf8`, in the rows that `tag_types` marks. The result lasts until the next call."""
    if not importer.has_escapes:
        return 0
    reserve(&importer.unescaped, length_of(text[0]))
    cdef const uint8_t* at = text.start
    cdef uint8_t* out = importer.unescaped.data
    while at < text.end:
        out[0] = at[0]
        if text.end - at >= 4 and at[0] == c"\\" and at[1] == c"x" and min(hex_value(at[2]) - 8, hex_value(at[3])) >= 0:
            out[0] = hex_value(at[2]) << 4 | hex_value(at[3])
            at += 3
        at, out = at + 1, out + 1
    text.start, text.end = importer.unescaped.data, out
    return 0


cdef inline bint holds_nul(Text text) noexcept nogil:
    return memchr(text.start, 0, length_of(text)) != NULL


cdef inline uint8_t* _put_integer(uint8_t* tag, int64_t value, uint8_t wanted) noexcept nogil:
    tag[2] = array_type(wanted if is_integer(wanted) else 0, value, value)
    store32(tag + 3, <uint32_t>value)
    return tag + 3 + fixed_size(tag[2])


cdef inline bint _fits_32_bits(CellNumber number) noexcept nogil:
    return number.is_whole and INT32_MIN <= number.whole <= <int64_t>UINT32_MAX


cdef inline bint _store_float(uint8_t* out, double value) noexcept nogil:
    cdef float single = <float>value
    memcpy(out, &single, 4)
    return isinf(value) or not isinf(single)


cdef inline int _put_number(Buffer* tags, uint16_t name, CellNumber number, uint8_t wanted) except -1 nogil:
    reserve(tags, 11)
    cdef uint8_t* tag = tags.data + tags.size
    store16(tag, name)
    if _fits_32_bits(number) and (is_integer(wanted) or not number.is_real):
        _put_integer(tag, number.whole, wanted)
    elif not number.is_real:
        return OUT_OF_RANGE
    elif wanted == c"d":
        tag[2] = c"d"
        memcpy(tag + 3, &number.real, 8)
    elif _store_float(tag + 3, number.real):
        tag[2] = c"f"
    else:
        return OUT_OF_RANGE
    tags.size += 3 + fixed_size(tag[2])
    return SOUND


cdef inline int _put_list(
    Importer* importer, Buffer* tags, uint16_t name, TableCell cell, uint8_t wanted
) except -1 nogil:
    cdef const TableColumn* column = &importer.columns[importer.column]
    cdef int64_t i, first = 0, least = 0, most = 0, count = list_of(cell, column, &first)
    cdef uint8_t type = column.element_type
    cdef bint is_real = type in b"fg" or column.divisor != 1
    cdef TableCell element
    cdef CellNumber number
    if <size_t>count > importer.most_bytes:
        return TOO_LONG
    for i in range(count):
        element = plain_cell(cell.array.children[0], first + i)
        if element.array == NULL:
            return IS_NULL
        if not is_real:
            number = number_of(element, type, 1)
            if not _fits_32_bits(number):
                return OUT_OF_RANGE
            least, most = min(least, number.whole), max(most, number.whole)
    reserve(tags, 8 + 4 * count)
    cdef uint8_t* tag = tags.data + tags.size
    store16(tag, name)
    tag[2] = c"B"
    tag[3] = wanted if wanted and not count else c"f" if is_real else array_type(
        wanted if is_integer(wanted) else type if is_integer(type) else 0, least, most
    )
    store32(tag + 4, <uint32_t>count)
    cdef size_t width = fixed_size(tag[3])
    for i in range(count if width else 0):
        number = number_of(plain_cell(cell.array.children[0], first + i), type, column.divisor)
        if not is_real:
            store32(tag + 8 + i * width, <uint32_t>number.whole)
        elif not _store_float(tag + 8 + 4 * i, number.real):
            return OUT_OF_RANGE
    tags.size += 8 + count * width
    return SOUND if width else OUT_OF_RANGE


cdef inline int _put_sam_text(Buffer* tags, Text text, uint8_t wanted) except -1 nogil:
    """TAG:TYPE:VALUE."""
    reserve(tags, MAX_BYTES_PER_TAG_CHARACTER * length_of(text))
    cdef uint8_t* tag = tags.data + tags.size
    cdef uint8_t* end = parse_tag(text, tag)
    if end == NULL:
        return MALFORMED
    if is_integer(tag[2]):
        end = _put_integer(tag, load_integer(tag[2], tag + 3), wanted)
    tags.size = end - tags.data
    return SOUND


cdef inline int _put_text(Importer* importer, Buffer* tags, uint16_t name, Text text, uint8_t wanted) except -1 nogil:
    """A column of mixed types holds its numbers and arrays as SAM prints them."""
    cdef uint8_t start[5]
    if length_of(text) > importer.most_bytes:
        return TOO_LONG
    if holds_nul(text):
        return HOLDS_NUL
    unescape(importer, &text)
    store16(start, name)
    cdef Text whole
    if wanted and wanted != c"Z":
        start[2], start[3], start[4] = c":", c"i" if is_integer(wanted) else wanted, c":"
        importer.text.size = 0
        put(&importer.text, start, 5)
        put(&importer.text, text.start, length_of(text))
        whole.start, whole.end = importer.text.data, importer.text.data + importer.text.size
        if _put_sam_text(tags, whole, wanted) == SOUND:
            return SOUND
    start[2], start[3] = c"Z", 0
    put(tags, start, 3)
    put(tags, text.start, length_of(text))
    put(tags, start + 3, 1)
    return SOUND


cdef inline int _put_column(
    Importer* importer, Buffer* tags, size_t index, uint8_t type, uint8_t element
) except -1 nogil:
    """Writes the row's value, unless it is null. `type` and `element` are the wishes, or 0."""
    cdef const TableColumn* column = &importer.columns[index]
    cdef TableCell cell = cell_of(column, importer.row)
    cdef uint16_t name = importer.tag_names[index - FIRST_TAG]
    importer.column, importer.is_written[index] = index, True
    if cell.array == NULL:
        return SOUND
    if is_text(column.type):
        return _put_text(importer, tags, name, text_of(cell, column.type), type)
    if is_list(column.type):
        return _put_list(importer, tags, name, cell, element)
    return _put_number(tags, name, number_of(cell, column.type, column.divisor), type or column.wanted)


cdef inline int _put_other(Importer* importer, Buffer* tags, Text* others, uint8_t wanted) except -1 nogil:
    cdef Text text = take(others, c"\t")
    importer.column = OTHER_TAGS
    if length_of(text) > importer.most_bytes:
        return TOO_LONG
    unescape(importer, &text)
    return HOLDS_NUL if holds_nul(text) else _put_sam_text(tags, text, wanted)


cdef inline Text _optional_text(const Importer* importer, size_t index) noexcept nogil:
    """Its start is NULL for a missing column, a null and an empty text alike."""
    cdef const TableColumn* column = &importer.columns[index]
    cdef Text text
    text.start = text.end = NULL
    if column.type and cell_of(column, importer.row).array != NULL:
        text = text_of(cell_of(column, importer.row), column.type)
        if text.start == text.end:
            text.start = text.end = NULL
    return text


cdef inline size_t _column_with(const Importer* importer, const uint8_t* name) noexcept nogil:
    """The column that has a value of this tag in this row, or 0."""
    cdef size_t index = importer.column_of[load16(name)]
    return index if index and cell_of(&importer.columns[index], importer.row).array != NULL else 0


cdef inline int put_tags(Importer* importer, Buffer* tags) except -1 nogil:
    """Returns a CellFault. Sets `has_escapes`, so it comes before the row's other text is read."""
    cdef Text types = _optional_text(importer, TAG_TYPES), others = _optional_text(importer, OTHER_TAGS)
    importer.has_escapes = length_of(types) >= 2 and load16(types.end - 2) == c"\\" | c"x" << 8
    if importer.has_escapes:
        types.end -= 2
    cdef size_t index, size
    cdef int fault = SOUND
    for index in range(<size_t>FIRST_TAG, importer.column_count):
        importer.is_written[index] = False
    cdef const uint8_t* at = types.start
    while at < types.end and fault == SOUND:
        size = 5 if types.end - at >= 5 and at[3] == c"B" else 4
        if <size_t>(types.end - at) < size or at[2] != c":" or not (
            at[4] in b"cCsSiIf" if size == 5 else at[3] in b"AcCsSiIfdZH"
        ):
            importer.column = TAG_TYPES
            return MALFORMED
        index = _column_with(importer, at)
        if index and not importer.is_written[index]:
            fault = _put_column(importer, tags, index, at[3], at[4] if size == 5 else 0)
        elif others.start != NULL and length_of(others) >= 2 and load16(others.start) == load16(at):
            fault = _put_other(importer, tags, &others, at[3])
        at += size + (at + size < types.end and at[size] == c" ")
    for index in range(<size_t>FIRST_TAG, importer.column_count):
        if fault == SOUND and not importer.is_written[index]:
            fault = _put_column(importer, tags, index, 0, 0)
    while others.start != NULL and fault == SOUND:
        if length_of(others) >= 2 and _column_with(importer, others.start):
            importer.column = _column_with(importer, others.start)
            return TWICE  # A null that stood for a value of another type has been filled.
        fault = _put_other(importer, tags, &others, 0)
    return fault
