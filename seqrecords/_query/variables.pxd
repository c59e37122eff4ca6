"""The values of an expression, and those that its variables have for a row."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memcpy, strlen

from seqcodecs._base.append cimport append_decimal, put8
from seqcodecs._base.buffer cimport Buffer
from seqrecords._columns.columns cimport Columns, cigar_count, cigar_of, tags_length, tags_of
from seqrecords._columns.tags cimport find_tag, is_integer, load_integer


cdef enum Kind:
    NUMBER  # NaN is null
    TEXT
    MISSING  # a tag that the row lacks: null, or to a function an empty string or 0
    ARRAY

cdef struct Value:
    Kind kind
    bint is_true  # whatever the number: a tag that is 0 still passes as a test of its presence
    double number
    const uint8_t* text
    size_t size


cdef inline Value number_value(double number) noexcept nogil:
    return Value(NUMBER, False, number, NULL, 0)


cdef inline Value text_value(const uint8_t* text, size_t size) noexcept nogil:
    return Value(TEXT, False, 0, text, size)


cdef inline Value listed_text(const uint8_t* texts, const int64_t* offsets, int32_t index) noexcept nogil:
    """The name of a contig, or * for -1."""
    if index < 0:
        return text_value(b"*", 1)
    return text_value(texts + offsets[index], offsets[index + 1] - offsets[index])


cdef inline Value tag_value(const Columns* c, size_t row, const uint8_t* name) noexcept nogil:
    cdef const uint8_t* tag = find_tag(tags_of(c, row), tags_length(c, row), name[0], name[1])
    cdef Value value = Value(NUMBER, True, 0, NULL, 0)
    cdef float single = 0
    if tag == NULL:
        return Value(MISSING, False, 0, NULL, 0)
    if is_integer(tag[2]):
        value.number = load_integer(tag[2], tag + 3)
    elif tag[2] == c"f":
        memcpy(&single, tag + 3, 4)
        value.number = single
    elif tag[2] == c"d":
        memcpy(&value.number, tag + 3, 8)
    elif tag[2] == c"B":
        value.kind = ARRAY
    else:
        value = Value(TEXT, True, 0, tag + 3, 1 if tag[2] == c"A" else strlen(<const char*>tag + 3))
    return value


cdef inline Value cigar_sum(const Columns* c, size_t row, uint32_t operations) noexcept nogil:
    """The total length of the operations whose bit is set."""
    cdef const uint32_t* cigar = cigar_of(c, row)
    cdef int64_t total = 0
    cdef size_t i
    for i in range(cigar_count(c, row)):
        total += (cigar[i] >> 4) * (operations >> (cigar[i] & 15) & 1)
    return number_value(total)


cdef inline int write_cigar(const Columns* c, size_t row, Buffer* text) except -1 nogil:
    cdef const uint32_t* cigar = cigar_of(c, row)
    cdef const char* letters = b"MIDNSHP=XB"
    cdef size_t i
    text.size = 0
    for i in range(cigar_count(c, row)):
        append_decimal(text, cigar[i] >> 4)
        put8(text, letters[cigar[i] & 15])
    return 0 if text.size else put8(text, c"*")
