"""The lines of a .crai as a table that can be searched (section 12). A large file has a million."""

from libc.stdint cimport int64_t, uint8_t, uint64_t

from seqcodecs._base.append cimport put, put64
from seqrecords._columns.containers cimport Keyed, OwnedBytes, Sorter, sort_key

from seqcodecs._base import CorruptFileError


cdef enum:
    MOST_DIGITS = 18
    MULTIPLE_REFERENCES = -2

cdef int64_t ANYWHERE = <int64_t>1 << 62


cdef struct Entry:
    int64_t ref_id
    int64_t start  # from 1
    int64_t span
    int64_t container_offset
    int64_t landmark
    int64_t slice_size


cdef inline bint is_blank(uint8_t byte) noexcept:
    return byte in b" \t\v\f"


cdef const uint8_t* read_entry(const uint8_t* at, Entry* entry) noexcept:
    """Gives the end of the line's numbers, or NULL. The NUL that ends a bytes object stops it."""
    cdef int64_t* fields = <int64_t*>entry
    cdef int64_t sign
    cdef size_t field, digits
    for field in range(sizeof(Entry) // sizeof(int64_t)):
        while is_blank(at[0]):
            at += 1
        sign, fields[field], digits = -1 if at[0] == c"-" else 1, 0, 0
        at += at[0] in b"+-"
        while c"0" <= at[0] <= c"9" and digits < MOST_DIGITS:
            fields[field], at, digits = 10 * fields[field] + sign * (at[0] - c"0"), at + 1, digits + 1
        if digits == 0 or at[0] > c" ":
            return NULL
    while is_blank(at[0]):
        at += 1
    if entry.ref_id < MULTIPLE_REFERENCES or min(entry.container_offset, entry.landmark, entry.slice_size) < 0:
        return NULL
    return at


cdef inline int64_t end_of(const Entry* entry) noexcept:
    # Some indexes have negative spans. Such a slice could reach anywhere.
    return entry.start - 1 + max(entry.span, 1) if entry.span >= 0 else ANYWHERE


cdef size_t count_below(Sorter sorter, uint64_t major, uint64_t minor) noexcept:
    cdef size_t middle, low = 0, high = sorter.count
    cdef const Keyed* item
    while low < high:
        middle = (low + high) >> 1
        item = sorter.items + middle
        if item.major < major or (item.major == major and item.minor < minor):
            low = middle + 1
        else:
            high = middle
    return low


cdef class IndexTable:
    """Gives entries as tuples of their six numbers."""

    cdef OwnedBytes table
    cdef const Entry* entries
    cdef Sorter by_position
    cdef Sorter by_container
    cdef OwnedBytes reach  # in the order of position, the furthest end so far on the contig

    def __cinit__(self, bytes text not None):
        cdef size_t i
        self.table, self.reach = OwnedBytes(), OwnedBytes()
        self.by_position, self.by_container = Sorter(), Sorter()
        self.parse(text)
        self.entries = <const Entry*>self.table.buffer.data
        for i in range(self.table.buffer.size // sizeof(Entry)):
            self.by_position.add(sort_key(self.entries[i].ref_id), sort_key(self.entries[i].start), i)
            self.by_container.add(self.entries[i].container_offset, 0, i)
        self.by_position.sort()
        self.by_container.sort()
        cdef const Keyed* items = self.by_position.items
        cdef int64_t reach = 0
        for i in range(self.by_position.count):
            if i == 0 or items[i].major != items[i - 1].major:
                reach = -ANYWHERE
            reach = max(reach, end_of(self.entries + items[i].value))
            put64(&self.reach.buffer, reach)

    cdef int parse(self, bytes text) except -1:
        cdef const uint8_t* first = text
        cdef const uint8_t* at = first
        cdef const uint8_t* end = first + len(text)
        cdef const uint8_t* after
        cdef Entry entry
        while at < end:
            if at[0] in b"\r\n":
                at += 1
                continue
            after = read_entry(at, &entry)
            if after == NULL or (after < end and after[0] not in b"\r\n"):
                number, line = len(text[:at - first].splitlines()) + 1, text[at - first:][:60].splitlines()[0]
                raise CorruptFileError(f"expected six integers, found {line!r}", place=f"line {number}")
            put(&self.table.buffer, &entry, sizeof(Entry))
            at = after
        return 0

    cdef tuple entry(self, size_t number):
        cdef const Entry* one = self.entries + number
        return one.ref_id, one.start, one.span, one.container_offset, one.landmark, one.slice_size

    def __iter__(self):
        return iter([self.entry(i) for i in range(self.by_position.count)])

    def on_contig(self, int64_t ref_id):
        cdef size_t first = count_below(self.by_position, sort_key(ref_id), 0)
        cdef size_t stop = count_below(self.by_position, sort_key(ref_id + 1), 0)
        return [self.entry(self.by_position.items[i].value) for i in range(first, stop)]

    def overlapping(self, int64_t ref_id, int64_t start, int64_t stop):
        """Long reads make the ends go up and down, so the search is on the furthest end so far."""
        cdef const Keyed* items = self.by_position.items
        cdef const int64_t* reach = <const int64_t*>self.reach.buffer.data
        cdef size_t first = count_below(self.by_position, sort_key(ref_id), 0)
        cdef size_t i = count_below(self.by_position, sort_key(ref_id), sort_key(min(stop, ANYWHERE) + 1))
        found = []
        while i > first and reach[i - 1] > start:
            i -= 1
            if end_of(self.entries + items[i].value) > start:
                found.append(self.entry(items[i].value))
        return found

    def in_container(self, int64_t offset):
        cdef size_t first = count_below(self.by_container, offset, 0), stop = count_below(self.by_container, offset, 1)
        return [self.entry(self.by_container.items[i].value) for i in range(first, stop)]

    def container_offsets(self):
        cdef const Keyed* items = self.by_container.items
        cdef size_t count = self.by_container.count
        return [items[i].major for i in range(count) if i == 0 or items[i].major != items[i - 1].major]

    def gaps(self, int64_t header_size):
        """The offsets of neighbouring containers that have more between them than one header, or nothing."""
        cdef const Keyed* items = self.by_container.items
        cdef const Entry* one
        cdef int64_t end = 0
        cdef size_t i
        found = []
        for i in range(1, self.by_container.count):
            one = self.entries + items[i - 1].value
            end = max(end, one.container_offset + one.landmark + one.slice_size)
            if items[i].major != items[i - 1].major:
                if not 0 < <int64_t>items[i].major - end <= header_size:
                    found.append((items[i - 1].major, items[i].major))
                end = 0
        return found
