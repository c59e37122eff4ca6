"""Turns the records of one access unit into descriptor subsequences (ISO/IEC 23092-2, 10.4, backwards)."""

cimport cython
from libc.string cimport memset, strlen
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t

from mpegg._assembly.consensus cimport (
    Consensus,
    consensus_add,
    consensus_at,
    consensus_free,
    consensus_start,
    index_letters,
)
from mpegg._encode.kernels cimport MAX_DISTANCE, PlainReads
from mpegg._entropy.constants cimport (
    CLASS_HM,
    CLASS_I,
    CLASS_N,
    CLASS_P,
    CLASS_U,
    CLIPS,
    DELETION,
    DESCRIPTORS,
    END_OF_CLIPS,
    FIRST_HARD_CLIP,
    FLAGS,
    INSERTION,
    MMPOS,
    MMTYPE,
    MSCORE,
    PAIR,
    POS,
    QV,
    R1_DIFF_REF_SEQ,
    R1_SPLIT,
    R1_UNPAIRED,
    RCOMP,
    RGROUP,
    RLEN,
    RNAME,
    RTYPE,
    RTYPE_HALF_MAPPED,
    SAME_REC,
    SAME_REC_LONG,
    SUBSTITUTION,
    UREADS,
)
from mpegg._entropy.words cimport next_difference, prefetch_read, reversed_bytes
from seqcodecs._base.append cimport extend, out_of_memory, put, put64, put8, reserve
from seqcodecs._base.buffer cimport Buffer, buffer_free, load64, store64
from seqrecords._columns.columns cimport (
    CIGAR_DELETION,
    CIGAR_HARD_CLIP,
    CIGAR_INSERTION,
    CIGAR_MATCH,
    CIGAR_SKIP,
    CIGAR_SOFT_CLIP,
    DUPLICATE,
    PROPER_PAIR,
    QC_FAIL,
    READ1,
    REVERSE,
    SECONDARY,
    SUPPLEMENTARY,
    Columns,
    cigar_count,
    cigar_of,
    consumes_query,
    consumes_reference,
    name_length,
    name_of,
    qual_of,
    seq_length,
    seq_of,
)
from seqrecords._reference.projection cimport Projection

from mpegg._entropy import ALPHABETS

cdef enum:
    MOST_SUBSEQUENCES = 10  # as Genie gives qv
    STANDARD_FLAGS = 3  # subsequences of flags (Table 26)
    GENIE_FLAGS = 5
    AHEAD = 8  # reads. Those of a unit lie scattered in their batch, where no hardware prefetches them.


@cython.final
cdef class UnitSymbols:
    """Collects the symbols of one access unit after another. `genie` chooses the forms that Genie reads."""

    cdef Buffer streams[DESCRIPTORS][MOST_SUBSEQUENCES]
    cdef Buffer dependency  # for each symbol of mmtype/1, the reference base that it replaces
    cdef Buffer assembled  # local assembly's bases under the current read; 0 where it has none
    cdef uint8_t index[256]  # of each letter in the alphabet
    cdef const uint8_t* alphabets[2]
    cdef uint8_t alphabet_size
    cdef PlainReads reads
    cdef UnitPlan* plan
    cdef const Columns* c
    cdef bint genie
    cdef bint codes_kinds  # whether mmtype/0 is there; without it every edit is a substitution
    cdef Projection reference
    cdef bytes id_bytes
    cdef const int32_t* sequence_ids
    cdef Consensus consensus
    cdef bint assembles

    def __init__(self, PlainReads reads not None, Projection reference, bytes sequence_ids not None, bint genie):
        """With no `reference`, reads are assembled locally. `sequence_ids` has an int32 for each contig."""
        self.reads, self.c, self.reference, self.genie = reads, &reads.batch.c, reference, genie
        self.id_bytes, self.sequence_ids = sequence_ids, <const int32_t*><const char*>sequence_ids
        self.alphabets[0], self.alphabets[1] = <bytes>ALPHABETS[0], <bytes>ALPHABETS[1]

    def __dealloc__(self):
        cdef int descriptor, number
        for descriptor in range(DESCRIPTORS):
            for number in range(MOST_SUBSEQUENCES):
                buffer_free(&self.streams[descriptor][number])
        buffer_free(&self.dependency)
        buffer_free(&self.assembled)
        consensus_free(&self.consensus)

    cdef void start(self, UnitPlan* plan) noexcept nogil:
        cdef const uint8_t* alphabet = self.alphabets[plan.kind.alphabet_id]
        cdef int descriptor, number
        for descriptor in range(DESCRIPTORS):
            for number in range(MOST_SUBSEQUENCES):
                self.streams[descriptor][number].size = 0
        self.plan, self.dependency.size, self.alphabet_size = plan, 0, strlen(<const char*>alphabet)
        # In class HM Genie reads past the end of mmtype/0, so it gets no indels there and no mmtype/0.
        self.codes_kinds = plan.class_id == CLASS_I or (plan.class_id == CLASS_HM and not self.genie)
        self.assembles = self.reference is None and plan.kind.mapped
        index_letters(self.index, alphabet, self.alphabet_size)

    cdef int add_reads(self) except -1 nogil:
        """Bases, positions and pairing."""
        cdef const uint32_t* rows = self.plan.rows
        cdef const uint8_t* segments = self.plan.segments
        cdef size_t record, i, count = self.plan.records
        cdef int64_t previous = self.plan.start
        if self.assembles:
            consensus_free(&self.consensus)
            if not consensus_start(
                &self.consensus, self.alphabets[self.plan.kind.alphabet_id], self.alphabet_size, self.plan.kind.window
            ):
                return out_of_memory()
        for record in range(count):
            if self.plan.class_id != CLASS_U:
                put64(&self.streams[POS][0], self.c.pos[rows[0]] - previous)
                previous = self.c.pos[rows[0]]
            if self.plan.class_id != CLASS_P and record + AHEAD + 1 < count:
                for i in range(segments[record]):
                    prefetch_read(seq_of(self.c, rows[i + AHEAD]))
                    if self.reference is not None:
                        prefetch_read(self.reference.of(rows[i + AHEAD]))
            self.add_record(record, rows, segments[record])
            rows += segments[record]
        return 0

    cdef int add_annotations(self) except -1 nogil:
        """Names, qualities, flags and read groups. The names are the first subsequence of rname."""
        cdef const uint32_t* rows = self.plan.rows
        cdef const uint8_t* segments = self.plan.segments
        cdef size_t record, segment, count = self.plan.records
        cdef uint16_t flags = 0
        reserve(&self.streams[QV][2], self.plan.bases if self.plan.kind.has_qualities else 0)
        for record in range(count):
            put(&self.streams[RNAME][0], name_of(self.c, rows[0]), name_length(self.c, rows[0]))
            put8(&self.streams[RNAME][0], 0)
            flags |= self.add_flags(self.c.flag[rows[0]])
            if self.plan.kind.has_group:
                put64(&self.streams[RGROUP][0], self.reads.group[rows[0]])
            if self.plan.kind.has_qualities:
                for segment in range(segments[record]):
                    if record + AHEAD + 1 < count:
                        prefetch_read(qual_of(self.c, rows[segment + AHEAD]))
                    self.add_qualities(rows[segment])
            rows += segments[record]
        if not flags:  # With no block they read as zeros, in both dialects.
            for segment in range(<size_t>GENIE_FLAGS):
                self.streams[FLAGS][segment].size = 0
        return 0

    cdef inline bint has_two_codebooks(self) noexcept nogil:
        """Genie wants the qualities of bases that are not aligned apart from the others."""
        return self.genie and self.plan.class_id in (CLASS_I, CLASS_HM)

    cdef int add_flags(self, uint16_t flag) except -1 nogil:
        """Returns those that were set."""
        cdef uint16_t[GENIE_FLAGS] bits = [DUPLICATE, QC_FAIL, PROPER_PAIR, SECONDARY, SUPPLEMENTARY]
        cdef int i
        for i in range(<int>GENIE_FLAGS if self.genie else <int>STANDARD_FLAGS):
            put8(&self.streams[FLAGS][i], flag & bits[i] != 0)
        return flag & (DUPLICATE | QC_FAIL | PROPER_PAIR | SECONDARY | SUPPLEMENTARY)

    cdef int add_qualities(self, size_t row) except -1 nogil:
        cdef const uint8_t* phred = qual_of(self.c, row)
        cdef size_t i, done = 0, length = seq_length(self.c, row)
        cdef bint two_codebooks = self.has_two_codebooks()
        cdef bint reverse = not self.genie and self.c.flag[row] & REVERSE
        cdef uint32_t word
        for i in range(cigar_count(self.c, row) if two_codebooks or reverse else 0):
            word = cigar_of(self.c, row)[i]
            if two_codebooks and consumes_query(word & 15):
                put(&self.streams[QV][2 if word & 15 == CIGAR_MATCH else 3], phred, word >> 4)
                phred, length = phred + (word >> 4), length - (word >> 4)
            elif reverse and word & 15 == CIGAR_SKIP:  # Table 69 reverses each splice by itself.
                put_reversed(&self.streams[QV][2], phred, done)
                phred, length, done = phred + done, length - done, 0
            elif consumes_query(word & 15):
                done += word >> 4
        if reverse:
            return put_reversed(&self.streams[QV][2], phred, length)
        return put(&self.streams[QV][3 if two_codebooks else 2], phred, length)

    cdef int add_record(self, size_t record, const uint32_t* rows, size_t count) except -1 nogil:
        cdef int class_id = self.plan.class_id
        cdef size_t i, mapped = 0 if class_id == CLASS_U else 1 if class_id == CLASS_HM else count
        if self.assembles:
            put8(&self.streams[RTYPE][0], RTYPE_HALF_MAPPED if class_id == CLASS_HM else class_id)
        if self.plan.kind.paired:
            self.add_pairing(rows, count)
        if class_id == CLASS_I or class_id == CLASS_HM:
            self.add_clips(record, rows, mapped)
        for i in range(count):
            put64(&self.streams[RLEN][0], seq_length(self.c, rows[i]) - 1)
        for i in range(mapped):
            put8(&self.streams[RCOMP][0], self.c.flag[rows[i]] & REVERSE != 0)
            put64(&self.streams[MSCORE][0], self.c.mapq[rows[i]])
            if self.plan.kind.spliced:
                self.add_splices(rows[i])
            if class_id != CLASS_P:
                self.add_edits(rows[i], self.bases_under(rows[i]))
        for i in range(mapped, count):
            self.put_letters(&self.streams[UREADS][0], seq_of(self.c, rows[i]), seq_length(self.c, rows[i]))
        for i in range(mapped if self.assembles else 0):
            self.add_to_consensus(rows[i])
        return 0

    cdef int add_pairing(self, const uint32_t* rows, size_t count) except -1 nogil:
        """Table 60. A split case names the mate."""
        cdef Buffer* pair = self.streams[PAIR]
        cdef size_t row = rows[0]
        cdef int mate_is_read2 = self.c.flag[row] & READ1 != 0
        cdef int32_t mate_contig = self.c.next_ref_id[row]
        if self.plan.class_id == CLASS_HM:
            return put64(pair + 1, not mate_is_read2)
        if count == 2:
            if self.plan.class_id != CLASS_U:
                put64(pair + 1, (self.c.pos[rows[1]] - self.c.pos[row]) << 1 | (not mate_is_read2))
            return put8(pair, SAME_REC)
        if mate_contig < 0:
            return put8(pair, R1_UNPAIRED + (not mate_is_read2))  # This case names the read itself.
        if mate_contig == self.c.ref_id[row]:
            put64(pair + 2 + mate_is_read2, self.c.next_pos[row])
            return put8(pair, R1_SPLIT + mate_is_read2)
        put64(pair + 4 + mate_is_read2, self.sequence_ids[mate_contig])
        put64(pair + 6 + mate_is_read2, self.c.next_pos[row])
        return put8(pair, R1_DIFF_REF_SEQ + mate_is_read2)

    cdef int add_clips(self, size_t record, const uint32_t* rows, size_t count) except -1 nogil:
        """Table 54."""
        cdef Buffer* clips = self.streams[CLIPS]
        cdef size_t end, row, start, length, operations, before = clips[1].size
        cdef uint32_t word
        for end in range(2 * count):  # the left end, then the right, of each read
            row = rows[end >> 1]
            operations = cigar_count(self.c, row)
            if end & 1 and operations == 1:
                continue
            word = cigar_of(self.c, row)[operations - 1 if end & 1 else 0]
            length = word >> 4
            if word & 15 == CIGAR_HARD_CLIP:
                put8(clips + 1, FIRST_HARD_CLIP + end)
                put64(clips + 3, length)
            elif word & 15 == CIGAR_SOFT_CLIP:
                put8(clips + 1, end)
                start = seq_length(self.c, row) - length if end & 1 else 0
                self.put_letters(clips + 2, seq_of(self.c, row) + start, length)
                put8(clips + 2, self.alphabet_size)
        if clips[1].size > before:
            put64(clips, record)
            put8(clips + 1, END_OF_CLIPS)
        return 0

    cdef int add_splices(self, size_t row) except -1 nogil:
        """Tables 56 and 62, which measure a gap from the splice's length in the read, soft clip included."""
        cdef Buffer* pair = self.streams[PAIR]
        cdef int64_t start = self.c.pos[row], position = start, length = 0, distance
        cdef uint32_t word
        cdef size_t i
        for i in range(cigar_count(self.c, row)):
            word = cigar_of(self.c, row)[i]
            length += word >> 4 if consumes_query(word & 15) else 0
            position += word >> 4 if consumes_reference(word & 15) else 0
            if word & 15 != CIGAR_SKIP:
                continue
            distance = position - (start + length)
            if -MAX_DISTANCE <= distance <= MAX_DISTANCE:
                put8(pair, SAME_REC)
                put64(pair + 1, 2 * distance if distance >= 0 else 1 - 2 * distance)
            else:
                put8(pair, SAME_REC_LONG)
                put64(pair + 3, position)
            put64(&self.streams[RLEN][0], length)
            put8(&self.streams[RCOMP][0], self.c.flag[row] & REVERSE != 0)
            start, length = position, 0
        return put64(&self.streams[RLEN][0], length)

    cdef int add_edits(self, size_t row, const uint8_t* reference) except -1 nogil:
        """Tables 48 to 52. Offsets count the read's bases after its soft clip."""
        cdef const uint32_t* cigar = cigar_of(self.c, row)
        cdef const uint8_t* bases = seq_of(self.c, row)
        cdef size_t i, length
        cdef int64_t gap = 0  # bases since the last edit
        cdef uint32_t operation
        for i in range(cigar_count(self.c, row)):
            operation, length = cigar[i] & 15, cigar[i] >> 4
            if operation == CIGAR_MATCH:
                gap = self.add_substitutions(bases, reference, length, gap)
            elif operation == CIGAR_INSERTION or operation == CIGAR_DELETION:
                self.add_edits_in_a_row(gap, INSERTION if operation == CIGAR_INSERTION else DELETION, length)
                gap = 0
                if operation == CIGAR_INSERTION:
                    self.put_letters(&self.streams[MMTYPE][2], bases, length)
            elif operation == CIGAR_SKIP:
                put8(&self.streams[MMPOS][0], 1)
            bases += length if consumes_query(operation) else 0
            reference += length if operation == CIGAR_MATCH or operation == CIGAR_DELETION else 0
        return put8(&self.streams[MMPOS][0], 1)

    cdef int64_t add_substitutions(
        self, const uint8_t* bases, const uint8_t* reference, size_t length, int64_t gap
    ) except -1 nogil:
        """Returns the gap after the last."""
        cdef size_t at = next_difference(bases, reference, 0, length, False)
        cdef int64_t after = -gap  # the offset that follows the last edit
        while at < length:
            if reference[at] == 0:
                put8(&self.streams[UREADS][0], self.index[bases[at]])
            else:
                self.add_edit(at - after, SUBSTITUTION)
                after = at + 1
                if self.plan.class_id != CLASS_N:
                    put8(&self.streams[MMTYPE][1], self.index[bases[at]])
                    put8(&self.dependency, self.index[reference[at]])
            at = next_difference(bases, reference, at + 1, length, False)
        return length - after

    cdef inline int add_edit(self, int64_t gap, uint8_t kind) except -1 nogil:
        put8(&self.streams[MMPOS][0], 0)
        put64(&self.streams[MMPOS][1], gap)
        return put8(&self.streams[MMTYPE][0], kind) if self.codes_kinds else 0

    cdef int add_edits_in_a_row(self, int64_t gap, uint8_t kind, size_t count) except -1 nogil:
        self.add_edit(gap, kind)
        if count > 1:
            memset(extend(&self.streams[MMPOS][0], count - 1), 0, count - 1)
            memset(extend(&self.streams[MMPOS][1], 8 * (count - 1)), 0, 8 * (count - 1))
            if self.codes_kinds:
                memset(extend(&self.streams[MMTYPE][0], count - 1), kind, count - 1)
        return 0

    cdef inline int put_letters(self, Buffer* stream, const uint8_t* letters, size_t length) except -1 nogil:
        cdef uint8_t* out = extend(stream, length)
        cdef size_t i
        if self.plan.kind.alphabet_id == 0:
            for i in range(length):  # The bits of ACGTN give their indexes, in a loop that compilers vectorise.
                out[i] = (letters[i] >> 1 & 3 ^ letters[i] >> 2 & 1) + (letters[i] >> 2 & 2)
        else:
            for i in range(length):
                out[i] = self.index[letters[i]]
        return 0

    cdef int add_to_consensus(self, size_t row) except -1 nogil:
        cdef const Columns* c = self.c
        cdef const uint32_t* cigar = cigar_of(c, row)
        if not consensus_add(&self.consensus, c.pos[row], cigar, cigar_count(c, row), seq_of(c, row)):
            out_of_memory()
        return 0

    cdef const uint8_t* bases_under(self, size_t row) except NULL nogil:
        """From the reference, or from the reads before this one (11.3.5)."""
        if not self.assembles:
            return self.reference.of(row)
        cdef int64_t position = self.c.pos[row]
        cdef uint8_t* out
        cdef uint32_t word
        cdef size_t i
        cdef uint32_t at
        self.assembled.size = 0
        for i in range(cigar_count(self.c, row)):
            word = cigar_of(self.c, row)[i]
            if word & 15 == CIGAR_MATCH or word & 15 == CIGAR_DELETION:
                out = extend(&self.assembled, word >> 4)
                for at in range(word >> 4 if word & 15 == CIGAR_MATCH else 0):  # Nothing looks at the others.
                    out[at] = consensus_at(&self.consensus, position + at)
            position += word >> 4 if consumes_reference(word & 15) else 0
        return extend(&self.assembled, 0) - self.assembled.size


cdef int put_reversed(Buffer* stream, const uint8_t* values, size_t length) except -1 nogil:
    cdef uint8_t* out = extend(stream, length)
    while length >= 8:
        length -= 8
        store64(out, reversed_bytes(load64(values + length)))
        out += 8
    while length:
        length -= 1
        out[0] = values[length]
        out += 1
    return 0
