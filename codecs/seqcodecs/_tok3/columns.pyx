"""The names of a block, cut into columns for the tok3 encoder. A row is a name that is not a repeat."""

from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memchr

from seqcodecs._base.buffer cimport load64
from seqcodecs._tok3.token_types cimport DIFF, DUP


cdef enum:
    MOST_PROBES = 32  # Text that collides more often counts as new, which costs only space.

cdef uint64_t EVERY_BYTE = 0x0101010101010101ULL
cdef uint64_t MIXER = 0x9E3779B97F4A7C15ULL


cdef inline uint32_t hash_of(const uint8_t* text, size_t length) noexcept nogil:
    cdef uint64_t state = length
    while length >= 8:
        state = (state ^ state >> 29 ^ load64(text)) * MIXER
        text, length = text + 8, length - 8
    state = (state ^ state >> 29 ^ load64(text) & ((1ULL << 8 * length) - 1)) * MIXER
    return <uint32_t>((state ^ state >> 32) * MIXER >> 32)


cdef inline uint32_t digits_before(const uint8_t* end) noexcept nogil:
    """At most 8."""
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


cdef class Numbers:
    """Zeroed memory for 32-bit numbers."""

    def __cinit__(self, size_t count):
        self.at = <uint32_t*>calloc(count + 1, sizeof(uint32_t))
        if self.at == NULL:
            raise MemoryError

    def __dealloc__(self):
        free(self.at)

    cdef bytes to_bytes(self, size_t count):
        return PyBytes_FromStringAndSize(<char*>self.at, sizeof(uint32_t) * count)


cdef class Column:
    """A stretch of each row: `size` bytes in all, in `filled` of its `rows`.

    A cut is made from the right, and gives the part before it and the part after it.
    """

    def __cinit__(self, bytes owner, Numbers starts, Numbers ends, size_t rows):
        self.owner, self.starts, self.ends, self.rows = owner, starts, ends, rows
        self.text = owner
        self.measure()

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

    cdef tuple cut_at(self, Numbers cuts):
        before = Column(self.owner, self.starts, cuts, self.rows)
        return before, Column(self.owner, cuts, self.ends, self.rows)

    def cut_bytes(self, uint32_t count):
        cdef Numbers cuts = Numbers(self.rows)
        cdef const uint32_t* starts = self.starts.at
        cdef const uint32_t* ends = self.ends.at
        cdef size_t i
        for i in range(self.rows):
            cuts.at[i] = ends[i] - min(count, ends[i] - starts[i])
        return self.cut_at(cuts)

    def cut_number(self):
        cdef Numbers cuts = Numbers(self.rows)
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
        cdef Numbers cuts = Numbers(self.rows)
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

    cdef size_t group(self, size_t most, uint32_t* groups) except? 0:
        """Number the distinct texts in order of appearance. Returns their count, or 0 if over `most`."""
        cdef size_t slots = <size_t>2 << int(most).bit_length()
        cdef Numbers table = Numbers(2 * slots)  # a hash, and one more than a row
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
                groups[i] = count
                for probe in range(<size_t>MOST_PROBES):
                    slot = table.at + 2 * (code + probe & slots - 1)
                    if slot[1] == 0:
                        slot[0], slot[1] = code, <uint32_t>i + 1
                        break
                    row = slot[1] - 1
                    if slot[0] == code and ends[row] - starts[row] == length:
                        if same_bytes(text + starts[row], text + starts[i], length):
                            groups[i] = groups[row]
                            break
                count += groups[i] == count
                if count > most:
                    break
        return count if count <= most else 0


cdef class Links:
    """The `earlier` row that each but the first is coded against. `distances` is the DIFF stream."""


cdef class Names:
    """One or more NUL-terminated names, under 2 GiB. `types` and `repeats` are the TYPE and DUP streams."""

    cdef Numbers row_of
    cdef readonly size_t count
    cdef readonly Column whole
    cdef readonly bytes types, repeats

    def __cinit__(self, data):
        cdef bytes padded = b"".join((bytes(<int>MARGIN), data, bytes(<int>MARGIN)))
        cdef const uint8_t* text = padded
        cdef uint32_t at, end = <uint32_t>len(padded) - MARGIN, count = 0
        cdef size_t i
        with nogil:
            for at in range(<uint32_t>MARGIN, end):
                count += text[at] == 0
        cdef Numbers starts = Numbers(count), ends = Numbers(count)
        with nogil:
            at = MARGIN
            for i in range(count):
                starts.at[i] = at
                ends.at[i] = <uint32_t>(<const uint8_t*>memchr(text + at, 0, end - at) - text)
                at = ends.at[i] + 1
        self.count, self.row_of = count, Numbers(count)
        cdef size_t rows = Column(padded, starts, ends, count).group(count, self.row_of.at)
        self.drop_repeats(starts.at, ends.at, rows)
        self.whole = Column(padded, starts, ends, rows)

    cdef int drop_repeats(self, uint32_t* starts, uint32_t* ends, size_t rows) except -1:
        cdef Numbers latest = Numbers(rows), repeats = Numbers(self.count - rows)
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
        return self.link_groups(Numbers(self.whole.rows), 1)

    def link_by(self, Column key, size_t most):
        """Link each row to the latest name with the same `key`, if any. None if over `most` keys differ."""
        cdef Numbers groups = Numbers(key.rows)
        return self.link_groups(groups, most) if key.group(most, groups.at) else None

    cdef Links link_groups(self, Numbers groups, size_t most):
        cdef size_t rows = self.whole.rows
        cdef Numbers latest = Numbers(most), distances = Numbers(rows)
        cdef Links links = Links()
        links.earlier = Numbers(rows)
        cdef uint32_t i, row, group, partner, seen = 1, groups_seen = 1
        with nogil:
            for i in range(1, <uint32_t>self.count):
                row = self.row_of.at[i]
                group = groups.at[row]
                partner = latest.at[group] if group < groups_seen else i - 1
                distances.at[seen], links.earlier.at[seen] = i - partner, self.row_of.at[partner]
                seen += row == seen
                groups_seen += group == groups_seen
                latest.at[group] = i
        links.distances = distances.to_bytes(rows)
        return links
