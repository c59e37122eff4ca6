"""Reduces SAM records to what Part 2 can hold, and decides which mates share a record.

The encoder codes these plain reads. The extras hold the difference between them and the originals.
"""

cimport cython
from libc.stdint cimport uint16_t, uint32_t
from libc.string cimport memchr, memset, strlen

from mpegg._encode.cigar cimport Cigar, count_of, push, simplify, words_of
from seqcodecs._base.append cimport extend, out_of_memory, put, reserve
from seqcodecs._base.buffer cimport Buffer, buffer_free
from seqrecords._columns.columns cimport (
    CIGAR_DELETION,
    CIGAR_MATCH,
    CIGAR_SKIP,
    CIGAR_SOFT_CLIP,
    DUPLICATE,
    MATE_UNMAPPED,
    MAX_CIGAR_LENGTH,
    NO_QUALITY,
    PAIRED,
    PROPER_PAIR,
    QC_FAIL,
    READ1,
    READ2,
    REVERSE,
    SECONDARY,
    SUPPLEMENTARY,
    UNMAPPED,
    Columns,
    cigar_count,
    cigar_of,
    consumes_query,
    consumes_reference,
    end_row,
    free_columns,
    has_qualities,
    name_length,
    name_of,
    qual_of,
    reserve_rows,
    seq_length,
    seq_of,
    tags_length,
    tags_of,
)
from seqrecords._columns.containers cimport OwnedInterner
from seqrecords._columns.interner cimport make_room
from seqrecords._columns.tags cimport find_tag
from seqrecords._fastq.tags cimport join_title

from seqrecords._columns import EVERYTHING

cdef enum:
    MAX_PHRED = 93
    MAX_FILLER = 1 << 24  # the most bases that are invented for a read with no SEQ, or deleted from a read
    RECORD_FLAGS = DUPLICATE | QC_FAIL | PROPER_PAIR

cdef enum Loss:
    NO_SEQ
    LETTERS
    QUALITIES
    SPLICES
    ODD_CIGAR
    PLACEMENT
    LOSS_KINDS

LOSSES = ("no seq", "letters", "qualities", "splices", "odd cigar", "placement")


cdef struct Reduction:
    const Columns* source
    Columns* c
    bint genie
    bint borrows  # whether the bases and qualities are the source's own
    bint has_qualities  # whether any read has qualities
    int64_t first_loss[<int>LOSS_KINDS]  # the first row with each, or -1


@cython.no_gc_clear
cdef class BorrowingBatch(Batch):
    """A batch whose bases and qualities may be those of another, which must then not change."""

    cdef Batch lender

    cdef void borrow(self, Batch lender) noexcept:
        """There must be room for all the rows already."""
        buffer_free(&self.c.seqs)
        buffer_free(&self.c.quals)
        self.lender, self.c.seqs.data, self.c.quals.data = lender, lender.c.seqs.data, lender.c.quals.data

    def __dealloc__(self):
        if self.lender is not None:
            self.c.seqs = self.c.quals = Buffer(NULL, 0, 0)
            free_columns(&self.c)  # Without those two, they are no use as spares.


cdef class PlainReads:
    """`batch` has a row for each of the source's, with rname as its name and RG as its only tag.

    `mates` holds each row's mate as an int32, or -1. `losses` gives the first row that lost something of
    its bases, qualities or alignment, for each kind of loss in LOSSES.
    """

    def __init__(self, Batch source not None, groups, bint genie, bint has_reference):
        cdef size_t row, count = source.c.count
        cdef OwnedInterner group_ids = OwnedInterner(groups), names = OwnedInterner()
        cdef bytearray waiting = bytearray(b"\xff" * 4 * count)
        cdef int32_t* unmatched = <int32_t*><char*>waiting
        cdef Reduction work
        cdef bint is_second
        self.batch = BorrowingBatch(source.header, EVERYTHING, False)
        if not reserve_rows(&self.batch.c, count):
            raise MemoryError
        with nogil:
            work.borrows = is_plain_already(&source.c)
        if work.borrows:
            (<BorrowingBatch>self.batch).borrow(source)
        self.mates, self._groups, self._traits = bytearray(waiting), bytearray(4 * count), bytearray(count)
        self.mate, self.group = <int32_t*><char*>self.mates, <int32_t*><char*>self._groups
        self.traits = self._traits
        work.source, work.c, work.genie = &source.c, &self.batch.c, genie
        memset(work.first_loss, 0xFF, sizeof(work.first_loss))
        with nogil:
            if not work.borrows:
                reserve(&work.c.seqs, source.c.seqs.size)
                reserve(&work.c.quals, source.c.seqs.size)
            work.has_qualities = any_qualities(work.source)
            find_mates(work.source, names, unmatched, self.mate)
            for row in range(count):
                self.traits[row] = add_read(&work, row)
                is_second = self.mate[row] >= 0 and source.c.flag[row] & READ2
                add_name(&work, <size_t>self.mate[row] if is_second else row)
                self.group[row] = add_group(&work, row, group_ids)
                end_row(work.c)
            for row in range(count):
                if self.mate[row] > <int64_t>row and fit_one_record(self, row, genie, has_reference):
                    self.traits[row] |= JOINED
                    self.traits[self.mate[row]] |= JOINED
        self.losses = {LOSSES[kind]: first for kind, first in enumerate(work.first_loss) if first >= 0}


cdef bint is_plain_already(const Columns* c) noexcept nogil:
    """Whether `add_bases` would copy every read as it is, and find no trait."""
    cdef const uint8_t* bases = c.seqs.data
    cdef const uint8_t* phred = c.quals.data
    cdef uint8_t unusual = 0, highest = 0
    cdef size_t i
    for i in range(c.count):
        unusual |= seq_length(c, i) == 0
    for i in range(0 if unusual else c.seqs.size):
        unusual |= is_unusual(bases[i])
        highest = max(highest, phred[i])
    return not unusual and highest <= MAX_PHRED


cdef bint any_qualities(const Columns* c) noexcept nogil:
    cdef size_t row
    for row in range(c.count):
        if has_qualities(c, row):
            return True
    return False


cdef int find_mates(const Columns* c, OwnedInterner names, int32_t* unmatched, int32_t* mate) except -1 nogil:
    cdef size_t row
    cdef int32_t* other
    cdef uint16_t role
    if c.count and c.flag[0] & PAIRED and not make_room(&names.table, c.count // 2):
        return out_of_memory()
    for row in range(c.count):
        role = c.flag[row] & (PAIRED | READ1 | READ2 | SECONDARY | SUPPLEMENTARY)
        if role != PAIRED | READ1 and role != PAIRED | READ2:
            continue
        other = unmatched + names.add(name_of(c, row), name_length(c, row))
        if other[0] >= 0 and (c.flag[other[0]] ^ role) & READ1:
            mate[row], mate[other[0]] = other[0], row
            other[0] = -1
        else:
            other[0] = row
    return 0


cdef bint fit_one_record(PlainReads reads, size_t a, bint genie, bint has_reference) noexcept nogil:
    cdef const Columns* c = &reads.batch.c
    cdef size_t b = reads.mate[a]
    cdef uint16_t differing = c.flag[a] ^ c.flag[b]
    if differing & RECORD_FLAGS or reads.group[a] != reads.group[b]:
        return False
    if has_qualities(c, a) != has_qualities(c, b):
        return False
    if differing & UNMAPPED:
        # Genie misreads other records of class HM.
        return not genie or (has_reference and not (reads.traits[a] | reads.traits[b]) & GAPPED)
    return c.flag[a] & UNMAPPED or (
        c.ref_id[a] == c.ref_id[b] == c.next_ref_id[a] == c.next_ref_id[b]
        and c.next_pos[a] == c.pos[b] and c.next_pos[b] == c.pos[a]
        and -MAX_DISTANCE <= c.pos[a] - c.pos[b] <= MAX_DISTANCE
    )


cdef inline void lose(Reduction* work, Loss kind) noexcept nogil:
    if work.first_loss[<int>kind] < 0:
        work.first_loss[<int>kind] = work.c.count


cdef int add_name(Reduction* work, size_t row) except -1 nogil:
    """rname is the whole title of a FASTQ read, unless that holds a NUL or a line break."""
    cdef const Columns* source = work.source
    cdef const uint8_t* tags = tags_of(source, row)
    cdef Buffer* names = &work.c.names
    cdef size_t start = names.size
    cdef size_t tags_size = tags_length(source, row) if source.flag[row] & UNMAPPED else 0
    if not join_title(name_of(source, row), name_length(source, row), tags, tags_size, names):
        return out_of_memory()
    cdef size_t length = names.size - start
    if tags_size and (memchr(names.data + start, 0, length) or memchr(names.data + start, c"\n", length)):
        names.size = start
        put(names, name_of(source, row), name_length(source, row))
    return 0


cdef int32_t add_group(Reduction* work, size_t row, OwnedInterner group_ids) except -2 nogil:
    if group_ids.table.count == 0:
        return -1
    cdef const uint8_t* tag = find_tag(tags_of(work.source, row), tags_length(work.source, row), c"R", c"G")
    if tag == NULL or tag[2] != c"Z":
        return -1
    cdef size_t length = strlen(<const char*>tag + 3)
    cdef int32_t group = group_ids.find(tag + 3, length)
    if group >= 0:
        put(&work.c.tags, tag, length + 4)
    return group


cdef int add_read(Reduction* work, size_t row) except -1 nogil:
    """Fill in all but the name and the tags. Returns the read's traits."""
    cdef const Columns* source = work.source
    cdef Columns* c = work.c
    cdef uint16_t flag = source.flag[row]
    cdef int64_t length = seq_length(source, row)
    cdef int traits = 0
    cdef bint mapped = not flag & UNMAPPED
    if mapped and (source.ref_id[row] < 0 or not 0 <= source.pos[row] < (1LL << 40) - MAX_ABSOLUTE):
        mapped = False
        lose(work, PLACEMENT)
    c.flag[row] = flag & (RECORD_FLAGS | PAIRED) | (flag & REVERSE if mapped else UNMAPPED)
    if flag & PAIRED:
        c.flag[row] |= READ2 if flag & (READ1 | READ2) == READ2 else READ1
    if work.genie:
        c.flag[row] |= flag & (SECONDARY | SUPPLEMENTARY)
    c.ref_id[row] = c.next_ref_id[row] = c.pos[row] = c.next_pos[row] = -1
    c.mapq[row] = c.tlen[row] = 0
    if mapped:
        c.ref_id[row], c.pos[row], c.mapq[row] = source.ref_id[row], source.pos[row], source.mapq[row]
        if (
            flag & (PAIRED | MATE_UNMAPPED) == PAIRED
            and source.next_ref_id[row] >= 0 and 0 <= source.next_pos[row] <= MAX_ABSOLUTE
        ):
            c.next_ref_id[row], c.next_pos[row] = source.next_ref_id[row], source.next_pos[row]
        traits = add_cigar(work, row, &length)
    if work.borrows:
        c.seqs.size = c.quals.size = source.seq_offsets[row + 1]
        return traits
    return traits | add_bases(work, row, max(length, 1))


cdef int add_bases(Reduction* work, size_t row, size_t length) except -1 nogil:
    cdef const uint8_t* bases = seq_of(work.source, row)
    cdef const uint8_t* phred = qual_of(work.source, row)
    cdef uint8_t* plain_bases = extend(&work.c.seqs, length)
    cdef uint8_t* plain_phred = extend(&work.c.quals, length)
    cdef uint8_t unusual = 0, highest = 0
    cdef int traits = 0
    cdef size_t i
    if has_qualities(work.source, row):
        for i in range(length):
            highest = max(highest, phred[i])
            plain_phred[i] = min(phred[i], <uint8_t>MAX_PHRED)
    else:
        memset(plain_phred, NO_QUALITY, length)
    if highest > MAX_PHRED:
        lose(work, QUALITIES)
    if seq_length(work.source, row) == 0:
        memset(plain_bases, c"N", length)
        if work.has_qualities and work.source.flag[row] & UNMAPPED:
            plain_phred[0] = 0  # With no quality, it would go to another unit than its mate.
        lose(work, NO_SEQ)
        return 0
    for i in range(length):
        plain_bases[i] = bases[i]
        unusual |= is_unusual(bases[i])
    for i in range(length if unusual else 0):
        if bases[i] == c"=" or (work.genie and is_unusual(bases[i])):
            plain_bases[i] = c"N"
            lose(work, LETTERS)
        elif is_unusual(bases[i]):
            traits = IUPAC
    return traits


cdef inline uint8_t is_unusual(uint8_t base) noexcept nogil:
    """Not 0 unless it is A, C, G, T or N. gcc would turn comparisons into a test that it cannot vectorise."""
    cdef uint8_t ac = (base | 2) ^ c"C", g = base ^ c"G", t = base ^ c"T", n = base ^ c"N"
    return min(ac, g, t, n)


cdef int add_cigar(Reduction* work, size_t row, int64_t* length) except -1 nogil:
    """Returns the traits of the CIGAR. A read with no SEQ gets the `length` that its CIGAR gives it."""
    cdef const uint32_t* words = cigar_of(work.source, row)
    cdef size_t i, count = cigar_count(work.source, row)
    cdef Cigar cigar = Cigar(&work.c.cigars, work.c.cigars.size, False, False, False)
    cdef int64_t query = 0, deleted = 0, span = 0, matched = 0, left
    cdef int traits = 0
    cdef uint32_t operation
    for i in range(count):
        query += words[i] >> 4 if consumes_query(words[i] & 15) else 0
        span += words[i] >> 4 if consumes_reference(words[i] & 15) else 0
        matched += words[i] >> 4 if consumes_query(words[i] & 15) and consumes_reference(words[i] & 15) else 0
        deleted += words[i] >> 4 if words[i] & 15 == CIGAR_DELETION else 0
    if length[0] == 0 and query <= MAX_FILLER:
        length[0] = query
    if (
        0 < query == length[0] and deleted <= MAX_FILLER and span < MAX_ABSOLUTE
        and (matched or not work.genie)  # Genie puts the clips of a read that has no M out of order.
        and simplify(&cigar, words, count, not work.genie and work.source.pos[row] + span <= MAX_ABSOLUTE)
    ):
        if cigar.cut or cigar.changed:
            lose(work, SPLICES if cigar.cut else ODD_CIGAR)
    else:
        # Soft-clip the whole read: that keeps its position, and claims no alignment.
        cigar.words.size = cigar.start
        left = max(length[0], 1)
        if left > MAX_CIGAR_LENGTH:
            return too_long(left)
        push(&cigar, CIGAR_SOFT_CLIP, left)
        lose(work, ODD_CIGAR)
    for i in range(count_of(&cigar)):
        operation = words_of(&cigar)[i] & 15
        if operation != CIGAR_MATCH:
            traits |= SPLICED if operation == CIGAR_SKIP else GAPPED if operation < CIGAR_SKIP else CLIPPED
    return traits


cdef int too_long(int64_t length) except -1 with gil:
    from seqcodecs._base import UnrepresentableError

    raise UnrepresentableError(f"CIGAR cannot be held for a read of {length:,} bases", remedy="Write BAM.")


def first_qualities(list parts not None, size_t most, bint as_sequenced=False):
    """Those among the first `most` that Part 2 can hold. The rows are given as in RowParts."""
    cdef const Columns* c
    cdef size_t start, stop, row, count, done = 0, i
    cdef bytearray sample = bytearray()
    cdef uint8_t* out
    for batch, start, stop in parts:
        c = &(<Batch?>batch).c
        if not (start < stop <= c.count and done < most):
            continue
        sample += qual_of(c, start)[:min(<size_t>(c.seq_offsets[stop] - c.seq_offsets[start]), most - done)]
        out = sample
        for row in range(start, stop):
            count = min(seq_length(c, row), most - done)
            for i in range(count if as_sequenced and c.flag[row] & REVERSE else 0):
                out[done + i] = qual_of(c, row)[count - 1 - i]
            done += count
    return bytes(sample.translate(None, bytes(range(MAX_PHRED + 1, 256))))


def read_lengths(list parts not None):
    """The longest, and their sum."""
    cdef const Columns* c
    cdef size_t start, stop, row, longest = 0, total = 0
    for batch, start, stop in parts:
        c = &(<Batch?>batch).c
        for row in range(start, min(stop, c.count)):
            longest = max(longest, seq_length(c, row))
            total += seq_length(c, row)
    return longest, total
