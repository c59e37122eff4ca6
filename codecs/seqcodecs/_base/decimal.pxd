"""Prints whole numbers in decimal. Each `put_` returns the end of its digits, and may write up to 7 bytes past it."""

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from seqcodecs._base.buffer cimport store64


cdef extern from "seqcodecs/_base/hints.h" nogil:
    unsigned lowest_bit(uint64_t bits)


cdef enum:
    MAX_DIGITS = 20  # of 64 bits. That much room is always enough for `put_decimal`.
    EIGHT_DIGITS = 100_000_000


cdef inline uint64_t _eight_digits(uint32_t value) noexcept nogil:
    """One digit to a byte, in reading order. Each step divides all parts of the word at once."""
    cdef uint64_t fours = value // 10000U | <uint64_t>(value % 10000U) << 32
    cdef uint64_t high = (fours * 10486 >> 20) & 0x0000007F0000007FULL  # each half, divided by 100
    cdef uint64_t twos = high | (fours - 100 * high) << 16
    high = (twos * 103 >> 10) & 0x000F000F000F000FULL  # each quarter, divided by 10
    return high | (twos - 10 * high) << 8


cdef inline uint8_t* put_up_to_eight(uint8_t* out, uint32_t value, unsigned width) noexcept nogil:
    """A number below EIGHT_DIGITS, padded with zeros to a `width` of 1 to 8."""
    cdef uint64_t digits = _eight_digits(value)
    cdef unsigned zeros = lowest_bit(digits | 1ULL << 8 * (8 - width)) >> 3
    store64(out, (digits | 0x3030303030303030ULL) >> 8 * zeros)
    return out + 8 - zeros


cdef inline uint8_t* put_decimal(uint8_t* out, uint64_t value) noexcept nogil:
    if value < EIGHT_DIGITS:
        return put_up_to_eight(out, <uint32_t>value, 1)
    cdef uint64_t high = value // EIGHT_DIGITS
    if high < EIGHT_DIGITS:
        out = put_up_to_eight(out, <uint32_t>high, 1)
    else:
        out = put_up_to_eight(put_up_to_eight(out, <uint32_t>(high // EIGHT_DIGITS), 1), high % EIGHT_DIGITS, 8)
    return put_up_to_eight(out, value % EIGHT_DIGITS, 8)


cdef inline uint8_t* put_small(uint8_t* out, uint64_t value) noexcept nogil:
    """The same as `put_decimal`, and quicker where most numbers are below 100."""
    if value >= 100:
        return put_decimal(out, value)
    cdef uint64_t tens = value // 10
    out[0] = c"0" + tens
    out += tens != 0
    out[0] = c"0" + (value - 10 * tens)
    return out + 1


cdef inline size_t padded_length(uint32_t value, size_t width) noexcept nogil:
    """How many digits `put_padded` gives."""
    cdef uint8_t digits[MAX_DIGITS]
    return max(<size_t>(put_decimal(digits, value) - digits), width)


cdef inline uint8_t* put_padded(uint8_t* out, uint32_t value, size_t width) noexcept nogil:
    """With as many zeros in front as it takes to fill `width`."""
    if width <= 8 and value < EIGHT_DIGITS:
        return put_up_to_eight(out, value, max(width, <size_t>1))
    cdef size_t zeros = padded_length(value, width) - padded_length(value, 0)
    memset(out, c"0", zeros)
    return put_decimal(out + zeros, value)
