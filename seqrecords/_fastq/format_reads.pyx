"""Columns into FASTQ text, with the reads of a pair side by side."""

from libc.stdint cimport uint8_t, uint16_t
from libc.string cimport memcmp

from seqcodecs._base.buffer cimport Buffer, buffer_append, buffer_free, buffer_push
from seqcodecs._base.simd cimport simd_level
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport (
    READ1,
    READ2,
    SECONDARY,
    SUPPLEMENTARY,
    Columns,
    has_qualities,
    name_length,
    name_of,
    seq_length,
    tags_length,
    tags_of,
)
from seqrecords._columns.containers cimport OwnedBytes
from seqrecords._columns.tags cimport find_tag
from seqrecords._fastq.text cimport LINE_BREAK, NO_MEMORY, OK, Status, put_read

from seqcodecs._base import UnrepresentableError


NO_NAMES = (b"", b"*")

cdef int level = simd_level()

cdef enum:
    LINK_SIZE = 8


cdef struct Apart:  # A read whose mate is not its neighbour. Its bytes: its name and link, its number, its text.
    size_t name_end
    size_t end
    size_t before[2]  # how much of `first` and of `second` comes before it


cdef inline int read_number(uint16_t flag) noexcept nogil:
    """1 or 2, or 0 for a read that is not one end of a pair."""
    flag &= READ1 | READ2
    return 1 if flag == READ1 else 2 if flag == READ2 else 0


cdef inline const uint8_t* link_of(const Columns* c, size_t row) noexcept nogil:
    """The LINK_SIZE bytes of the row's MATE_LINK, or NULL."""
    cdef const uint8_t* tag = find_tag(tags_of(c, row), tags_length(c, row), c"y", c"=")
    return tag + 8 if tag != NULL and tag[2] == c"B" and memcmp(tag + 3, b"I\2\0\0\0", 5) == 0 else NULL


cdef inline bint are_mates(const Columns* c, size_t row, size_t other) noexcept nogil:
    cdef size_t length = name_length(c, row)
    if not (
        other < c.count
        and read_number(c.flag[row]) + read_number(c.flag[other]) == 3
        and name_length(c, other) == length
        and memcmp(name_of(c, row), name_of(c, other), length) == 0
    ):
        return False
    cdef const uint8_t* link = link_of(c, row)
    cdef const uint8_t* other_link = link_of(c, other)
    if link == NULL or other_link == NULL:
        return link == other_link
    return memcmp(link, other_link, LINK_SIZE) == 0


cdef inline size_t next_primary(const Columns* c, size_t row) noexcept nogil:
    while row < c.count and c.flag[row] & (SECONDARY | SUPPLEMENTARY):
        row += 1
    return row


cdef inline int append(Buffer* target, const uint8_t* data, size_t size) except -1:
    if not buffer_append(target, data, size):
        raise MemoryError
    return 0


cdef class FastqBatch:
    """The reads of a batch as text, as they were sequenced.

    Mates that are neighbours are in `first` and `second`, or with `split` false both in `first`. Unpaired
    reads are in `first` too, or with `split` in `unpaired`. The other reads are held back for `rejoin`.
    """

    cdef readonly OwnedBytes first, second, unpaired
    cdef readonly size_t pair_count, unpaired_count, secondary_count, unscored_count, namesake_count
    cdef bint split
    cdef Buffer apart
    cdef Buffer apart_bytes
    cdef size_t row

    def __cinit__(self, Batch batch not None, bint split):
        cdef const Columns* c = &batch.c
        cdef size_t estimate = c.names.size + 2 * c.seqs.size + 6 * c.count
        cdef Status status
        self.split = split
        self.first = OwnedBytes(estimate >> 1 if split else estimate)
        self.second = OwnedBytes(estimate >> 1 if split else 0)
        self.unpaired = OwnedBytes()
        cdef Buffer* first = &self.first.buffer
        cdef Buffer* second = &self.second.buffer if split else first
        cdef Buffer* unpaired = &self.unpaired.buffer if split else first
        with nogil:
            status = self.fill(c, first, second, unpaired)
        if status != OK:
            raise self.error(status, c)

    def __dealloc__(self):
        buffer_free(&self.apart)
        buffer_free(&self.apart_bytes)

    cdef inline Status put(self, Buffer* text, const Columns* c, size_t row) noexcept nogil:
        self.row = row
        self.secondary_count -= 1
        self.unscored_count += seq_length(c, row) != 0 and not has_qualities(c, row)
        return put_read(text, c, row, level)

    cdef Status fill(self, const Columns* c, Buffer* first, Buffer* second, Buffer* unpaired) noexcept nogil:
        cdef size_t other, row = next_primary(c, 0)
        cdef Status status = OK
        self.secondary_count = c.count
        while row < c.count and status == OK:
            other = next_primary(c, row + 1)
            if read_number(c.flag[row]) == 0:
                self.unpaired_count += 1
                status = self.put(unpaired, c, row)
            elif are_mates(c, row, other):
                self.pair_count += 1
                status = self.put(first, c, row if c.flag[row] & READ1 else other)
                if status == OK:
                    status = self.put(second, c, other if c.flag[row] & READ1 else row)
                other = next_primary(c, other + 1)
            else:
                status = self.hold_back(c, row, first.size, second.size if self.split else 0)
            row = other
        return status

    cdef Status hold_back(self, const Columns* c, size_t row, size_t first, size_t second) noexcept nogil:
        cdef Buffer* held = &self.apart_bytes
        cdef const uint8_t* link = link_of(c, row)
        cdef Apart read
        if not (
            buffer_append(held, name_of(c, row), name_length(c, row))
            and (link == NULL or buffer_append(held, link, LINK_SIZE))
            and buffer_push(held, read_number(c.flag[row]))
        ):
            return NO_MEMORY
        read.name_end, read.before[0], read.before[1] = held.size - 1, first, second
        cdef Status status = self.put(held, c, row)
        read.end = held.size
        return status if buffer_append(&self.apart, &read, sizeof(Apart)) else NO_MEMORY

    def rejoin(self, dict waiting not None, list set_aside not None):
        """Join each read that was held back to its mate in `waiting`, or leave it there under its name.

        A pair goes where its later read came, so the order does not depend on the batches. Reads that have
        no name, or the name and number of one that waits, go to `set_aside` as (name, read). A read is its
        number, in one byte, and its text. Returns the growth in bytes of the reads that wait.
        """
        cdef const Apart* reads = <const Apart*>self.apart.data
        cdef const uint8_t* data = self.apart_bytes.data
        cdef size_t i, size, start = 0
        cdef Py_ssize_t growth = 0
        cdef const uint8_t* read
        cdef bytes name, mate
        cdef Splice splice = None
        for i in range(self.apart.size // sizeof(Apart)):
            name = data[start:reads[i].name_end]
            read, size, start = data + reads[i].name_end, reads[i].end - reads[i].name_end, reads[i].end
            mate = waiting.get(name)
            if mate is not None and (<const uint8_t*>mate)[0] != read[0]:
                del waiting[name]
                if splice is None:
                    splice = Splice(self)
                splice.catch_up(reads[i].before)
                if read[0] == 1:
                    splice.add_pair(read, size, mate, len(mate))
                else:
                    splice.add_pair(mate, len(mate), read, size)
                self.pair_count += 1
                growth -= len(mate)
                continue
            if mate is None and (len(name) > 1 or name not in NO_NAMES):
                waiting[name] = read[:size]
            else:
                set_aside.append((name, read[:size]))
                self.namesake_count += mate is not None
            growth += size
        if splice is not None:
            splice.catch_up([self.first.buffer.size, self.second.buffer.size])
            self.first, self.second = splice.first, splice.second
        buffer_free(&self.apart)
        return growth

    cdef object error(self, Status status, const Columns* c):
        if status == NO_MEMORY:
            return MemoryError()
        name = name_of(c, self.row)[:min(name_length(c, self.row), <size_t>254)]
        cause = "QNAME or a comment has a line break" if status == LINE_BREAK else "QUAL has a value above 93"
        return UnrepresentableError(
            f"{cause}, which FASTQ cannot hold",
            remedy="Correct that record.",
            place=f"record '{name.decode('utf-8', 'backslashreplace')}'",
        )


cdef class Splice:
    """Copies the texts of a FastqBatch, with further pairs put in between."""

    cdef FastqBatch source
    cdef OwnedBytes first, second
    cdef size_t copied[2]

    def __cinit__(self, FastqBatch source not None):
        cdef size_t held = source.apart_bytes.size
        self.source = source
        self.first = OwnedBytes(source.first.buffer.size + (held >> 1 if source.split else held))
        self.second = OwnedBytes(source.second.buffer.size + (held >> 1 if source.split else 0))

    cdef int catch_up(self, const size_t* ends) except -1:
        append(&self.first.buffer, self.source.first.buffer.data + self.copied[0], ends[0] - self.copied[0])
        append(&self.second.buffer, self.source.second.buffer.data + self.copied[1], ends[1] - self.copied[1])
        self.copied[0], self.copied[1] = ends[0], ends[1]
        return 0

    cdef int add_pair(
        self, const uint8_t* one, size_t one_size, const uint8_t* two, size_t two_size
    ) except -1:
        append(&self.first.buffer, one + 1, one_size - 1)
        return append(&self.second.buffer if self.source.split else &self.first.buffer, two + 1, two_size - 1)
