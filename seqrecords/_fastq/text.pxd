"""One row as the four lines of FASTQ."""

from libc.stdint cimport uint8_t
from libc.string cimport memchr, memcpy, memset, strlen

from seqcodecs._base.buffer cimport Buffer, buffer_push, buffer_reserve
from seqrecords._columns.columns cimport (
    REVERSE,
    Columns,
    has_qualities,
    name_length,
    name_of,
    qual_of,
    seq_length,
    seq_of,
    tags_length,
    tags_of,
)
from seqrecords._columns.columns cimport stored_base
from seqrecords._fastq.tags cimport PLUS_LINE, WRITTEN_BASES, append_unescaped, find_text_tag, join_title
from seqrecords._columns.tags cimport find_tag
from seqrecords._text.fields cimport put_bytes


cdef extern from "seqrecords/_fastq/strand.h" nogil:
    void reverse_complement(uint8_t* out, const uint8_t* bases, size_t size, int level)
    bint phred_to_text(uint8_t* out, const uint8_t* phred, size_t size, bint reverse, int level)


cdef enum Status:
    OK
    NO_MEMORY
    LINE_BREAK
    HIGH_QUALITY

cdef enum:
    DEFAULT_QUALITY = 34  # Phred 1, as in samtools fastq


cdef inline bint _has_line_break(const Buffer* text, size_t start) noexcept nogil:
    return memchr(text.data + start, c"\n", text.size - start) != NULL


cdef inline void _restore_spelling(uint8_t* bases, size_t length, const uint8_t* written) noexcept nogil:
    """Use the letters of the original FASTQ, unless the bases have been changed since."""
    cdef size_t i
    if written == NULL or strlen(<const char*>written) != length:
        return
    for i in range(length):
        if stored_base(written[i]) != bases[i]:
            return
    memcpy(bases, written, length)


cdef inline Status _put_plus_text(
    Buffer* text, const uint8_t* tag, size_t title, size_t title_size
) noexcept nogil:
    cdef size_t start = text.size
    if tag[2] == c"A" and tag[3] == c"=":
        if not buffer_reserve(text, title_size):
            return NO_MEMORY
        memcpy(text.data + start, text.data + title, title_size)  # buffer_append could move its own source.
        text.size += title_size
    elif tag[2] == c"Z" and not append_unescaped(text, tag + 3):
        return NO_MEMORY
    return LINE_BREAK if _has_line_break(text, start) else OK


cdef inline Status put_read(Buffer* text, const Columns* c, size_t row, int level) noexcept nogil:
    cdef const uint8_t* tags = tags_of(c, row)
    cdef size_t tags_size = tags_length(c, row), length = seq_length(c, row), title = text.size + 1
    cdef bint reverse = c.flag[row] & REVERSE
    cdef Status status
    if not (
        buffer_push(text, c"@") and join_title(name_of(c, row), name_length(c, row), tags, tags_size, text)
    ):
        return NO_MEMORY
    if _has_line_break(text, title):
        return LINE_BREAK
    cdef size_t title_size = text.size - title
    if not buffer_reserve(text, length + 3):
        return NO_MEMORY
    cdef uint8_t* out = text.data + text.size
    out[0] = c"\n"
    if reverse:
        reverse_complement(out + 1, seq_of(c, row), length, level)
    else:
        put_bytes(out + 1, seq_of(c, row), length)
    _restore_spelling(out + 1, length, find_text_tag(tags, tags_size, WRITTEN_BASES))
    memcpy(out + 1 + length, b"\n+", 2)
    text.size += length + 3
    cdef const uint8_t* plus = find_tag(tags, tags_size, c"y", PLUS_LINE)
    if plus != NULL:
        status = _put_plus_text(text, plus, title, title_size)
        if status != OK:
            return status
    if not buffer_reserve(text, length + 2):
        return NO_MEMORY
    out = text.data + text.size
    out[0] = out[length + 1] = c"\n"
    text.size += length + 2
    if not has_qualities(c, row):
        memset(out + 1, DEFAULT_QUALITY, length)
        return OK
    return OK if phred_to_text(out + 1, qual_of(c, row), length, reverse, level) else HIGH_QUALITY
