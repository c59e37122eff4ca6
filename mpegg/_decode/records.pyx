"""Decodes the records of one access unit from its symbols, a batch at a time, and joins split mates."""

from libc.stdint cimport int64_t, uint8_t
from libc.stdio cimport snprintf
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from mpegg._assembly.consensus cimport consensus_free, consensus_start, index_letters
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
from mpegg._decode.rows cimport PHRED_OFFSET, load_options, put_rows, ref_id_of
from mpegg._decode.unit_state cimport (
    MOST_SUBSEQUENCES,
    PAGE_BASES,
    PAGES,
    UNIT_TOO_LARGE,
    VERBATIM,
    Codebook,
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
    CLASS_I,
    CLASS_U,
    DESCRIPTORS,
    FLAGS,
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
from seqcodecs._base.buffer cimport Buffer, buffer_append, buffer_free
from seqcodecs._cabac.decoder cimport DependentSymbols
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport NO_QUALITY, Columns, stored_base
from seqrecords._reference.kernels cimport PackedBases
from seqrecords._reference.packing cimport is_plain

from mpegg._entropy import ALPHABETS, symbol_width
from mpegg._format import REFERENCE
from seqcodecs._base import limits

include "mgrec.pxi"


cdef enum:
    ROW_COST = 64  # what a row counts for in the size of a batch, beside its bases


cdef struct Text:
    const uint8_t* data
    size_t size


cdef class RecordDecoder:
    """`symbols` maps each descriptor that is needed to its subsequences. The others read as zeros.

    `fetch(start, stop)` gives reference bases, or is None if no bases are wanted. `whole` may have them all.
    Without an rname block, names are made of `label`, the number of the unit, and that of the record.
    """

    cdef Unit unit
    cdef object source, symbols, options, fetch, whole
    cdef readonly object raised
    cdef readonly bint leaves_span  # whether a read lies outside the span that the header gives
    cdef readonly size_t reads_left
    cdef int64_t first, last, extended_first, extended_last, number
    cdef Buffer groups
    cdef bytes label
    cdef char name[96]

    def __cinit__(
        self, source, dict symbols, options, fetch, PackedBases whole, bint wants_edits, bytes label, number
    ):
        self.source, self.symbols, self.options, self.fetch = source, symbols, options, fetch
        self.whole, self.label, self.number = whole, label, number
        self.unit.whole = NULL if whole is None else &whole.packed
        load_options(&self.unit.options, options)
        self.unit.wants_bases, self.unit.wants_edits = fetch is not None, wants_edits
        self.unit.longest_read = min(limits.record, 0xFFFFFFFF)
        self.load_header(source.header, source.parameters)
        self.load_parameters(source.parameters)
        self.load_codebooks(source.parameters.quality_parameters(source.header.au_type))
        self.load_symbols()
        if self.unit.wants_bases:
            self.start_references(source.parameters, source.header.signatures)

    def __dealloc__(self):
        free_record(&self.unit.record)
        buffer_free(&self.unit.reads[0].splices)
        buffer_free(&self.unit.reads[1].splices)
        buffer_free(&self.groups)
        push_in_free(&self.unit.assembled)
        consensus_free(&self.unit.consensus)
        free(self.unit.pages)

    cdef load_header(self, header, parameters):
        self.reads_left = header.reads_count
        self.unit.class_id = header.au_type
        self.unit.ref_id = ref_id_of(&self.unit.options, header.sequence_id)
        self.unit.start_position = self.unit.previous_position = header.au_start_position
        self.first, self.last = header.au_start_position, header.au_end_position
        if parameters.dataset_type == REFERENCE:
            self.first, self.last = 0, <int64_t>1 << POSITION_BITS
        self.extended_first, self.extended_last = self.first, self.last
        if parameters.multiple_alignments_flag:
            self.extended_first = min(self.first, header.extended_au_start_position)
            self.extended_last = max(self.last, header.extended_au_end_position)

    cdef load_parameters(self, parameters):
        cdef Unit* unit = &self.unit
        cdef bytes text = ALPHABETS[parameters.alphabet_id]
        cdef Text group
        cdef size_t i
        unit.cr_alg_id = parameters.crps.cr_alg_id if parameters.crps else 0
        unit.read_length = parameters.read_length
        unit.record.template_segments = 1
        if parameters.dataset_type != REFERENCE:
            unit.multiple_alignments = parameters.multiple_alignments_flag
            unit.spliced = parameters.spliced_reads_flag and unit.class_id in (CLASS_I, CLASS_HM)
            unit.record.template_segments = parameters.number_of_template_segments
            unit.record.as_depth = parameters.as_depth
        unit.letters = len(text)
        index_letters(unit.index_of, text, unit.letters)
        for i in range(unit.letters):
            unit.letter_of[i] = stored_base(text[i])
        for text in parameters.rgroup_ids:
            group = Text(text, len(text))
            if not buffer_append(&self.groups, &group, sizeof(Text)):
                raise MemoryError

    cdef load_codebooks(self, qualities):
        cdef Codebook* codebook
        cdef size_t i
        cdef bytes entries
        for entries in qualities.codebooks[:1] if self.unit.class_id == CLASS_U else qualities.codebooks:
            codebook = &self.unit.codebooks[self.unit.codebook_count]
            self.unit.codebook_count += 1
            memset(codebook.phred, NO_QUALITY, 256)
            for i in range(<size_t>len(entries)):
                if <uint8_t>entries[i] >= PHRED_OFFSET:
                    codebook.phred[i] = <uint8_t>entries[i] - PHRED_OFFSET
                if codebook.phred[i] == i == codebook.identity_entries:
                    codebook.identity_entries += 1
        self.unit.aligned_codebooks = self.unit.codebook_count - (self.unit.class_id in (CLASS_I, CLASS_HM))
        self.unit.qv_reverse = qualities.qv_reverse_flag
        if self.unit.codebook_count and self.source.block(QV) and QV in self.symbols:
            self.unit.qv_depth = self.source.parameters.qv_depth

    cdef load_symbols(self):
        cdef Unit* unit = &self.unit
        cdef Subsequence* stream
        cdef int descriptor, number
        for descriptor in range(DESCRIPTORS):
            subsequences = self.symbols.get(descriptor)
            for number in range(MOST_SUBSEQUENCES):
                stream = &unit.streams[descriptor][number]
                if subsequences and number < len(subsequences):
                    self.load_stream(stream, descriptor, number, subsequences[number])
                stream.as_zeros = subsequences is None or stream.count == 0 and (
                    descriptor == FLAGS or descriptor == MMTYPE and number == 0
                )
        # Genie gives an aligned pair a third length, which only the count of symbols reveals.
        unit.surplus_lengths = (
            unit.read_length == 0 and not unit.spliced and unit.streams[RLEN][0].count > self.reads_left
        )
        # Table 66 gives no read group to reads that match a computed reference, and 10.2.8 gives one to all.
        unit.group_in_every_record = (
            unit.cr_alg_id != PUSH_IN or unit.class_id != CLASS_U
            or unit.streams[RGROUP][0].count >= unit.streams[RTYPE][0].count
        )

    cdef load_stream(self, Subsequence* stream, int descriptor, int number, symbols):
        if not isinstance(symbols, DependentSymbols):
            stream.data = symbols
            stream.count = len(symbols) // symbol_width(descriptor, number)
        elif descriptor == MMTYPE:
            self.unit.substitutions = <void*>symbols

    cdef start_references(self, parameters, signatures):
        cdef Unit* unit = &self.unit
        cdef bytes text = ALPHABETS[parameters.alphabet_id]
        cdef bint done = True
        crps = parameters.crps
        unit.context, unit.load_page = <void*>self, load_page
        memset(unit.page_numbers, 0xFF, sizeof(unit.page_numbers))
        if unit.class_id != CLASS_U:
            unit.pages = <uint8_t*>malloc(PAGES * PAGE_BASES)
            done = unit.pages != NULL
        if unit.cr_alg_id == LOCAL_ASSEMBLY:
            done &= consensus_start(&unit.consensus, unit.letter_of, unit.letters, crps.cr_buf_max_size)
        elif unit.cr_alg_id == PUSH_IN:
            unit.assembled.cr_pad_size = crps.cr_pad_size
            unit.assembled.cr_buf_max_size = crps.cr_buf_max_size
            for signature in signatures:
                text = signature.replace(b"-", b"N")
                done &= push_in(&unit.assembled, text, len(text))
        if not done:
            raise MemoryError

    def decode(self, size_t size, Batch batch not None):
        """Add the next records to `batch`, until it holds about `size` bytes. Then look at `fault`."""
        cdef Columns* c = &batch.c
        cdef const char* label = self.label
        with nogil:
            while self.reads_left and c.seqs.size + ROW_COST * c.count < size:
                if not self.next_record(c, label):
                    break
                self.unit.record_index += 1
            if not (self.reads_left or self.unit.failed):
                self.finish()

    @property
    def goes_back(self):
        return self.unit.goes_back

    @property
    def fault(self):
        """None, or its kind, descriptor, subsequence, record and cause."""
        cdef Unit* unit = &self.unit
        if unit.failed:
            cause = unit.cause.decode()
            return unit.failed, unit.failed_descriptor, unit.failed_subsequence, unit.record_index, cause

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
        cdef size_t index
        if unit.streams[RGROUP][0].count and (unit.group_in_every_record or unit.reads[0].origin == VERBATIM):
            index = take(unit, RGROUP, 0)
            if index >= self.groups.size // sizeof(Text):
                return fail(unit, RGROUP, 0, b"it names a read group that the parameter set lacks")
            unit.record.group = (<Text*>self.groups.data)[index].data
            unit.record.group_length = (<Text*>self.groups.data)[index].size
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
            for number in range(MOST_SUBSEQUENCES):
                if has_more(unit, descriptor, number):
                    fail(unit, descriptor, number, b"symbols are left over after the last record")


cdef bint load_page(void* context, int64_t start, uint8_t* page) noexcept with gil:
    """Reference bases, with N for other letters and for what lies beyond the end (10.2.2)."""
    cdef RecordDecoder decoder = <RecordDecoder>context
    cdef bytes fetched
    try:
        fetched = decoder.fetch(start, start + PAGE_BASES)
    except BaseException as error:
        decoder.raised = error
        return False
    cdef const uint8_t* bases = fetched
    cdef size_t i, count = min(len(fetched), PAGE_BASES)
    with nogil:
        memcpy(page, bases, count)
        for i in range(0 if is_plain(bases, count) else count):
            page[i] = _STORED_BASES[bases[i]]
        memset(page + count, c"N", PAGE_BASES - count)
    return True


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
