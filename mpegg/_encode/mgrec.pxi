"""Formats plain reads as MPEG-G records, the contents of an .mgrec file (ISO/IEC 23092-2, clause 13)."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t

from mpegg._encode.kernels cimport JOINED, PlainReads
from mpegg._entropy.constants cimport CLASS_HM, CLASS_U, OTHER_RECORD, SAME_RECORD, UNPAIRED
from seqcodecs._base.append cimport append_decimal, extend, put, put8
from seqcodecs._base.buffer cimport Buffer
from seqrecords._columns.columns cimport (
    CIGAR_DELETION,
    CIGAR_HARD_CLIP,
    CIGAR_MATCH,
    CIGAR_SOFT_CLIP,
    DUPLICATE,
    PAIRED,
    PROPER_PAIR,
    QC_FAIL,
    READ2,
    REVERSE,
    SECONDARY,
    SUPPLEMENTARY,
    Columns,
    cigar_count,
    cigar_of,
    consumes_query,
    has_qualities,
    name_length,
    name_of,
    qual_of,
    seq_length,
    seq_of,
    tags_length,
    tags_of,
)
from seqrecords._columns.containers cimport OwnedBytes
from seqrecords._reference.projection cimport Projection

from seqcodecs._base import UnrepresentableError


cdef class RecordFormatter:
    """`sequence_ids` has an int32 for each contig of the header. After an error, `row` is at fault."""

    cdef PlainReads reads
    cdef Projection reference
    cdef bytes id_bytes
    cdef const int32_t* sequence_ids
    cdef const Columns* c
    cdef Buffer* out
    cdef readonly size_t row

    def __init__(self, PlainReads reads not None, Projection reference, bytes sequence_ids not None):
        self.reads, self.reference, self.c, self.id_bytes = reads, reference, &reads.batch.c, sequence_ids
        self.sequence_ids = <const int32_t*><const char*>sequence_ids

    def format(self):
        cdef OwnedBytes records = OwnedBytes(3 * self.c.seqs.size)
        cdef size_t row
        self.out = &records.buffer
        with nogil:
            for row in range(self.c.count):
                if leads_record(self.reads, row):
                    self.row = row
                    self.add_record(row)
        return memoryview(records)

    cdef int add_record(self, size_t row) except -1 nogil:
        cdef size_t[2] rows = [row, <size_t>self.reads.mate[row]]
        cdef size_t i, count = 2 if self.reads.traits[row] & JOINED else 1
        cdef size_t group_length = tags_length(self.c, row) - 4 if tags_length(self.c, row) else 0
        cdef int class_id = record_class(
            read_class(self.reads, row, self.reference), read_class(self.reads, rows[count - 1], self.reference)
        )
        cdef uint16_t flag = self.c.flag[row]
        put8(self.out, 2 if flag & PAIRED else 1)
        put8(self.out, count)
        put_field(self.out, 2, class_id != CLASS_U)
        put8(self.out, class_id)
        put8(self.out, group_length)
        put8(self.out, not flag & READ2)
        if class_id != CLASS_U:
            put_field(self.out, 2, self.sequence_ids[self.c.ref_id[row]])
            put8(self.out, 1)  # as_depth
        for i in range(count):
            put_field(self.out, 3, fitted(seq_length(self.c, rows[i]), 3, b"SEQ"))
        put8(self.out, has_qualities(self.c, row))
        put8(self.out, fitted(name_length(self.c, row), 1, b"QNAME, with any FASTQ comment,"))
        put(self.out, name_of(self.c, row), name_length(self.c, row))
        put(self.out, tags_of(self.c, row) + 3, group_length)
        for i in range(count):
            self.add_segment(rows[i])
        if class_id != CLASS_U:
            put_field(self.out, 5, self.c.pos[row])
            self.add_placement(row)
            if flag & PAIRED and class_id != CLASS_HM:
                self.add_mate(row)
        put8(self.out, (
            (flag & DUPLICATE != 0) | (flag & QC_FAIL != 0) << 1 | (flag & PROPER_PAIR != 0) << 2
            | (flag & SECONDARY != 0) << 3 | (flag & SUPPLEMENTARY != 0) << 4
        ))
        return put8(self.out, 0)  # more_alignments

    cdef int add_segment(self, size_t row) except -1 nogil:
        cdef size_t i, length = seq_length(self.c, row)
        cdef const uint8_t* phred = qual_of(self.c, row)
        put(self.out, seq_of(self.c, row), length)
        if not has_qualities(self.c, row):
            return 0
        cdef uint8_t* text = extend(self.out, length)
        for i in range(length):
            text[i] = phred[i] + c"!"
        return 0

    cdef int add_mate(self, size_t row) except -1 nogil:
        if self.reads.traits[row] & JOINED:
            put8(self.out, SAME_RECORD)
            put_field(self.out, 6, self.c.pos[self.reads.mate[row]] - self.c.pos[row])
            return self.add_placement(self.reads.mate[row])
        if self.c.next_ref_id[row] < 0:
            return put8(self.out, UNPAIRED)
        put8(self.out, OTHER_RECORD)
        put_field(self.out, 5, self.c.next_pos[row])
        return put_field(self.out, 2, self.sequence_ids[self.c.next_ref_id[row]])

    cdef int add_placement(self, size_t row) except -1 nogil:
        cdef size_t start = self.out.size
        cdef const uint8_t* reference = NULL
        if self.reference is not None:
            reference = self.reference.of(row)
        put_field(self.out, 3, 0)
        put_ecigar(self.out, self.c, row, reference)
        store_field(self.out.data + start, 3, fitted(self.out.size - start - 3, 3, b"CIGAR, as an e-cigar,"))
        put8(self.out, self.c.flag[row] & REVERSE != 0)
        return put_field(self.out, 4, self.c.mapq[row])


cdef int put_ecigar(Buffer* out, const Columns* c, size_t row, const uint8_t* reference) except -1 nogil:
    """Table 90. With no reference, every aligned base passes for a match."""
    cdef const uint8_t* bases = seq_of(c, row)
    cdef size_t i, at, length, matched
    cdef uint32_t operation
    for i in range(cigar_count(c, row)):
        operation, length = cigar_of(c, row)[i] & 15, cigar_of(c, row)[i] >> 4
        matched = 0
        for at in range(length if operation == CIGAR_MATCH and reference != NULL else 0):
            if bases[at] != reference[at]:
                put_operation(out, CIGAR_MATCH, at - matched)
                put8(out, bases[at])
                matched = at + 1
        put_operation(out, operation, length - matched)
        bases += length if consumes_query(operation) else 0
        if reference != NULL and (operation == CIGAR_MATCH or operation == CIGAR_DELETION):
            reference += length
    return 0


cdef int put_operation(Buffer* out, uint32_t operation, size_t length) except -1 nogil:
    if length == 0:
        return 0
    if operation == CIGAR_SOFT_CLIP or operation == CIGAR_HARD_CLIP:
        put8(out, c"(" if operation == CIGAR_SOFT_CLIP else c"[")
    append_decimal(out, length)
    return put8(out, (<const char*>b"=+-*)]")[operation])


cdef inline void store_field(uint8_t* target, size_t width, uint64_t value) noexcept nogil:
    cdef size_t i
    for i in range(width):
        target[i] = <uint8_t>(value >> 8 * (width - 1 - i))


cdef inline int put_field(Buffer* out, size_t width, uint64_t value) except -1 nogil:
    store_field(extend(out, width), width, value)
    return 0


cdef inline int64_t fitted(size_t length, size_t width, const char* field) except -1 nogil:
    return field_too_long(length, width, field) if length >> 8 * width else length


cdef int field_too_long(size_t length, size_t width, const char* field) except -1 with gil:
    raise UnrepresentableError(
        f"{field.decode()} has {length:,} characters, and an MPEG-G record holds {(1 << 8 * width) - 1:,}",
        remedy="Write an .mgg or an .mgb.",
    )
