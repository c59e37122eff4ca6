"""Writes numbers, CIGARs and strings as text. Each `put_` returns the end of what it wrote.

They move whole words, so sources and targets need SLACK bytes past their ends.
"""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from seqcodecs._base.buffer cimport load32, store32
from seqcodecs._base.decimal cimport MAX_DIGITS, put_decimal


cdef extern from "seqrecords/_text/fields.h" nogil:
    enum:
        LAST_SEPARATOR

    size_t copy_plain(uint8_t* target, const uint8_t* source, int level)


cdef enum:
    SHORT_NUMBERS = 1000
    MAX_CIGAR_TEXT = 10  # characters of one operation


cdef struct Digits:  # The text of each short number, with its length in the top byte.
    uint32_t of[SHORT_NUMBERS]


cdef inline void fill_digits(Digits* digits) noexcept nogil:
    cdef uint8_t text[MAX_DIGITS]
    cdef uint32_t value, length
    for value in range(<uint32_t>SHORT_NUMBERS):
        length = put_decimal(text, value) - text
        digits.of[value] = load32(text) & 0xFFFFFF | length << 24


cdef inline uint8_t* put_unsigned(uint8_t* out, uint64_t value, const Digits* digits) noexcept nogil:
    if value >= SHORT_NUMBERS:
        return put_decimal(out, value)
    cdef uint32_t text = digits.of[value]
    store32(out, text)
    return out + (text >> 24)


cdef inline uint8_t* put_signed(uint8_t* out, int64_t value, const Digits* digits) noexcept nogil:
    cdef uint64_t negative = <uint64_t>value >> 63
    out[0] = c"-"
    return put_unsigned(out + negative, (<uint64_t>value ^ -negative) + negative, digits)


cdef inline uint8_t* put_cigar(
    uint8_t* out, const uint32_t* cigar, size_t count, const Digits* digits
) noexcept nogil:
    cdef const char* letters = b"MIDNSHP=XB??????"
    cdef uint32_t word
    cdef size_t i
    for i in range(count):
        word = cigar[i]
        out = put_unsigned(out, word >> 4, digits)
        out[0] = letters[word & 15]
        out += 1
    return out


cdef inline uint8_t* put_bytes(uint8_t* out, const uint8_t* source, size_t size) noexcept nogil:
    cdef size_t done = 32
    if size > 512:
        memcpy(out, source, size)
        return out + size
    memcpy(out, source, 32)
    while done < size:
        memcpy(out + done, source + done, 32)
        done += 32
    return out + size


cdef inline uint8_t* put_qualities(uint8_t* out, const uint8_t* phred, size_t size) noexcept nogil:
    cdef uint8_t block[16]
    cdef size_t done = 0, i
    while done < size:
        memcpy(block, phred + done, 16)
        for i in range(16):
            block[i] += 33
        memcpy(out + done, block, 16)
        done += 16
    return out + size
