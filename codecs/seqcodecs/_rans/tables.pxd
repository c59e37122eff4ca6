"""The types that rANS decoding and encoding share, and the symbol lists of both formats' frequency tables."""

from libc.stdint cimport uint8_t, uint16_t, uint32_t

from seqcodecs._frame.counts cimport Histogram
from seqcodecs._frame.transforms cimport Alphabet
from seqcodecs._base.wire cimport CodecCursor, read_byte


cdef extern from "seqcodecs/_rans/tables.h" nogil:
    ctypedef struct RansRange:
        uint16_t frequency
        uint16_t start

    ctypedef struct RansShape:
        int lanes
        int unit
        int bits

    uint32_t rans_lower_bound(int unit)


cdef enum:
    # Order 1 gives each of 32 lanes its own part of the data. This many rounds (a tile) are transposed at a time.
    TILE_ROUNDS = 64


cdef inline RansShape shape_of(int lanes, int unit, int bits) noexcept nogil:
    cdef RansShape shape
    shape.lanes, shape.unit, shape.bits = lanes, unit, bits
    return shape


# A list of symbols ascends, and ends with 0. The second of two neighbours is followed by the number of
# further neighbours, which are left out (section 2.1). rANS 4x8 puts other data between the symbols.

cdef enum:
    LIST_END = -1
    LIST_INVALID = -2


cdef inline int read_next_symbol(CodecCursor* source, int last, int* run) noexcept nogil:
    """The symbol after `last`, LIST_END or LIST_INVALID. `run` starts at 0."""
    if run[0]:
        run[0] -= 1
        return last + 1 if last < 255 else LIST_INVALID
    cdef int symbol = read_byte(source)
    if symbol == last + 1:
        run[0] = read_byte(source)
    return symbol if symbol > last else LIST_INVALID if symbol else LIST_END


cdef inline bint read_alphabet(CodecCursor* source, Alphabet* alphabet) noexcept nogil:
    cdef int run = 0, symbol = read_byte(source)
    alphabet.size = 0
    while symbol >= 0:
        alphabet.symbols[alphabet.size] = symbol
        alphabet.size += 1
        symbol = read_next_symbol(source, symbol, &run)
    return symbol == LIST_END


cdef inline uint8_t* put_symbol(uint8_t* out, const uint8_t* symbols, int size, int i) noexcept nogil:
    """Write what stands for symbols[i] in a list: two bytes, one or none."""
    cdef int run = 0
    if i >= 2 and symbols[i - 2] + 2 == symbols[i]:
        return out
    out[0] = symbols[i]
    if i == 0 or symbols[i - 1] + 1 != symbols[i]:
        return out + 1
    while i + run + 1 < size and symbols[i + run + 1] == symbols[i] + run + 1:
        run += 1
    out[1] = run
    return out + 2


cdef inline uint8_t* put_alphabet(uint8_t* out, const uint8_t* symbols, int size) noexcept nogil:
    cdef int i
    for i in range(size):
        out = put_symbol(out, symbols, size, i)
    out[0] = 0
    return out + 1
