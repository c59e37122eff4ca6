"""For the tok3 encoder: turns a column into the token streams of one position."""

from libc.math cimport log2
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from seqcodecs._base.buffer cimport load64, store32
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


cdef struct TokenStreams:  # By type. They are filled again for each position and each trial.
    uint8_t* first[<int>TYPES]
    uint8_t* next[<int>TYPES]
    uint32_t* values  # of the numbers in each row
    uint8_t* widths  # The width of a DIGITS is 0.


cdef void make_streams(BlockNames* names, TokenStreams* streams) noexcept nogil:
    cdef int[5] narrow = [TYPE, CHAR, DZLEN, DELTA, DELTA0]
    cdef size_t i
    for i in range(5):
        streams.first[narrow[i]] = <uint8_t*>new_words(names, names.rows // 4)
    streams.first[<int>DIGITS] = <uint8_t*>new_words(names, names.rows)
    streams.first[<int>DIGITS0] = <uint8_t*>new_words(names, names.rows)
    streams.first[<int>STRING] = <uint8_t*>new_words(names, (<size_t>names.whole.size + names.rows) // 4)
    streams.values, streams.widths = new_words(names, names.rows), <uint8_t*>new_words(names, names.rows // 4)


cdef inline uint8_t* start_streams(TokenStreams* streams, size_t rows) noexcept nogil:
    """Empty them. Gives the TYPE stream, to be filled with `rows` types."""
    memcpy(streams.next, streams.first, sizeof(streams.first))
    streams.next[<int>TYPE] += rows
    return streams.first[<int>TYPE]


cdef void text_tokens(
    const uint8_t* text, const NameColumn* column, const uint32_t* earlier, size_t rows, bint match,
    TokenStreams* streams,
) noexcept nogil:
    """The first `rows` as CHAR or STRING tokens, and with `match` a MATCH wherever one will do."""
    cdef uint8_t type = CHAR if column.longest == 1 else STRING
    cdef uint8_t* types = start_streams(streams, rows)
    cdef uint8_t* out = streams.next[type]
    cdef const uint32_t* starts = column.starts
    cdef const uint32_t* ends = column.ends
    cdef size_t i, row, length
    for i in range(rows):
        row, length = earlier[i], ends[i] - starts[i]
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


cdef inline uint32_t value_of(const uint8_t* start, size_t length) noexcept nogil:
    """The number that 1 to MOST_DIGITS digits spell."""
    cdef uint32_t leading = 0
    if length == MOST_DIGITS:
        leading, start, length = (start[0] & 15) * 100_000_000U, start + 1, length - 1
    cdef uint64_t lanes = (load64(start) << (64 - 8 * length)) & 0x0F0F0F0F0F0F0F0FULL
    lanes = (10 * lanes + (lanes >> 8)) & 0x00FF00FF00FF00FFULL
    lanes = (100 * lanes + (lanes >> 16)) & 0x0000FFFF0000FFFFULL
    return leading + <uint32_t>(10000 * lanes + (lanes >> 32))


cdef inline bint has_leading_zero(const uint8_t* text, const NameColumn* column, size_t rows) noexcept nogil:
    cdef size_t i
    for i in range(rows):
        if text[column.starts[i]] == c'0':
            return True
    return False


cdef void number_tokens(
    const uint8_t* text, const NameColumn* column, const uint32_t* earlier, size_t rows, bint match, bint delta,
    TokenStreams* streams,
) noexcept nogil:
    """DIGITS or DIGITS0 tokens, and MATCH and DELTA or DELTA0 wherever those are allowed and will do.

    A lone 0 is a DIGITS0, because htslib prints nothing for a DIGITS of 0.
    """
    cdef uint8_t* types = start_streams(streams, rows)
    cdef TokenStreams out = streams[0]  # A copy, which no store of a byte can change.
    cdef const uint32_t* starts = column.starts
    cdef const uint32_t* ends = column.ends
    cdef const uint8_t* start
    cdef uint32_t length, value, width, step
    cdef bint comparable, all_padded = column.shortest == column.longest and has_leading_zero(text, column, rows)
    cdef size_t i, row
    for i in range(rows):
        start, length = text + starts[i], ends[i] - starts[i]
        if length == 0:
            types[i], out.values[i], out.widths[i] = NOP, 0, MOST_DIGITS + 1
            continue
        out.values[i] = value = value_of(start, length)
        out.widths[i] = width = length if all_padded or start[0] == c'0' else 0
        row = earlier[i]
        comparable, step = i and out.widths[row] == width, value - out.values[row]
        if match and comparable and step == 0:
            types[i] = MATCH
        elif delta and comparable and step < 256:
            types[i] = DELTA0 if width else DELTA
            claim(&out, DELTA0 if width else DELTA, 1)[0] = <uint8_t>step
        elif width:
            types[i] = DIGITS0
            store32(claim(&out, DIGITS0, 4), value)
            claim(&out, DZLEN, 1)[0] = <uint8_t>width
        else:
            types[i] = DIGITS
            store32(claim(&out, DIGITS, 4), value)
    streams[0] = out


cdef inline uint8_t* claim(TokenStreams* streams, size_t type, size_t count) noexcept nogil:
    streams.next[type] += count
    return streams.next[type] - count


cdef inline size_t stream_size(const TokenStreams* streams, size_t type) noexcept nogil:
    return streams.next[type] - streams.first[type]


cdef size_t first_needed(const TokenStreams* streams) noexcept nogil:
    """A decoder makes up a missing TYPE stream: the type of the first stream, then all MATCH."""
    cdef const uint8_t* types = streams.first[<int>TYPE]
    cdef size_t i, type = TYPE + 1
    while type < TYPES and not stream_size(streams, type):
        type += 1
    if type != types[0]:
        return TYPE
    for i in range(1, stream_size(streams, TYPE)):
        if types[i] != MATCH:
            return TYPE
    return type


cdef double estimate(const uint8_t* data, size_t size, size_t width, double scale) noexcept nogil:
    """The coded size of a stream `scale` times as long, with an order-0 table for each byte of a value."""
    cdef size_t i, plane, count = size // width
    cdef uint32_t counts[2][256]  # Two, so that repeats need not wait for one counter.
    cdef double frequency, bits, table, total = 4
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
