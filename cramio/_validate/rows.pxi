"""Compares rows of two batches field by field, and counts each kind of difference."""

from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free, qsort
from libc.string cimport memcmp

from cramio._validate.normalisations cimport (
    GENERATED,
    LOSS,
    MATCHES,
    MD_CASE,
    MERGED,
    NO_POSITION,
    REASON_COUNT,
    ROUNDED,
    TAG_ORDER,
    UNMAPPED_READ,
    UNPAIRED_READ,
    Reason,
    Side,
    cigar_reason,
    extra_tag_reason,
    flag_reason,
    mapq_reason,
    rname_reason,
    rnext_reason,
    value_reason,
)
from cramio._validate.renaming cimport Renaming, add_renamed, free_renaming, is_balanced
from seqcodecs._base.append cimport put
from seqcodecs._base.buffer cimport Buffer, buffer_append, buffer_free, load16
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport SECONDARY, SUPPLEMENTARY
from seqrecords._columns.row cimport Row, Span, row_has_qualities, view_row
from seqrecords._columns.tags cimport is_integer, load_integer, tag_size

from array import array

from cramio._validate.tally import COLUMNS


cdef enum Field:  # After FIRST_TAG comes a field for each name of a tag.
    QNAME, FLAG, RNAME, POS, MAPQ, CIGAR, RNEXT, PNEXT, TLEN, SEQ, QUAL, ALL_TAGS, FIRST_TAG

cdef enum:
    UNKNOWN_CONTIG = -2
    TAG_NAMES = 1 << 16  # A name is two bytes.

REASONS = {
    LOSS: None,
    TAG_ORDER: "in another order",
    GENERATED: "generated when CRAM is read",
    MD_CASE: "in another case",
    ROUNDED: "SAM keeps six digits",
    MATCHES: "CRAM turns = and X into M",
    MERGED: "operations are merged, or empty ones dropped",
    UNMAPPED_READ: "CRAM keeps none for an unmapped read",
    UNPAIRED_READ: "CRAM changes the mate fields of an unpaired read",
    NO_POSITION: "in SAM, a read without a position or a CIGAR is unmapped",
}

cdef struct Example:
    size_t kind  # field * REASON_COUNT + reason
    size_t row

cdef struct Counter:
    uint64_t count
    uint64_t latest  # the last record counted, so that one with a repeated tag counts once

cdef struct Tag:
    Span span
    const uint8_t* partner  # in the other record, or NULL

cdef struct State:
    Side first
    Side second
    Counter* counters
    uint64_t most_examples
    uint64_t record
    size_t row
    uint64_t name_balance  # the hashes of the first file's names, less those of the second's
    bint is_first_renamed
    bint is_second_renamed
    Renaming renaming
    Buffer examples
    Buffer first_tags
    Buffer second_tags
    bint out_of_memory

ctypedef Reason (*Explanation)(const Side*, const Side*) noexcept nogil


cdef class Comparison:
    cdef State state
    cdef tuple headers
    cdef bytes ids  # the first header's id of each contig of the second
    cdef set kinds

    def __cinit__(self, tuple headers, tuple formats, examples):
        self.headers = headers
        ids = [headers[0]._ids.get(name, UNKNOWN_CONTIG) for name in headers[1].references]
        self.ids = array("i", ids).tobytes()
        self.kinds = set()
        self.state.first.is_cram, self.state.first.is_sam = formats[0] == "cram", formats[0] == "sam"
        self.state.second.is_cram, self.state.second.is_sam = formats[1] == "cram", formats[1] == "sam"
        self.state.most_examples = min(max(examples, 1), 1 << 62)
        self.state.counters = <Counter*>calloc(<size_t>FIRST_TAG + <size_t>TAG_NAMES, REASON_COUNT * sizeof(Counter))
        if self.state.counters == NULL:
            raise MemoryError

    def __dealloc__(self):
        free(self.state.counters)
        buffer_free(&self.state.examples)
        buffer_free(&self.state.first_tags)
        buffer_free(&self.state.second_tags)
        free_renaming(&self.state.renaming)

    def accept_new_names(self, bint in_first, bint in_second):
        """Those that `lossy_names` gives are then no difference. Afterwards, ask `are_templates_kept`."""
        self.state.is_first_renamed, self.state.is_second_renamed = in_first, in_second

    def are_templates_kept(self):
        return is_balanced(&self.state.renaming)

    def add(self, Batch first not None, size_t i, Batch second not None, size_t j, size_t rows):
        """Compare `rows` rows from `i` and `j` on. Returns each new example's kind and row, from 0."""
        cdef State* s = &self.state
        cdef const int32_t* ids = <const int32_t*><const char*>self.ids
        cdef size_t row
        if rows > min(len(first) - <object>i, len(second) - <object>j):
            raise IndexError(f"{rows} rows are more than the batches have left")
        if len(second.header.references) != len(self.headers[1].references):
            raise ValueError("the batch belongs to another header")
        s.examples.size = 0
        with nogil:
            for row in range(rows):
                view_row(&s.first.row, &first.c, i + row)
                view_row(&s.second.row, &second.c, j + row)
                renumber(&s.second.row, ids)
                s.row, s.record = row, s.record + 1
                compare_fields(s, &s.first.row, &s.second.row)
                if not is_same(s.first.row.tags, s.second.row.tags):
                    compare_tags(s)
        if s.out_of_memory or s.renaming.out_of_memory:
            raise MemoryError
        cdef const Example* examples = <const Example*>s.examples.data
        found = [(examples[row].kind, examples[row].row) for row in range(s.examples.size // sizeof(Example))]
        self.kinds.update([kind for kind, _ in found])
        return [(described(kind), number) for kind, number in found]

    def counts(self):
        return [(described(kind), self.state.counters[<size_t>kind].count) for kind in self.kinds]

    def name_balance(self):
        """0 if the names that differed row by row are the same taken together."""
        return self.state.name_balance


cdef class NewNames:
    """Checks the names of one file by itself, for when records cannot be paired by name."""

    cdef Renaming renaming

    def __dealloc__(self):
        free_renaming(&self.renaming)

    def take_from(self, Batch batch not None):
        """A copy in which primary records, whose names `lossy_names` may change, have none."""
        cdef Batch copy = batch._copy()
        cdef Row row
        cdef size_t i
        with nogil:
            copy.c.names.size = 0
            for i in range(batch.c.count):
                view_row(&row, &batch.c, i)
                add_renamed(&self.renaming, &row, Span(row.name.data, 0))
                if row.flag & (SECONDARY | SUPPLEMENTARY):
                    put(&copy.c.names, row.name.data, row.name.size)
                copy.c.name_offsets[i + 1] = copy.c.names.size
        if self.renaming.out_of_memory:
            raise MemoryError
        return copy

    def are_templates_kept(self):
        return is_balanced(&self.renaming)


cdef tuple described(kind):
    field, reason = divmod(kind, <int>REASON_COUNT)
    if field < FIRST_TAG:
        return (*COLUMNS, "tags")[field], REASONS[reason]
    name = (field - <int>FIRST_TAG).to_bytes(2, "little").decode("utf-8", "surrogateescape")
    return f"tag {name}", REASONS[reason]


cdef inline void renumber(Row* row, const int32_t* ids) noexcept nogil:
    row.ref_id = -1 if row.ref_id < 0 else ids[row.ref_id]
    row.next_ref_id = -1 if row.next_ref_id < 0 else ids[row.next_ref_id]


cdef void count(State* s, size_t field, Reason reason) noexcept nogil:
    cdef Example example
    example.kind, example.row = field * <size_t>REASON_COUNT + <size_t>reason, s.row
    cdef Counter* counter = s.counters + example.kind
    if counter.latest != s.record:
        counter.latest, counter.count = s.record, counter.count + 1
        if counter.count <= s.most_examples and not buffer_append(&s.examples, &example, sizeof(Example)):
            s.out_of_memory = True


cdef void explain(State* s, Field field, Explanation reason_for) noexcept nogil:
    """Count a difference, under a normalisation if either side is a normal form of the other."""
    cdef Reason reason = reason_for(&s.first, &s.second)
    count(s, field, reason_for(&s.second, &s.first) if reason == LOSS else reason)


cdef inline bint is_same(Span left, Span right) noexcept nogil:
    return left.size == right.size and memcmp(left.data, right.data, left.size) == 0


cdef inline bint is_unnamed(Span name) noexcept nogil:
    return name.size == 0 or (name.size == 1 and name.data[0] == c"*")


cdef uint64_t hash_of(Span name) noexcept nogil:
    cdef uint64_t state = 0
    cdef size_t i
    for i in range(name.size):
        state = (state ^ state >> 29 ^ name.data[i]) * 0x9E3779B97F4A7C15ULL
    return state ^ state >> 32


cdef bint is_renamed(State* s, const Row* a, const Row* b) noexcept nogil:
    if s.is_first_renamed and add_renamed(&s.renaming, a, b.name):
        return True
    return s.is_second_renamed and add_renamed(&s.renaming, b, a.name)


cdef inline void compare_fields(State* s, const Row* a, const Row* b) noexcept nogil:
    if not (is_same(a.name, b.name) or (is_unnamed(a.name) and is_unnamed(b.name)) or is_renamed(s, a, b)):
        count(s, QNAME, LOSS)
        s.name_balance += hash_of(a.name) - hash_of(b.name)
    if a.flag != b.flag:
        explain(s, FLAG, flag_reason)
    if a.ref_id != b.ref_id:
        explain(s, RNAME, rname_reason)
    if a.pos != b.pos:
        count(s, POS, LOSS)
    if a.mapq != b.mapq:
        explain(s, MAPQ, mapq_reason)
    if not is_same(a.cigar, b.cigar):
        explain(s, CIGAR, cigar_reason)
    if a.next_ref_id != b.next_ref_id:
        explain(s, RNEXT, rnext_reason)
    if a.next_pos != b.next_pos:
        count(s, PNEXT, LOSS)
    if a.tlen != b.tlen:
        count(s, TLEN, LOSS)
    if not is_same(a.seq, b.seq):
        count(s, SEQ, LOSS)
    if (row_has_qualities(a) or row_has_qualities(b)) and not is_same(a.qual, b.qual):
        count(s, QUAL, LOSS)


cdef inline uint32_t tag_name(const Tag* tag) noexcept nogil:
    return load16(tag.span.data)


cdef int by_name(const void* left, const void* right) noexcept nogil:
    """Tags of one name stay in their order."""
    cdef const Tag* one = <const Tag*>left
    cdef const Tag* two = <const Tag*>right
    return <int>tag_name(one) - <int>tag_name(two) or (1 if one.span.data > two.span.data else -1)


cdef int by_offset(const void* left, const void* right) noexcept nogil:
    return 1 if (<const Tag*>left).span.data > (<const Tag*>right).span.data else -1


cdef size_t sort_tags(State* s, Span rest, Buffer* tags) noexcept nogil:
    cdef Tag tag
    tags.size = 0
    while rest.size:
        tag.span.data, tag.span.size, tag.partner = rest.data, tag_size(rest.data, rest.size), NULL
        if not buffer_append(tags, &tag, sizeof(Tag)):
            s.out_of_memory = True
            break
        rest.data += tag.span.size
        rest.size -= tag.span.size
    if tags.size:
        qsort(tags.data, tags.size // sizeof(Tag), sizeof(Tag), by_name)
    return tags.size // sizeof(Tag)


cdef void compare_tags(State* s) noexcept nogil:
    """Pair the tags by name, and those of one name in their order."""
    cdef size_t ours = sort_tags(s, s.first.row.tags, &s.first_tags), i = 0
    cdef size_t theirs = sort_tags(s, s.second.row.tags, &s.second_tags), j = 0
    cdef Tag* a = <Tag*>s.first_tags.data
    cdef Tag* b = <Tag*>s.second_tags.data
    while i < ours or j < theirs:
        if j == theirs or (i < ours and tag_name(a + i) < tag_name(b + j)):
            count_extra_tag(s, &s.first, a, i)
            i += 1
        elif i == ours or tag_name(b + j) < tag_name(a + i):
            count_extra_tag(s, &s.second, b, j)
            j += 1
        else:
            compare_values(s, a[i].span, b[j].span)
            a[i].partner = b[j].span.data
            i, j = i + 1, j + 1
    if are_moved(a, ours):
        count(s, ALL_TAGS, TAG_ORDER)


cdef inline void count_extra_tag(State* s, const Side* side, const Tag* tags, size_t i) noexcept nogil:
    cdef bint is_repeat = i > 0 and tag_name(tags + i - 1) == tag_name(tags + i)
    cdef Reason reason = LOSS if is_repeat else extra_tag_reason(side, tags[i].span.data)
    count(s, <size_t>FIRST_TAG + tag_name(tags + i), reason)


cdef inline void compare_values(State* s, Span left, Span right) noexcept nogil:
    if is_integer(left.data[2]) and is_integer(right.data[2]):  # SAM does not show an integer's width.
        if load_integer(left.data[2], left.data + 3) == load_integer(right.data[2], right.data + 3):
            return
    cdef bint has_sam = s.first.is_sam or s.second.is_sam
    if not is_same(left, right):
        count(s, <size_t>FIRST_TAG + load16(left.data), value_reason(left, right, has_sam))


cdef bint are_moved(Tag* tags, size_t count) noexcept nogil:
    """Whether the tags that both records have stand in another order."""
    cdef const uint8_t* latest = NULL
    cdef size_t i
    if count:
        qsort(tags, count, sizeof(Tag), by_offset)
    for i in range(count):
        if tags[i].partner != NULL:
            if latest != NULL and tags[i].partner < latest:
                return True
            latest = tags[i].partner
    return False
