"""The descriptors that say where the reads of a record lie (ISO/IEC 23092-2, 10.4)."""

from libc.stdint cimport int64_t, uint8_t

from mpegg._entropy.constants cimport (
    CLASS_HM, CLASS_U, CLIPS, END_OF_CLIPS, FIRST_HARD_CLIP, GLOBAL_ASSEMBLY, MMAP, MSAR, MSCORE,
    OTHER_RECORD, PAIR, POS, R1_DIFF_REF_SEQ, R1_UNPAIRED, R2_DIFF_REF_SEQ, R2_SPLIT, R2_UNPAIRED, RCOMP,
    RLEN, SAME_REC, SAME_RECORD, SAME_REC_LONG, UNPAIRED,
)
from mpegg._decode.record cimport (
    MALFORMED,
    NO_MEMORY,
    Outcome,
    Placement,
    Segment,
    add_ecigar,
    add_item,
    add_placement,
    placement_at,
    placement_count,
)
from mpegg._decode.unit_state cimport (
    READ_TOO_LONG,
    UNSUPPORTED,
    VERBATIM,
    Read,
    Splice,
    Subsequence,
    Unit,
    allocated,
    fail,
    fail_as,
    has_more,
    in_range,
    splice_at,
    splice_count,
    take,
    take_byte,
    take_flag,
    take_sequence,
    take_signed,
    take_until,
)
from seqcodecs._base.buffer cimport load64
from seqrecords._columns.columns cimport MAX_CIGAR_LENGTH


cdef enum:
    MOST_ALIGNMENTS = 0xFFFF  # number_of_alignments has 16 bits
    UNDIRECTED_SPLICE = 2


cdef inline bint decode_clips(Unit* unit, size_t mapped_segments) noexcept nogil:
    """Table 54."""
    cdef Subsequence* records = &unit.streams[CLIPS][0]
    cdef Read* read
    cdef uint8_t kind, side, seen = 0
    for kind in range(4):
        unit.reads[kind >> 1].soft_clip_sizes[kind & 1] = unit.reads[kind >> 1].hard_clips[kind & 1] = 0
    if not has_more(unit, CLIPS, 0) or load64(records.data + 8 * records.at) != unit.record_index:
        return True
    records.at += 1
    while not unit.failed:
        kind = take_byte(unit, CLIPS, 1)
        if kind == END_OF_CLIPS:
            return True
        if kind > END_OF_CLIPS or seen >> kind & 1 or kind >> 1 & 1 >= mapped_segments:
            return fail(unit, CLIPS, 1, b"a clip is of no known kind, repeated, or on an unmapped read")
        seen |= 1 << kind
        read, side = &unit.reads[kind >> 1 & 1], kind & 1
        if kind < FIRST_HARD_CLIP:
            read.soft_clips[side] = take_until(unit, CLIPS, 2, unit.letters, &read.soft_clip_sizes[side])
        else:
            read.hard_clips[side] = take(unit, CLIPS, 3)
            if read.hard_clips[side] > MAX_CIGAR_LENGTH:
                fail(unit, CLIPS, 3, b"a hard clip is longer than a read can be")
    return False


cdef inline bint is_empty_read(size_t length) noexcept nogil:
    """For a read of no bases, Genie stores the length less 1 as 2^32 - 1."""
    return length - 1 == 0xFFFFFFFFULL


cdef inline size_t checked_length(Unit* unit, size_t length) noexcept nogil:
    return length if length <= unit.longest_read else fail_as(unit, READ_TOO_LONG, RLEN, 0, b"")


cdef inline void _add_splice(Unit* unit, Read* read, size_t length) noexcept nogil:
    cdef Splice* splice = <Splice*>add_item(&read.splices, sizeof(Splice))
    if allocated(unit, splice != NULL):
        splice.pos, splice.length, splice.reverse = 0, length, 0


cdef inline bint _decode_splice_lengths(Unit* unit, Read* read, size_t remaining) noexcept nogil:
    cdef size_t length
    while remaining and not unit.failed:
        length = take(unit, RLEN, 0)
        if length > remaining:
            return fail(unit, RLEN, 0, b"the splices of a read are longer than the read")
        remaining -= length
        _add_splice(unit, read, length)
    return not unit.failed


cdef inline bint decode_rlen(Unit* unit) noexcept nogil:
    """Table 56."""
    cdef Read* read
    cdef size_t i, length
    for i in range(unit.record.record_segments):
        read = &unit.reads[i]
        if unit.read_length == 0:
            length = take(unit, RLEN, 0) + 1
            if is_empty_read(length) and unit.class_id == CLASS_U and read.origin == VERBATIM:
                length = 0
        elif read.hard_clips[0] + read.hard_clips[1] < unit.read_length:
            length = unit.read_length - read.hard_clips[0] - read.hard_clips[1]
        else:
            return fail(unit, CLIPS, 3, b"hard clips leave no base of a read")
        unit.record.segments[i].length = checked_length(unit, length)
    if unit.surplus_lengths and unit.record.aligned_segments == 2:
        take(unit, RLEN, 0)
    for i in range(unit.record.record_segments):
        unit.reads[i].splices.size = 0
        length = unit.record.segments[i].length
        if unit.spliced and i < unit.record.aligned_segments:
            _decode_splice_lengths(unit, &unit.reads[i], length)
        else:
            _add_splice(unit, &unit.reads[i], length)
    return not unit.failed


cdef inline bint _decode_alignment_pairs(Unit* unit) noexcept nogil:
    """The part of Table 64 for pairs. Each placement's mate is the first that it is paired with."""
    cdef Segment* left = &unit.record.segments[0]
    cdef Segment* right = &unit.record.segments[1]
    cdef int64_t j, pointer, pairs = 0
    cdef size_t i
    for i in range(placement_count(left)):
        for j in range(take(unit, MMAP, 0)):
            pointer = take(unit, MMAP, 1) if pairs else 0
            pairs += 1
            if <size_t>pointer > placement_count(right) or pairs > MOST_ALIGNMENTS:
                return fail(unit, MMAP, 1, b"it pairs a read with an alignment that its mate does not have")
            if j == 0:
                placement_at(left, i).mate = placement_count(right) - pointer
            if unit.failed or pointer == 0 and not allocated(unit, add_placement(right, i)):
                return False
        if pairs == 0:
            return fail(unit, MMAP, 0, b"the first alignment of a pair has no mate")
    return True


cdef inline bint decode_mmap(Unit* unit, bint has_mate) noexcept nogil:
    """Table 64. Each of the two reads gets a Placement, even if that only says that it has no alignment."""
    cdef bint multiple = unit.multiple_alignments and unit.record.aligned_segments
    cdef int64_t count = take(unit, MMAP, 0) if multiple else 1
    if not 1 <= count <= MOST_ALIGNMENTS:
        return fail(unit, MMAP, 0, b"a read has no alignment, or more than 65,535")
    for _ in range(count):
        if not allocated(unit, add_placement(&unit.record.segments[0], 0)):
            return False
    if multiple and has_mate:
        _decode_alignment_pairs(unit)
    else:
        allocated(unit, add_placement(&unit.record.segments[1], 0))
    if multiple and take_flag(unit, MMAP, 2):
        unit.record.more_ref_id = take_sequence(unit, MMAP, 3)
        unit.record.more_pos = take(unit, MMAP, 4)
    return not unit.failed


cdef inline void set_position(Unit* unit, Placement* placement, int64_t pos) noexcept nogil:
    placement.ref_id = unit.ref_id
    placement.pos = placement.end = pos


cdef inline void decode_pos(Unit* unit, Segment* segment) noexcept nogil:
    """Table 44."""
    cdef int64_t pos = in_range(unit, POS, 0, unit.previous_position + take_signed(unit, POS, 0))
    cdef size_t i
    unit.previous_position = pos
    set_position(unit, placement_at(segment, 0), pos)
    for i in range(1, placement_count(segment)):
        pos = in_range(unit, POS, 1, pos + take_signed(unit, POS, 1))
        set_position(unit, placement_at(segment, i), pos)


cdef inline void _decode_mate(Unit* unit, uint8_t case, bint has_distance, Placement* mate) noexcept nogil:
    cdef int64_t symbol
    cdef bint aligned = unit.record.aligned_segments
    cdef const Placement* first = placement_at(&unit.record.segments[0], 0)
    if case == SAME_REC:
        symbol = take(unit, PAIR, 1) if has_distance else 0
        unit.record.read_1_first = not symbol & 1
        set_position(unit, mate, in_range(unit, PAIR, 1, first.pos + (symbol >> 1)))
    elif case <= R2_DIFF_REF_SEQ:
        mate.split = OTHER_RECORD
        unit.record.read_1_first = case in (R2_SPLIT, R2_DIFF_REF_SEQ)
        unit.mate_index = take(unit, PAIR, case + (1 if case <= R2_SPLIT else 3))
        set_position(unit, mate, unit.mate_index)
        if unit.cr_alg_id == GLOBAL_ASSEMBLY and not aligned:
            unit.record.is_linked = True
            unit.record.link[not unit.record.read_1_first] = unit.record_index
            unit.record.link[unit.record.read_1_first] = unit.mate_index
        if case >= R1_DIFF_REF_SEQ and aligned:
            mate.ref_id = take_sequence(unit, PAIR, case + 1)
        elif case >= R1_DIFF_REF_SEQ:
            unit.mate_unit = take(unit, PAIR, case + 1)
    elif case <= R2_UNPAIRED:
        mate.split = UNPAIRED
        unit.record.read_1_first = case == R1_UNPAIRED
    else:
        fail(unit, PAIR, 0, b"it has a case above 6")


cdef inline void decode_first_pair(Unit* unit, int class_id, uint8_t case, bint has_distance) noexcept nogil:
    """Table 60. `case` has been taken already, because it decides how many reads the record holds."""
    cdef Placement* mate = placement_at(&unit.record.segments[1], 0)
    cdef Placement further = mate[0]
    if class_id == CLASS_HM:
        unit.record.read_1_first = not take(unit, PAIR, 1) & 1
    elif unit.record.template_segments > 1:
        _decode_mate(unit, case, has_distance, mate)
        for _ in range(2, unit.record.template_segments):
            case = take_byte(unit, PAIR, 0)
            if case == SAME_REC:
                fail_as(unit, UNSUPPORTED, PAIR, 0, b"a record has a third read, which 10.4.10 leaves out")
            _decode_mate(unit, case, has_distance, &further)


cdef inline int64_t _decode_same_record(Unit* unit, uint8_t case, int64_t origin) noexcept nogil:
    """The position that same_rec_short or same_rec_long gives (Tables 61 and 62)."""
    cdef int64_t symbol
    if case == SAME_REC_LONG:
        return take(unit, PAIR, 3)
    if case != SAME_REC:
        return fail(unit, PAIR, 0, b"a splice or a further alignment has a reserved case")
    symbol = take(unit, PAIR, 1)
    return in_range(unit, PAIR, 1, origin - (symbol >> 1) if symbol & 1 else origin + (symbol >> 1))


cdef inline void decode_further_pairs(Unit* unit) noexcept nogil:
    """Table 61."""
    cdef const Placement* left
    cdef Placement* right
    cdef uint8_t case
    cdef size_t i
    for i in range(1, placement_count(&unit.record.segments[1])):
        right = placement_at(&unit.record.segments[1], i)
        case = take_byte(unit, PAIR, 0)
        if case == R2_DIFF_REF_SEQ:
            set_position(unit, right, take(unit, PAIR, 7))
            right.split, right.ref_id = OTHER_RECORD, take_sequence(unit, PAIR, 5)
        else:
            left = placement_at(&unit.record.segments[0], right.mate)
            set_position(unit, right, _decode_same_record(unit, case, left.pos))
            right.split = SAME_RECORD if unit.record.record_segments == 2 else OTHER_RECORD


cdef inline void decode_splice_positions(Unit* unit, size_t index) noexcept nogil:
    """Table 62."""
    cdef Splice* splices = splice_at(&unit.reads[index], 0)
    cdef size_t i
    splices[0].pos = placement_at(&unit.record.segments[index], 0).pos
    for i in range(1, splice_count(&unit.reads[index])):
        splices[i].pos = _decode_same_record(
            unit, take_byte(unit, PAIR, 0), splices[i - 1].pos + splices[i - 1].length
        )


cdef inline void decode_rcomp(Unit* unit, size_t index) noexcept nogil:
    """Table 45. The strand of a read is that of its first splice."""
    cdef Segment* segment = &unit.record.segments[index]
    cdef Splice* splices = splice_at(&unit.reads[index], 0)
    cdef size_t i
    placement_at(segment, 0).reverse = splices[0].reverse = take_flag(unit, RCOMP, 0)
    for i in range(1, splice_count(&unit.reads[index])):
        splices[i].reverse = take_byte(unit, RCOMP, 0)
        if splices[i].reverse > UNDIRECTED_SPLICE:
            fail(unit, RCOMP, 0, b"a splice has a reserved direction")
    for i in range(1, placement_count(segment)):
        if placement_at(segment, i).split == SAME_RECORD:
            placement_at(segment, i).reverse = take_flag(unit, RCOMP, 0)


cdef inline void decode_mscore(Unit* unit) noexcept nogil:
    """Table 63."""
    cdef Placement* placement
    cdef size_t depth, index, i
    for depth in range(unit.record.as_depth):
        for index in range(unit.record.aligned_segments):
            for i in range(placement_count(&unit.record.segments[index])):
                placement = placement_at(&unit.record.segments[index], i)
                if placement.split == SAME_RECORD:
                    placement.scores[depth] = take_signed(unit, MSCORE, 0)


cdef inline void decode_msar(Unit* unit, Segment* segment) noexcept nogil:
    """Table 65."""
    cdef const uint8_t* ecigar
    cdef size_t i, size = 0
    cdef Outcome outcome
    for i in range(1, placement_count(segment)):
        if placement_at(segment, i).split == SAME_RECORD:
            ecigar = take_until(unit, MSAR, 0, 0, &size)
            outcome = add_ecigar(&unit.record, placement_at(segment, i), ecigar, size)
            allocated(unit, outcome != NO_MEMORY)
            if outcome == MALFORMED:
                fail(unit, MSAR, 0, b"a string is not an e-cigar")
