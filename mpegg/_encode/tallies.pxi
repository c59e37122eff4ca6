"""What is measured on samples, to choose among configurations."""

from libc.math cimport log2
from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memset

from seqcodecs._base.append cimport extend
from seqcodecs._base.buffer cimport Buffer, buffer_free

cdef enum:
    LEVELS = 64  # of low qualities
    PAIRS = LEVELS * LEVELS


cdef uint8_t highest_of(const uint8_t* symbols, size_t count) noexcept nogil:
    cdef uint8_t found = 0
    cdef size_t i
    for i in range(count):
        found = max(found, symbols[i])
    return found


def highest(bytes symbols not None):
    return highest_of(symbols, len(symbols))


def tally_qualities(bytes qualities not None):
    """How often each low quality follows each other, and their entropy in bits at coding orders 1 and 2."""
    cdef const uint8_t* data = qualities
    cdef size_t count = len(qualities), latest = 0, i
    cdef Buffer memory = Buffer(NULL, 0, 0)
    cdef uint32_t* pairs = <uint32_t*>memset(extend(&memory, 4 * (LEVELS + 1) * PAIRS), 0, 4 * (LEVELS + 1) * PAIRS)
    cdef uint32_t* triples = pairs + PAIRS
    cdef double first, second
    try:
        with nogil:
            for i in range(count):
                latest = (latest * LEVELS + data[i] % LEVELS) % (LEVELS * PAIRS)
                triples[latest] += 1
            for i in range(<size_t>LEVELS * PAIRS):
                pairs[i % PAIRS] += triples[i]
            first, second = entropy_of(pairs, LEVELS), entropy_of(triples, PAIRS)
        return [pairs[i] for i in range(<size_t>PAIRS)], first, second
    finally:
        buffer_free(&memory)


cdef double entropy_of(const uint32_t* counts, size_t histories) noexcept nogil:
    cdef double bits = 0, total
    cdef size_t history, i
    for history in range(histories):
        total = 0
        for i in range(history * LEVELS, (history + 1) * LEVELS):
            total += counts[i]
            bits -= counts[i] * log2(counts[i]) if counts[i] else 0
        bits += total * log2(total) if total else 0
    return bits
