"""Decodes the records of one access unit from its blocks, a batch at a time, and joins split mates."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.stdio cimport snprintf
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from mpegg._assembly.consensus cimport consensus_free, consensus_start
from mpegg._decode.mates cimport fill_from_tables, keys_of_mates, table_of_mates
from mpegg._decode.push_in cimport push_in, push_in_free
from mpegg._decode.record cimport (
    DONE,
    POSITION_BITS,
    TOO_LARGE,
    MpeggRecord,
    Outcome,
    Placement,
    free_record,
    placement_at,
    placement_count,
)
from mpegg._decode.record_steps cimport decode_record, extend_global_assembly
from mpegg._decode.rows cimport put_rows, ref_id_of
from mpegg._decode.unit_state cimport (
    BAD_BLOCK,
    PAGE_BASES,
    UNIT_TOO_LARGE,
    VERBATIM,
    Subsequence,
    Unit,
    allocated,
    fail,
    fail_as,
    has_more,
    take,
    take_until,
)
from mpegg._entropy.constants cimport (
    CLASS_HM,
    CLASS_U,
    DESCRIPTORS,
    GLOBAL_ASSEMBLY,
    LOCAL_ASSEMBLY,
    MMTYPE,
    OTHER_RECORD,
    PAIR,
    POS,
    PUSH_IN,
    QV,
    RGROUP,
    RLEN,
    RNAME,
    RTYPE,
    SAME_RECORD,
)
from seqcodecs._base.buffer cimport Buffer, buffer_free
from seqcodecs._base.view cimport borrow, give_back
from seqcodecs._base.wire cimport CodecCursor, cursor_over, read_part, remaining
from seqcodecs._cabac.kernels cimport (
    MOST_SUBSEQUENCES,
    BlockDecoder,
    Decoding,
    DependentSymbols,
    free_symbols,
    read_big_endian,
)
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport Columns, stored_base
from seqrecords._reference.kernels cimport PackedBases
from seqrecords._reference.packing cimport is_plain

from mpegg._entropy import SUBSEQUENCE_COUNTS, symbol_width
from seqcodecs._base import limits

include "mgrec.pxi"
include "plan.pxi"


cdef enum:
    ROW_COST = 64  # what a row counts for in the size of a batch, beside its bases


cdef struct UnitHeader:
    size_t num_blocks, reads_count
    int64_t sequence_id, start, end, extended_start, extended_end


cdef bint _IS_WIDE[DESCRIPTORS][MOST_SUBSEQUENCES]  # whether the symbols are int64
for _descriptor, _count in enumerate(SUBSEQUENCE_COUNTS):
    for _index in range(_count):
        _IS_WIDE[_descriptor][_index] = symbol_width(_descriptor, _index) == 8


@cython.final
cdef class RecordDecoder:
    """Without an rname block, names are made of `label`, the number of the unit, and that of the record."""

    cdef Unit unit
    cdef void* plan
    cdef Decoding decoding
    cdef DependentSymbols substitutions
    cdef CodecCursor packed
    cdef CodecCursor payloads[DESCRIPTORS]  # at NULL where there is no block
    cdef Buffer symbols[DESCRIPTORS][MOST_SUBSEQUENCES]
    cdef bint is_loaded
    cdef object kept, fetch, raised
    cdef readonly bint leaves_span  # whether a read lies outside the span that the header gives
    cdef readonly size_t reads_left
    cdef size_t num_blocks, longest_read
    cdef int64_t first, last, extended_first, extended_last, number
    cdef bytes label
    cdef const char* label_text
    cdef char name[96]

    def __cinit__(self, bytes label not None, int64_t number):
        self.label, self.label_text, self.number = label, label, number
        self.decoding, self.longest_read = Decoding(), min(limits.record, 0xFFFFFFFF)
        self.substitutions = DependentSymbols(self.decoding)

    def __dealloc__(self):
        self.release()

    def open(self, UnitPlan plan not None, header, blocks, fetch, PackedBases whole):
        """`blocks` is a tuple of Blocks, or the bytes of them all, as they follow the header.

        `fetch(start, stop)` gives reference bases, and `whole` may have them all.
        """
        cdef UnitHeader fields = UnitHeader(
            0, header.reads_count, header.sequence_id, header.au_start_position, header.au_end_position,
            header.extended_au_start_position, header.extended_au_end_position,
        )
        self.kept, self.fetch = (plan, blocks, whole), fetch
        self.start(plan, &fields)
        self.unit.whole = NULL if whole is None else &whole.packed
        if isinstance(blocks, tuple):
            for block in blocks:
                self.payloads[<size_t>block.descriptor % DESCRIPTORS] = cursor_of(block.payload)
        else:
            self.packed, self.num_blocks = cursor_of(blocks), header.num_blocks
        if self.unit.wants_bases:
            self.start_references(plan, header.signatures)

    cdef void start(self, UnitPlan plan, const UnitHeader* header) noexcept nogil:
        """Any unit before must have been finished."""
        cdef Unit* unit = &self.unit
        self.plan, self.is_loaded, self.decoding.total, unit[0] = <void*>plan, False, 0, plan.unit
        memset(self.payloads, 0, sizeof(self.payloads))
        unit.substitutions = <void*>self.substitutions
        unit.longest_read, unit.options.room = self.longest_read, self.decoding.slice
        unit.ref_id = ref_id_of(&unit.options, header.sequence_id)
        unit.start_position = unit.previous_position = header.start
        self.reads_left, self.num_blocks = header.reads_count, header.num_blocks
        self.first, self.last = header.start, header.end
        if plan.is_reference:
            self.first, self.last = 0, <int64_t>1 << POSITION_BITS
        self.extended_first, self.extended_last = self.first, self.last
        if unit.multiple_alignments:
            self.extended_first = min(self.first, header.extended_start)
            self.extended_last = max(self.last, header.extended_end)

    cdef void release(self) noexcept nogil:
        """At the end of a unit, since large blocks of memory are best freed without the GIL."""
        cdef Unit* unit = &self.unit
        cdef int descriptor, number
        for descriptor in range(DESCRIPTORS):
            for number in range(MOST_SUBSEQUENCES if self.payloads[descriptor].at != NULL else 0):
                if self.symbols[descriptor][number].data != NULL:
                    free_symbols(&self.symbols[descriptor][number])
        free_record(&unit.record)
        buffer_free(&unit.reads[0].splices)
        buffer_free(&unit.reads[1].splices)
        push_in_free(&unit.assembled)
        consensus_free(&unit.consensus)
        free(unit.pages)
        unit.pages = NULL

    cdef start_references(self, UnitPlan plan, signatures):
        cdef Unit* unit = &self.unit
        cdef bytes text
        cdef bint done = True
        unit.context, unit.load_page = <void*>self, load_page
        memset(unit.page_numbers, 0xFF, sizeof(unit.page_numbers))
        if unit.cr_alg_id == LOCAL_ASSEMBLY:
            done &= consensus_start(&unit.consensus, unit.letter_of, unit.letters, plan.cr_buf_max_size)
        elif unit.cr_alg_id == PUSH_IN:
            unit.assembled.cr_pad_size = plan.cr_pad_size
            unit.assembled.cr_buf_max_size = plan.cr_buf_max_size
            for signature in signatures:
                text = signature.replace(b"-", b"N")
                done &= push_in(&unit.assembled, text, len(text))
        if not done:
            raise MemoryError

    def decode(self, size_t size, Batch batch not None):
        """Add the next records to `batch`, until it holds about `size` bytes. Returns None, or the fault:

        its kind, descriptor, subsequence and record, and its cause or the error.
        """
        with nogil:
            self.run(&batch.c, size)
        return self.fault() if self.unit.failed else None

    cdef tuple fault(self):
        cdef Unit* unit = &self.unit
        cause = self.decoding.error() if unit.failed == BAD_BLOCK else self.raised or unit.cause.decode()
        return unit.failed, unit.failed_descriptor, unit.failed_subsequence, unit.record_index, cause

    cdef void run(self, Columns* c, size_t size) noexcept nogil:
        cdef Unit* unit = &self.unit
        if self.is_loaded and not self.reads_left:
            return
        if not self.is_loaded and self.split_blocks() and self.decode_blocks(<UnitPlan>self.plan):
            self.load_symbols(<UnitPlan>self.plan)
        self.is_loaded = True
        while self.reads_left and not unit.failed and c.seqs.size + ROW_COST * c.count < size:
            unit.record_index += self.next_record(c, self.label_text)
        if not (self.reads_left or unit.failed):
            self.finish()

    @property
    def goes_back(self):
        return self.unit.goes_back

    cdef bint split_blocks(self) noexcept nogil:
        """Table 20. AccessUnit puts a fault into words."""
        cdef uint64_t header, descriptor
        for _ in range(self.num_blocks):
            header = read_big_endian(&self.packed, 5)
            descriptor = header >> 32 & 0x7F
            if descriptor >= DESCRIPTORS or self.payloads[descriptor].at != NULL:
                return fail(&self.unit, 0, 0, b"bad blocks")
            self.payloads[descriptor] = read_part(&self.packed, header & SIZE_MASK)
        return not (self.packed.failed or remaining(&self.packed)) or fail(&self.unit, 0, 0, b"bad blocks")

    cdef bint decode_blocks(self, UnitPlan plan) noexcept nogil:
        cdef int descriptor
        for descriptor in range(DESCRIPTORS):
            if plan.decoders[descriptor] != NULL and remaining(&self.payloads[descriptor]):
                if not (<BlockDecoder>plan.decoders[descriptor]).read(
                    self.decoding, self.payloads[descriptor], self.symbols[descriptor], self.substitutions
                ):
                    return fail_as(&self.unit, BAD_BLOCK, descriptor, 0, b"")
        return True

    cdef void load_symbols(self, UnitPlan plan) noexcept nogil:
        cdef Unit* unit = &self.unit
        cdef Subsequence* stream
        cdef const Buffer* symbols
        cdef int descriptor, number
        for descriptor in range(DESCRIPTORS):
            for number in range(plan.counts[descriptor]):
                stream, symbols = &unit.streams[descriptor][number], &self.symbols[descriptor][number]
                if symbols.size:
                    stream.data, stream.as_zeros = symbols.data, False
                    stream.count = symbols.size >> 3 * _IS_WIDE[descriptor][number]
        if not unit.wants_bases:
            unit.streams[MMTYPE][2].count = 0
        if self.payloads[QV].at == NULL:
            unit.qv_depth = 0
        # Genie gives an aligned pair a third length, which only the count of symbols reveals.
        unit.surplus_lengths = (
            unit.read_length == 0 and not unit.spliced and unit.streams[RLEN][0].count > self.reads_left
        )
        # Table 66 gives no read group to reads that match a computed reference, and 10.2.8 gives one to all.
        unit.group_in_every_record = (
            unit.cr_alg_id != PUSH_IN or unit.class_id != CLASS_U
            or unit.streams[RGROUP][0].count >= unit.streams[RTYPE][0].count
        )

    cdef bint next_record(self, Columns* c, const char* label) noexcept nogil:
        cdef Unit* unit = &self.unit
        cdef Outcome outcome
        unit.mate_unit = self.number
        if not (decode_record(unit) and self.decode_rgroup() and self.decode_rname(label)):
            return False
        if not self.check_span():
            return False
        if unit.record.record_segments > self.reads_left:
            return fail(unit, PAIR, 0, b"the records hold more reads than reads_count")
        self.reads_left -= unit.record.record_segments
        outcome = put_rows(c, &unit.record, &unit.options)
        if outcome == TOO_LARGE:
            return fail_as(unit, UNIT_TOO_LARGE, POS, 0, b"")
        return allocated(unit, outcome == DONE)

    cdef bint decode_rgroup(self) noexcept nogil:
        """Table 68."""
        cdef Unit* unit = &self.unit
        cdef const Buffer* groups = &(<UnitPlan>self.plan).groups
        cdef size_t index
        if unit.streams[RGROUP][0].count and (unit.group_in_every_record or unit.reads[0].origin == VERBATIM):
            index = take(unit, RGROUP, 0)
            if index >= groups.size // sizeof(Text):
                return fail(unit, RGROUP, 0, b"it names a read group that the parameter set lacks")
            unit.record.group = (<Text*>groups.data)[index].data
            unit.record.group_length = (<Text*>groups.data)[index].size
        return not unit.failed

    cdef bint decode_rname(self, const char* label) noexcept nogil:
        cdef Unit* unit = &self.unit
        if unit.streams[RNAME][0].count:
            unit.record.name = take_until(unit, RNAME, 0, 0, &unit.record.name_length)
        elif unit.options.split_names and not unit.streams[RNAME][0].as_zeros:
            self.make_name(label)
        return not unit.failed

    cdef void make_name(self, const char* label) noexcept nogil:
        """A name that both records of a split pair arrive at."""
        cdef MpeggRecord* record = &self.unit.record
        cdef const Placement* first = placement_at(&record.segments[not record.read_1_first], 0)
        cdef const Placement* second = placement_at(&record.segments[record.read_1_first], 0)
        cdef long long unit = self.number, index = self.unit.record_index
        cdef bint is_split = OTHER_RECORD in (first.split, second.split)
        record.name = <const uint8_t*>self.name
        if is_split and record.aligned_segments:
            record.name_length = snprintf(
                self.name, sizeof(self.name), "%.20s%d:%lld:%d:%lld",
                label, first.ref_id, <long long>first.pos, second.ref_id, <long long>second.pos,
            )
            return
        if is_split and not record.read_1_first:
            unit, index = self.unit.mate_unit, self.unit.mate_index
        record.name_length = snprintf(self.name, sizeof(self.name), "%.20s%lld:%lld", label, unit, index)

    cdef bint check_span(self) noexcept nogil:
        cdef MpeggRecord* record = &self.unit.record
        cdef const Placement* placement
        cdef size_t index, i
        if record.aligned_segments and not self.first <= self.unit.previous_position <= self.last + 1:
            if self.unit.class_id != CLASS_HM or self.unit.reads[1].origin == VERBATIM:
                return fail(&self.unit, POS, 0, b"a record starts outside the range of its access unit")
        for index in range(record.aligned_segments):
            for i in range(placement_count(&record.segments[index])):
                placement = placement_at(&record.segments[index], i)
                if placement.split == SAME_RECORD:
                    self.leaves_span |= placement.pos < self.extended_first
                    self.leaves_span |= max(placement.pos, placement.end - 1) > self.extended_last
        return True

    cdef void finish(self) noexcept nogil:
        cdef Unit* unit = &self.unit
        cdef int descriptor, number
        if unit.cr_alg_id == GLOBAL_ASSEMBLY:
            extend_global_assembly(unit)
        unit.streams[QV][1].at = unit.streams[QV][1].count  # It is indexed by position, not read through.
        for descriptor in range(DESCRIPTORS):
            for number in range((<UnitPlan>self.plan).counts[descriptor]):
                if has_more(unit, descriptor, number):
                    fail(unit, descriptor, number, b"symbols are left over after the last record")
        if unit.wants_bases and not unit.failed and not self.substitutions.end():
            fail_as(unit, BAD_BLOCK, MMTYPE, 1, b"")
        self.substitutions.clear()
        self.release()


include "short_units.pxi"


cdef CodecCursor cursor_of(data) except *:
    """`data` must outlive it, and be bytes or a memoryview, which cannot move."""
    cdef Py_buffer view
    borrow(data, &view)
    cdef CodecCursor cursor = cursor_over(<const uint8_t*>view.buf, view.len)
    give_back(&view)
    return cursor


cdef bint load_page(void* context, int64_t start, uint8_t* page) noexcept nogil:
    """Reference bases, with N for other letters and for what lies beyond the end (10.2.2)."""
    cdef Py_ssize_t i, count = fetch_page(<RecordDecoder>context, start, page)
    if count < 0:
        return False
    for i in range(0 if is_plain(page, count) else count):
        page[i] = _STORED_BASES[page[i]]
    memset(page + count, c"N", PAGE_BASES - count)
    return True


cdef Py_ssize_t fetch_page(RecordDecoder decoder, int64_t start, uint8_t* page) noexcept with gil:
    cdef bytes fetched
    try:
        fetched = decoder.fetch(start, start + PAGE_BASES)
    except BaseException as error:
        decoder.raised = error
        return -1
    cdef Py_ssize_t count = min(len(fetched), PAGE_BASES)
    memcpy(page, <const char*>fetched, count)
    return count


cdef uint8_t _STORED_BASES[256]
_STORED_BASES[:] = [stored_base(letter) or c"N" for letter in range(256)]


def bases_of(Batch batch not None, Py_ssize_t start, Py_ssize_t stop):
    """Bases `start` up to `stop` of all rows joined, or fewer if they end before."""
    stop = min(stop, <Py_ssize_t>batch.c.seqs.size)
    return batch.c.seqs.data[start:stop] if 0 <= start < stop else b""


def mate_table(Batch batch not None):
    """What `fill_mates` needs to know of the rows whose mates are in other records."""
    return table_of_mates(&batch.c)


def wanted_mates(Batch batch not None):
    """The position keys of the mates that are in other records."""
    return keys_of_mates(&batch.c)


def fill_mates(Batch batch not None, tables):
    """Set flag 0x20 and TLEN wherever one of `tables` has a row's mate, and clear MATE_ELSEWHERE in all."""
    fill_from_tables(&batch.c, tables)
