"""FASTQ text that SAM has no field for travels in private tags, so that it can be written back.

    yt:Z  what follows QNAME on the title line: "/1", a comment, or both
    yn:Z  the whole title, when its first word is not a valid QNAME
    yp    what follows the '+': the text (Z), or '=' (A) for the title again
    yb:Z  the bases as written, when some are not upper-case IUPAC codes

In their text, '%' and bytes outside printable ASCII are written as %XX. False means out of memory.
"""

from libc.stdint cimport uint8_t
from libc.string cimport memchr, memcpy, strlen

from seqcodecs._base.buffer cimport Buffer, buffer_append, buffer_reserve
from seqrecords._columns.tags cimport find_tag


cdef enum:  # Each tag's name is 'y' and one of these.
    TITLE_TAIL = 116  # t
    WHOLE_TITLE = 110  # n
    PLUS_LINE = 112  # p
    WRITTEN_BASES = 98  # b

cdef enum:
    MAX_QNAME = 254


cdef inline uint8_t _is_unescaped(uint8_t byte) noexcept nogil:
    return (<uint8_t>(byte - 32) < 95) & (byte != c"%")


cdef inline bint put_text_tag(Buffer* tags, uint8_t which, const uint8_t* text, size_t size) noexcept nogil:
    cdef const char* digits = b"0123456789ABCDEF"
    cdef size_t i
    cdef uint8_t plain = 1
    if not buffer_reserve(tags, 3 * size + 4):
        return False
    cdef uint8_t* out = tags.data + tags.size
    out[0], out[1], out[2] = c"y", which, c"Z"
    out += 3
    for i in range(size):
        plain &= _is_unescaped(text[i])
    if plain:
        memcpy(out, text, size)
        out += size
    for i in range(0 if plain else size):
        if _is_unescaped(text[i]):
            out[0] = text[i]
            out += 1
        else:
            out[0], out[1], out[2] = c"%", digits[text[i] >> 4], digits[text[i] & 15]
            out += 3
    out[0] = 0
    tags.size = out + 1 - tags.data
    return True


cdef inline const uint8_t* find_text_tag(const uint8_t* tags, size_t size, uint8_t which) noexcept nogil:
    """The tag's text, which ends with NUL, or NULL."""
    cdef const uint8_t* tag = find_tag(tags, size, c"y", which)
    return tag + 3 if tag != NULL and tag[2] == c"Z" else NULL


cdef inline int _hex_value(uint8_t digit) noexcept nogil:
    return digit - c"0" if c"0" <= digit <= c"9" else digit - c"A" + 10 if c"A" <= digit <= c"F" else -1


cdef inline bint append_unescaped(Buffer* target, const uint8_t* text) noexcept nogil:
    cdef size_t size = strlen(<const char*>text)
    if memchr(text, c"%", size) == NULL:
        return buffer_append(target, text, size)
    if not buffer_reserve(target, size):
        return False
    cdef uint8_t* out = target.data + target.size
    while text[0]:
        if text[0] == c"%" and _hex_value(text[1]) >= 0 and _hex_value(text[2]) >= 0:
            out[0] = _hex_value(text[1]) << 4 | _hex_value(text[2])
            text += 3
        else:
            out[0] = text[0]
            text += 1
        out += 1
    target.size = out - target.data
    return True


cdef inline size_t _length_before(const uint8_t* text, size_t size, uint8_t byte) noexcept nogil:
    cdef const uint8_t* found = <const uint8_t*>memchr(text, byte, size)
    return size if found == NULL else <size_t>(found - text)


cdef inline size_t name_in_title(const uint8_t* title, size_t size) noexcept nogil:
    """The length of the first word, less any "/1" or "/2"."""
    cdef size_t length = _length_before(title, _length_before(title, size, c" "), c"\t")
    if length > 2 and title[length - 2] == c"/" and title[length - 1] in b"12":
        return length - 2
    return length


cdef inline uint8_t _fits_qname(uint8_t byte) noexcept nogil:
    return (<uint8_t>(byte - 33) < 94) & (byte != c"@")


cdef inline bint split_title_at(
    const uint8_t* title, size_t size, size_t length, Buffer* names, Buffer* tags
) noexcept nogil:
    """Append to `names` a valid QNAME from the first `length` bytes, and to `tags` what restores `title`."""
    cdef size_t i, kept = min(length, <size_t>MAX_QNAME)
    cdef uint8_t valid = kept == length
    if length == 0:
        return buffer_append(names, b"*", 1) and put_text_tag(tags, WHOLE_TITLE, title, size)
    if not buffer_append(names, title, kept):
        return False
    for i in range(kept):
        valid &= _fits_qname(title[i])
    if valid:
        return length == size or put_text_tag(tags, TITLE_TAIL, title + length, size - length)
    for i in range(names.size - kept, names.size):
        if not _fits_qname(names.data[i]):
            names.data[i] = c"_"
    return put_text_tag(tags, WHOLE_TITLE, title, size)


cdef inline bint join_title(
    const uint8_t* name, size_t name_size, const uint8_t* tags, size_t tags_size, Buffer* target
) noexcept nogil:
    """Append the title that split_title_at took apart. It may hold any byte, NUL and LF too."""
    cdef const uint8_t* text = find_text_tag(tags, tags_size, TITLE_TAIL)
    if text != NULL:
        return buffer_append(target, name, name_size) and append_unescaped(target, text)
    text = find_text_tag(tags, tags_size, WHOLE_TITLE)
    return buffer_append(target, name, name_size) if text == NULL else append_unescaped(target, text)
