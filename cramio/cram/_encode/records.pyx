"""Encodes the records of a slice as data series (section 10)."""

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport INT32_MAX, INT32_MIN, int32_t, int64_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memcmp

from cramio.cram._encode.differences cimport (
    OFF_CONTIG,
    REFERENCE_FAILED,
    FeatureEncoder,
    Outcome,
    encode_features,
    start_encoder,
)
from cramio.cram._encode.sinks cimport (
    AP,
    BA,
    BF,
    BS,
    CF,
    EMBEDDED_REFERENCE,
    MF,
    MQ,
    NF,
    NP,
    NS,
    ORIGINALS,
    QS,
    RG,
    RI,
    RL,
    RN,
    SINK_COUNT,
    TL,
    TS,
    Sinks,
    put_byte,
    put_bytes,
    put_integer,
)
from cramio.cram._format.mates cimport (
    DETACHED,
    MATE_DOWNSTREAM,
    MF_REVERSE,
    MF_UNMAPPED,
    QUALITY_ARRAY,
    UNKNOWN_BASES,
    first_template_length,
    flags_from_mate,
)
from cramio.cram._reference.window cimport ReferenceWindows
from seqcodecs._base.append cimport put
from seqcodecs._base.buffer cimport (
    Buffer,
    buffer_append,
    buffer_free,
    buffer_push,
    buffer_reserve,
    buffer_to_bytes,
)
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport (
    CIGAR_BACK,
    MATE_REVERSE,
    MATE_UNMAPPED,
    MAX_CIGAR_LENGTH,
    PAIRED,
    REVERSE,
    SECONDARY,
    SUPPLEMENTARY,
    UNMAPPED,
    Columns,
    cigar_count,
    cigar_of,
    consumes_query,
    covered_end,
    has_qualities,
    name_length,
    name_of,
    qual_of,
    seq_length,
    seq_of,
    tags_length,
    tags_of,
)
from seqrecords._columns.interner cimport Interner, free_interner, intern, make_room

from seqcodecs._base import UnrepresentableError

include "tags.pxi"


cdef enum:
    LONGEST_NAME = 254
    ALL_BAM_FLAGS = 0xFFF

cdef enum Problem:
    NONE
    OUT_OF_MEMORY
    NO_REFERENCE_BASES
    NEEDS_NO_REFERENCE
    LONG_NAME
    FAR_POSITION
    NO_POSITION
    BACK_OPERATION
    WRONG_LENGTH
    LONG_READ
    DOUBLE

CAUSES = {
    LONG_NAME: "QNAME is longer than 254 characters",
    FAR_POSITION: "POS, PNEXT or TLEN does not fit in 32 bits",
    NO_POSITION: "FLAG says mapped, and there is no RNAME or POS",
    BACK_OPERATION: "CIGAR has a B operation",
    WRONG_LENGTH: "CIGAR and SEQ have different lengths",
    LONG_READ: "CIGAR covers 2^28 read bases or more",
    DOUBLE: "a tag has type d",
}
REMEDIES = {  # for what BAM or MPEG-G cannot hold either
    LONG_NAME: "Shorten it, or write MPEG-G.",
    FAR_POSITION: "Write MPEG-G or SAM instead.",
    WRONG_LENGTH: "Mend the record.",
    LONG_READ: "Write BAM instead.",
}


@cython.final
cdef class SliceEncoder:
    """Encodes one batch, once. `windows` is None to use no reference.

    `is_true` says that the bases are the true reference, and not a consensus made from the reads.
    """

    cdef Batch batch
    cdef ReferenceWindows windows
    cdef TagEncoder tags
    cdef Sinks sinks
    cdef FeatureEncoder features
    cdef Buffer mates  # For each row, the row of its attached mate, or -1.
    cdef Buffer read_lengths  # Of the reads in QS, for fqzcomp.
    cdef Buffer strands
    cdef int64_t base_count
    cdef int64_t position
    cdef Buffer summary  # an int64 for each Sink: its only value, or EMPTY, or VARIOUS. Then that of the tags.
    cdef Buffer dictionary  # of tags, as it is stored
    cdef uint8_t matrix[5]
    cdef bint exact, is_true, ap_delta

    def __cinit__(self, Batch batch not None, ReferenceWindows windows, bint is_true, tuple groups, bint exact):
        self.batch, self.windows, self.is_true, self.exact = batch, windows, is_true, exact
        self.tags = TagEncoder(groups, exact)
        start_encoder(&self.features, &self.sinks, NULL if windows is None else &windows.reference, exact)
        take_over(&self.sinks.series[<int>QS], batch.c.quals.size)
        take_over(&self.sinks.series[<int>RN], batch.c.names.size + batch.c.count)

    def __dealloc__(self):
        hand_over(&self.sinks.series[<int>QS])
        hand_over(&self.sinks.series[<int>RN])
        self._release()
        buffer_free(&self.summary)
        buffer_free(&self.dictionary)

    cdef void _release(self) noexcept nogil:
        """Free all but the two buffers that a later slice can take over."""
        cdef int sink
        for sink in range(<int>SINK_COUNT):
            if sink != QS and sink != RN:
                buffer_free(&self.sinks.series[sink])
        buffer_free(&self.features.edits.md)
        buffer_free(&self.mates)
        buffer_free(&self.read_lengths)
        buffer_free(&self.strands)

    def add_blocks(self, bytes embedded_reference not None, bytes originals not None):
        """Before `encode`."""
        put(&self.sinks.series[<int>EMBEDDED_REFERENCE], <const char*>embedded_reference, len(embedded_reference))
        put(&self.sinks.series[<int>ORIGINALS], <const char*>originals, len(originals))

    def encode(self, int64_t alignment_start, bint ap_delta, bint multiple, record_counter, SliceBlocks likely):
        """Gives the summary, the substitution matrix, the tag dictionary and the number of bases.

        None means that the slice must be encoded again, without a reference.
        If the summary is that of the `likely` blocks, which follow a trial, they are compressed at once.
        """
        cdef const Columns* c = &self.batch.c
        cdef Problem problem = OUT_OF_MEMORY
        cdef size_t row = 0
        cdef const char* summary = b""
        cdef size_t summary_size = 0
        if likely is not None and likely.encoder is self and likely.container is not None:
            summary, summary_size = likely.summary, len(likely.summary)
        self.position, self.ap_delta = alignment_start, ap_delta
        with nogil:
            if attach_mates(c, &self.mates):
                problem = NONE
            while row < c.count and not problem:
                problem = self._encode_record(c, row)
                row += 1
            if not problem and not self._sum_up(multiple):
                problem = OUT_OF_MEMORY
            if not problem and self.summary.size == summary_size:
                if not memcmp(self.summary.data, summary, summary_size):
                    likely._compress()
        if problem == NONE:
            self.batch = self.windows = None  # A slice may wait long for a trial.
            return buffer_to_bytes(&self.summary), self.matrix[:5], buffer_to_bytes(&self.dictionary), self.base_count
        if problem == NEEDS_NO_REFERENCE:
            return None
        if problem == OUT_OF_MEMORY:
            raise MemoryError
        name = PyBytes_FromStringAndSize(<const char*>name_of(c, row - 1), name_length(c, row - 1))[:LONGEST_NAME]
        place = f"record {record_counter + row} ({name.decode(errors='replace')})"
        if problem == NO_REFERENCE_BASES:
            raise self.windows.error
        remedy = REMEDIES.get(problem, "Write BAM or MPEG-G instead, or mend the record.")
        raise UnrepresentableError(f"{CAUSES[problem]}, which CRAM cannot hold", place=place, remedy=remedy)

    def quality_layout(self):
        """The length of each read in QS as uint32, and whether it is reversed."""
        return buffer_to_bytes(&self.read_lengths), buffer_to_bytes(&self.strands)

    cdef Buffer* series_of(self, int32_t content_id) noexcept nogil:
        if content_id <= <int>EMBEDDED_REFERENCE + 1:
            return &self.sinks.series[content_id - 1]
        return self.tags.series_of(content_id) if content_id < 2 * OF_LENGTHS else &self.sinks.series[<int>ORIGINALS]

    cdef bint _sum_up(self, bint multiple) noexcept nogil:
        cdef int64_t values[<int>SINK_COUNT]
        cdef int sink
        if not multiple:
            self.sinks.series[<int>RI].size = 0
        fit_substitutions(self.features.substitution_counts, &self.sinks.series[<int>BS], self.matrix)
        for sink in range(<int>SINK_COUNT):
            values[sink] = only_value(&self.sinks.series[sink])
        if not buffer_append(&self.summary, values, sizeof(values)):
            return False
        return self.tags.sum_up(&self.summary, &self.dictionary)

    cdef Problem _encode_record(self, const Columns* c, size_t row) noexcept nogil:
        cdef Sinks* sinks = &self.sinks
        cdef int64_t length = seq_length(c, row)
        cdef Problem problem = check_record(c, row, &length)
        if problem:
            return problem
        cdef int32_t cram_flags = self._put_mate(c, row)
        if has_qualities(c, row):
            cram_flags |= QUALITY_ARRAY
            self._put_qualities(c, row)
        if seq_length(c, row) == 0:
            cram_flags |= UNKNOWN_BASES
        put_integer(sinks, BF, c.flag[row] & ALL_BAM_FLAGS)
        put_integer(sinks, CF, cram_flags)
        put_integer(sinks, RI, c.ref_id[row])
        put_integer(sinks, RL, length)
        put_integer(sinks, AP, c.pos[row] + 1 - (self.position if self.ap_delta else 0))
        self.position = c.pos[row] + 1
        self.base_count += length
        put_bytes(sinks, RN, name_of(c, row), name_length(c, row))
        if name_length(c, row) == 0:  # A reader would make one up.
            put_byte(sinks, RN, c"*")
        put_byte(sinks, RN, 0)
        if not self.tags.scan(tags_of(c, row), tags_length(c, row)):
            return OUT_OF_MEMORY
        if self.tags.has_double:
            return DOUBLE
        put_integer(sinks, RG, self.tags.take_read_group())
        if c.flag[row] & UNMAPPED:
            put_bytes(sinks, BA, seq_of(c, row), length)
        else:
            problem = self._put_alignment(c, row)
        cdef int32_t tag_line = self.tags.put()
        put_integer(sinks, TL, tag_line)
        return OUT_OF_MEMORY if tag_line < 0 or sinks.out_of_memory else problem

    cdef inline Problem _put_alignment(self, const Columns* c, size_t row) noexcept nogil:
        cdef bint generated = self.features.reference != NULL and seq_length(c, row) != 0
        self.features.wants_edits = generated and (self.tags.md != NULL or self.tags.nm != NULL)
        cdef Outcome outcome = encode_features(&self.features, c, row)
        if outcome == REFERENCE_FAILED:
            return NO_REFERENCE_BASES
        if outcome == OFF_CONTIG:
            return NEEDS_NO_REFERENCE
        put_integer(&self.sinks, MQ, c.mapq[row])
        if self.features.wants_edits and self.features.edits_are_portable and not self.sinks.out_of_memory:
            self.tags.take_edits(&self.features.edits)
        if generated and (self.exact or not self.is_true or self.features.overhangs):
            self.tags.suppress_absent_edits()
        return NONE

    cdef inline int32_t _put_mate(self, const Columns* c, size_t row) noexcept nogil:
        cdef int64_t mate = (<int32_t*>self.mates.data)[row]
        cdef uint16_t flag = c.flag[row]
        if mate > <int64_t>row:
            put_integer(&self.sinks, NF, mate - row - 1)
            return MATE_DOWNSTREAM
        if mate >= 0:
            return 0
        # On an unpaired read MF_REVERSE would also set PAIRED. BF keeps the bit.
        cdef int32_t mate_flags = MF_REVERSE if flag & PAIRED and flag & MATE_REVERSE else 0
        put_integer(&self.sinks, MF, mate_flags | MF_UNMAPPED if flag & MATE_UNMAPPED else mate_flags)
        put_integer(&self.sinks, NS, c.next_ref_id[row])
        put_integer(&self.sinks, NP, c.next_pos[row] + 1)
        put_integer(&self.sinks, TS, c.tlen[row])
        return DETACHED

    cdef inline void _put_qualities(self, const Columns* c, size_t row) noexcept nogil:
        cdef uint32_t length = seq_length(c, row)
        put_bytes(&self.sinks, QS, qual_of(c, row), length)
        if not (buffer_append(&self.read_lengths, &length, 4)
                and buffer_push(&self.strands, c.flag[row] & REVERSE != 0)):
            self.sinks.out_of_memory = True


cdef void fit_substitutions(const uint32_t* counts, Buffer* series, uint8_t* matrix) noexcept nogil:
    """Give commoner substitutions lower codes, and replace each 5 * from + to in `series` by its code."""
    cdef uint8_t[25] codes
    cdef int base, to, other, pair
    cdef size_t i
    for pair in range(25):
        base, to, codes[pair] = pair // 5, pair % 5, 0
        if to != base:
            for other in range(5):
                codes[pair] += other != base and counts[5 * base + other] + (other < to) > counts[pair]
            matrix[base] = matrix[base] << 2 | codes[pair]
    for i in range(series.size):
        series.data[i] = codes[series.data[i]]


cdef inline Problem check_record(const Columns* c, size_t row, int64_t* length) noexcept nogil:
    """Also sets `length` to RL, which for a mapped read with no bases comes from the CIGAR."""
    cdef const uint32_t* cigar = cigar_of(c, row)
    cdef int64_t query_length = 0
    cdef uint32_t operations = 0
    cdef size_t i
    if name_length(c, row) > LONGEST_NAME:
        return LONG_NAME
    if covered_end(c, row) > INT32_MAX or c.next_pos[row] >= INT32_MAX or not INT32_MIN <= c.tlen[row] <= INT32_MAX:
        return FAR_POSITION
    if c.flag[row] & UNMAPPED:
        return LONG_READ if length[0] > MAX_CIGAR_LENGTH else NONE
    if c.ref_id[row] < 0 or c.pos[row] < 0:
        return NO_POSITION
    for i in range(cigar_count(c, row)):
        operations |= 1 << (cigar[i] & 15)
        query_length += (cigar[i] >> 4) * consumes_query(cigar[i] & 15)
    if operations >> CIGAR_BACK:
        return BACK_OPERATION
    if query_length > MAX_CIGAR_LENGTH:
        return LONG_READ
    if length[0] and length[0] != query_length:
        return WRONG_LENGTH
    length[0] = query_length
    return NONE


cdef bint attach_mates(const Columns* c, Buffer* buffer) noexcept nogil:
    """Pair the rows of one name whose mate fields a reader derives exactly. False means out of memory."""
    if not buffer_reserve(buffer, (2 * sizeof(int32_t) + sizeof(int64_t)) * c.count):
        return False
    cdef int32_t* mates = <int32_t*>buffer.data
    cdef int32_t* waiting = mates + c.count  # for each distinct name, the row that still lacks a mate
    cdef int64_t* ends = <int64_t*>(waiting + c.count)
    cdef Interner names = Interner(Buffer(NULL, 0, 0), Buffer(NULL, 0, 0), NULL, 0, 0)
    cdef int32_t row, first, known, number = 0
    for row in range(<int32_t>c.count):
        mates[row] = -1
        if c.flag[row] & (PAIRED | SECONDARY | SUPPLEMENTARY) != PAIRED or c.next_ref_id[row] != c.ref_id[row]:
            continue
        known, ends[row] = names.count, covered_end(c, row)
        number = -1 if known == 0 and not make_room(&names, c.count) else 0
        if number == 0:
            number = intern(&names, name_of(c, row), name_length(c, row))
        if number < 0:
            break
        first = -1 if number == known else waiting[number]
        waiting[number] = row
        if first >= 0:
            mates[first], mates[row] = row, first
            if is_derivable(c, mates, ends, first, row):
                waiting[number] = -1
            else:
                mates[first] = mates[row] = -1
    free_interner(&names)
    return number >= 0


cdef inline bint points_at(const Columns* c, int32_t row, int32_t mate) noexcept nogil:
    cdef uint16_t derived = c.flag[row] & (PAIRED | MATE_REVERSE | MATE_UNMAPPED)
    return derived == flags_from_mate(c.flag[mate]) and c.next_pos[row] == c.pos[mate]


cdef inline bint is_derivable(
    const Columns* c, const int32_t* mates, const int64_t* ends, int32_t first, int32_t last
) noexcept nogil:
    if c.ref_id[first] != c.ref_id[last] or not (points_at(c, first, last) and points_at(c, last, first)):
        return False
    if (c.flag[first] | c.flag[last]) & UNMAPPED:
        return c.tlen[first] == 0 and c.tlen[last] == 0
    # Releases of htslib disagree on the signs of mates that start together, and on reads that cover nothing.
    if c.pos[first] == c.pos[last] or min(ends[first] - c.pos[first], ends[last] - c.pos[last]) < 2:
        return False
    # htsjdk measures between the 5' ends, both included.
    cdef int64_t reach = five_prime_end(c, ends, last) - five_prime_end(c, ends, first)
    reach += 1 if reach >= 0 else -1
    return c.tlen[first] == -c.tlen[last] == reach == first_template_length(c, mates, ends, first)


cdef inline int64_t five_prime_end(const Columns* c, const int64_t* ends, int32_t row) noexcept nogil:
    return ends[row] - 1 if c.flag[row] & REVERSE else c.pos[row]


include "blocks.pxi"
