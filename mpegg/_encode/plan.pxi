"""Decides what is coded together: cuts rows into groups, and sorts the records of a group into access units
by their class (ISO/IEC 23092-2, 9.5).
"""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcmp, memset

from mpegg._encode.kernels cimport CLIPPED, GAPPED, IUPAC, JOINED, SPLICED, PlainReads
from mpegg._entropy.constants cimport CLASS_HM, CLASS_I, CLASS_M, CLASS_N, CLASS_P, CLASS_U
from seqcodecs._base.append cimport put, reserve
from seqcodecs._base.buffer cimport Buffer, buffer_free, buffer_to_bytes
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport (
    CIGAR_DELETION,
    PAIRED,
    READ1,
    READ2,
    UNMAPPED,
    Columns,
    cigar_count,
    cigar_of,
    consumes_query,
    covered_end,
    has_qualities,
    name_length,
    seq_length,
    seq_of,
    tags_length,
)
from seqrecords._columns.containers cimport Keyed, Sorter
from seqrecords._reference.projection cimport Projection

cdef enum:
    # After so many rows on one contig the input passes for sorted, and the next contig starts a group.
    SORTED_ROWS = 2048
    # In a group with so many contigs, one with few records has a single unit for classes P to I.
    MANY_CONTIGS = 64
    FEW_RECORDS = 128
    SORTED_CONTIGS = 512  # So many in rising order end a group too, as a query decodes all of it.
    LARGE_CONTIGS = 16  # So do these few, once the group has LARGE_SYMBOLS.
    LARGE_SYMBOLS = 1 << 20
    CLASS_BITS = 3  # the lowest of a unit_key
    CLASS_MASK = 7
    # How many of the longest reads the window of local assembly should hold. Genie's time grows with it.
    READS_IN_WINDOW = 128
    READS_IN_GENIES_WINDOW = 10
    MOST_WINDOWS = 8


cdef class Grouper:
    """Cuts a stream of rows into groups. Where they end does not depend on the batches that bring the rows."""

    cdef int64_t most_symbols, most_rows, row_cost, symbols, rows, rows_on_contig
    cdef int64_t rises  # how often the contig has risen since it last fell
    cdef int32_t contig
    cdef bint awaits_mate

    def __init__(self, most_symbols, most_rows, row_cost):
        self.most_symbols, self.most_rows, self.row_cost = most_symbols, most_rows, row_cost

    def cuts(self, Batch batch not None):
        """The rows of `batch` that each start a group."""
        cdef const Columns* c = &batch.c
        cdef size_t row
        cuts = []
        for row in range(c.count):
            if (self.is_full() and not self.awaits_mate) or (c.ref_id[row] != self.contig and self.ends_with_contig()):
                cuts.append(row)
                self.symbols = self.rows = self.rows_on_contig = self.rises = 0
            # A full group waits for one more row if that may complete a pair.
            self.awaits_mate = not self.is_full() and c.flag[row] & (PAIRED | READ1 | READ2) == PAIRED | READ1
            self.rows_on_contig = self.rows_on_contig + 1 if c.ref_id[row] == self.contig else 1
            self.rises = 0 if c.ref_id[row] < self.contig else self.rises + (c.ref_id[row] > self.contig)
            self.contig = c.ref_id[row]
            self.symbols += symbols_of(c, row) + self.row_cost
            self.rows += 1
        return cuts

    cdef inline bint ends_with_contig(self) noexcept:
        return self.rows_on_contig >= SORTED_ROWS or self.rises >= (
            LARGE_CONTIGS if self.symbols >= LARGE_SYMBOLS else SORTED_CONTIGS
        )

    cdef inline bint is_full(self) noexcept:
        return self.symbols >= self.most_symbols or self.rows >= self.most_rows


cdef inline int64_t symbols_of(const Columns* c, size_t row) noexcept:
    """A measure of the memory that a row takes to encode. Each deleted or invented base is an edit."""
    cdef int64_t edits = 0
    cdef uint32_t word
    cdef size_t i
    # A lone operation over real bases has neither, and the main thread is spared a look at most CIGARs.
    for i in range(cigar_count(c, row) if cigar_count(c, row) > 1 or seq_length(c, row) == 0 else 0):
        word = cigar_of(c, row)[i]
        if word & 15 == CIGAR_DELETION or (seq_length(c, row) == 0 and consumes_query(word & 15)):
            edits += word >> 4
    return seq_length(c, row) + edits + (name_length(c, row) + tags_length(c, row)) // 4


def contigs_named(list parts not None):
    """The contigs that mapped reads lie on, and those that their mates lie on, each with its first row.

    The rows are given as in RowParts.
    """
    cdef const Columns* c
    cdef int32_t own = -1, other = -1
    cdef size_t start, stop, row, before = 0
    of_reads, of_mates = {}, {}
    for batch, start, stop in parts:
        c = &(<Batch?>batch).c
        for row in range(start, min(stop, c.count)):
            if c.flag[row] & UNMAPPED or c.ref_id[row] < 0:
                continue
            if c.ref_id[row] != own:
                own = c.ref_id[row]
                of_reads.setdefault(own, before + row - start)
            if c.next_ref_id[row] != other and c.next_ref_id[row] >= 0:
                other = c.next_ref_id[row]
                of_mates.setdefault(other, before + row - start)
        before += stop - start
    return of_reads, of_mates


def steps_back(list parts not None):
    """How many rows lie before the one that they follow."""
    cdef const Columns* c
    cdef size_t start, stop, row, count = 0
    for batch, start, stop in parts:
        c = &(<Batch?>batch).c
        for row in range(start + 1, min(stop, c.count)):
            count += 0 <= c.pos[row] < c.pos[row - 1] and c.ref_id[row] <= c.ref_id[row - 1]
    return count


cdef struct UnitKind:  # What a unit's parameter set must allow. It has no padding, and is compared as bytes.
    int alphabet_id
    int window  # cr_buf_max_size under local assembly, and otherwise 0
    bint mapped, paired, spliced, has_qualities, has_group, far_positions, long_reads
    bint assembled  # globally
    bint is_tiny  # among very many
    # These are known only once the symbols are.
    int top_quality  # the highest, with its three lowest bits set, so that there are few kinds
    bint binned


cdef struct UnitPlan:
    uint32_t* rows  # that of each read, in coded order
    uint8_t* segments  # each record's number of reads
    size_t reads, records
    int class_id
    int32_t ref_id
    int64_t start, end, bases
    int64_t longest  # read, or span of one with gaps
    UnitKind kind


@cython.final
cdef class UnitPlans:
    """The access units of a group. `windows` has the values of cr_buf_max_size to choose from, in rising order."""

    cdef Buffer plans, rows, segments
    cdef PlainReads reads
    cdef size_t windows[MOST_WINDOWS]
    cdef size_t window_count
    cdef bint reorder, genie, many_contigs

    def __init__(self, PlainReads reads not None, Projection reference, bint reorder, bint genie, windows):
        cdef Sorter records = Sorter()
        cdef size_t i
        self.reads, self.reorder, self.genie = reads, reorder, genie
        self.window_count = min(len(windows), MOST_WINDOWS)
        for i in range(self.window_count):
            self.windows[i] = windows[i]
        with nogil:
            # Plans point into these, so they must not move.
            reserve(&self.rows, 4 * reads.batch.c.count + 4)
            reserve(&self.segments, reads.batch.c.count)
            self.sort_records(records, reference)
            self.cut_units(records.items, records.count, reference is None)

    def __dealloc__(self):
        buffer_free(&self.plans)
        buffer_free(&self.rows)
        buffer_free(&self.segments)

    def coded_order(self):
        """The row of each read as a uint32, and the number of reads in each unit."""
        cdef size_t i
        return bytearray(buffer_to_bytes(&self.rows)), [self.at(i).reads for i in range(self.count())]

    cdef inline size_t count(self) noexcept nogil:
        return self.plans.size // sizeof(UnitPlan)

    cdef inline UnitPlan* at(self, size_t index) noexcept nogil:
        return <UnitPlan*>self.plans.data + index

    cdef int sort_records(self, Sorter records, Projection reference) except -1 nogil:
        """Global assembly needs unmapped pairs apart from reads whose mate is elsewhere."""
        cdef const Columns* c = &self.reads.batch.c
        cdef bint is_deep = is_piled_up(c), is_apart
        cdef uint8_t* classes = self.segments.data  # which is not yet in use
        cdef size_t row
        for row in range(c.count):  # in the order of memory, not mate after mate
            classes[row] = read_class(self.reads, row, reference)
        for row in range(c.count):
            if leads_record(self.reads, row):
                is_apart = self.reorder or (is_deep and not c.flag[row] & UNMAPPED)
                records.add(unit_key(self.reads, row, classes, is_apart), c.pos[row], row)
        records.sort()
        self.many_contigs = not self.genie and has_many_contigs(c, records.items, records.count)
        if self.many_contigs:
            join_classes(records.items, records.count)
            records.sort()
        return 0

    cdef int cut_units(self, const Keyed* records, size_t count, bint assembles) except -1 nogil:
        cdef size_t i, first = 0
        for i in range(1, count + 1):
            if i == count or records[i].major != records[first].major:
                if assembles and records[first].major & CLASS_MASK != CLASS_U:
                    self.add_assembled(records + first, i - first)
                else:
                    self.add(records + first, i - first, 0)
                first = i
        return 0

    cdef int add_assembled(self, const Keyed* records, size_t count) except -1 nogil:
        """Units for local assembly: one if some window suits all the records, else as few as the widest allows."""
        cdef size_t wanted = self.plan_of(records, count).longest, first = 0, stop = self.window_count
        cdef size_t window = 0, agreeing = 0, i
        wanted *= READS_IN_GENIES_WINDOW if self.genie else READS_IN_WINDOW
        while first + 1 < stop and self.windows[first] < wanted:
            first += 1
        while count:
            for i in range(first, min(stop, first + 2) if self.genie else stop):
                window = self.windows[i]
                agreeing = agreeing_records(self.reads, records, count, window)
                if agreeing == count:
                    break
            self.add(records, agreeing, window)
            records, count = records + agreeing, count - agreeing
        return 0

    cdef int add(self, const Keyed* records, size_t count, size_t window) except -1 nogil:
        cdef UnitPlan plan = self.plan_of(records, count)
        plan.kind.window = window
        self.rows.size += 4 * plan.reads
        self.segments.size += plan.reads  # Global assembly may make a record of each read.
        return put(&self.plans, &plan, sizeof(UnitPlan))

    cdef UnitPlan plan_of(self, const Keyed* records, size_t count) noexcept nogil:
        """Its rows and segments are listed after those of the units so far."""
        cdef const Columns* c = &self.reads.batch.c
        cdef size_t i, row = records[0].value, longest_read = 0
        cdef uint8_t traits = 0
        cdef UnitPlan plan
        memset(&plan, 0, sizeof(UnitPlan))
        plan.rows = <uint32_t*>(self.rows.data + self.rows.size)
        plan.segments, plan.records = self.segments.data + self.segments.size, count
        plan.class_id, plan.ref_id = records[0].major & CLASS_MASK, c.ref_id[row]
        plan.start = plan.end = max(c.pos[row], 0)
        plan.kind.paired, plan.kind.has_qualities = c.flag[row] & PAIRED != 0, has_qualities(c, row)
        plan.kind.mapped, plan.kind.has_group = plan.class_id != CLASS_U, self.reads.group[row] >= 0
        for i in range(count):
            row = records[i].value
            plan.segments[i] = 2 if self.reads.traits[row] & JOINED else 1
            plan.rows[plan.reads], plan.rows[plan.reads + 1] = row, self.reads.mate[row]
            plan.reads += plan.segments[i]
        for i in range(plan.reads):
            row = plan.rows[i]
            traits |= self.reads.traits[row]
            plan.end = max(plan.end, covered_end(c, row) - 1)
            plan.bases += seq_length(c, row)
            longest_read = max(longest_read, seq_length(c, row))
            if self.reads.traits[row] & GAPPED:  # Genie refuses a read whose deletions overflow the window.
                plan.longest = max(plan.longest, <int64_t>charge_of(c, row).size[POSITIONS])
        plan.longest = max(plan.longest, <int64_t>longest_read)
        plan.kind.alphabet_id, plan.kind.spliced = traits & IUPAC != 0, traits & SPLICED != 0
        plan.kind.far_positions, plan.kind.long_reads = plan.end >> 32 != 0, longest_read > 255
        plan.kind.assembled = self.reorder and not plan.kind.mapped and plan.segments[0] == 1 + plan.kind.paired
        plan.kind.is_tiny = self.many_contigs and count <= FEW_RECORDS
        return plan


cdef bint has_many_contigs(const Columns* c, const Keyed* records, size_t count) noexcept nogil:
    cdef size_t i, changes = 0
    for i in range(1, count):
        changes += c.ref_id[records[i].value] != c.ref_id[records[i - 1].value]
    return changes >= MANY_CONTIGS


cdef void join_classes(Keyed* records, size_t count) noexcept nogil:
    """Each class up to I can code the records of those before it, and a unit costs more than a few records."""
    cdef size_t i, start = 0, stop
    while start < count:
        stop = start + 1
        while (
            stop < count and records[stop].major >> CLASS_BITS == records[start].major >> CLASS_BITS
            and records[stop].major & CLASS_MASK <= CLASS_I
        ):
            stop += 1
        if stop - start <= FEW_RECORDS:
            for i in range(start, stop):
                records[i].major = records[stop - 1].major
        start = stop


cdef bint is_piled_up(const Columns* c) noexcept nogil:
    """Whether nearly all rows are mapped where the one before is, as in an amplicon.

    There, the extras restore the order cheaply only if no unit mixes pairs with reads whose mate is elsewhere.
    """
    cdef size_t row, ties = 0
    for row in range(1, c.count):
        ties += c.pos[row] >= 0 and c.pos[row] == c.pos[row - 1]
    return c.count >= SORTED_ROWS and 100 * ties >= 95 * c.count


cdef bint leads_record(PlainReads reads, size_t row) noexcept nogil:
    """Whether the row is the first segment of its record: the mapped read, the leftmost, or read 1."""
    cdef const Columns* c = &reads.batch.c
    cdef size_t mate = reads.mate[row]
    if not reads.traits[row] & JOINED:
        return True
    if (c.flag[row] ^ c.flag[mate]) & UNMAPPED:
        return not c.flag[row] & UNMAPPED
    return c.pos[row] < c.pos[mate] or (c.pos[row] == c.pos[mate] and c.flag[row] & READ1)


cdef inline int record_class(int first, int second) noexcept nogil:
    """From the classes of its reads. A mapped one comes first."""
    return CLASS_HM if first < second == CLASS_U else max(first, second)


cdef int read_class(PlainReads reads, size_t row, Projection reference) noexcept nogil:
    """With no reference, a read may hold any substitution."""
    cdef const uint8_t* bases = seq_of(&reads.batch.c, row)
    cdef size_t i, length = seq_length(&reads.batch.c, row)
    cdef uint8_t substituted = 0
    if reads.batch.c.flag[row] & UNMAPPED:
        return CLASS_U
    if reads.traits[row] & (SPLICED | GAPPED | CLIPPED):
        return CLASS_I
    if reference is None:
        return CLASS_M
    cdef const uint8_t* expected = reference.of(row)
    if memcmp(bases, expected, length) == 0:
        return CLASS_P
    for i in range(length):
        substituted |= (bases[i] != expected[i]) & (bases[i] != c"N")
    return CLASS_M if substituted else CLASS_N


cdef uint64_t unit_key(PlainReads reads, size_t row, const uint8_t* classes, bint pairs_apart) noexcept nogil:
    """Records share a unit if they share this. Units come by contig, with the unmapped reads last."""
    cdef const Columns* c = &reads.batch.c
    cdef uint64_t key = <uint32_t>c.ref_id[row]
    key = key << 16 | max(c.pos[row], 0) >> 31  # so that differences of positions fit every entropy mode
    key = key << 1 | (pairs_apart and not reads.traits[row] & JOINED)
    key = key << 1 | (c.flag[row] & PAIRED != 0)
    key = key << 1 | has_qualities(c, row)
    key = key << 1 | (reads.group[row] >= 0)
    cdef size_t last = <size_t>reads.mate[row] if reads.traits[row] & JOINED else row
    return key << CLASS_BITS | record_class(classes[row], classes[last])
