"""Turns an MPEG-G record into SAM rows: one for each read, then one for each further alignment."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memcpy, memset

from mpegg._entropy.constants cimport OTHER_RECORD, SAME_RECORD, UNPAIRED
from mpegg._entropy.words cimport BYTES_AHEAD, prefetch_read
from mpegg._decode.record cimport (
    DONE,
    NO_MEMORY,
    TOO_LARGE,
    Outcome,
    Placement,
    MpeggRecord,
    Segment,
    cigar_at,
    placement_at,
    placement_count,
    reverse_bytes,
    reverse_complement,
)
from seqcodecs._base.buffer cimport Buffer, buffer_append, buffer_push, buffer_reserve
from seqrecords._columns.columns cimport (
    FIELD_QNAME,
    FIELD_QUAL,
    FIELD_SEQ,
    MATE_REVERSE,
    MATE_UNMAPPED,
    NO_QUALITY,
    PAIRED,
    READ1,
    READ2,
    REVERSE,
    SECONDARY,
    UNMAPPED,
    Columns,
    end_row,
    reserve_rows,
)
from seqrecords._fastq.tags cimport TITLE_TAIL, name_in_title, split_title_at
from seqrecords._columns.tags cimport store_integer


cdef enum:  # Bits of RowSettings.tags, in the order of mpegg._decode.row_options.TAGS, then MATE_LINK.
    TAG_READ_GROUP = 0x1
    TAG_SECOND_SCORE = 0x2
    TAG_SECOND_QUALITIES = 0x4
    TAG_NEXT_CONTIG = 0x8
    TAG_NEXT_POSITION = 0x10
    TAG_TITLE_TAIL = 0x20
    TAG_WHOLE_TITLE = 0x40
    TAG_MATE_LINK = 0x80

cdef enum:
    # Not a flag of SAM. It marks a row whose mate is in another record, until that has been looked up.
    MATE_ELSEWHERE = 0x8000
    NO_MAPQ = 255
    PHRED_OFFSET = 33
    ROW_SIZE = 67  # bytes of the fixed-width fields and the offsets of a row


cdef struct RowSettings:  # A RowOptions, in a form that needs no GIL.
    uint32_t fields
    uint32_t tags
    bint split_names
    uint16_t split_mark  # MATE_ELSEWHERE or 0
    const uint8_t* contig_names
    const int64_t* contig_offsets
    const int32_t* ref_ids  # by sequence_ID; -1 where there is none
    size_t sequence_count
    int64_t room  # bytes that rows may still take


cdef inline int load_options(RowSettings* options, object source) except -1:
    """From a mpegg._decode.row_options.RowOptions, which must outlive them."""
    cdef bytes ref_ids = source.ref_ids, names, offsets
    names, offsets = source.header._name_table
    options.fields, options.tags = source.selection.mask, source.tag_mask
    options.split_names, options.room = source.split_names, source.room
    options.split_mark = MATE_ELSEWHERE if source.mark_split_mates else 0
    options.contig_names, options.contig_offsets = names, <const int64_t*><const char*>offsets
    options.ref_ids, options.sequence_count = <const int32_t*><const char*>ref_ids, len(ref_ids) // 4
    return 0


cdef inline int32_t ref_id_of(const RowSettings* options, int64_t sequence_id) noexcept nogil:
    return options.ref_ids[sequence_id] if 0 <= sequence_id < <int64_t>options.sequence_count else -1


cdef inline int64_t template_length(
    int64_t pos, int64_t end, int64_t mate_pos, int64_t mate_end, bint wins_tie
) noexcept nogil:
    cdef int64_t length = max(end, mate_end) - min(pos, mate_pos)
    return length if pos < mate_pos or (pos == mate_pos and wins_tie) else -length


cdef inline void _put_position(
    Columns* c, const MpeggRecord* record, size_t index, size_t alignment
) noexcept nogil:
    cdef size_t row = c.count
    cdef const Placement* own
    c.flag[row] = record.flags | (SECONDARY if alignment else 0)
    c.ref_id[row] = c.pos[row] = -1
    c.mapq[row] = 0
    if index < record.aligned_segments:
        own = placement_at(&record.segments[index], alignment)
        c.flag[row] |= REVERSE if own.reverse else 0
        c.ref_id[row], c.pos[row] = own.ref_id, own.pos
        c.mapq[row] = own.scores[0] if record.as_depth and 0 <= own.scores[0] < NO_MAPQ else NO_MAPQ
        return
    c.flag[row] |= UNMAPPED
    if record.aligned_segments:
        own = placement_at(&record.segments[0], 0)
        c.ref_id[row], c.pos[row] = own.ref_id, own.pos


cdef inline void _put_mate(
    Columns* c, const MpeggRecord* record, const RowSettings* options, size_t index, size_t alignment
) noexcept nogil:
    cdef size_t row = c.count
    cdef const Placement* own
    cdef const Placement* mate
    c.next_ref_id[row] = c.next_pos[row] = -1
    c.tlen[row] = 0
    if record.template_segments == 1:
        return
    c.flag[row] |= PAIRED | (READ1 if (index == 0) == record.read_1_first else READ2)
    if record.aligned_segments == 0:
        c.flag[row] |= MATE_UNMAPPED
        return
    own = placement_at(&record.segments[0], 0)
    if record.aligned_segments < record.record_segments:
        c.flag[row] |= MATE_UNMAPPED if index == 0 else MATE_REVERSE if own.reverse else 0
        c.next_ref_id[row], c.next_pos[row] = own.ref_id, own.pos
        return
    own = placement_at(&record.segments[index], alignment)
    mate = placement_at(&record.segments[1 - index], own.mate)
    if mate.split == UNPAIRED:
        c.flag[row] |= MATE_UNMAPPED
        return
    c.next_ref_id[row], c.next_pos[row] = mate.ref_id, mate.pos
    if mate.split == OTHER_RECORD:
        c.flag[row] |= options.split_mark
    else:
        c.flag[row] |= MATE_REVERSE if mate.reverse else 0
        c.tlen[row] = template_length(own.pos, own.end, mate.pos, mate.end, index == 0)


cdef inline bint _put_name(Columns* c, const MpeggRecord* record, const RowSettings* options) noexcept nogil:
    cdef size_t length, tags_size = c.tags.size
    cdef bint is_tail
    if not options.split_names:
        return buffer_append(&c.names, record.name, record.name_length)
    if record.name_length == 0 and record.aligned_segments:
        return buffer_push(&c.names, c"*")
    length = name_in_title(record.name, record.name_length)
    if record.aligned_segments and length < record.name_length and record.name[length] == c"/":
        length += 2  # An aligned read has been through SAM already, so its "/1" is part of QNAME.
    if not split_title_at(record.name, record.name_length, length, &c.names, &c.tags):
        return False
    if c.tags.size > tags_size:
        is_tail = c.tags.data[tags_size + 1] == TITLE_TAIL
        if not options.tags & (TAG_TITLE_TAIL if is_tail else TAG_WHOLE_TITLE):
            c.tags.size = tags_size
    return True


cdef inline bint _put_bases(Columns* c, const Segment* segment, bint is_flipped) noexcept nogil:
    cdef size_t length = segment.length
    if not (buffer_reserve(&c.seqs, length) and buffer_reserve(&c.quals, length)):
        return False
    cdef uint8_t* bases = c.seqs.data + c.seqs.size
    cdef uint8_t* qualities = c.quals.data + c.quals.size
    prefetch_read(bases + BYTES_AHEAD)
    prefetch_read(qualities + BYTES_AHEAD)
    if segment.bases.size:
        memcpy(bases, segment.bases.data, length)
    else:
        memset(bases, c"N", length)
    if segment.qualities[0].size:
        memcpy(qualities, segment.qualities[0].data, length)
    else:
        memset(qualities, NO_QUALITY, length)
    if is_flipped:
        reverse_complement(bases, length)
        reverse_bytes(qualities, length)
    c.seqs.size += length
    c.quals.size += length
    return True


cdef inline bint _put_text(Buffer* tags, const char* name, const uint8_t* text, size_t size) noexcept nogil:
    return buffer_append(tags, name, 3) and buffer_append(tags, text, size) and buffer_push(tags, 0)


cdef inline bint _put_integer(Buffer* tags, const char* name, int64_t value) noexcept nogil:
    cdef uint8_t field[7]
    if not -0x80000000LL <= value <= 0xFFFFFFFFLL:
        return True  # SAM has no wider integers.
    field[0], field[1] = name[0], name[1]
    return buffer_append(tags, field, 2 + store_integer(field + 2, value))


cdef inline bint _put_second_qualities(Buffer* tags, const Buffer* qualities) noexcept nogil:
    cdef size_t i
    if not _put_text(tags, b"q2Z", qualities.data, qualities.size):
        return False
    for i in range(tags.size - 1 - qualities.size, tags.size - 1):
        tags.data[i] += PHRED_OFFSET
    return True


cdef inline bint _put_tags(
    Buffer* tags, const MpeggRecord* record, const RowSettings* options, size_t index, size_t alignment
) noexcept nogil:
    cdef const Segment* segment = &record.segments[index]
    cdef const int64_t* offsets
    cdef bint done = True
    if options.tags & TAG_READ_GROUP and record.group_length:
        done &= _put_text(tags, b"RGZ", record.group, record.group_length)
    if options.tags & TAG_SECOND_SCORE and record.as_depth > 1 and index < record.aligned_segments:
        done &= _put_integer(tags, b"a2", placement_at(segment, alignment).scores[1])
    if options.tags & TAG_SECOND_QUALITIES and segment.qualities[1].size and alignment == 0:
        done &= _put_second_qualities(tags, &segment.qualities[1])
    if options.tags & TAG_MATE_LINK and record.is_linked:
        # The tag MATE_LINK: an array of two uint32.
        done &= buffer_append(tags, b"y=BI\2\0\0\0", 8) and buffer_append(tags, record.link, 8)
    if record.more_ref_id >= 0 and index == 0 and alignment == 0:
        offsets = options.contig_offsets + record.more_ref_id
        if options.tags & TAG_NEXT_CONTIG:
            done &= _put_text(tags, b"CCZ", options.contig_names + offsets[0], offsets[1] - offsets[0])
        if options.tags & TAG_NEXT_POSITION:
            done &= _put_integer(tags, b"CP", record.more_pos + 1)
    return done


cdef inline size_t _size_of(const Columns* c) noexcept nogil:
    return ROW_SIZE * c.count + c.names.size + c.cigars.size + 2 * c.seqs.size + c.tags.size


cdef inline Outcome _put_row(
    Columns* c, const MpeggRecord* record, RowSettings* options, size_t index, size_t alignment
) noexcept nogil:
    cdef const Segment* segment = &record.segments[index]
    cdef const Placement* own
    cdef bint has_bases = options.fields & (FIELD_SEQ | FIELD_QUAL), is_flipped = False
    cdef size_t size = _size_of(c)
    if not reserve_rows(c, 1):
        return NO_MEMORY
    _put_position(c, record, index, alignment)
    _put_mate(c, record, options, index, alignment)
    if index < record.aligned_segments:
        own = placement_at(segment, alignment)
        if own.cigar_count and not buffer_append(&c.cigars, cigar_at(record, own), 4 * own.cigar_count):
            return NO_MEMORY
        if alignment:  # A further alignment may clip the read differently, and then shows no bases.
            has_bases = has_bases and own.query_length == segment.length
            is_flipped = own.reverse != placement_at(segment, 0).reverse
    if has_bases and not _put_bases(c, segment, is_flipped):
        return NO_MEMORY
    if options.fields & FIELD_QNAME or options.tags & (TAG_TITLE_TAIL | TAG_WHOLE_TITLE):
        if not _put_name(c, record, options):
            return NO_MEMORY
    if not _put_tags(&c.tags, record, options, index, alignment):
        return NO_MEMORY
    end_row(c)
    options.room -= _size_of(c) - size
    return DONE if options.room >= 0 else TOO_LARGE


cdef inline Outcome put_rows(Columns* c, const MpeggRecord* record, RowSettings* options) noexcept nogil:
    cdef Outcome outcome = DONE
    cdef size_t index, alignment
    for index in range(record.record_segments):
        if outcome == DONE:
            outcome = _put_row(c, record, options, index, 0)
    for index in range(record.aligned_segments):
        for alignment in range(1, placement_count(&record.segments[index])):
            if outcome == DONE and placement_at(&record.segments[index], alignment).split == SAME_RECORD:
                outcome = _put_row(c, record, options, index, alignment)
    return outcome
