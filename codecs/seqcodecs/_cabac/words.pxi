"""Symbols as the words that MPEG-G's other entropy modes compress."""

from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t

from seqcodecs._base.buffer cimport load16, load32, load64, store16, store32, store64


def resize(bytes symbols not None, size_t width, size_t new_width):
    """Little-endian words of 1, 2, 4 or 8 bytes at another width. None if a value does not fit."""
    cdef size_t count = len(symbols) // width, i
    cdef bytes resized = PyBytes_FromStringAndSize(NULL, count * new_width)
    cdef const uint8_t* source = symbols
    cdef uint8_t* out = resized
    cdef uint64_t word, lost = 0, kept = <uint64_t>-1 >> (64 - 8 * new_width)
    with nogil:
        for i in range(count):
            word = load_word(source + i * width, width)
            lost |= word & ~kept
            store_word(out + i * new_width, new_width, word)
    return None if lost else resized


cdef inline uint64_t load_word(const uint8_t* source, size_t width) noexcept nogil:
    if width == 8:
        return load64(source)
    if width == 4:
        return load32(source)
    return load16(source) if width == 2 else source[0]


cdef inline void store_word(uint8_t* target, size_t width, uint64_t word) noexcept nogil:
    if width == 8:
        store64(target, word)
    elif width == 4:
        store32(target, <uint32_t>word)
    elif width == 2:
        store16(target, <uint16_t>word)
    else:
        target[0] = <uint8_t>word
