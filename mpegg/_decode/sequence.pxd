"""Builds the CIGAR and the bases of a read in one pass (ISO/IEC 23092-2, 10.4.5, 10.4.6, 10.5 and 10.6)."""

from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.stdlib cimport malloc
from libc.string cimport memcpy, memset

from mpegg._assembly.consensus cimport consensus_at
from mpegg._entropy.constants cimport (
    CLASS_I, CLASS_N, CLASS_P, CLIPS, DELETION, INSERTION, MMPOS, MMTYPE, POS, SUBSTITUTION, UREADS,
)
from mpegg._decode.record cimport Placement, Segment, add_operation, cigar_at, placement_at
from mpegg._decode.unit_state cimport (
    ASSEMBLED,
    EXTERNAL,
    PAGE_BASES,
    PAGE_BITS,
    PAGES,
    RAISED,
    VERBATIM,
    CONSENSUS,
    BaseOrigin,
    Read,
    Splice,
    Subsequence,
    Unit,
    allocated,
    fail,
    fail_as,
    splice_at,
    splice_count,
    take,
    take_byte,
    take_bytes,
    take_flag,
)
from seqcodecs._base.buffer cimport buffer_reserve, load64
from seqcodecs._cabac.kernels cimport DependentSymbols
from seqrecords._columns.columns cimport (
    CIGAR_BACK,
    CIGAR_DELETION,
    CIGAR_HARD_CLIP,
    CIGAR_INSERTION,
    CIGAR_MATCH,
    CIGAR_SKIP,
    CIGAR_SOFT_CLIP,
    consumes_query,
)
from seqrecords._reference.projection cimport copy_packed


cdef struct Builder:  # A read in the making.
    const Read* read
    Placement* placement  # its `end` is the next reference position, its `query_length` the next base
    uint8_t* bases  # NULL if they are not wanted


cdef inline bint to_letters(
    Unit* unit, int descriptor, int subsequence, const uint8_t* indexes, size_t count, uint8_t* bases
) noexcept nogil:
    """Turn alphabet indexes into letters."""
    cdef const uint8_t* letter_of = unit.letter_of
    cdef uint8_t ones, twos, fours, highest = 0
    cdef size_t i
    for i in range(count):
        highest = max(highest, indexes[i])
    if unit.letters == 5:
        for i in range(count):  # ACGTN from bits: compilers vectorise that, and neither look-ups nor comparisons.
            ones, twos, fours = -(indexes[i] & 1), -(indexes[i] >> 1 & 1), -(indexes[i] >> 2 & 1)
            bases[i] = c"A" + (ones & 2) + (twos & 6) + (ones & twos & 11) + (fours & 13)
    else:
        for i in range(count):
            bases[i] = letter_of[indexes[i]]
    return highest < unit.letters or fail(unit, descriptor, subsequence, b"a base is not in the alphabet")


cdef inline bint decode_ureads(Unit* unit, size_t count, uint8_t* bases) noexcept nogil:
    """Table 55."""
    cdef const uint8_t* indexes = take_bytes(unit, UREADS, 0, count)
    return indexes != NULL and to_letters(unit, UREADS, 0, indexes, count, bases)


cdef inline bint _copy_external(Unit* unit, int64_t pos, size_t count, uint8_t* bases) noexcept nogil:
    cdef int64_t number
    cdef size_t offset, part
    cdef uint8_t* page
    if unit.span != NULL:
        offset = min(<size_t>pos - unit.span_start, unit.span_length)
        part = min(count, unit.span_length - offset)
        memcpy(bases, unit.span + offset, part)
        if part < count:
            memset(bases + part, c"N", count - part)
        return True
    if unit.whole != NULL:
        copy_packed(unit.whole, pos, count, bases)
        return True
    if unit.pages == NULL:
        unit.pages = <uint8_t*>malloc(PAGES * PAGE_BASES)
        if not allocated(unit, unit.pages != NULL):
            return False
    while count:
        number, offset = pos >> PAGE_BITS, pos & (PAGE_BASES - 1)
        page = unit.pages + number % PAGES * PAGE_BASES
        if unit.page_numbers[number % PAGES] != number:
            if not unit.load_page(unit.context, number << PAGE_BITS, page):
                return fail_as(unit, RAISED, POS, 0, b"")
            unit.page_numbers[number % PAGES] = number
        part = min(count, PAGE_BASES - offset)
        memcpy(bases, page + offset, part)
        pos, count, bases = pos + part, count - part, bases + part
    return True


cdef inline bint _copy_reference(
    Unit* unit, BaseOrigin origin, int64_t pos, size_t count, uint8_t* bases
) noexcept nogil:
    cdef size_t i
    if origin == EXTERNAL:
        return _copy_external(unit, pos, count, bases)
    if origin == ASSEMBLED:
        if pos + <int64_t>count > <int64_t>(unit.assembled.bases.size - unit.assembled.head):
            return fail(unit, POS, 0, b"a read lies beyond the end of the computed reference")
        memcpy(bases, unit.assembled.bases.data + unit.assembled.head + pos, count)
        return True
    for i in range(count):
        bases[i] = consensus_at(&unit.consensus, pos + i)
        # The text is silent on a position that no read covers. Genie takes its base from ureads.
        if bases[i] == 0 and not decode_ureads(unit, 1, bases + i):
            return False
    return True


cdef inline bint _add(Unit* unit, Builder* builder, uint32_t operation, size_t length) noexcept nogil:
    return length == 0 or allocated(unit, add_operation(&unit.record, builder.placement, operation, length))


cdef inline uint8_t* _next_base(const Builder* builder) noexcept nogil:
    return builder.bases + builder.placement.query_length


cdef inline bint _match(Unit* unit, Builder* builder, size_t count) noexcept nogil:
    if count and builder.bases != NULL:
        if not _copy_reference(unit, builder.read.origin, builder.placement.end, count, _next_base(builder)):
            return False
    return _add(unit, builder, CIGAR_MATCH, count)


cdef inline bint _substitute(Unit* unit, Builder* builder) noexcept nogil:
    """Put the next base of mmtype/1, whose context is the reference base that it replaces."""
    cdef uint8_t replaced = 0, index
    cdef int symbol
    if builder.read.origin == CONSENSUS:
        replaced = consensus_at(&unit.consensus, builder.placement.end)
    elif not _copy_reference(unit, builder.read.origin, builder.placement.end, 1, &replaced):
        return False
    symbol = (<DependentSymbols>unit.substitutions).next(unit.index_of[replaced])
    if symbol < 0:
        return fail(unit, MMTYPE, 1, b"it ends early, or was coded against other reference bases")
    index = symbol
    return to_letters(unit, MMTYPE, 1, &index, 1, _next_base(builder))


cdef inline size_t _take_further_deletions(Unit* unit) noexcept nogil:
    """Those that follow with no base between them. Each deleted base is an edit of its own."""
    cdef Subsequence* flags = &unit.streams[MMPOS][0]
    cdef Subsequence* gaps = &unit.streams[MMPOS][1]
    cdef Subsequence* kinds = &unit.streams[MMTYPE][0]
    cdef size_t count = 0, most = min(flags.count - flags.at, gaps.count - gaps.at, kinds.count - kinds.at)
    while count < most and not (
        flags.data[flags.at + count] | load64(gaps.data + 8 * (gaps.at + count))
        | kinds.data[kinds.at + count] ^ DELETION
    ):
        count += 1
    flags.at, gaps.at, kinds.at = flags.at + count, gaps.at + count, kinds.at + count
    return count


cdef inline bint _edit(Unit* unit, Builder* builder, uint8_t kind) noexcept nogil:
    cdef uint8_t index
    if kind == DELETION:
        return _add(unit, builder, CIGAR_DELETION, 1 + _take_further_deletions(unit))
    if builder.bases != NULL:
        if kind == INSERTION:
            index = take_byte(unit, MMTYPE, 2)
            to_letters(unit, MMTYPE, 2, &index, 1, _next_base(builder))
        elif builder.read.edit_class == CLASS_N:
            _next_base(builder)[0] = c"N"
        else:
            _substitute(unit, builder)
    return not unit.failed and _add(unit, builder, CIGAR_INSERTION if kind == INSERTION else CIGAR_MATCH, 1)


cdef inline bint _build_splice(Unit* unit, Builder* builder, size_t stop, int64_t* offset) noexcept nogil:
    """Apply mmpos and mmtype up to base `stop`. `offset` is the base that the next mmpos counts from."""
    cdef int edit_class = builder.read.edit_class
    cdef int64_t gap
    cdef uint8_t kind
    while edit_class != CLASS_P and not take_flag(unit, MMPOS, 0):
        offset[0] += take(unit, MMPOS, 1)
        kind = SUBSTITUTION if edit_class == CLASS_N else take_byte(unit, MMTYPE, 0)
        if kind > (DELETION if edit_class >= CLASS_I else SUBSTITUTION):
            return fail(unit, MMTYPE, 0, b"an edit is of a kind that its class does not have")
        gap = offset[0] - <int64_t>builder.placement.query_length
        offset[0] += kind != DELETION
        if gap < 0 or offset[0] > <int64_t>stop:
            return fail(unit, MMPOS, 1, b"an edit lies outside its read")
        if unit.failed or not (_match(unit, builder, gap) and _edit(unit, builder, kind)):
            return False
    return not unit.failed and _match(unit, builder, stop - builder.placement.query_length)


cdef inline bint _soft_clip(Unit* unit, Builder* builder, int side) noexcept nogil:
    cdef size_t size = builder.read.soft_clip_sizes[side]
    if size and builder.bases != NULL:
        to_letters(unit, CLIPS, 2, builder.read.soft_clips[side], size, _next_base(builder))
    return _add(unit, builder, CIGAR_SOFT_CLIP, size)


cdef inline bint _build_mapped(Unit* unit, Builder* builder, size_t length) noexcept nogil:
    cdef const Read* read = builder.read
    cdef const Splice* splices = splice_at(read, 0)
    cdef size_t i, stop = 0, last = splice_count(read) - 1
    cdef size_t left = read.soft_clip_sizes[0], right = read.soft_clip_sizes[1]
    cdef int64_t gap, offset = left
    if left + right > length or left > splices[0].length or right > splices[last].length:
        return fail(unit, CLIPS, 2, b"soft clips are longer than their read")
    if not (_add(unit, builder, CIGAR_HARD_CLIP, read.hard_clips[0]) and _soft_clip(unit, builder, 0)):
        return False
    for i in range(last + 1):
        gap = splices[i].pos - builder.placement.end
        if gap < 0:
            unit.goes_back = True
            builder.placement.end += gap
        stop += splices[i].length - (right if i == last else 0)
        if not _add(unit, builder, CIGAR_BACK if gap < 0 else CIGAR_SKIP, -gap if gap < 0 else gap):
            return False
        if not _build_splice(unit, builder, stop, &offset):
            return False
    return _soft_clip(unit, builder, 1) and _add(unit, builder, CIGAR_HARD_CLIP, read.hard_clips[1])


cdef inline bint clip_backward_splice(Unit* unit, size_t index) noexcept nogil:
    """SAM cannot go back on the reference, so a read that does is soft-clipped from there on."""
    cdef Segment* segment = &unit.record.segments[index]
    cdef Builder builder = Builder(&unit.reads[index], placement_at(segment, 0), NULL)
    cdef Placement* placement = builder.placement
    cdef Placement whole = placement[0]
    cdef size_t i, kept = 0
    cdef uint32_t word
    for i in range(whole.cigar_count):
        word = cigar_at(&unit.record, &whole)[i]
        if word & 15 == CIGAR_BACK:
            break
        if consumes_query(word & 15):
            kept = i + 1
    else:
        return True
    placement.end, placement.cigar_count, placement.query_length = placement.pos, 0, 0
    for i in range(kept):
        word = cigar_at(&unit.record, &whole)[i]
        _add(unit, &builder, word & 15, word >> 4)
    _add(unit, &builder, CIGAR_SOFT_CLIP, segment.length - placement.query_length)
    return _add(unit, &builder, CIGAR_HARD_CLIP, builder.read.hard_clips[1]) and not unit.failed


cdef inline bint decode_sequence(Unit* unit, size_t index) noexcept nogil:
    cdef Segment* segment = &unit.record.segments[index]
    cdef Builder builder = Builder(&unit.reads[index], placement_at(segment, 0), NULL)
    if unit.wants_bases:
        if not allocated(unit, buffer_reserve(&segment.bases, segment.length)):
            return False
        segment.bases.size, builder.bases = segment.length, segment.bases.data
    if builder.read.origin == VERBATIM:
        return not unit.wants_bases or decode_ureads(unit, segment.length, builder.bases)
    return not unit.wants_edits or _build_mapped(unit, &builder, segment.length)
