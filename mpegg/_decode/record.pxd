"""The MPEG-G record (ISO/IEC 23092-2, clause 13), as access units and .mgrec files both give it."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t

from mpegg._entropy.constants cimport SAME_RECORD
from mpegg._entropy.words cimport reversed_bytes
from seqcodecs._base.buffer cimport Buffer, buffer_free, buffer_reserve, load64, store64
from seqrecords._columns.columns cimport (
    CIGAR_DELETION,
    CIGAR_HARD_CLIP,
    CIGAR_INSERTION,
    CIGAR_MATCH,
    CIGAR_SKIP,
    CIGAR_SOFT_CLIP,
    DUPLICATE,
    MAX_CIGAR_LENGTH,
    PROPER_PAIR,
    QC_FAIL,
    SECONDARY,
    SUPPLEMENTARY,
    consumes_query,
    consumes_reference,
)


cdef enum:
    POSITION_BITS = 40
    FLAG_BITS = 5  # three in the text, and two of Genie's

cdef enum Outcome:
    DONE
    MALFORMED
    NO_MEMORY
    TOO_LARGE


cdef struct Placement:  # One alignment of one read.
    int64_t pos
    int64_t end
    int32_t ref_id
    uint8_t split
    uint8_t reverse
    int64_t scores[2]
    size_t mate  # among the placements of the other read
    size_t cigar_start  # in the record's `cigars`, in operations
    size_t cigar_count
    size_t query_length


cdef struct Segment:  # One read. A mate in another record has placements and nothing else.
    size_t length
    Buffer bases
    Buffer qualities[2]  # Phred values; empty if absent
    Buffer placements


cdef struct MpeggRecord:
    size_t template_segments
    size_t record_segments
    size_t aligned_segments
    size_t as_depth
    bint read_1_first
    uint16_t flags  # as SAM's bits
    const uint8_t* name
    size_t name_length
    const uint8_t* group
    size_t group_length
    int32_t more_ref_id  # of the next record with alignments of this template, or -1
    int64_t more_pos
    bint is_linked  # whether this is one half of a pair of global assembly
    uint32_t link[2]  # the index of the record of read 1 in its unit, and that of read 2
    Segment segments[2]
    Buffer cigars


cdef inline void clear_record(MpeggRecord* record) noexcept nogil:
    cdef Segment* segment
    cdef int i
    for i in range(2):
        segment = &record.segments[i]
        segment.bases.size = segment.qualities[0].size = segment.qualities[1].size = 0
        segment.length = segment.placements.size = 0
    record.cigars.size = record.name_length = record.group_length = record.flags = 0
    record.more_ref_id = -1
    record.read_1_first, record.is_linked = True, False


cdef inline void free_record(MpeggRecord* record) noexcept nogil:
    cdef int i
    for i in range(2):
        buffer_free(&record.segments[i].bases)
        buffer_free(&record.segments[i].qualities[0])
        buffer_free(&record.segments[i].qualities[1])
        buffer_free(&record.segments[i].placements)
    buffer_free(&record.cigars)


cdef inline uint16_t sam_flag(int bit) noexcept nogil:
    """What a bit of `flags`, or a subsequence of that descriptor, means (Table 26)."""
    cdef uint16_t[FLAG_BITS] meanings = [DUPLICATE, QC_FAIL, PROPER_PAIR, SECONDARY, SUPPLEMENTARY]
    return meanings[bit]


cdef inline void* add_item(Buffer* items, size_t size) noexcept nogil:
    """Room for one more item, or NULL. It is filled there, as copying a new struct stalls the CPU."""
    if not buffer_reserve(items, size):
        return NULL
    items.size += size
    return items.data + items.size - size


cdef inline size_t placement_count(const Segment* segment) noexcept nogil:
    return segment.placements.size // sizeof(Placement)


cdef inline Placement* placement_at(const Segment* segment, size_t index) noexcept nogil:
    return <Placement*>segment.placements.data + index


cdef inline bint add_placement(Segment* segment, size_t mate) noexcept nogil:
    cdef Placement* placement = <Placement*>add_item(&segment.placements, sizeof(Placement))
    if placement != NULL:
        placement.pos = placement.end = placement.scores[0] = placement.scores[1] = 0
        placement.cigar_start = placement.cigar_count = placement.query_length = 0
        placement.ref_id, placement.split, placement.reverse, placement.mate = -1, SAME_RECORD, 0, mate
    return placement != NULL


cdef inline const uint32_t* cigar_at(const MpeggRecord* record, const Placement* placement) noexcept nogil:
    return <const uint32_t*>record.cigars.data + placement.cigar_start


cdef inline bint add_operation(
    MpeggRecord* record, Placement* placement, uint32_t operation, size_t length
) noexcept nogil:
    """Extend the CIGAR of a placement, which must be the latest to have one. False means out of memory."""
    cdef uint32_t* cigar = <uint32_t*>record.cigars.data
    cdef size_t part, count = record.cigars.size // 4
    cdef uint32_t* word
    if consumes_reference(operation):
        placement.end += length
    if consumes_query(operation):
        placement.query_length += length
    if placement.cigar_count == 0:
        placement.cigar_start = count
    elif cigar[count - 1] & 15 == operation and length <= MAX_CIGAR_LENGTH - (cigar[count - 1] >> 4):
        cigar[count - 1] += length << 4
        return True
    while length:
        part = min(length, <size_t>MAX_CIGAR_LENGTH)
        word = <uint32_t*>add_item(&record.cigars, 4)
        if word == NULL:
            return False
        word[0] = part << 4 | operation
        placement.cigar_count += 1
        length -= part
    return True


cdef inline int _ecigar_operation(uint8_t opening, uint8_t symbol) noexcept nogil:
    if opening == c"(":
        return CIGAR_SOFT_CLIP if symbol == c")" else -1
    if opening == c"[":
        return CIGAR_HARD_CLIP if symbol == c"]" else -1
    if symbol in b"*/%":
        return CIGAR_SKIP
    if symbol == c"=":
        return CIGAR_MATCH
    return CIGAR_INSERTION if symbol == c"+" else CIGAR_DELETION if symbol == c"-" else -1


cdef inline Outcome add_ecigar(
    MpeggRecord* record, Placement* placement, const uint8_t* text, size_t size
) noexcept nogil:
    """Turn an e-cigar string (Table 90) into the CIGAR of a placement."""
    cdef size_t at = 0, start, length
    cdef uint8_t opening
    cdef int operation
    while at < size:
        opening = text[at] if text[at] in b"([" else 0
        at += opening != 0
        start, length = at, 0
        while at < size and c"0" <= text[at] <= c"9" and length <= MAX_CIGAR_LENGTH:
            length = 10 * length + text[at] - c"0"
            at += 1
        if at == size or length > MAX_CIGAR_LENGTH:
            return MALFORMED
        if at > start:
            operation = _ecigar_operation(opening, text[at])
        else:  # a substituted base
            length = 1
            operation = CIGAR_MATCH if not opening and (c"A" <= text[at] <= c"Z" or text[at] == c"-") else -1
        if operation < 0:
            return MALFORMED
        if not add_operation(record, placement, operation, length):
            return NO_MEMORY
        at += 1
    return DONE


cdef inline uint8_t complement(uint8_t base) noexcept nogil:
    """Table 36, for the letters of a Batch."""
    cdef const char* complements = b"NTVGHNNCDNNMNKNNNNYSANBWNRNNNNNN"
    return complements[base & 31]


cdef inline void reverse_complement(uint8_t* bases, size_t length) noexcept nogil:
    cdef size_t i
    for i in range((length + 1) // 2):
        bases[i], bases[length - 1 - i] = complement(bases[length - 1 - i]), complement(bases[i])


cdef inline void reverse_bytes(uint8_t* values, size_t length) noexcept nogil:
    cdef size_t i
    cdef uint64_t first
    while length >= 16:
        first = load64(values)
        store64(values, reversed_bytes(load64(values + length - 8)))
        store64(values + length - 8, reversed_bytes(first))
        values, length = values + 8, length - 16
    for i in range(length // 2):
        values[i], values[length - 1 - i] = values[length - 1 - i], values[i]
