"""A .fai as a table, and the reading of many short contigs at once. A metagenome has a million of them."""

from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memchr, memcmp, memcpy

from seqcodecs._base.append cimport put, put64, reserve
from seqrecords._columns.containers cimport OwnedBytes, OwnedInterner


cdef enum:
    MOST_DIGITS = 18
    SHORT_CONTIG = 1 << 18  # bases
    MOST_BASES = 1 << 25  # of the contigs that are read in one call
    MOST_TITLE = 1 << 10
    MOST_BLANKS = 1 << 6  # after a contig
    MOST_SKIPPED = 1 << 14  # bytes between two contigs that one read takes
    MOST_READ = 1 << 19


cdef struct Layout:  # The numbers in a line of a .fai.
    int64_t length
    int64_t offset
    int64_t line_bases
    int64_t line_width


cdef struct Wanted:
    int64_t ref_id
    const uint8_t* name
    size_t name_size
    Layout layout
    int64_t start  # the range of the file that holds it, its title and the start of the next
    int64_t stop


cdef class Fai:
    """Of lines that have the same name, the first counts."""

    cdef OwnedInterner names
    cdef OwnedBytes layouts  # by the number of a name

    def __len__(self):
        return self.names.table.count

    def __iter__(self):
        return iter([name.decode("utf-8", "surrogateescape") for name in self.names.keys()])

    def layout(self, str name not None):
        """(length, offset, bases in a line, bytes in a line), or None."""
        cdef bytes text = name.encode("utf-8", "surrogateescape")
        cdef int32_t number = self.names.find(text, len(text))
        if number < 0:
            return None
        cdef Layout found = (<const Layout*>self.layouts.buffer.data)[number]
        return found.length, found.offset, found.line_bases, found.line_width

    def read_short(self, read_at, header, list ref_ids):
        """Those of a header's contigs that are short, have its length, and lie in the text as the index says."""
        names, offsets = header._name_table
        cdef OwnedBytes table = self._short_ones(names, offsets, header.lengths, ref_ids)
        cdef const Wanted* wanted = <const Wanted*>table.buffer.data
        cdef size_t first = 0, stop, count = table.buffer.size // sizeof(Wanted)
        cdef ShortContigs found = ShortContigs(sum([wanted[stop].layout.length for stop in range(count)]))
        while first < count:
            stop = first + 1
            while stop < count and follows_closely(wanted + stop - 1, wanted + stop, wanted[first].start):
                stop += 1
            size = wanted[stop - 1].stop - wanted[first].start
            found.take(wanted + first, stop - first, read_at(wanted[first].start, size))
            first = stop
        return found

    cdef OwnedBytes _short_ones(self, bytes names, bytes name_offsets, tuple lengths, list ref_ids):
        cdef const int64_t* offsets = <const int64_t*><const char*>name_offsets
        cdef OwnedBytes table = OwnedBytes()
        cdef Wanted one
        cdef int64_t last, total = 0
        cdef int32_t number
        for one.ref_id in ref_ids:
            if not 0 <= one.ref_id < len(lengths):
                raise IndexError(one.ref_id)
            one.name = <const uint8_t*>names + offsets[one.ref_id]
            one.name_size = offsets[one.ref_id + 1] - offsets[one.ref_id]
            number = self.names.find(one.name, one.name_size)
            if number < 0:
                continue
            one.layout = (<const Layout*>self.layouts.buffer.data)[number]
            last = one.layout.length - 1
            if not 0 <= last < min(<int64_t>SHORT_CONTIG, MOST_BASES - total) or lengths[one.ref_id] != last + 1:
                continue
            if one.layout.line_width > one.layout.line_bases + 2:  # More than CR and LF is not worth a quick path.
                continue
            one.start = max(one.layout.offset - MOST_TITLE, 0)
            one.stop = end_of(&one.layout) + MOST_BLANKS
            put(&table.buffer, &one, sizeof(Wanted))
            total += one.layout.length
        return table


cdef inline int64_t end_of(const Layout* layout) noexcept nogil:
    cdef int64_t last = layout.length - 1
    return layout.offset + last // layout.line_bases * layout.line_width + last % layout.line_bases + 1


cdef inline bint follows_closely(const Wanted* before, const Wanted* one, int64_t start) noexcept:
    return (
        before.start <= one.start <= before.stop + MOST_SKIPPED and before.stop <= one.stop <= start + MOST_READ
    )


cdef bint has_title(const Wanted* one, const uint8_t* text, size_t size) noexcept nogil:
    """`text` is all that was read before the first base."""
    if size == 0 or text[size - 1] != c"\n":
        return False
    cdef size_t start = size - 1
    while start and text[start - 1] != c"\n":
        start -= 1
    return (
        (start > 0 or one.start == 0) and text[start] == c">" and size - start > one.name_size + 1
        and memcmp(text + start + 1, one.name, one.name_size) == 0 and is_space(text[start + 1 + one.name_size])
    )


cdef bint ends_here(const uint8_t* text, size_t size) noexcept nogil:
    """Whether blanks lead to another title, or to the end of the file."""
    cdef size_t at = 0
    while at < size and is_space(text[at]):
        at += 1
    return text[at] == c">" if at < size else size < MOST_BLANKS


cdef class ShortContigs:
    """The bases of several contigs, end to end."""

    cdef OwnedBytes bases
    cdef OwnedBytes bounds
    cdef OwnedBytes ref_ids
    cdef size_t count

    def __cinit__(self, size_t size=0):
        self.bases, self.bounds, self.ref_ids = OwnedBytes(size), OwnedBytes(), OwnedBytes()
        put64(&self.bounds.buffer, 0)

    cdef int take(self, const Wanted* wanted, size_t count, bytes chunk) except -1:
        cdef const uint8_t* text = chunk
        cdef int64_t size = len(chunk)
        cdef size_t i
        with nogil:
            for i in range(count):
                self.take_one(wanted + i, text + (wanted[i].start - wanted.start), wanted.start + size)
        return 0

    cdef int take_one(self, const Wanted* one, const uint8_t* text, int64_t available) except -1 nogil:
        """`text` begins at its start, and goes on up to the offset `available`."""
        cdef const Layout* layout = &one.layout
        cdef int64_t end = end_of(layout)
        reserve(&self.bases.buffer, layout.length)
        if (
            end <= available
            and has_title(one, text, layout.offset - one.start)
            and ends_here(text + (end - one.start), min(one.stop, available) - end)
            and read_even_lines(
                text + (layout.offset - one.start), end - layout.offset, layout.line_bases, layout.line_bases,
                layout.line_width - layout.line_bases, self.bases.buffer.data + self.bases.buffer.size,
                layout.length, True,
            )
        ):
            self.bases.buffer.size += layout.length
            put64(&self.bounds.buffer, self.bases.buffer.size)
            put64(&self.ref_ids.buffer, one.ref_id)
            self.count += 1
        return 0

    cdef bytes digests(self):
        return md5_of_joined(self.bases.buffer.data, <const int64_t*>self.bounds.buffer.data, self.count)

    def store_md5s(self, bytearray md5s not None):
        """Put each digest at its reference id. Gives those ids."""
        cdef const int64_t* ref_ids = <const int64_t*>self.ref_ids.buffer.data
        cdef bytes digests = self.digests()
        cdef size_t i
        for i in range(self.count):
            if DIGEST_SIZE * ref_ids[i] + DIGEST_SIZE > len(md5s):
                raise IndexError(ref_ids[i])
            memcpy(<char*>md5s + DIGEST_SIZE * ref_ids[i], <const char*>digests + DIGEST_SIZE * i, DIGEST_SIZE)
        return [ref_ids[i] for i in range(self.count)]

    def by_id(self):
        """The bases and the digest of each contig, by reference id."""
        cdef const int64_t* ref_ids = <const int64_t*>self.ref_ids.buffer.data
        cdef const int64_t* bounds = <const int64_t*>self.bounds.buffer.data
        cdef bytes digests = self.digests()
        cdef size_t i
        found = {}
        for i in range(self.count):
            bases = (<const char*>self.bases.buffer.data)[bounds[i]:bounds[i + 1]]
            found[ref_ids[i]] = bases, digests[DIGEST_SIZE * i:DIGEST_SIZE * i + DIGEST_SIZE]
        return found

    def held(self, bytes md5s not None, bytes has_md5 not None):
        """The HeldSpan, by reference id, of each contig whose digest is in `md5s`, or of which none is known."""
        cdef const int64_t* ref_ids = <const int64_t*>self.ref_ids.buffer.data
        cdef const int64_t* bounds = <const int64_t*>self.bounds.buffer.data
        cdef bytes digests = self.digests()
        cdef PackedBases bases = PackedBases(self.bases.buffer.size)
        cdef size_t i
        with nogil:
            pack(&bases.packed, self.bases.buffer.data, self.bases.buffer.size)
        spans = {}
        for i in range(self.count):
            if ref_ids[i] >= min(len(has_md5), len(md5s) // DIGEST_SIZE):
                raise IndexError(ref_ids[i])
            if not (<const char*>has_md5)[ref_ids[i]] or not memcmp(
                <const char*>md5s + DIGEST_SIZE * ref_ids[i], <const char*>digests + DIGEST_SIZE * i, DIGEST_SIZE
            ):
                ref_id, length = <object>ref_ids[i], <object>(bounds[i + 1] - bounds[i])
                spans[ref_id] = (ref_id, 0, length, length, bases, bounds[i])
        return spans


def parse_fai(bytes text not None):
    """None if it lists no contig, or if a line cannot be understood."""
    cdef Fai fai = Fai()
    cdef const uint8_t* at = text
    cdef const uint8_t* end = at + len(text)
    cdef const uint8_t* tab
    cdef Layout layout
    cdef size_t number
    fai.names, fai.layouts = OwnedInterner(), OwnedBytes()
    while at < end:
        if at[0] in b"\r\n":
            at += 1
            continue
        tab = <const uint8_t*>memchr(at, c"\t", end - at)
        if tab == NULL or memchr(at, c"\n", tab - at) != NULL:
            return None
        number = fai.names.add(at, tab - at)
        at = tab
        layout.length = take_number(&at)
        layout.offset = take_number(&at)
        layout.line_bases = take_number(&at)
        layout.line_width = take_number(&at)
        if not is_possible(&layout) or (at < end and at[0] not in b"\r\n"):
            return None
        if number * sizeof(Layout) == fai.layouts.buffer.size:
            put(&fai.layouts.buffer, &layout, sizeof(Layout))
    return fai or None


cdef int64_t take_number(const uint8_t** cursor) noexcept:
    """A tab and a number, or -1. The NUL that ends a bytes object stops it."""
    cdef const uint8_t* at = cursor[0]
    cdef int64_t value = 0
    cdef int digits = 0
    if at[0] != c"\t":
        return -1
    at += 1
    while c"0" <= at[0] <= c"9" and digits < MOST_DIGITS:
        value, digits, at = 10 * value + (at[0] - c"0"), digits + 1, at + 1
    while at[0] == c" ":
        at += 1
    cursor[0] = at
    return value if digits else -1


cdef bint is_possible(const Layout* layout) noexcept:
    return (
        min(layout.length, layout.offset, layout.line_bases) >= 0 and layout.line_width >= layout.line_bases
        and (layout.line_bases > 0 or layout.length == 0)
    )
