"""Checks that records are as their header says: in its sort order, and in its read groups."""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcmp, strcmp

from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport Columns, name_length, name_of, tags_length, tags_of
from seqrecords._columns.tags cimport find_tag
from seqrecords._text.parse_values cimport Text, is_digit, length_of


cdef enum ClaimedOrder:
    COORDINATE, NATURAL, LEXICOGRAPHICAL, ORDER_COUNT


cdef class OrderCheck:
    """Checks SO and SS (SAM specification, 1.3.1), a batch at a time. It also notes the contigs that have records."""

    cdef list candidates  # the orders of which one must hold
    cdef dict faults
    cdef bytearray used
    cdef Batch previous
    cdef uint64_t count

    def __cinit__(self, size_t contigs, str sort_order, str sub_sort):
        self.candidates = []
        if sort_order == "coordinate":
            self.candidates = [COORDINATE]
        elif sort_order == "queryname":
            named = {"natural": [NATURAL], "lexicographical": [LEXICOGRAPHICAL]}
            self.candidates = named.get(f"{sub_sort}:".split(":")[1], [NATURAL, LEXICOGRAPHICAL])
        self.faults = {}
        self.used = bytearray(contigs)

    def add(self, Batch batch not None):
        cdef const Columns* c = &batch.c
        cdef const Columns* before = NULL if self.previous is None else &self.previous.c
        cdef uint8_t* used = self.used
        cdef size_t row
        cdef ClaimedOrder order
        if len(batch.header.references) != len(self.used):
            raise ValueError("the batch belongs to another header")
        for row in range(c.count):
            if c.ref_id[row] >= 0:
                used[c.ref_id[row]] = True
        for order in self.candidates:
            if order not in self.faults:
                with nogil:
                    row = first_out_of_order(order, before, c)
                if row < c.count:
                    self.faults[order] = self.count + row + 1, batch[row].query_name or "*"
        if c.count:
            self.previous = batch
            self.count += c.count

    def fault(self):
        """The number and the name of the record at which the last possible order ends, or None."""
        return max(self.faults.values()) if 0 < len(self.candidates) == len(self.faults) else None

    def rule_out(self, orders):
        """Those that another check, of other records of the file, found `broken`."""
        self.faults.update(dict.fromkeys(orders, (0, "")))

    def broken(self):
        return list(self.faults)

    def contigs(self):
        return [ref_id for ref_id, is_used in enumerate(self.used) if is_used]


cdef class ReadGroupCheck:
    """Counts the `strays`: records whose RG tag has no @RG line (SAM tags specification, 1.3).

    `first` is the number, the name and the group of the first of them.
    """

    cdef set declared
    cdef uint64_t seen
    cdef readonly uint64_t strays
    cdef readonly object first

    def __cinit__(self, header):
        self.declared = {line["ID"].encode(errors="surrogateescape") for line in header._lines("RG") if "ID" in line}

    def add(self, Batch batch not None):
        cdef const Columns* c = &batch.c
        cdef const uint8_t* tag
        cdef const char* group = NULL
        cdef bint is_declared = False
        cdef size_t row
        for row in range(c.count):
            tag = find_tag(tags_of(c, row), tags_length(c, row), c"R", c"G")
            if tag == NULL or tag[2] != c"Z":
                continue
            if group == NULL or strcmp(group, <const char*>tag + 3):
                group = <const char*>tag + 3
                is_declared = <bytes>group in self.declared
            self.strays += not is_declared
            if not is_declared and self.first is None:
                self.first = self.seen + row + 1, batch[row].query_name, group.decode("utf-8", "replace")
        self.seen += c.count


cdef size_t first_out_of_order(ClaimedOrder order, const Columns* before, const Columns* c) noexcept nogil:
    cdef size_t row
    if c.count and before != NULL and not follows(order, before, before.count - 1, c, 0):
        return 0
    for row in range(1, c.count):
        if not follows(order, c, row - 1, c, row):
            return row
    return c.count


cdef inline bint follows(ClaimedOrder order, const Columns* a, size_t i, const Columns* b, size_t j) noexcept nogil:
    if order == COORDINATE:
        if a.ref_id[i] != b.ref_id[j]:
            return <uint32_t>a.ref_id[i] < <uint32_t>b.ref_id[j]  # -1, for unplaced reads, comes last
        return a.ref_id[i] < 0 or a.pos[i] <= b.pos[j]
    cdef Text left, right
    left.start, left.end = name_of(a, i), name_of(a, i) + name_length(a, i)
    right.start, right.end = name_of(b, j), name_of(b, j) + name_length(b, j)
    return (compare_naturally(left, right) if order == NATURAL else compare_bytes(left, right)) <= 0


cdef inline int64_t compare_bytes(Text left, Text right) noexcept nogil:
    cdef int64_t order = memcmp(left.start, right.start, min(length_of(left), length_of(right)))
    return order or <int64_t>length_of(left) - <int64_t>length_of(right)


cdef inline Text take_number(Text* text) noexcept nogil:
    """The digits ahead, without its leading zeros."""
    cdef Text digits
    while text.start < text.end and text.start[0] == c"0":
        text.start += 1
    digits.start = text.start
    while text.start < text.end and is_digit(text.start[0]):
        text.start += 1
    digits.end = text.start
    return digits


cdef int64_t compare_naturally(Text left, Text right) noexcept nogil:
    """Digits count as numbers. Programs disagree about leading zeros, so those decide nothing."""
    cdef Text one, two
    cdef int64_t order = 0
    while order == 0 and left.start < left.end and right.start < right.end:
        if is_digit(left.start[0]) and is_digit(right.start[0]):
            one, two = take_number(&left), take_number(&right)
            order = <int64_t>length_of(one) - <int64_t>length_of(two) or compare_bytes(one, two)
        else:
            order = <int64_t>left.start[0] - right.start[0]
            left.start += 1
            right.start += 1
    return order or <int64_t>length_of(left) - <int64_t>length_of(right)
