"""Marks the rows of a batch that pass a filter, by flags, names, tags or position: a byte for each, 1 or 0."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t
from libc.stdlib cimport calloc, free
from libc.string cimport strlen

from seqcodecs._base.decimal cimport MAX_DIGITS, put_decimal
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport Columns, covered_end, name_length, name_of, tags_length, tags_of
from seqrecords._columns.containers cimport OwnedInterner
from seqrecords._columns.tags cimport find_tag, is_integer, load_integer
from seqrecords._query.name_hash cimport wang, x31

from weakref import WeakKeyDictionary


# The longest_cover of each batch that is still in use. A cached batch serves many queries.
_longest_covers = WeakKeyDictionary()


cdef struct Rows:
    size_t start
    size_t stop


def flag_mask(Batch batch not None, uint16_t require, uint16_t exclude, int min_mapq):
    cdef bytearray mask = bytearray(batch.c.count)
    cdef char* passes = mask
    cdef const uint16_t* flag = batch.c.flag
    cdef const uint8_t* mapq = batch.c.mapq
    cdef size_t row
    with nogil:
        for row in range(batch.c.count):
            passes[row] = (flag[row] & require == require) & (flag[row] & exclude == 0) & (mapq[row] >= min_mapq)
    return mask


def name_mask(Batch batch not None, OwnedInterner names not None, bint negated):
    cdef bytearray mask = bytearray(batch.c.count)
    cdef char* passes = mask
    cdef size_t row
    with nogil:
        for row in range(batch.c.count):
            passes[row] = (names.find(name_of(&batch.c, row), name_length(&batch.c, row)) >= 0) != negated
    return mask


def tag_mask(Batch batch not None, bytes tag, OwnedInterner values not None, bint negated, bint if_missing):
    cdef bytearray mask = bytearray(batch.c.count)
    cdef char* passes = mask
    cdef uint8_t first = tag[0], second = tag[1]
    cdef const uint8_t* found
    cdef size_t row
    with nogil:
        for row in range(batch.c.count):
            found = find_tag(tags_of(&batch.c, row), tags_length(&batch.c, row), first, second)
            passes[row] = if_missing if found == NULL else is_listed(found[2], found + 3, values) != negated
    return mask


cdef bint is_listed(uint8_t type, const uint8_t* value, OwnedInterner values) noexcept nogil:
    """Whether the value, as SAM prints it, is among `values`. As in samtools, no float or array is."""
    cdef uint8_t digits[MAX_DIGITS + 1]
    cdef int64_t number
    cdef uint8_t* end
    if is_integer(type):
        number = load_integer(type, value)
        digits[0] = c"-"
        end = put_decimal(&digits[number < 0], -number if number < 0 else number)
        return values.find(digits, end - &digits[0]) >= 0
    return type in b"AZH" and values.find(value, 1 if type == c"A" else strlen(<const char*>value)) >= 0


def fnv1a(bytes text not None):
    cdef uint32_t hashed = 2166136261U
    cdef uint8_t byte
    for byte in text:
        hashed = (hashed ^ byte) * 16777619U
    return hashed


def sample_mask(Batch batch not None, uint32_t salt, double fraction):
    """The rows whose names hash to the lowest `fraction` of 24 bits."""
    cdef bytearray mask = bytearray(batch.c.count)
    cdef char* passes = mask
    cdef uint32_t hashed
    cdef size_t row
    with nogil:
        for row in range(batch.c.count):
            hashed = wang(x31(name_of(&batch.c, row), name_length(&batch.c, row)) ^ salt)
            passes[row] = (hashed & 0xFFFFFF) < fraction * 0x1000000
    return mask


cdef struct Span:
    int32_t ref_id
    int64_t start
    int64_t stop


cdef inline bint is_before(const Columns* c, size_t row, int32_t ref_id, int64_t pos) noexcept nogil:
    """In the order of a sorted file, where the unplaced rows come last."""
    if c.ref_id[row] != ref_id:
        return <uint32_t>c.ref_id[row] < <uint32_t>ref_id
    return c.pos[row] < pos


cdef int64_t longest_cover(const Columns* c) noexcept nogil:
    """The most bases that one row covers, or -1 if the rows are not sorted."""
    cdef int64_t longest = 0
    cdef size_t row
    for row in range(c.count):
        if row and is_before(c, row, c.ref_id[row - 1], c.pos[row - 1]):
            return -1
        longest = max(longest, covered_end(c, row) - c.pos[row])
    return longest


cdef size_t rows_before(const Columns* c, int32_t ref_id, int64_t pos) noexcept nogil:
    cdef size_t middle, low = 0, high = c.count
    while low < high:
        middle = (low + high) >> 1
        if is_before(c, middle, ref_id, pos):
            low = middle + 1
        else:
            high = middle
    return low


@cython.final
cdef class Spans:
    """Sorted, disjoint spans by reference id. The id -1 stands for the unplaced rows."""

    cdef Span* spans
    cdef size_t count
    cdef bint unplaced

    def __cinit__(self, dict spans_by_id not None):
        self.unplaced = -1 in spans_by_id
        listed = [(ref_id, span) for ref_id in sorted(spans_by_id) for span in spans_by_id[ref_id]]
        self.spans = <Span*>calloc(len(listed) + 1, sizeof(Span))
        if self.spans == NULL:
            raise MemoryError
        for ref_id, (start, stop) in listed:
            self.spans[self.count] = Span(ref_id, start, stop)
            self.count += 1

    def __dealloc__(self):
        free(self.spans)

    def mask(self, Batch batch not None):
        """Which rows overlap a span."""
        cdef bytearray mask = bytearray(batch.c.count)
        cdef char* passes = mask
        cdef Rows rows = self.candidates(batch)
        cdef size_t row
        with nogil:
            for row in range(rows.start, rows.stop):
                passes[row] = self.overlaps(&batch.c, row)
        return mask

    cdef Rows candidates(self, Batch batch) except *:
        """No row outside these overlaps a span."""
        cdef const Columns* c = &batch.c
        if self.unplaced or self.count == 0:
            return Rows(0, c.count)
        if batch not in _longest_covers:
            _longest_covers[batch] = longest_cover(c)
        cdef int64_t longest = _longest_covers[batch]
        if longest < 0:
            return Rows(0, c.count)
        cdef Span first = self.spans[0], last = self.spans[self.count - 1]
        return Rows(
            rows_before(c, first.ref_id, first.start - longest), rows_before(c, last.ref_id, last.stop)
        )

    cdef bint overlaps(self, const Columns* c, size_t row) noexcept nogil:
        cdef int32_t ref_id = c.ref_id[row]
        cdef size_t middle, low = 0, high = self.count
        cdef const Span* span
        if ref_id < 0:
            return self.unplaced
        while low < high:  # Find the first span that ends after the row starts.
            middle = (low + high) >> 1
            span = &self.spans[middle]
            if span.ref_id < ref_id or (span.ref_id == ref_id and span.stop <= c.pos[row]):
                low = middle + 1
            else:
                high = middle
        span = &self.spans[low]
        return low < self.count and span.ref_id == ref_id and span.start < covered_end(c, row)
