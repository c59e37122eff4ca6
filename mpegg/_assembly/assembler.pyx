"""Global assembly (ISO/IEC 23092-2, 11.3.6): lays reads out on contigs, then codes them against those.

A few k-mers of each read, its anchors, go into a hash table. A contig starts as one read and is scanned
outwards: each of its k-mers finds the reads with that anchor, on either strand, and those that agree with the
contig vote on its bases and lengthen it. Each anchor has a bounded number of tries, so the time is linear.

That puts a read on the first contig that will do, though others may share its mismatches, as with barcodes and
repeats. So reads with many mismatches are assembled again, and move to the new contigs that pay for their bases.
"""

cimport cython
from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free, malloc, qsort
from libc.string cimport memcmp, memcpy, memset

from mpegg._assembly.reads cimport MAX_MATE_DISTANCE, ContigPosition, Indexes, are_near, fill_indexes, orient
from mpegg._entropy.constants cimport CLASS_M, CLASS_P, RTYPE_UNMAPPED
from mpegg._entropy.words cimport prefetch_read, reversed_bytes
from seqcodecs._base.buffer cimport (
    Buffer,
    buffer_append,
    buffer_free,
    buffer_push,
    buffer_reserve,
    buffer_to_bytes,
    load64,
)
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport Columns, qual_of, seq_length, seq_of

from seqcodecs._base import UnrepresentableError


cdef enum:
    K = 16  # as kmer_at reads
    ANCHORS = 6  # for each read, evenly spread from end to end
    MAX_REFUSALS = 6  # how often an anchor's read may fail to fit
    FILTER_BITS = 5  # the filter has 2 ** FILTER_BITS bits for each bucket
    MAX_REACH = 1 << 19  # of a contig, to either side of its first read
    # A vote weighs the base's quality, up to this.
    MAX_VOTE = 40
    MAX_SUPPORT = 255
    SURE = 16  # two bases of this weight that differ are hardly a sequencing error
    MAX_SURE_MISMATCHES = 3
    # About what each of these costs in the file.
    BASE_BITS = 2
    MISMATCH_BITS = 6
    CONTIG_BITS = 16
    MOVE_BITS = 10  # A read's name and position are harder to foresee among fewer neighbours.
    SPLIT_BITS = 200  # for a pair in two records. It errs high, as in a repeat mismatches are cheaper.

cdef uint64_t KMER_MASK = (<uint64_t>1 << 2 * K) - 1


cdef struct Anchor:  # Number ANCHORS * row + i is the i-th of that row.
    uint32_t next  # 1 + the number of the next one in its bucket, or until they are linked, 1 + its bit of the filter
    uint32_t key  # hash bits, and in the lowest bit the strand on which the k-mer is the smaller


cdef struct Kmer:
    uint64_t forward, backward


cdef inline void roll(Kmer* kmer, uint8_t base) noexcept nogil:
    kmer.forward = (kmer.forward << 2 | base & 3) & KMER_MASK
    kmer.backward = kmer.backward >> 2 | <uint64_t>(3 - (base & 3)) << 2 * (K - 1)


cdef inline uint64_t packed(uint64_t bases) noexcept nogil:
    """Eight bases in 16 bits, with that of the lowest byte lowest."""
    bases &= 0x0303030303030303ULL
    bases = (bases | bases >> 6) & 0x000F000F000F000FULL
    bases = (bases | bases >> 12) & 0x000000FF000000FFULL
    return (bases | bases >> 24) & 0xFFFF


cdef inline Kmer kmer_at(const uint8_t* bases) noexcept nogil:
    """What rolling in K bases gives."""
    cdef uint64_t first = load64(bases), second = load64(bases + 8)
    return Kmer(
        packed(reversed_bytes(first)) << 16 | packed(reversed_bytes(second)), packed(~second) << 16 | packed(~first)
    )


cdef inline uint64_t hash_of(const Kmer* kmer) noexcept nogil:
    """The same for both strands, but for the lowest bit."""
    cdef uint64_t hash = min(kmer.forward, kmer.backward) * 0x9E3779B97F4A7C15ULL
    return hash & ~<uint64_t>1 | (kmer.backward < kmer.forward)


cdef inline size_t anchor_offset(size_t length, size_t number) noexcept nogil:
    return (length - K) * (number % ANCHORS) // (ANCHORS - 1)


cdef void* zeros(size_t count, size_t size) except NULL:
    cdef void* memory = calloc(count + 1, size)
    if memory == NULL:
        raise MemoryError
    return memory


@cython.final
cdef class Assembler:
    cdef const Columns* reads
    cdef const int32_t* mates  # by row, or -1
    cdef Indexes indexes
    # The anchors.
    cdef int hash_shift
    cdef uint8_t* filter  # a bit for each hash, small enough to stay in the cache
    cdef uint32_t* buckets
    cdef Anchor* anchors
    cdef uint8_t* refusals
    # The read in hand, on the contig's strand.
    cdef uint8_t* bases
    cdef uint8_t* votes
    # The growing contig lies from `left` to `right` in these.
    cdef uint8_t* consensus
    cdef uint8_t* support  # the lead of the consensus base over the others
    cdef int64_t left, right, room
    # The result.
    cdef Buffer contigs
    cdef bint drops_bases  # whether `contigs` has only a size
    cdef ContigPosition* placements
    cdef uint8_t* placed
    cdef uint32_t* order  # the rows as they were placed
    cdef size_t placed_count
    # When reads are assembled again: where each was, and the bits that it would save with no mismatch.
    cdef ContigPosition* former
    cdef int32_t* savings

    def __cinit__(self, Batch batch not None, bytes alphabet not None, bytearray mates not None):
        cdef size_t count = batch.c.count, longest = 0, row
        if batch.c.seqs.size >> 31 or count >> 24 or <size_t>len(mates) != 4 * count:
            raise ValueError("an assembly takes fewer than 2**31 bases in 2**24 rows, and a mate or -1 for each")
        self.reads, self.mates = &batch.c, <const int32_t*><char*>mates
        fill_indexes(&self.indexes, alphabet)
        for row in range(count):
            longest = max(longest, seq_length(self.reads, row))
        bucket_bits = int(ANCHORS * count // 2 + 1).bit_length()
        self.hash_shift = 64 - bucket_bits - FILTER_BITS
        self.filter = <uint8_t*>zeros(1 << (bucket_bits + FILTER_BITS - 3), 1)
        self.buckets = <uint32_t*>zeros(1 << bucket_bits, sizeof(uint32_t))
        self.anchors = <Anchor*>zeros(ANCHORS * count, sizeof(Anchor))
        self.refusals = <uint8_t*>zeros(ANCHORS * count, 1)
        self.bases, self.votes = <uint8_t*>zeros(longest, 1), <uint8_t*>zeros(longest, 1)
        self.room = 2 * min(self.reads.seqs.size, <size_t>MAX_REACH) + longest
        self.consensus, self.support = <uint8_t*>zeros(self.room, 1), <uint8_t*>zeros(self.room, 1)
        self.placements = <ContigPosition*>zeros(count, sizeof(ContigPosition))
        self.placed, self.order = <uint8_t*>zeros(count, 1), <uint32_t*>zeros(count, sizeof(uint32_t))

    def __dealloc__(self):
        free(self.filter)
        free(self.buckets)
        free(self.anchors)
        free(self.refusals)
        free(self.bases)
        free(self.votes)
        free(self.consensus)
        free(self.support)
        free(self.placements)
        free(self.placed)
        free(self.order)
        free(self.former)
        free(self.savings)
        buffer_free(&self.contigs)

    cdef bint add_anchors(self, size_t row) noexcept nogil:
        """False means that the read is empty, or has a letter outside the alphabet."""
        cdef size_t length = seq_length(self.reads, row), number, offset, i
        cdef uint8_t highest = 0
        cdef uint64_t hash
        cdef Kmer kmer
        orient(&self.indexes, self.reads, row, False, self.bases)
        for i in range(length):
            highest = max(highest, <uint8_t>(0 if self.bases[i] == self.indexes.n else self.bases[i]))
        if length < K or highest > 3:
            return length != 0 and highest != 255
        for number in range(ANCHORS * row, ANCHORS * (row + 1)):
            offset = anchor_offset(length, number)
            if self.former != NULL and not self.differs_at(row, offset):
                continue
            kmer = kmer_at(self.bases + offset)
            hash = hash_of(&kmer)
            self.anchors[number] = Anchor(<uint32_t>(hash >> self.hash_shift) + 1, <uint32_t>hash)
        return True

    cdef bint differs_at(self, size_t row, size_t offset) noexcept nogil:
        """Whether a k-mer of the forward read in hand has a mismatch. The others would find its old contig's reads."""
        cdef ContigPosition former = self.former[row]
        cdef const uint8_t* contig = self.contigs.data + former.position
        cdef size_t last = seq_length(self.reads, row) - 1, i
        for i in range(offset, offset + K):
            if self.bases[i] < 4 and self.bases[i] != (3 - contig[last - i] if former.reverse else contig[i]):
                return True
        return False

    cdef void link_anchors(self) noexcept nogil:
        """Put them in their buckets, lowest row first. In a loop this short, the cache misses overlap."""
        cdef size_t number = ANCHORS * self.reads.count, bit
        cdef Anchor* anchors = self.anchors
        cdef uint32_t* buckets = self.buckets
        cdef uint8_t* filter = self.filter
        while number:
            number -= 1
            if anchors[number].next:
                bit = anchors[number].next - 1
                filter[bit >> 3] |= 1 << (bit & 7)
                anchors[number].next = buckets[bit >> FILTER_BITS]
                buckets[bit >> FILTER_BITS] = <uint32_t>number + 1

    cdef void pick_up(self, size_t row, bint reverse) noexcept nogil:
        cdef size_t length = seq_length(self.reads, row), i
        cdef const uint8_t* qualities = qual_of(self.reads, row)
        cdef uint8_t* bases = self.bases
        cdef uint8_t* votes = self.votes
        prefetch_read(seq_of(self.reads, row))
        prefetch_read(qualities)
        orient(&self.indexes, self.reads, row, reverse, bases)
        if reverse:
            for i in range(length):
                votes[i] = qualities[length - 1 - i]
        else:
            memcpy(votes, qualities, length)
        for i in range(length):
            votes[i] = min(votes[i], <uint8_t>(MAX_VOTE - 1)) + 1 if bases[i] < 4 else 0

    cdef bint agrees(self, size_t row, int64_t start, int64_t length) noexcept nogil:
        """Whether the read in hand is cheaper as mismatches than as new bases, and not from a repeat."""
        cdef int64_t first = max(start, self.left), overlap = min(start + length, self.right) - first, i
        cdef const uint8_t* bases = self.bases + (first - start)
        cdef const uint8_t* votes = self.votes + (first - start)
        cdef uint32_t mismatches = 0, sure = 0
        cdef uint8_t differs
        for i in range(overlap):
            differs = bases[i] != self.consensus[first + i]
            mismatches += differs
            sure += differs & (min(votes[i], self.support[first + i]) >= SURE)
        if sure > min(MAX_SURE_MISMATCHES + overlap // 64, overlap // 8):
            return False
        if self.former == NULL:
            return 4 * mismatches <= overlap
        return MISMATCH_BITS * mismatches + BASE_BITS * (length - overlap) < self.savings[row]

    cdef void lay_out(self, size_t row, int64_t start, bint reverse) noexcept nogil:
        """Add the read in hand to the contig."""
        cdef int64_t length = seq_length(self.reads, row), i
        cdef uint8_t* consensus = self.consensus + start
        cdef uint8_t* support = self.support + start
        cdef const uint8_t* bases = self.bases
        cdef const uint8_t* votes = self.votes
        cdef int16_t lead
        cdef uint8_t base, old
        for i in range(length):
            base, old = bases[i], consensus[i]
            lead = support[i] + (votes[i] if base == old else -votes[i])
            consensus[i] = base if lead <= 0 else old
            support[i] = <uint8_t>min(<int16_t>(-lead if lead < 0 else lead), <int16_t>MAX_SUPPORT)
        self.left, self.right = min(self.left, start), max(self.right, start + length)
        self.placements[row] = ContigPosition(<uint32_t>start, reverse)
        self.placed[row] = True
        self.order[self.placed_count] = <uint32_t>row
        self.placed_count += 1

    cdef bint try_anchor(self, size_t number, int64_t position, bint reverse) noexcept nogil:
        """Place a read with its anchor at `position`, if it fits. True means that the anchor is done with."""
        cdef size_t row = number // ANCHORS
        cdef int64_t length = seq_length(self.reads, row), offset = anchor_offset(length, number)
        cdef int64_t start = position - (length - K - offset if reverse else offset)
        self.pick_up(row, reverse)
        if start >= 0 and start + length <= self.room and self.agrees(row, start, length):
            self.lay_out(row, start, reverse)
            return True
        self.refusals[number] += 1
        return self.refusals[number] == MAX_REFUSALS

    cdef inline void visit(self, const Kmer* kmer, int64_t position) noexcept nogil:
        cdef uint64_t hash = hash_of(kmer)
        cdef size_t bit = hash >> self.hash_shift, number
        if not self.filter[bit >> 3] >> (bit & 7) & 1:
            return
        cdef uint32_t* link = self.buckets + (bit >> FILTER_BITS)
        cdef uint32_t difference
        while link[0]:
            number = link[0] - 1
            difference = self.anchors[number].key ^ <uint32_t>hash
            if self.placed[number // ANCHORS] or (
                difference <= 1 and self.try_anchor(number, position, difference)
            ):
                link[0] = self.anchors[number].next
            else:
                link = &self.anchors[number].next

    cdef int64_t scan_right(self, int64_t position) noexcept nogil:
        """Visit the k-mers from `position` to the moving end, and return the first that is not there."""
        cdef Kmer kmer = Kmer(0, 0)
        cdef size_t placed_count = 0
        cdef int64_t i
        while position + K <= self.right:
            if placed_count != self.placed_count:  # votes may have changed the bases
                placed_count = self.placed_count
                for i in range(position, position + K - 1):
                    roll(&kmer, self.consensus[i])
            roll(&kmer, self.consensus[position + K - 1])
            self.visit(&kmer, position)
            position += 1
        return position

    cdef int64_t scan_left(self, int64_t position) noexcept nogil:
        cdef Kmer mirror = Kmer(0, 0), kmer
        cdef size_t placed_count = 0
        cdef int64_t i
        while position >= self.left:
            if placed_count != self.placed_count:
                placed_count = self.placed_count
                for i in range(position + K - 1, position, -1):
                    roll(&mirror, ~self.consensus[i])
            roll(&mirror, ~self.consensus[position])
            kmer = Kmer(mirror.backward, mirror.forward)
            self.visit(&kmer, position)
            position -= 1
        return position

    cdef bint grow_contig(self, size_t seed) noexcept nogil:
        """False means out of memory."""
        cdef size_t first = self.placed_count, i
        cdef int64_t start = (self.room - <int64_t>seq_length(self.reads, seed)) // 2
        cdef int64_t rightwards = start, leftwards = start - 1
        self.left = self.right = start
        self.pick_up(seed, False)
        self.lay_out(seed, start, False)
        while rightwards + K <= self.right or leftwards >= self.left:
            rightwards = self.scan_right(rightwards)
            leftwards = self.scan_left(leftwards)
        memset(self.support + self.left, 0, self.right - self.left)
        if self.former != NULL and not self.keep_gainers(first):
            return True
        for i in range(first, self.placed_count):
            self.placements[self.order[i]].position += <uint32_t>(self.contigs.size - self.left)
        if self.drops_bases:
            self.contigs.size += self.right - self.left
            return True
        return buffer_append(&self.contigs, self.consensus + self.left, self.right - self.left)

    cdef int64_t mismatch_bits(self, size_t row, const uint8_t* contigs) noexcept nogil:
        cdef const uint8_t* contig = contigs + self.placements[row].position
        cdef const uint8_t* bases = self.bases
        cdef uint32_t mismatches = 0
        cdef size_t i
        orient(&self.indexes, self.reads, row, self.placements[row].reverse, self.bases)
        for i in range(seq_length(self.reads, row)):
            mismatches += bases[i] != contig[i]
        return <int64_t>MISMATCH_BITS * mismatches

    cdef bint keep_gainers(self, size_t first) noexcept nogil:
        """Send back the reads that the growing contig is no better for, or all, if the others do not pay for it."""
        cdef int64_t total = BASE_BITS * (self.left - self.right) - CONTIG_BITS, gain
        cdef size_t stop = self.placed_count, i
        cdef uint32_t row
        self.placed_count = first
        for i in range(first, stop):
            row = self.order[i]
            gain = self.savings[row] - self.mismatch_bits(row, self.consensus)
            if gain > 0:
                total += gain
                self.order[self.placed_count] = row
                self.placed_count += 1
            else:
                self.placements[row], self.placed[row] = self.former[row], True
        if total <= 0:
            for i in range(first, self.placed_count):
                self.placements[self.order[i]] = self.former[self.order[i]]
            self.placed_count = first
        return total > 0

    cdef bint grow_contigs(self) noexcept nogil:
        """Mates of placed reads seed the next contigs, so that pairs lie close enough to share a record."""
        cdef size_t followed = 0, fresh = 0
        cdef int64_t seed
        cdef uint32_t row
        self.link_anchors()
        while fresh < self.reads.count:
            if followed < self.placed_count:
                row = self.order[followed]
                seed = self.mates[row]
                followed += 1
                if seed < 0 or self.placements[row].position + <size_t>MAX_MATE_DISTANCE < self.contigs.size:
                    continue
            else:
                seed = fresh
                fresh += 1
            if not self.placed[seed] and not self.grow_contig(seed):
                return False
        return True

    cdef int32_t saving(self, size_t row) noexcept nogil:
        """The bits that a read would save on a new contig that it matched."""
        cdef int64_t bits = self.mismatch_bits(row, self.contigs.data) - MOVE_BITS, mate = self.mates[row]
        if (
            mate >= 0 and are_near(self.placements[row], self.placements[mate])
            and self.placements[mate].position + <size_t>MAX_MATE_DISTANCE // 2 < self.contigs.size
        ):
            bits -= SPLIT_BITS
        return <int32_t>min(bits, 1 << 30)

    cdef int assemble_again(self) except -1:
        cdef size_t count = self.reads.count, filter_size = <size_t>1 << (64 - self.hash_shift), row
        cdef bint done
        self.former = <ContigPosition*>zeros(count, sizeof(ContigPosition))
        self.savings = <int32_t*>zeros(count, sizeof(int32_t))
        with nogil:
            memcpy(self.former, self.placements, count * sizeof(ContigPosition))
            memset(self.filter, 0, filter_size >> 3)
            memset(self.buckets, 0, (filter_size >> FILTER_BITS) * sizeof(uint32_t))
            memset(self.anchors, 0, ANCHORS * count * sizeof(Anchor))
            memset(self.refusals, 0, ANCHORS * count)
            for row in range(count):
                self.savings[row] = self.saving(row)
                self.placed[row] = self.savings[row] < MISMATCH_BITS
                if not self.placed[row]:
                    self.add_anchors(row)
            self.placed_count = 0
            done = self.grow_contigs()
        if not done:
            raise MemoryError
        return 0


def find_overlaps(Batch batch not None, bytes alphabet not None, bint paired):
    """The contigs, joined, as alphabet indexes; and a ContigPosition for each row."""
    cdef bytearray mates = bytearray(4 * batch.c.count)
    cdef int32_t* mate = <int32_t*><char*>mates
    cdef size_t row
    cdef bint done
    if paired and batch.c.count % 2:
        raise ValueError("an assembly takes whole pairs")
    for row in range(batch.c.count):
        mate[row] = <int32_t>row ^ 1 if paired else -1
    cdef Assembler assembler = Assembler(batch, alphabet, mates)
    row = batch.c.count
    with nogil:
        while row and assembler.add_anchors(row - 1):
            row -= 1
        done = row == 0 and assembler.grow_contigs()
    if row:
        raise UnrepresentableError(f"read {row:,} of an assembly is empty or outside its alphabet")
    if not done:
        raise MemoryError
    assembler.assemble_again()
    placements = (<const char*>assembler.placements)[: batch.c.count * sizeof(ContigPosition)]
    return buffer_to_bytes(&assembler.contigs), placements


def group_by_overlap(Batch batch not None, bytearray mates not None, size_t groups):
    """Deals the rows into that many groups at most, of about equal size, with reads that overlap together.

    Each is a rising array of int32, and has both rows of its pairs. `mates` has an int32 for each row, or -1.
    """
    cdef size_t count = batch.c.count, total = batch.c.seqs.size + count, dealt = 0, i
    cdef Assembler assembler = Assembler(batch, b"ACGTN", mates)
    cdef bytearray numbers = bytearray(b"\xff" * 4 * count)
    cdef int32_t* group_of = <int32_t*><char*>numbers
    cdef int32_t row, mate
    assembler.drops_bases = True
    with nogil:
        for i in range(count):
            assembler.add_anchors(i)  # A read with other letters has none, and goes by itself.
        assembler.grow_contigs()
        for i in range(count):
            row = assembler.order[i]
            if group_of[row] < 0:
                group_of[row], mate = dealt * groups // total, assembler.mates[row]
                dealt += seq_length(&batch.c, row) + 1
                if mate >= 0:
                    group_of[mate] = group_of[row]
                    dealt += seq_length(&batch.c, mate) + 1
    return [rows for i in range(groups) if (rows := rows_with(group_of, count, i))]


cdef bytearray rows_with(const int32_t* values, size_t count, int32_t value):
    cdef bytearray found = bytearray(4 * count)
    cdef int32_t* rows = <int32_t*><char*>found
    cdef size_t used = 0, row
    for row in range(count):
        rows[used] = <int32_t>row
        used += values[row] == value
    return found[:4 * used]


cdef enum:  # Indexes of the outputs, as in _NAMES. They are not descriptor_IDs.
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
    REFERENCE_CHUNK = 1 << 20  # The reference is coded as reads, which may not be too long.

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
    cdef const ContigPosition* placements
    cdef const uint8_t* contigs
    cdef Indexes indexes
    cdef bint paired, failed
    cdef uint32_t longest_step, longest_offset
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
        return self.paired and are_near(self.placements[row], self.placements[row ^ 1])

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
                self.longest_offset = max(self.longest_offset, <uint32_t>(i - after_last))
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
        self.put_byte(RTYPE, CLASS_M if differs else CLASS_P)
        if differs and not self.failed:
            for segment in range(segments):
                self.put_mismatches(row ^ segment, self.bases[segment].data)
        if self.paired:
            self.put_pair(row)

    cdef void put_all(self, size_t contigs_size) noexcept nogil:
        cdef size_t start = 0, number
        cdef uint32_t previous = 0, position
        while start < contigs_size:
            self.put_byte(RTYPE, RTYPE_UNMAPPED)
            self.put_number(RLEN, min(contigs_size - start, <size_t>REFERENCE_CHUNK) - 1)
            start += REFERENCE_CHUNK
        for number in range(self.sort_records()):
            position = self.records[number] >> 32
            self.put_number(POS, position - previous)
            self.longest_step = max(self.longest_step, position - previous)
            self.put_record(<uint32_t>self.records[number])
            previous = position


def code_records(Batch batch not None, bytes alphabet, bint paired, bytes contigs, bytes placements):
    """The arrays named in _NAMES, from what find_overlaps made of the same batch; and Models.short_steps."""
    cdef RecordCoder coder = RecordCoder()
    cdef size_t contigs_size = len(contigs)
    coder.reads, coder.paired, coder.contigs = &batch.c, paired, contigs
    coder.placements = <const ContigPosition*><const char*>placements
    fill_indexes(&coder.indexes, alphabet)
    coder.records = <uint64_t*>malloc((batch.c.count + 1) * sizeof(uint64_t))
    coder.record_numbers = <uint32_t*>malloc((batch.c.count + 1) * sizeof(uint32_t))
    if coder.records == NULL or coder.record_numbers == NULL:
        raise MemoryError
    with nogil:
        coder.put_all(contigs_size)
    if coder.failed:
        raise MemoryError
    arrays = {name: buffer_to_bytes(&coder.out[output]) for output, name in enumerate(_NAMES)}
    return arrays, coder.longest_step <= 0xFFFF and coder.longest_offset <= 0xFF
