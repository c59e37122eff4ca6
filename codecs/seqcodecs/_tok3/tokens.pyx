"""Turns the first rows of a column into the token streams of one position, by type."""

cimport cython
from libc.math cimport log2
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from seqcodecs._base.buffer cimport load64, store32
from seqcodecs._tok3.columns cimport MOST_DIGITS, Column, Links, Numbers, same_bytes
from seqcodecs._tok3.token_types cimport (
    CHAR,
    DELTA,
    DELTA0,
    DIGITS,
    DIGITS0,
    DZLEN,
    MATCH,
    NOP,
    STRING,
    TYPE,
    TYPES,
)


@cython.final
cdef class Streams:
    cdef uint8_t* first[TYPES]
    cdef uint8_t* next[TYPES]

    def __cinit__(self, dict capacities):
        cdef size_t type, capacity
        for type, capacity in capacities.items():
            self.first[type] = self.next[type] = <uint8_t*>malloc(capacity + 1)
            if self.first[type] == NULL:
                raise MemoryError

    def __dealloc__(self):
        cdef size_t type
        for type in range(<size_t>TYPES):
            free(self.first[type])

    cdef inline uint8_t* claim(self, size_t type, size_t count) noexcept nogil:
        self.next[type] += count
        return self.next[type] - count

    cdef dict filled(self):
        cdef size_t type
        return {
            type: self.first[type][:self.next[type] - self.first[type]]
            for type in range(<size_t>TYPES)
            if self.next[type] != self.first[type]
        }


def text_tokens(Column column, Links links, size_t rows, bint match):
    """CHAR or STRING tokens, and with `match` a MATCH wherever one will do."""
    cdef uint8_t type = CHAR if column.longest == 1 else STRING
    cdef Streams streams = Streams({TYPE: rows, type: column.size + rows})
    cdef uint8_t* types = streams.claim(TYPE, rows)
    cdef uint8_t* out = streams.next[type]
    cdef const uint8_t* text = column.text
    cdef const uint32_t* starts = column.starts.at
    cdef const uint32_t* ends = column.ends.at
    cdef size_t i, row, length
    with nogil:
        for i in range(rows):
            row, length = links.earlier.at[i], ends[i] - starts[i]
            types[i] = type
            if length == 0:
                types[i] = NOP
            elif (
                match and i and ends[row] - starts[row] == length
                and same_bytes(text + starts[row], text + starts[i], length)
            ):
                types[i] = MATCH
            elif type == CHAR:
                out[0] = text[starts[i]]
                out += 1
            else:
                memcpy(out, text + starts[i], length)
                out[length] = 0
                out += length + 1
    streams.next[type] = out
    return streams.filled()


cdef inline uint32_t value_of(const uint8_t* start, size_t length) noexcept nogil:
    """The number that 1 to MOST_DIGITS digits spell."""
    cdef uint32_t leading = 0
    if length == MOST_DIGITS:
        leading, start, length = (start[0] & 15) * 100_000_000U, start + 1, length - 1
    cdef uint64_t lanes = (load64(start) << (64 - 8 * length)) & 0x0F0F0F0F0F0F0F0FULL
    lanes = (10 * lanes + (lanes >> 8)) & 0x00FF00FF00FF00FFULL
    lanes = (100 * lanes + (lanes >> 16)) & 0x0000FFFF0000FFFFULL
    return leading + <uint32_t>(10000 * lanes + (lanes >> 32))


cdef bint has_leading_zero(Column column, size_t rows) noexcept nogil:
    cdef size_t i
    for i in range(rows):
        if column.text[column.starts.at[i]] == c'0':
            return True
    return False


def number_tokens(Column column, Links links, size_t rows, bint match, bint delta):
    """DIGITS or DIGITS0 tokens, and MATCH and DELTA or DELTA0 wherever those are allowed and will do.

    A lone 0 is a DIGITS0, because htslib prints nothing for a DIGITS of 0.
    """
    cdef Streams streams = Streams(
        {TYPE: rows, DIGITS: 4 * rows, DIGITS0: 4 * rows, DZLEN: rows, DELTA: rows, DELTA0: rows}
    )
    cdef Numbers values = Numbers(rows), widths = Numbers(rows)  # The width of a DIGITS is 0.
    cdef uint8_t* types = streams.claim(TYPE, rows)
    cdef const uint8_t* start
    cdef uint32_t length, value, width, step
    cdef bint all_padded, comparable
    cdef size_t i, row
    with nogil:
        all_padded = column.shortest == column.longest and has_leading_zero(column, rows)
        for i in range(rows):
            start, length = column.text + column.starts.at[i], column.ends.at[i] - column.starts.at[i]
            if length == 0:
                types[i], widths.at[i] = NOP, MOST_DIGITS + 1
                continue
            values.at[i] = value = value_of(start, length)
            widths.at[i] = width = length if all_padded or start[0] == c'0' else 0
            row = links.earlier.at[i]
            comparable, step = i and widths.at[row] == width, value - values.at[row]
            if match and comparable and step == 0:
                types[i] = MATCH
            elif delta and comparable and step < 256:
                types[i] = DELTA0 if width else DELTA
                streams.claim(types[i], 1)[0] = <uint8_t>step
            elif width:
                types[i] = DIGITS0
                store32(streams.claim(DIGITS0, 4), value)
                streams.claim(DZLEN, 1)[0] = <uint8_t>width
            else:
                types[i] = DIGITS
                store32(streams.claim(DIGITS, 4), value)
    return streams.filled()


def estimate(bytes stream, size_t width, double scale):
    """The coded size of a stream `scale` times as long, with an order-0 table for each byte of a value."""
    cdef const uint8_t* data = stream
    cdef size_t i, plane, count = len(stream) // width
    cdef uint32_t counts[2][256]  # Two, so that a run does not wait on one counter.
    cdef double frequency, bits, table, total = 4
    with nogil:
        for plane in range(width):
            memset(counts, 0, sizeof(counts))
            for i in range(count):
                counts[i & 1][data[i * width + plane]] += 1
            bits = table = 0
            for i in range(256):
                frequency = counts[0][i] + counts[1][i]
                if frequency:
                    bits += frequency * log2(count / frequency)
                    table += 1.5
            total += 3 + min(scale * count, scale * bits / 8 + table + (16 if bits else 0))
    return total
