"""Takes the bases out of FASTA text. A base is any visible ASCII character but '>' and ';'."""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport uint8_t
from libc.string cimport memchr, memcpy


cdef enum:
    STRIDE = 128  # bytes that are judged together, in a loop that compilers vectorise


cdef inline uint8_t is_base(uint8_t byte) noexcept nogil:
    return (<uint8_t>(byte - 33) < 94) & (byte != c">") & (byte != c";")


cdef inline uint8_t is_space(uint8_t byte) noexcept nogil:
    return (byte == c" ") | (<uint8_t>(byte - 9) < 5)


cdef bint check_and_fold(uint8_t* bases, size_t count, bint upper) noexcept nogil:
    """Turn them to upper case if asked. False if one of them is not a base."""
    cdef uint8_t sound = 1, shift = 32 if upper else 0
    cdef size_t i
    for i in range(count):
        sound &= is_base(bases[i])
        bases[i] -= shift & -<uint8_t>(<uint8_t>(bases[i] - c"a") < 26)
    return sound


cdef bint copy_lines(
    const uint8_t* text, size_t size, size_t first, size_t line, size_t gap, uint8_t* out, size_t count
) noexcept nogil:
    cdef size_t i, taken, at = 0, written = 0, length = first
    while written < count:
        taken = min(length, count - written)
        if taken > size - at:
            return False
        memcpy(out + written, text + at, taken)
        written += taken
        if length > size - at or gap > size - at - length:
            return written == count
        at += length
        for i in range(gap):
            if not is_space(text[at + i]):
                return False
        at += gap
        length = line
    return True


def from_even_lines(bytes text not None, size_t first, size_t line, size_t gap, size_t count, bint upper):
    """`count` bases from lines of `line` bases and `gap` blanks, the first of which has `first` bases left.

    None if the text is not laid out like that.
    """
    cdef const uint8_t* source = text
    cdef size_t size = len(text)
    cdef bint sound
    if count > size or line == 0:
        return None
    cdef bytes bases = PyBytes_FromStringAndSize(NULL, count)
    cdef uint8_t* out = <uint8_t*>PyBytes_AS_STRING(bases)
    with nogil:
        sound = copy_lines(source, size, first, line, gap, out, count) and check_and_fold(out, count, upper)
    return bases if sound else None


cdef size_t copy_ragged(const uint8_t* text, size_t size, uint8_t* out, bint upper) noexcept nogil:
    cdef const uint8_t* newline
    cdef size_t i, length, at = 0, written = 0
    while at < size:
        newline = <const uint8_t*>memchr(text + at, c"\n", size - at)
        length = size - at if newline == NULL else newline - text - at
        memcpy(out + written, text + at, length)
        written += length - (length != 0 and text[at + length - 1] == c"\r")
        at += length + 1
    if check_and_fold(out, written, upper):
        return written
    length = 0
    for i in range(written):
        out[length] = out[i]
        length += is_base(out[i])
    return length


def from_any_lines(bytes text not None, bint upper):
    """All the bases of `text`."""
    cdef const uint8_t* source = text
    cdef size_t size = len(text)
    cdef bytes bases = PyBytes_FromStringAndSize(NULL, size)
    cdef uint8_t* out = <uint8_t*>PyBytes_AS_STRING(bases)
    with nogil:
        size = copy_ragged(source, size, out, upper)
    return bases[:size]


def count_bases(bytes text not None, size_t start, size_t most):
    """Pass at most `most` bases and blanks from `start`. Returns the count of bases, and the end."""
    cdef const uint8_t* source = text
    cdef size_t i, count = 0, size = len(text), at = min(start, size)
    cdef size_t stop = at + min(most, size - at)
    cdef uint8_t bases, blanks
    while stop - at >= STRIDE:
        bases = blanks = 0
        for i in range(<size_t>STRIDE):
            bases += is_base(source[at + i])
            blanks += is_space(source[at + i])
        if bases + blanks != STRIDE:
            break
        count += bases
        at += STRIDE
    while at < stop and (is_base(source[at]) or is_space(source[at])):
        count += is_base(source[at])
        at += 1
    return count, at


def line_end(bytes text not None, size_t start):
    """The position of the first CR or LF from `start`, or the length of `text`."""
    cdef const uint8_t* source = text
    cdef size_t size = len(text), at = min(start, size)
    while at < size and source[at] not in b"\r\n":
        at += 1
    return at
