"""Turns reads that lie on contigs into the records of global assembly (ISO/IEC 23092-2, 11.3.6)."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc, qsort
from libc.string cimport memcmp

from mpegg._assembly.reads cimport MAX_MATE_DISTANCE, Indexes, Placement, fill_indexes, orient
from seqcodecs._base.buffer cimport (
    Buffer,
    buffer_append,
    buffer_free,
    buffer_push,
    buffer_reserve,
    buffer_to_bytes,
)
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport Columns, seq_length


cdef enum:
    ORDER
    SEGMENTS
    POS
    RCOMP
    TERMINATORS
    OFFSETS
    SUBSTITUTES
    REPLACED
    RLEN
    PAIR_CASES
    SAME_REC
    R1_SPLIT
    R2_SPLIT
    RTYPE
    OUTPUTS

cdef enum:
    PERFECT = 1  # rtype (Table 66)
    SUBSTITUTED = 3
    REFERENCE = 5
    PIECE_SIZE = 1 << 20  # of the reference: a piece must be no longer than a read may be

_NAMES = (
    "order", "segments", "pos", "rcomp", "terminators", "offsets", "substitutes", "replaced", "rlen",
    "pair_cases", "same_rec", "r1_split", "r2_split", "rtype",
)


cdef int compare(const void* one, const void* other) noexcept nogil:
    cdef uint64_t a = (<const uint64_t*>one)[0], b = (<const uint64_t*>other)[0]
    return (a > b) - (a < b)


@cython.final
cdef class RecordCoder:
    cdef const Columns* reads
    cdef const Placement* placements
    cdef const uint8_t* contigs
    cdef Indexes indexes
    cdef bint paired, failed
    cdef uint64_t* records  # the position of each, above the row of its first segment
    cdef uint32_t* record_numbers  # by row
    cdef Buffer bases[2]
    cdef Buffer out[OUTPUTS]

    def __dealloc__(self):
        cdef int i
        free(self.records)
        free(self.record_numbers)
        buffer_free(&self.bases[0])
        buffer_free(&self.bases[1])
        for i in range(OUTPUTS):
            buffer_free(&self.out[i])

    cdef inline void put_byte(self, int output, uint8_t value) noexcept nogil:
        self.failed |= not buffer_push(&self.out[output], value)

    cdef inline void put_number(self, int output, int64_t value) noexcept nogil:
        self.failed |= not buffer_append(&self.out[output], &value, sizeof(value))

    cdef inline uint64_t key(self, uint32_t row) noexcept nogil:
        return <uint64_t>self.placements[row].position << 32 | row

    cdef inline int64_t mate_distance(self, uint32_t row) noexcept nogil:
        return <int64_t>self.placements[row ^ 1].position - self.placements[row].position

    cdef inline bint shares_record(self, uint32_t row) noexcept nogil:
        return self.paired and -<int64_t>MAX_MATE_DISTANCE <= self.mate_distance(row) <= MAX_MATE_DISTANCE

    cdef size_t sort_records(self) noexcept nogil:
        cdef size_t count = 0, number
        cdef uint32_t row
        for row in range(self.reads.count):
            if not self.shares_record(row) or self.key(row) < self.key(row ^ 1):
                self.records[count] = self.key(row)
                count += 1
        qsort(self.records, count, sizeof(uint64_t), compare)
        for number in range(count):
            self.record_numbers[<uint32_t>self.records[number]] = <uint32_t>number
        return count

    cdef bint put_segment(self, uint32_t row, Buffer* bases) noexcept nogil:
        """Everything but the mismatches, for which the bases are kept. True means that there are some."""
        cdef size_t length = seq_length(self.reads, row)
        self.failed |= not buffer_reserve(bases, length)
        self.failed |= not buffer_append(&self.out[ORDER], &row, sizeof(row))
        if self.failed:
            return False
        self.put_number(RLEN, length - 1)
        self.put_byte(RCOMP, self.placements[row].reverse)
        orient(&self.indexes, self.reads, row, self.placements[row].reverse, bases.data)
        return memcmp(bases.data, self.contigs + self.placements[row].position, length) != 0

    cdef void put_mismatches(self, uint32_t row, const uint8_t* bases) noexcept nogil:
        cdef const uint8_t* reference = self.contigs + self.placements[row].position
        cdef size_t after_last = 0, i
        for i in range(seq_length(self.reads, row)):
            if bases[i] != reference[i]:
                self.put_byte(TERMINATORS, 0)
                self.put_number(OFFSETS, i - after_last)
                self.put_byte(SUBSTITUTES, bases[i])
                self.put_byte(REPLACED, reference[i])
                after_last = i + 1
        self.put_byte(TERMINATORS, 1)

    cdef void put_pair(self, uint32_t row) noexcept nogil:
        """Table 60. The split cases are named after the read that is elsewhere."""
        if self.shares_record(row):
            self.put_byte(PAIR_CASES, 0)
            self.put_number(SAME_REC, 2 * self.mate_distance(row) + row % 2)
        else:
            self.put_byte(PAIR_CASES, 1 if row % 2 else 2)
            self.put_number(R1_SPLIT if row % 2 else R2_SPLIT, self.record_numbers[row ^ 1])

    cdef void put_record(self, uint32_t row) noexcept nogil:
        cdef int segments = 1 + self.shares_record(row), segment
        cdef bint differs = False
        for segment in range(segments):
            differs |= self.put_segment(row ^ segment, &self.bases[segment])
        self.put_byte(SEGMENTS, segments)
        self.put_byte(RTYPE, SUBSTITUTED if differs else PERFECT)
        if differs and not self.failed:
            for segment in range(segments):
                self.put_mismatches(row ^ segment, self.bases[segment].data)
        if self.paired:
            self.put_pair(row)

    cdef void put_all(self, size_t contigs_size) noexcept nogil:
        cdef size_t start = 0, number
        cdef uint32_t previous = 0, position
        while start < contigs_size:
            self.put_byte(RTYPE, REFERENCE)
            self.put_number(RLEN, min(contigs_size - start, <size_t>PIECE_SIZE) - 1)
            start += PIECE_SIZE
        for number in range(self.sort_records()):
            position = self.records[number] >> 32
            self.put_number(POS, position - previous)
            self.put_record(<uint32_t>self.records[number])
            previous = position


def code_records(Batch batch not None, bytes alphabet, bint paired, bytes contigs, bytes placements):
    """The arrays named in _NAMES, from what find_overlaps made of the same batch."""
    cdef RecordCoder coder = RecordCoder()
    cdef size_t contigs_size = len(contigs)
    coder.reads, coder.paired, coder.contigs = &batch.c, paired, contigs
    coder.placements = <const Placement*><const char*>placements
    fill_indexes(&coder.indexes, alphabet)
    coder.records = <uint64_t*>malloc((batch.c.count + 1) * sizeof(uint64_t))
    coder.record_numbers = <uint32_t*>malloc((batch.c.count + 1) * sizeof(uint32_t))
    if coder.records == NULL or coder.record_numbers == NULL:
        raise MemoryError
    with nogil:
        coder.put_all(contigs_size)
    if coder.failed:
        raise MemoryError
    return {name: buffer_to_bytes(&coder.out[output]) for output, name in enumerate(_NAMES)}
