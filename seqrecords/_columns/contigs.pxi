"""The @SQ lines of a header as tables. A metagenome has a million, so only the odd ones reach Python."""

from cpython.unicode cimport PyUnicode_DecodeASCII
from libc.stdint cimport INT32_MAX, int64_t, uint8_t
from libc.string cimport memchr, memcmp, memcpy, memset

from seqcodecs._base.append cimport extend, put, put64, put8
from seqcodecs._base.buffer cimport SLACK, buffer_to_bytes, store32
from seqrecords._columns.interner cimport Interner, entry_of


cdef enum:
    MOST_DIGITS = 18
    NOT_HEX = 0xFF

cdef const char* HEX_DIGITS = "0123456789abcdef"
cdef uint8_t[256] HEX_VALUES
cdef uint8_t[DIGEST_SIZE] NO_DIGEST
memset(NO_DIGEST, 0, DIGEST_SIZE)
memset(HEX_VALUES, NOT_HEX, 256)
for _digit in range(16):
    HEX_VALUES[<uint8_t>HEX_DIGITS[_digit]] = HEX_VALUES[ord(f"{_digit:X}")] = _digit


cdef struct Line:  # An @SQ line.
    size_t start
    size_t stop
    bint can_take_md5  # by adding it at the end


cdef struct Fields:
    const uint8_t* name
    size_t name_size
    int64_t length
    const uint8_t* md5
    size_t md5_size


cdef bint read_plain_line(const uint8_t* at, const uint8_t* end, Fields* fields) noexcept:
    """True for an @SQ line that no reader or writer finds fault with: printable, and with one SN and one LN."""
    cdef const uint8_t* stop
    cdef uint8_t is_printable = True
    cdef size_t i
    if end - at < 4 or memcmp(at, b"@SQ\t", 4) != 0:
        return False
    for i in range(<size_t>(end - at)):
        is_printable &= (<uint8_t>(at[i] - c" ") < 95) | (at[i] == c"\t")
    memset(fields, 0, sizeof(Fields))
    at += 4
    while is_printable and at <= end:
        stop = <const uint8_t*>memchr(at, c"\t", end - at)
        stop = end if stop == NULL else stop
        if stop - at < 3 or at[2] != c":":
            return False
        if at[0] == c"S" and at[1] == c"N":
            fields.name, fields.name_size = at + 3, stop - at - 3
        elif at[0] == c"M" and at[1] == c"5":
            fields.md5, fields.md5_size = at + 3, stop - at - 3
        elif at[0] == c"L" and at[1] == c"N":
            if fields.length or not read_length(at + 3, stop, &fields.length):
                return False
        at = stop + 1
    return fields.name_size != 0 and fields.length != 0


cdef bint read_length(const uint8_t* at, const uint8_t* end, int64_t* length) noexcept:
    cdef bint fits = end - at <= MOST_DIGITS
    while fits and at < end and c"0" <= at[0] <= c"9":
        length[0], at = 10 * length[0] + (at[0] - c"0"), at + 1
    return at == end and length[0] != 0


cdef bint read_digest(const uint8_t* text, size_t size, uint8_t* digest) noexcept:
    """False, with zeros, if it is no digest."""
    cdef uint8_t high, low, seen = 0 if size == 2 * DIGEST_SIZE else NOT_HEX
    cdef size_t i
    for i in range(0 if seen else <size_t>DIGEST_SIZE):
        high, low = HEX_VALUES[text[2 * i]], HEX_VALUES[text[2 * i + 1]]
        digest[i], seen = high << 4 | low, seen | high | low
    if seen == NOT_HEX:
        memset(digest, 0, DIGEST_SIZE)
    return seen != NOT_HEX


cdef class Contigs:
    """Reads the text of a header.

    `other_lines` has the number and the text of every line but the plain @SQ lines. `read_odd_line` gets each
    of those, and gives (name, length, M5) if it is an @SQ line. `declared_twice` gives the error for that.
    """

    cdef readonly tuple names
    cdef readonly tuple lengths
    cdef readonly list other_lines
    cdef bytes text
    cdef bytes md5s
    cdef bytes has_md5
    cdef OwnedBytes lines
    cdef OwnedInterner encoded_names
    cdef tuple table

    def __cinit__(self, str text not None, read_odd_line, declared_twice):
        self.text, self.lines, self.other_lines = text.encode("utf-8", "surrogatepass"), OwnedBytes(), []
        cdef OwnedBytes md5s = OwnedBytes(), has_md5 = OwnedBytes()
        cdef const uint8_t* data = self.text
        cdef const uint8_t* newline
        cdef size_t number = 0, size = len(self.text)
        cdef Line line = Line(0, 0, False)
        cdef Fields fields
        cdef list names = [], lengths = []
        self.encoded_names = OwnedInterner()
        while line.start < size:
            newline = <const uint8_t*>memchr(data + line.start, c"\n", size - line.start)
            line.stop, number = size if newline == NULL else newline - data, number + 1
            if read_plain_line(data + line.start, data + line.stop, &fields):
                name, length = PyUnicode_DecodeASCII(<const char*>fields.name, fields.name_size, NULL), fields.length
                line.can_take_md5 = fields.md5 == NULL
            else:
                self.other_lines.append((number, self.text_of(line)))
                name, length, md5 = read_odd_line(number, self.text_of(line)) or (None, 0, "")
                encoded, md5 = (name or "").encode("utf-8", "surrogateescape"), md5.encode("ascii", "replace")
                fields.name, fields.name_size = <bytes>encoded, len(encoded)
                fields.md5, fields.md5_size, line.can_take_md5 = <bytes>md5, len(md5), False
            if name is not None:
                if self.encoded_names.add(fields.name, fields.name_size) != len(names):
                    raise declared_twice(number, name)
                names.append(name)
                lengths.append(length)
                put(&self.lines.buffer, &line, sizeof(Line))
                put8(&has_md5.buffer, read_digest(fields.md5, fields.md5_size, extend(&md5s.buffer, DIGEST_SIZE)))
            line.start = line.stop + 1
        self.names, self.lengths = tuple(names), tuple(lengths)
        self.md5s, self.has_md5 = buffer_to_bytes(&md5s.buffer), buffer_to_bytes(&has_md5.buffer)

    cdef str text_of(self, Line line):
        return self.text[line.start:line.stop].decode("utf-8", "surrogatepass")

    def line(self, size_t ref_id):
        if ref_id >= <size_t>len(self.names):
            raise IndexError(ref_id)
        return self.text_of((<const Line*>self.lines.buffer.data)[ref_id])

    def md5s_with(self, bytes others not None):
        """16 bytes for each contig, and a byte that says whether they are known.

        `others` is empty, or has 16 bytes for each too. Those that are not zeros take the place of M5.
        """
        if not others:
            return self.md5s, self.has_md5
        self.check_size(others)
        md5s, has_md5 = bytearray(self.md5s), bytearray(self.has_md5)
        cdef const uint8_t* other = others
        cdef size_t i
        for i in range(<size_t>len(self.names)):
            if memcmp(other + DIGEST_SIZE * i, NO_DIGEST, DIGEST_SIZE) != 0:
                memcpy(<char*>md5s + DIGEST_SIZE * i, other + DIGEST_SIZE * i, DIGEST_SIZE)
                has_md5[i] = True
        return bytes(md5s), bytes(has_md5)

    def text_with_md5s(self, bytes md5s not None, edit):
        """With M5 set to each digest that is not zeros. `edit(line, md5)` does that to an odd line."""
        self.check_size(md5s)
        cdef OwnedBytes text = OwnedBytes()
        cdef const uint8_t* data = self.text
        cdef const uint8_t* digest
        cdef bytes edited
        cdef Line line
        cdef size_t ref_id, i, done = 0
        for ref_id in range(<size_t>len(self.names)):
            line, digest = (<const Line*>self.lines.buffer.data)[ref_id], <const uint8_t*>md5s + DIGEST_SIZE * ref_id
            if memcmp(digest, NO_DIGEST, DIGEST_SIZE) == 0:
                continue
            if line.can_take_md5:
                put(&text.buffer, data + done, line.stop - done)
                put(&text.buffer, b"\tM5:", 4)
                for i in range(<size_t>DIGEST_SIZE):
                    put8(&text.buffer, HEX_DIGITS[digest[i] >> 4])
                    put8(&text.buffer, HEX_DIGITS[digest[i] & 15])
            else:
                edited = edit(self.text_of(line), digest[:DIGEST_SIZE].hex()).encode("utf-8", "surrogatepass")
                put(&text.buffer, data + done, line.start - done)
                put(&text.buffer, <const char*>edited, len(edited))
            done = line.stop
        put(&text.buffer, data + done, len(self.text) - done)
        return buffer_to_bytes(&text.buffer).decode("utf-8", "surrogatepass")

    cdef int check_size(self, bytes md5s) except -1:
        if len(md5s) != DIGEST_SIZE * len(self.names):
            raise ValueError(f"{len(md5s)} bytes are not the digests of {len(self.names)} contigs")
        return 0

    def name_table(self):
        """For kernels: the names, joined and padded, and their offsets as 64-bit integers."""
        if self.table is not None:
            return self.table
        cdef OwnedBytes joined = OwnedBytes(), offsets = OwnedBytes()
        cdef const Interner* names = &self.encoded_names.table
        for ref_id in range(names.count):
            put64(&offsets.buffer, entry_of(names, ref_id).start)
        put64(&offsets.buffer, names.text.size)
        put(&joined.buffer, names.text.data, names.text.size)
        memset(extend(&joined.buffer, SLACK), 0, SLACK)
        self.table = buffer_to_bytes(&joined.buffer), buffer_to_bytes(&offsets.buffer)
        return self.table

    def as_in_bam(self):
        """The list that follows the text of a BAM header, with its count (SAM specification, 4.2)."""
        cdef bytes joined, table
        joined, table = self.name_table()
        cdef const int64_t* offsets = <const int64_t*><const char*>table
        cdef OwnedBytes out = OwnedBytes()
        cdef size_t i, size
        store32(extend(&out.buffer, 4), len(self.names))
        for i in range(<size_t>len(self.names)):
            size = offsets[i + 1] - offsets[i]
            store32(extend(&out.buffer, 4), size + 1)
            put(&out.buffer, <const char*>joined + offsets[i], size)
            put8(&out.buffer, 0)
            store32(extend(&out.buffer, 4), min(<int64_t>self.lengths[i], <int64_t>INT32_MAX))
        return buffer_to_bytes(&out.buffer)
