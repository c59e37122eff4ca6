"""Quality values (ISO/IEC 23092-2, 10.4.16)."""

from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.string cimport memcpy

from mpegg._entropy.constants cimport QV
from mpegg._entropy.words cimport BYTES_AHEAD, prefetch_read
from mpegg._decode.record cimport Placement, Segment, cigar_at, placement_at, reverse_bytes
from mpegg._decode.unit_state cimport (
    Codebook,
    Read,
    Subsequence,
    Unit,
    allocated,
    fail,
    has_more,
    splice_at,
    splice_count,
    take_bytes,
    take_flag,
)
from seqcodecs._base.buffer cimport Buffer, buffer_reserve
from seqrecords._columns.columns cimport CIGAR_BACK, NO_QUALITY, consumes_query, consumes_reference


cdef enum:
    FIRST_INDEXES = 2  # the subsequence of codebook 0
    LOOK_AHEAD = 2048


cdef inline bint _equal_their_values(
    Codebook* codebook, const Subsequence* indexes, size_t count
) noexcept nogil:
    """Whether the `count` indexes just taken need no look-up. It checks ahead, as long loops are faster."""
    cdef size_t i, end = min(indexes.at + LOOK_AHEAD, indexes.count)
    cdef const uint8_t* data = indexes.data
    cdef uint8_t highest = 0
    if indexes.at > codebook.identity_end and codebook.identity_entries:
        for i in range(indexes.at - count, end):
            highest = max(highest, data[i])
        if highest < codebook.identity_entries:
            codebook.identity_end = end
        else:
            codebook.identity_entries = 0
    return indexes.at <= codebook.identity_end


cdef inline bint _look_up(Unit* unit, size_t number, size_t count, uint8_t* values) noexcept nogil:
    """The next `count` values of one codebook."""
    cdef Codebook* codebook = &unit.codebooks[number]
    cdef const uint8_t* indexes = take_bytes(unit, QV, FIRST_INDEXES + number, count)
    cdef size_t i
    if indexes == NULL:
        return False
    prefetch_read(indexes + LOOK_AHEAD + BYTES_AHEAD)
    if _equal_their_values(codebook, &unit.streams[QV][FIRST_INDEXES + number], count):
        memcpy(values, indexes, count)
        return True
    for i in range(count):
        values[i] = codebook.phred[indexes[i]]
        if values[i] == NO_QUALITY:
            return fail(unit, QV, FIRST_INDEXES + number, b"an index has no quality in its codebook")
    return True


cdef inline bint _look_up_aligned(Unit* unit, int64_t pos, size_t count, uint8_t* values) noexcept nogil:
    """decode_qv_codebook_indexes (Table 70): with several codebooks, each position names its own."""
    cdef const Subsequence* numbers = &unit.streams[QV][1]
    cdef int64_t first = pos - unit.start_position
    cdef size_t i
    if unit.aligned_codebooks <= 1:
        return _look_up(unit, 0, count, values)
    if first < 0 or first + <int64_t>count > <int64_t>numbers.count:
        return fail(unit, QV, 1, b"a base lies at a position that has no codebook")
    for i in range(count):
        if numbers.data[first + i] >= unit.aligned_codebooks:
            return fail(unit, QV, 1, b"it names a codebook that the parameter set lacks")
        if not _look_up(unit, numbers.data[first + i], 1, values + i):
            return False
    return True


cdef inline bint _decode_qvs(Unit* unit, size_t index, uint8_t* values) noexcept nogil:
    """Table 71. Bases that are not aligned use the last codebook."""
    cdef const Segment* segment = &unit.record.segments[index]
    cdef const Placement* placement = placement_at(segment, 0)
    cdef size_t i, length, unaligned = unit.codebook_count - 1
    cdef int64_t pos = placement.pos
    cdef uint32_t word
    if index >= unit.record.aligned_segments or unit.codebook_count == 1:
        return _look_up(unit, unaligned, segment.length, values)
    for i in range(placement.cigar_count):
        word = cigar_at(&unit.record, placement)[i]
        length = word >> 4
        if consumes_query(word & 15):
            if consumes_reference(word & 15):
                _look_up_aligned(unit, pos, length, values)
            else:
                _look_up(unit, unaligned, length, values)
            values += length
        if consumes_reference(word & 15):
            pos += length
        elif word & 15 == CIGAR_BACK:
            pos -= length
    return not unit.failed


cdef inline void _flip_reverse_splices(const Read* read, uint8_t* values) noexcept nogil:
    cdef size_t i
    for i in range(splice_count(read)):
        if splice_at(read, i).reverse:
            reverse_bytes(values, splice_at(read, i).length)
        values += splice_at(read, i).length


cdef inline bint decode_quality_values(Unit* unit, size_t index) noexcept nogil:
    """Table 69, for one read."""
    cdef Segment* segment = &unit.record.segments[index]
    cdef Buffer* values
    cdef size_t depth
    for depth in range(unit.qv_depth):
        if has_more(unit, QV, 0) and not take_flag(unit, QV, 0):
            continue
        values = &segment.qualities[depth]
        if not allocated(unit, buffer_reserve(values, segment.length)):
            return False
        if not _decode_qvs(unit, index, values.data):
            return False
        values.size = segment.length
        if unit.qv_reverse:
            _flip_reverse_splices(&unit.reads[index], values.data)
    return not unit.failed
