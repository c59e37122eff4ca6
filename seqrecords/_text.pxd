"""Writes numbers, CIGARs and runs of bytes as text. Each `put_` returns the end of what it wrote.

They move whole words, so sources and targets need SLACK bytes past their ends.
"""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from seqcodecs._buffer cimport store32, store64


cdef extern from "seqrecords/_text.h" nogil:
    enum:
        LAST_SEPARATOR

    unsigned lowest_bit(uint64_t bits)
    size_t copy_plain(uint8_t* target, const uint8_t* source, int level)


cdef enum:
    SHORT_NUMBERS = 1000
    MAX_CIGAR_TEXT = 10  # characters of one operation


cdef struct Digits:  # The text of each short number, with its length in the top byte.
    uint32_t of[SHORT_NUMBERS]


cdef inline void fill_digits(Digits* digits) noexcept nogil:
    cdef uint32_t value, length
    for value in range(<uint32_t>SHORT_NUMBERS):
        length = 1 + (value > 9) + (value > 99)
        digits.of[value] = <uint32_t>(_as_text(_eight_digits(value)) >> 8 * (8 - length)) | length << 24


cdef inline uint64_t _eight_digits(uint32_t value) noexcept nogil:
    """One digit to a byte, the first lowest. Each step divides all lanes of the word at once."""
    cdef uint64_t fours = value // 10000 | <uint64_t>(value % 10000) << 32
    cdef uint64_t high = (fours * 10486 >> 20) & 0x0000007F0000007FULL
    cdef uint64_t twos = high | (fours - 100 * high) << 16
    high = (twos * 103 >> 10) & 0x000F000F000F000FULL
    return high | (twos - 10 * high) << 8


cdef inline uint64_t _as_text(uint64_t digits) noexcept nogil:
    return digits | 0x3030303030303030ULL


cdef inline uint8_t* _put_up_to_eight(uint8_t* out, uint32_t value) noexcept nogil:
    cdef uint64_t digits = _eight_digits(value)
    cdef unsigned zeros = lowest_bit(digits | 1ULL << 56) >> 3
    store64(out, _as_text(digits) >> 8 * zeros)
    return out + 8 - zeros


cdef inline uint8_t* put_wide(uint8_t* out, uint64_t value) noexcept nogil:
    """A number that is seldom short, such as a position."""
    if value < 100000000:
        return _put_up_to_eight(out, <uint32_t>value)
    cdef uint64_t high = value // 100000000
    if high < 100000000:
        out = _put_up_to_eight(out, <uint32_t>high)
    else:
        out = _put_up_to_eight(out, <uint32_t>(high // 100000000))
        store64(out, _as_text(_eight_digits(high % 100000000)))
        out += 8
    store64(out, _as_text(_eight_digits(value % 100000000)))
    return out + 8


cdef inline uint8_t* put_unsigned(uint8_t* out, uint64_t value, const Digits* digits) noexcept nogil:
    if value >= SHORT_NUMBERS:
        return put_wide(out, value)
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
