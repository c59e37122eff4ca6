"""Parses the values in a SAM line: numbers, CIGARs and tags (SAM specification, 1.4 and 1.5)."""

from libc.math cimport INFINITY, NAN
from libc.stdint cimport INT32_MAX, INT32_MIN, UINT32_MAX, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdio cimport snprintf
from libc.stdlib cimport strtod
from libc.string cimport memchr, memcpy

from seqcodecs._base.buffer cimport load16, store16, store32
from seqrecords._columns.columns cimport MAX_CIGAR_LENGTH
from seqrecords._columns.tags cimport fixed_size, store_integer


cdef enum:
    MAX_BYTES_PER_TAG_CHARACTER = 2  # ",0" in an array of 32-bit numbers
    SIGNIFICANT_DIGITS = 40


cdef struct Text:
    const uint8_t* start
    const uint8_t* end


cdef inline size_t length_of(Text text) noexcept nogil:
    return text.end - text.start


cdef inline bint is_just(Text text, uint8_t character) noexcept nogil:
    return length_of(text) == 1 and text.start[0] == character


cdef inline Text take(Text* rest, uint8_t separator) noexcept nogil:
    """The text up to the next separator. After the last field, `rest.start` is NULL."""
    cdef uint8_t* found = <uint8_t*>memchr(rest.start, separator, length_of(rest[0]))
    cdef Text field
    field.start, field.end = rest.start, rest.end if found == NULL else found
    rest.start = NULL if found == NULL else found + 1
    return field


cdef inline bint take_minus(Text* text) noexcept nogil:
    if text.start == text.end or text.start[0] not in b"+-":
        return False
    text.start += 1
    return (text.start - 1)[0] == c"-"


cdef inline bint is_digit(uint8_t character) noexcept nogil:
    return <uint8_t>(character - c"0") < 10


cdef inline int hex_value(uint8_t character) noexcept nogil:
    if is_digit(character):
        return character - c"0"
    return (character | 32) - c"a" + 10 if c"a" <= character | 32 <= c"f" else -1


cdef inline bint parse_integer(Text text, int64_t least, int64_t most, int64_t* value) noexcept nogil:
    cdef bint negative = take_minus(&text)
    cdef uint64_t size = 0
    if text.start == text.end:
        return False
    while text.start < text.end:
        if not is_digit(text.start[0]) or size >> 59:
            return False
        size = 10 * size + (text.start[0] - c"0")
        text.start += 1
    value[0] = -<int64_t>size if negative else <int64_t>size
    return least <= value[0] <= most


cdef inline bint _is_word(Text text, const char* lower_case, size_t size) noexcept nogil:
    cdef size_t i
    if length_of(text) != size:
        return False
    for i in range(size):
        if text.start[i] | 32 != lower_case[i]:
            return False
    return True


cdef inline bint _parse_decimal(Text text, double* value) noexcept nogil:
    """strtod is given digits and an exponent but no point, which it would read by the locale."""
    cdef char digits[SIGNIFICANT_DIGITS + 32]
    cdef int count = 0
    cdef int64_t exponent = 0, stated = 0
    cdef bint has_point = False, has_digit = False
    while text.start < text.end and text.start[0] | 32 != c"e":
        if text.start[0] == c"." and not has_point:
            has_point = True
        elif not is_digit(text.start[0]):
            return False
        elif count == SIGNIFICANT_DIGITS:
            exponent += not has_point
        else:
            has_digit = True
            exponent -= has_point
            digits[count] = text.start[0]
            count += count > 0 or text.start[0] != c"0"
        text.start += 1
    if text.start < text.end:
        text.start += 1
        if not parse_integer(text, INT32_MIN, INT32_MAX, &stated):
            return False
    snprintf(digits + count, 32, "0e%lld", <long long>(exponent + stated - 1))
    value[0] = strtod(digits, NULL)
    return has_digit


cdef inline bint parse_real(Text text, double* value) noexcept nogil:
    cdef bint negative = take_minus(&text)
    if _is_word(text, "nan", 3):
        value[0] = NAN
    elif _is_word(text, "inf", 3) or _is_word(text, "infinity", 8):
        value[0] = INFINITY
    elif not _parse_decimal(text, value):
        return False
    if negative:
        value[0] = -value[0]
    return True


cdef inline uint32_t* parse_cigar(Text text, uint32_t* out) noexcept nogil:
    """Needs a word for every two characters. Returns the end of the words, or NULL for a malformed CIGAR."""
    # One more than the operation of each letter from "=" to "X".
    cdef const char* codes = b"\x08\0\0\0\0\x0a\0\x03\0\0\0\x06\x02\0\0\0\x01\x04\0\x07\0\0\x05\0\0\0\0\x09"
    cdef const uint8_t* first
    cdef uint32_t length
    while text.start < text.end:
        first, length = text.start, 0
        while text.start < text.end and is_digit(text.start[0]) and length <= MAX_CIGAR_LENGTH:
            length = 10 * length + (text.start[0] - c"0")
            text.start += 1
        if text.start == first or text.start == text.end or length > MAX_CIGAR_LENGTH:
            return NULL
        if not c"=" <= text.start[0] <= c"X" or not codes[text.start[0] - c"="]:
            return NULL
        out[0] = length << 4 | (codes[text.start[0] - c"="] - 1)
        out += 1
        text.start += 1
    return out


cdef inline uint8_t* _put_real(Text text, uint8_t type, uint8_t* out) noexcept nogil:
    cdef double wide = 0
    if not parse_real(text, &wide):
        return NULL
    cdef float single = <float>wide
    if type == c"d":
        memcpy(out, &wide, 8)
        return out + 8
    memcpy(out, &single, 4)
    return out + 4


cdef inline bint _holds(uint8_t type, int64_t least, int64_t most) noexcept nogil:
    cdef int64_t values = <int64_t>1 << 8 * fixed_size(type)
    if type in b"CSI":
        return 0 <= least and most < values
    return -values <= 2 * least and 2 * most < values


cdef inline uint8_t array_type(uint8_t wanted, int64_t least, int64_t most) noexcept nogil:
    """`wanted` if it holds the numbers, or else the narrowest type that does, or else 0."""
    cdef const char* types = b"CcSsIi"
    cdef int i
    if wanted and _holds(wanted, least, most):
        return wanted
    for i in range(6):
        if _holds(types[i], least, most):
            return types[i]
    return 0


cdef inline size_t _put_short_numbers(Text* text, uint8_t* out, int64_t* most) noexcept nogil:
    """Takes numbers of up to three digits while a comma follows, and returns their count. Each fills four bytes.

    The lengths of a long read's kinetics are random, so no branch depends on them.
    """
    cdef const uint8_t* at = text.start
    cdef uint32_t value, has_two, has_three, highest = 0
    cdef size_t count = 0
    while text.end - at >= 4 and is_digit(at[0]):
        has_two = is_digit(at[1])
        has_three = has_two & is_digit(at[2])
        if at[1 + has_two + has_three] != c",":
            break
        value = at[0] - c"0"
        value += has_two * (9 * value + at[1] - c"0")
        value += has_three * (9 * value + at[2] - c"0")
        store32(out + 4 * count, value)
        highest = max(highest, value)
        at, count = at + 2 + has_two + has_three, count + 1
    text.start, most[0] = at, max(most[0], <int64_t>highest)
    return count


cdef inline uint8_t* _put_array(Text text, uint8_t* out) noexcept nogil:
    cdef Text first = take(&text, c",")
    if length_of(first) != 1 or first.start[0] not in b"cCsSiIf":
        return NULL
    cdef uint8_t type = first.start[0]
    cdef uint8_t* values = out + 5
    cdef int64_t value = 0, least = 0, most = 0
    cdef size_t i, count = 0
    while text.start != NULL:
        if type == c"f":
            if _put_real(take(&text, c","), type, values + 4 * count) == NULL:
                return NULL
        else:
            count += _put_short_numbers(&text, values + 4 * count, &most)
            if not parse_integer(take(&text, c","), INT32_MIN, UINT32_MAX, &value):
                return NULL
            least, most = min(least, value), max(most, value)
            store32(values + 4 * count, <uint32_t>value)
        count += 1
    out[0] = type = type if type == c"f" else array_type(type, least, most)
    store32(out + 1, <uint32_t>count)
    cdef size_t width = fixed_size(type)
    if width == 1:
        for i in range(count):
            values[i] = values[4 * i]
    elif width == 2:
        for i in range(count):
            store16(values + 2 * i, load16(values + 4 * i))
    return values + width * count if type else NULL


cdef inline bint is_hex_bytes(Text text) noexcept nogil:
    cdef size_t i
    for i in range(length_of(text)):
        if hex_value(text.start[i]) < 0:
            return False
    return length_of(text) % 2 == 0


cdef inline bint is_graphic(uint8_t character) noexcept nogil:
    return c"!" <= character <= c"~"


cdef inline uint8_t* parse_tag(Text text, uint8_t* out) noexcept nogil:
    """Write TAG:TYPE:VALUE as BAM does. Returns the end of that, or NULL if the text is malformed."""
    cdef const uint8_t* tag = text.start
    cdef int64_t value = 0
    if length_of(text) < 5 or tag[2] != c":" or tag[4] != c":":
        return NULL
    if not is_graphic(tag[0]) or not is_graphic(tag[1]):
        return NULL
    cdef uint8_t type = tag[3]
    out[0], out[1], out[2] = tag[0], tag[1], type
    text.start += 5
    if type == c"i":
        if parse_integer(text, INT32_MIN, UINT32_MAX, &value):
            return out + 2 + store_integer(out + 2, value)
    elif type == c"Z" or (type == c"H" and is_hex_bytes(text)):
        memcpy(out + 3, text.start, length_of(text))
        out[3 + length_of(text)] = 0
        return out + 4 + length_of(text)
    elif type == c"A" and length_of(text) == 1 and text.start[0] >= c" ":
        out[3] = text.start[0]
        return out + 4
    elif type in b"fd":
        return _put_real(text, type, out + 3)
    elif type == c"B":
        return _put_array(text, out + 3)
    return NULL


cdef inline uint8_t base_of(uint8_t character) noexcept nogil:
    """The letter of BAM's alphabet that a character of SEQ stands for, or 0 if SEQ cannot hold it."""
    cdef const char* letters = b"ABCDNNGHNNKNMNNNNRSTTVWNYN"
    if c"a" <= character | 32 <= c"z":
        return letters[(character | 32) - c"a"]
    return character if character == c"=" else c"N" if character == c"." else 0


cdef inline bint parse_bases(const uint8_t* text, size_t size, uint8_t* out) noexcept nogil:
    cdef uint8_t base, lowest = 1
    cdef size_t i
    for i in range(size):  # This loop vectorises.
        out[i] = base = text[i]
        lowest &= <uint8_t>(base == c"A") + (base == c"C") + (base == c"G") + (base == c"T") + (base == c"N")
    if not lowest:
        lowest = 1
        for i in range(size):
            out[i] = base_of(text[i])
            lowest = min(lowest, out[i])
    return lowest


cdef inline bint parse_qualities(const uint8_t* text, size_t size, uint8_t* out) noexcept nogil:
    cdef uint8_t phred, bits = 0
    cdef size_t i
    for i in range(size):
        out[i] = phred = text[i] - 33
        bits |= phred
    return bits < 0x80
