"""The loops of the tok3 encoder: they cut names into columns, and turn a column into token streams.

A row is a name that is not a DUP.
"""

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.math cimport log2
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memchr, memcpy, memset

from seqcodecs._base.buffer cimport load64, store32
from seqcodecs._tok3.token_types cimport (
    CHAR,
    DELTA,
    DELTA0,
    DIFF,
    DIGITS,
    DIGITS0,
    DUP,
    DZLEN,
    MATCH,
    NOP,
    STRING,
    TYPE,
    TYPES,
)


cdef enum:
    MARGIN = 8  # readable bytes before and after the text
    MOST_DIGITS = 9  # of a number; any nine fit in 32 bits
    MOST_PROBES = 32  # Text that collides more often counts as new, which costs only space.

cdef uint64_t EVERY_BYTE = 0x0101010101010101ULL
cdef uint64_t MIXER = 0x9E3779B97F4A7C15ULL  # 2 ** 64 over the golden ratio


cdef inline bint same_bytes(const uint8_t* a, const uint8_t* b, size_t length) noexcept nogil:
    """Reads up to MARGIN bytes more."""
    while length >= 8:
        if load64(a) != load64(b):
            return False
        a, b, length = a + 8, b + 8, length - 8
    return (load64(a) ^ load64(b)) & ((1ULL << 8 * length) - 1) == 0


cdef inline uint32_t hash_of(const uint8_t* text, size_t length) noexcept nogil:
    cdef uint64_t state = length
    while length >= 8:
        state = (state ^ state >> 29 ^ load64(text)) * MIXER
        text, length = text + 8, length - 8
    state = (state ^ state >> 29 ^ load64(text) & ((1ULL << 8 * length) - 1)) * MIXER
    return <uint32_t>((state ^ state >> 32) * MIXER >> 32)


cdef inline uint32_t digits_before(const uint8_t* end) noexcept nogil:
    """How many digits stand just before `end`, up to 8. All eight bytes are tested in one word."""
    cdef uint64_t offsets = load64(end - 8) ^ EVERY_BYTE * 0x30
    cdef uint64_t others = (offsets & EVERY_BYTE * 0x7F) + EVERY_BYTE * (0x80 - 10) | offsets
    others = others >> 7 & EVERY_BYTE
    others |= others >> 8
    others |= others >> 16
    others |= others >> 32
    return 8 - <uint32_t>(others * EVERY_BYTE >> 56)


cdef inline bint is_digit(uint8_t byte) noexcept nogil:
    return <uint8_t>(byte - c'0') < 10


cdef inline bint is_letter(uint8_t byte) noexcept nogil:
    return <uint8_t>((byte | 32) - c'a') < 26


cdef class Uint32s:
    """Zeroed memory for 32-bit numbers."""

    cdef uint32_t* at

    def __cinit__(self, size_t count):
        self.at = <uint32_t*>calloc(count + 1, sizeof(uint32_t))
        if self.at == NULL:
            raise MemoryError

    def __dealloc__(self):
        free(self.at)

    cdef bytes to_bytes(self, size_t count):
        return PyBytes_FromStringAndSize(<char*>self.at, sizeof(uint32_t) * count)


cdef class NameColumn:
    """A part of each row: `size` bytes in all, in `filled` of its `rows`.

    A cut is made from the right, and gives the part before it and the part after it.
    """

    cdef bytes padded  # It keeps `text` alive.
    cdef const uint8_t* text
    cdef Uint32s starts, ends
    cdef readonly size_t rows, size, filled, shortest, longest

    def __cinit__(self, bytes padded, Uint32s starts, Uint32s ends, size_t rows):
        self.padded, self.starts, self.ends, self.rows = padded, starts, ends, rows
        self.text = padded

    cdef void measure(self) noexcept nogil:
        cdef const uint32_t* starts = self.starts.at
        cdef const uint32_t* ends = self.ends.at
        cdef uint32_t length, size = 0, filled = 0, shortest = 0xFFFFFFFFU, longest = 0
        cdef size_t i
        for i in range(self.rows):
            length = ends[i] - starts[i]
            size, filled = size + length, filled + (length > 0)
            shortest, longest = min(shortest, length), max(longest, length)
        self.size, self.filled, self.shortest, self.longest = size, filled, shortest, longest

    cdef tuple cut_at(self, Uint32s cuts, uint32_t count=0):
        """With a `count`, the cuts are first put that many bytes from the ends."""
        cdef NameColumn before, after
        cdef const uint32_t* starts = self.starts.at
        cdef const uint32_t* ends = self.ends.at
        cdef size_t i
        before = NameColumn(self.padded, self.starts, cuts, self.rows)
        after = NameColumn(self.padded, cuts, self.ends, self.rows)
        with nogil:
            if count:
                for i in range(self.rows):
                    cuts.at[i] = ends[i] - min(count, ends[i] - starts[i])
            before.measure()
            after.measure()
        return before, after

    def cut_bytes(self, uint32_t count):
        return self.cut_at(Uint32s(self.rows) if count else self.ends, count)

    def cut_number(self):
        cdef Uint32s cuts = Uint32s(self.rows)
        cdef const uint8_t* text = self.text
        cdef uint32_t end, digits
        cdef size_t i
        with nogil:
            for i in range(self.rows):
                end = self.ends.at[i]
                digits = digits_before(text + end)
                if digits == MOST_DIGITS - 1:
                    digits += is_digit(text[end - MOST_DIGITS])
                cuts.at[i] = max(end - digits, self.starts.at[i])
        return self.cut_at(cuts)

    def cut_word(self):
        cdef Uint32s cuts = Uint32s(self.rows)
        cdef const uint8_t* text = self.text
        cdef uint32_t cut
        cdef size_t i
        with nogil:
            for i in range(self.rows):
                cut = self.ends.at[i]
                while cut > self.starts.at[i] and is_digit(text[cut - 1]) | is_letter(text[cut - 1]):
                    cut -= 1
                cuts.at[i] = cut
        return self.cut_at(cuts)

    def common_suffix(self):
        """The bytes in which every row ends."""
        cdef const uint8_t* text = self.text
        cdef const uint32_t* ends = self.ends.at
        cdef size_t i, length = self.shortest
        with nogil:
            for i in range(1, self.rows):
                if not same_bytes(text + ends[0] - length, text + ends[i] - length, length):
                    length = 0
                    while text[ends[0] - length - 1] == text[ends[i] - length - 1]:
                        length += 1
                if length == 0:
                    break
        return text[ends[0] - length:ends[0]]

    cdef size_t number_distinct(self, size_t most, uint32_t* key_numbers) except? 0:
        """Number the distinct texts in order of appearance. Returns their count, or 0 if over `most`."""
        cdef size_t slots = <size_t>2 << int(most).bit_length()
        cdef Uint32s table = Uint32s(2 * slots)  # a hash, and one more than a row
        cdef const uint8_t* text = self.text
        cdef const uint32_t* starts = self.starts.at
        cdef const uint32_t* ends = self.ends.at
        cdef uint32_t* slot
        cdef uint32_t code, length, row, count = 0
        cdef size_t i, probe
        with nogil:
            for i in range(self.rows):
                length = ends[i] - starts[i]
                code = hash_of(text + starts[i], length)
                key_numbers[i] = count
                for probe in range(<size_t>MOST_PROBES):
                    slot = table.at + 2 * (code + probe & slots - 1)
                    if slot[1] == 0:
                        slot[0], slot[1] = code, <uint32_t>i + 1
                        break
                    row = slot[1] - 1
                    if slot[0] == code and ends[row] - starts[row] == length:
                        if same_bytes(text + starts[row], text + starts[i], length):
                            key_numbers[i] = key_numbers[row]
                            break
                count += key_numbers[i] == count
                if count > most:
                    break
        return count if count <= most else 0


cdef class NameLinks:
    """The `earlier` row that each but the first is coded against. `distances` is the DIFF stream."""

    cdef Uint32s earlier
    cdef readonly bytes distances


cdef class BlockNames:
    """One or more NUL-terminated names, under 2 GiB. `types` and `repeats` are the TYPE and DUP streams."""

    cdef Uint32s row_of
    cdef readonly size_t count
    cdef readonly NameColumn whole
    cdef readonly bytes types, repeats

    def __cinit__(self, data):
        cdef bytes padded = b"".join((bytes(<int>MARGIN), data, bytes(<int>MARGIN)))
        cdef const uint8_t* text = padded
        cdef uint32_t at, end = <uint32_t>len(padded) - MARGIN, count = 0
        cdef size_t i
        with nogil:
            for at in range(<uint32_t>MARGIN, end):
                count += text[at] == 0
        cdef Uint32s starts = Uint32s(count), ends = Uint32s(count)
        with nogil:
            at = MARGIN
            for i in range(count):
                starts.at[i] = at
                ends.at[i] = <uint32_t>(<const uint8_t*>memchr(text + at, 0, end - at) - text)
                at = ends.at[i] + 1
        self.count, self.row_of = count, Uint32s(count)
        cdef size_t rows = NameColumn(padded, starts, ends, count).number_distinct(count, self.row_of.at)
        self.drop_repeats(starts.at, ends.at, rows)
        self.whole = NameColumn(padded, starts, ends, rows)
        self.whole.measure()

    cdef int drop_repeats(self, uint32_t* starts, uint32_t* ends, size_t rows) except -1:
        cdef Uint32s latest = Uint32s(rows), repeats = Uint32s(self.count - rows)
        self.types = PyBytes_FromStringAndSize(NULL, self.count)
        cdef uint8_t* types = self.types
        cdef uint32_t i, row, seen = 0
        with nogil:
            for i in range(<uint32_t>self.count):
                row = self.row_of.at[i]
                repeats.at[i - seen] = i - latest.at[row]  # Overwritten, unless this is a repeat.
                types[i] = DIFF if row == seen else DUP
                starts[seen], ends[seen] = starts[i], ends[i]
                seen += row == seen
                latest.at[row] = i
        self.repeats = repeats.to_bytes(self.count - rows)
        return 0

    def link(self):
        """Link each row to the name before it."""
        return self.link_keys(Uint32s(self.whole.rows), 1)

    def link_by(self, NameColumn key, size_t most):
        """Link each row to the latest name with the same `key`, if any. None if over `most` keys differ."""
        cdef Uint32s key_numbers = Uint32s(key.rows)
        return self.link_keys(key_numbers, most) if key.number_distinct(most, key_numbers.at) else None

    cdef NameLinks link_keys(self, Uint32s key_numbers, size_t most):
        cdef size_t rows = self.whole.rows
        cdef Uint32s latest = Uint32s(most), distances = Uint32s(rows)
        cdef NameLinks links = NameLinks()
        links.earlier = Uint32s(rows)
        cdef uint32_t i, row, key_number, partner, seen = 1, keys_seen = 1
        with nogil:
            for i in range(1, <uint32_t>self.count):
                row = self.row_of.at[i]
                key_number = key_numbers.at[row]
                partner = latest.at[key_number] if key_number < keys_seen else i - 1
                distances.at[seen], links.earlier.at[seen] = i - partner, self.row_of.at[partner]
                seen += row == seen
                keys_seen += key_number == keys_seen
                latest.at[key_number] = i
        links.distances = distances.to_bytes(rows)
        return links


@cython.final
cdef class PositionStreams:
    """The token streams of one position, by type, while they are written."""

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


def text_tokens(NameColumn column, NameLinks links, size_t rows, bint match):
    """The first `rows` as CHAR or STRING tokens, and with `match` a MATCH wherever one will do."""
    cdef uint8_t type = CHAR if column.longest == 1 else STRING
    cdef PositionStreams streams = PositionStreams({TYPE: rows, type: column.size + rows})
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


cdef bint has_leading_zero(NameColumn column, size_t rows) noexcept nogil:
    cdef size_t i
    for i in range(rows):
        if column.text[column.starts.at[i]] == c'0':
            return True
    return False


def number_tokens(NameColumn column, NameLinks links, size_t rows, bint match, bint delta):
    """DIGITS or DIGITS0 tokens, and MATCH and DELTA or DELTA0 wherever those are allowed and will do.

    A lone 0 is a DIGITS0, because htslib prints nothing for a DIGITS of 0.
    """
    cdef PositionStreams streams = PositionStreams(
        {TYPE: rows, DIGITS: 4 * rows, DIGITS0: 4 * rows, DZLEN: rows, DELTA: rows, DELTA0: rows}
    )
    cdef Uint32s values = Uint32s(rows), widths = Uint32s(rows)  # The width of a DIGITS is 0.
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
    cdef uint32_t counts[2][256]  # Two, so that repeats need not wait for one counter.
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
