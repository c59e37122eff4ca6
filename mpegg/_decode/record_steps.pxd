"""The steps that decode one record of an access unit (ISO/IEC 23092-2, 10.2 and 11.3)."""

from libc.stdint cimport uint8_t

from mpegg._assembly.consensus cimport MOST_CHUNKS, consensus_add
from mpegg._entropy.constants cimport (
    CLASS_HM, CLASS_N, CLASS_U, FLAGS, GLOBAL_ASSEMBLY, LOCAL_ASSEMBLY, PAIR, POS, PUSH_IN, R1_UNPAIRED, RLEN,
    RTYPE, RTYPE_EXTERNAL, RTYPE_HALF_MAPPED, RTYPE_UNMAPPED, SAME_REC, UREADS,
)
from mpegg._decode.placements cimport (
    decode_clips,
    decode_first_pair,
    decode_further_pairs,
    decode_mmap,
    decode_msar,
    decode_mscore,
    decode_pos,
    decode_rcomp,
    decode_rlen,
    decode_splice_positions,
    is_empty_read,
)
from mpegg._decode.push_in cimport latest_length, push_in
from mpegg._decode.qualities cimport decode_quality_values
from mpegg._decode.record cimport (
    FLAG_BITS,
    Placement,
    MpeggRecord,
    Segment,
    cigar_at,
    clear_record,
    placement_at,
    reverse_complement,
    sam_flag,
)
from mpegg._decode.sequence cimport clip_backward_splice, decode_sequence, decode_ureads
from mpegg._decode.unit_state cimport (
    ASSEMBLED,
    EXTERNAL,
    VERBATIM,
    CONSENSUS,
    Read,
    Subsequence,
    Unit,
    allocated,
    fail,
    has_more,
    take,
    take_byte,
)
from seqcodecs._base.buffer cimport Buffer, buffer_reserve
from seqrecords._columns.columns cimport SECONDARY


cdef inline bint extend_global_assembly(Unit* unit) noexcept nogil:
    """Take the items that add to the reference and make no record (11.3.6)."""
    cdef Buffer* reference = &unit.assembled.bases
    cdef size_t length
    cdef const Subsequence* rtypes = &unit.streams[RTYPE][0]
    while has_more(unit, RTYPE, 0) and rtypes.data[rtypes.at] == RTYPE_UNMAPPED:
        take_byte(unit, RTYPE, 0)
        length = unit.read_length if unit.read_length else take(unit, RLEN, 0) + 1
        if is_empty_read(length):
            return fail(unit, RLEN, 0, b"a read is empty, and Genie's assembly then mixes up all qualities")
        if unit.wants_bases:
            if length > unit.streams[UREADS][0].count:
                return fail(unit, UREADS, 0, b"it ends early")
            if not allocated(unit, buffer_reserve(reference, length)):
                return False
            if not decode_ureads(unit, length, reference.data + reference.size):
                return False
            reference.size += length
    return not unit.failed


cdef inline int _decode_rtype(Unit* unit) noexcept nogil:
    """Decide where the bases of each read come from. Returns the class of the record."""
    cdef Read* reads = unit.reads
    cdef int class_id = unit.class_id
    cdef uint8_t rtype = RTYPE_UNMAPPED
    cdef int i
    for i in range(2):
        reads[i].origin, reads[i].edit_class = EXTERNAL, class_id
    if unit.cr_alg_id == LOCAL_ASSEMBLY and class_id != CLASS_U:
        rtype = take_byte(unit, RTYPE, 0)
        if rtype != RTYPE_EXTERNAL:
            class_id = rtype if rtype < RTYPE_UNMAPPED else CLASS_U if rtype == RTYPE_UNMAPPED else CLASS_HM
            for i in range(2):
                reads[i].origin, reads[i].edit_class = CONSENSUS, class_id
        if rtype > RTYPE_HALF_MAPPED:
            fail(unit, RTYPE, 0, b"it has a value above 6")
        rtype = RTYPE_UNMAPPED
    elif unit.streams[RTYPE][0].count and class_id >= CLASS_HM:
        rtype = take_byte(unit, RTYPE, 0)
        if not RTYPE_EXTERNAL < rtype <= RTYPE_UNMAPPED:
            fail(unit, RTYPE, 0, b"an unmapped read has a value outside 1 to 5")
    for i in range(0 if class_id == CLASS_U else 1 if class_id == CLASS_HM else 2, 2):
        reads[i].edit_class = rtype
        if rtype == RTYPE_UNMAPPED:
            reads[i].origin = VERBATIM
        else:
            reads[i].origin = CONSENSUS if unit.cr_alg_id == LOCAL_ASSEMBLY else ASSEMBLED
    return class_id


cdef inline uint8_t _count_segments(Unit* unit, int class_id) noexcept nogil:
    """The first step of 10.4.10. Returns the case of pair."""
    cdef MpeggRecord* record = &unit.record
    cdef uint8_t case = R1_UNPAIRED
    if class_id == CLASS_HM:
        if record.template_segments == 1:
            fail(unit, PAIR, 0, b"a half-mapped record needs a template of two reads")
    elif record.template_segments > 1:
        case = take_byte(unit, PAIR, 0)
    record.record_segments = 2 if class_id == CLASS_HM or case == SAME_REC else 1
    record.aligned_segments = 0 if class_id == CLASS_U else record.record_segments - (class_id == CLASS_HM)
    return case


cdef inline bint _decode_placements(Unit* unit, int class_id, uint8_t case) noexcept nogil:
    cdef MpeggRecord* record = &unit.record
    cdef bint is_mapped = unit.reads[0].origin != VERBATIM
    cdef size_t i, mapped = 0 if not is_mapped else 1 if class_id == CLASS_HM else record.record_segments
    if not (decode_clips(unit, mapped) and decode_rlen(unit) and decode_mmap(unit, case < R1_UNPAIRED)):
        return False
    if is_mapped:
        decode_pos(unit, &record.segments[0])
    decode_first_pair(unit, class_id, case, is_mapped or unit.cr_alg_id in (PUSH_IN, GLOBAL_ASSEMBLY))
    decode_further_pairs(unit)
    if class_id == CLASS_HM and unit.reads[1].origin != VERBATIM:
        decode_pos(unit, &record.segments[1])
        mapped = 2
    for i in range(mapped):
        decode_splice_positions(unit, i)
        decode_rcomp(unit, i)
    decode_mscore(unit)
    for i in range(record.aligned_segments):
        decode_msar(unit, &record.segments[i])
    return not unit.failed


cdef inline void _decode_flags(Unit* unit) noexcept nogil:
    """Table 46. Genie gives a supplementary read a 2 in the last subsequence, and calls it secondary too."""
    cdef uint8_t value = 0
    cdef int bit
    for bit in range(FLAG_BITS):
        value = take_byte(unit, FLAGS, bit)
        unit.record.flags |= sam_flag(bit) if value else 0
    if value == 2:
        unit.record.flags &= ~SECONDARY


cdef inline bint _update_reference(Unit* unit, size_t index) noexcept nogil:
    """Let a decoded read into the computed reference, and give an unmapped one its sequenced orientation."""
    cdef Segment* segment = &unit.record.segments[index]
    cdef const Placement* placement = placement_at(segment, 0)
    cdef const Read* read = &unit.reads[index]
    cdef bint done, is_aligned = index < unit.record.aligned_segments
    if unit.cr_alg_id == LOCAL_ASSEMBLY and read.origin != VERBATIM:
        done = consensus_add(
            &unit.consensus, placement.pos, cigar_at(&unit.record, placement), placement.cigar_count,
            segment.bases.data,
        )
        if unit.consensus.chunks == MOST_CHUNKS:
            fail(unit, POS, 0, b"the reads of the local assembly window lie in over a million places")
        allocated(unit, done)
    elif unit.cr_alg_id == PUSH_IN and not is_aligned:
        if read.edit_class > CLASS_N or latest_length(&unit.assembled) != segment.length:
            allocated(unit, push_in(&unit.assembled, segment.bases.data, segment.length))
    if placement.reverse and not is_aligned:
        reverse_complement(segment.bases.data, segment.length)
    return not unit.failed


cdef inline bint decode_record(Unit* unit) noexcept nogil:
    """Everything of the next record but its name and read group."""
    cdef MpeggRecord* record = &unit.record
    cdef int class_id
    cdef size_t i
    clear_record(record)
    if unit.cr_alg_id == GLOBAL_ASSEMBLY and not extend_global_assembly(unit):
        return False
    class_id = _decode_rtype(unit)
    if not _decode_placements(unit, class_id, _count_segments(unit, class_id)):
        return False
    _decode_flags(unit)
    for i in range(record.record_segments):
        if not (decode_sequence(unit, i) and decode_quality_values(unit, i)):
            return False
    for i in range(record.record_segments if unit.wants_bases else 0):
        if not _update_reference(unit, i):
            return False
    for i in range(record.aligned_segments if unit.goes_back else 0):
        clip_backward_splice(unit, i)
    return not unit.failed
