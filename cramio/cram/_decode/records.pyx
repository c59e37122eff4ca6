"""Decodes the records of a slice into columns (section 10)."""

from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memchr, memcpy, memset

from cramio.cram._decode.feature_state cimport FeatureDecoder, MappedRead
from cramio.cram._decode.fixed_fields cimport (
    ALL_BAM_FLAGS,
    AP,
    BF,
    CF,
    FIXED_COUNT,
    MF,
    MQ,
    NF,
    NP,
    NS,
    RG,
    RI,
    RL,
    TS,
    FixedFields,
    FixedSeries,
    decode_fixed_fields,
    peek_ref_ids,
)
from cramio.cram._decode.links cimport generate_names, link_mates
from cramio.cram._decode.series cimport (
    BAD_CODE,
    BAD_VALUE,
    BYTE_ARRAY_LEN,
    BYTE_ARRAY_STOP,
    EXHAUSTED,
    EXTERNAL,
    NO_REFERENCE,
    OUT_OF_MEMORY,
    OVER_RECORD_LIMIT,
    OVER_SLICE_LIMIT,
    SKIPPED,
    UNDECLARED,
    Series,
    SeriesLayout,
    Shared,
    Stream,
    fail,
    next_array,
    next_bytes,
    next_integer,
    reject,
    spend,
)
from cramio.cram._decode.tags cimport DROP, KEEP, SUPPRESSES, Tag, TagLine, TagUse, decode_tags, open_tag
from cramio.cram._format.kernels cimport BlockTable
from cramio.cram._format.mates cimport (
    CF_NO_MD,
    CF_NO_NM,
    DETACHED,
    MATE_DOWNSTREAM,
    QUALITY_ARRAY,
    UNKNOWN_BASES,
    flags_when_detached,
)
from cramio.cram._format.strings cimport SHORT_STRING, copy_loosely, copy_short_string
from cramio.cram._reference.window cimport Reference, ReferenceWindows, prefetch_bases, select_contig
from seqcodecs._base.buffer cimport SLACK, Buffer, buffer_append, buffer_free, buffer_reserve
from seqcodecs._base.kernel cimport Ceilings, ceilings_of
from seqcodecs._base.simd cimport simd_level
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport (
    MAX_CIGAR_LENGTH,
    NO_QUALITY,
    PAIRED,
    UNMAPPED,
    Columns,
    end_row,
    reserve_rows,
)
from seqrecords._columns.containers cimport OwnedBytes
from seqrecords._columns.tags cimport store_integer

from seqcodecs._base import CorruptFileError, limits

include "features.pxi"


cdef enum:
    MULTIPLE_REFERENCES = -2
    NO_RG = 0x100  # used with CF_NO_MD and CF_NO_NM, so it lies above the byte of the cF tag
    ROW_ROOM = 8 + 6 * 4  # a record in `ends`, and in the arrays of FixedFields from cram_flags to values
    ROWS_AHEAD = 4  # whose reference bases are sent for
    NAMED_SERIES = 28
    MD_NM_BYTES = 10  # beside MD's text: two names with their types, and NM's value

cdef int level = simd_level()
SERIES_NAMES = "BF CF RI RL AP RG MF NS NP TS NF MQ RN TL FN FC FP BA BB BS DL HC IN PD QQ QS RS SC".split()


cdef struct TagPlan:  # What a Tag starts from.
    char key[4]
    int32_t series
    TagUse use


cdef struct ReadGroup:
    const uint8_t* tag
    size_t size


cdef struct Decoder:
    FixedFields fixed
    Series* RN
    Series* TL
    FeatureDecoder features
    Shared* shared
    Columns* c
    Reference* reference
    TagLine* tag_lines
    ReadGroup* read_groups
    int64_t* ends  # where each record ends on the reference
    int32_t tag_line_count
    bint has_fixed_fields  # They have been decoded for all records at once.
    bint names_included
    bint wants_bases
    int unwanted  # Which of MD, NM and RG were not asked for.


cdef class SliceDecoder:
    """Decodes the slices that `plan` is for, on any thread. Records with no name get `name_prefix` and a number."""

    cdef Decoder first  # what each slice starts from
    cdef SeriesLayout layout
    cdef int32_t numbers[<int>NAMED_SERIES]  # in the layout, of SERIES_NAMES
    cdef TagPlan* tags  # of all lines, end to end
    cdef size_t tag_count
    cdef bytes matrix, name_prefix
    cdef list read_groups
    cdef bint wants_tlen

    def __cinit__(self, plan, int32_t contig_count, tuple read_groups not None, bytes name_prefix not None):
        cdef Decoder* d = &self.first
        cdef int index
        compression = plan.compression_header
        self.layout, self.matrix = SeriesLayout(plan.uses), compression.substitution_matrix
        self.name_prefix, self.wants_tlen = name_prefix, "tlen" in plan.selection
        d.fixed.ap_delta, d.fixed.contig_count = compression.ap_delta, contig_count
        d.names_included, d.wants_bases = compression.read_names_included, plan.wants_bases
        d.unwanted = generated_tags([tag for tag in ("MD", "NM", "RG") if not plan.selection.has_tag(tag)])
        for index, name in enumerate(SERIES_NAMES):
            if name in plan.series:
                self.numbers[index] = self.layout.add(name, plan.series[name])
            else:
                self.numbers[index] = self.layout.skip(name, -1 if name in ("RI", "RG", "NS") else 0)
        self._plan_tags(plan, compression.tag_dictionary if "TL" in plan.series else ((),))
        self._list_read_groups(read_groups)

    def decode(self, header, BlockTable table not None, ReferenceWindows windows, Batch batch not None, on_unread):
        """Fill the empty `batch`. `windows` is None without a reference.

        `on_unread`, if given, is told the content id of an external block that the records did not use up.
        """
        cdef Decoder d = self.first
        cdef Ceilings ceilings = ceilings_of(limits)
        cdef Shared shared
        cdef Series* series
        cdef const uint8_t* matrix = self.matrix
        cdef const uint8_t* prefix = self.name_prefix
        cdef size_t prefix_size = len(self.name_prefix)
        cdef int64_t counter = header.record_counter
        memset(&shared, 0, sizeof(Shared))
        shared.record_limit, shared.budget = min(limits.record, 1 << 62), ceilings.slice
        shared.faulty_series, shared.simd_level = -1, level
        d.shared = d.features.shared = &shared
        d.reference = NULL if windows is None else &windows.reference
        d.c, d.features.cigars = &batch.c, &batch.c.cigars
        d.fixed.record_count, d.fixed.ref_id = header.record_count, header.reference_sequence_id
        d.fixed.position = header.alignment_start
        cdef size_t rows_size = (<size_t>d.fixed.record_count + 1) * ROW_ROOM
        cdef size_t tags_size = d.tag_line_count * sizeof(TagLine) + self.tag_count * sizeof(Tag)
        cdef OwnedBytes room = OwnedBytes(rows_size + tags_size + self.layout.room_for(table))
        with nogil:
            series = self.layout.open(table, &ceilings, &shared, room.buffer.data + rows_size + tags_size)
            self._open_series(&d, series)
            self._open_tags(&d, series, <TagLine*>(room.buffer.data + rows_size))
            start_decoder(&d.features, matrix)
            if reserve_columns(&d, room.buffer.data):
                decode_records(&d)
            else:
                fail(&shared, OUT_OF_MEMORY)
            if not (shared.fault or link_mates(d.c, d.fixed.mates, d.ends if self.wants_tlen else NULL, d.fixed.rows)):
                reject(d.fixed.series[<int>NF], BAD_CODE, 0)
            if not shared.fault and d.RN.kind != SKIPPED:
                generate_names(d.c, d.fixed.mates, prefix, prefix_size, counter, &shared)
            buffer_free(&d.features.edits.md)
            buffer_free(&shared.scratch)
        if shared.fault:
            raise self._error(&d, windows)
        if on_unread is not None and (unread := self.layout.first_unread_block(series)) is not None:
            on_unread(unread)

    cdef void _open_series(self, Decoder* d, Series* series) noexcept nogil:
        cdef FeatureDecoder* f = &d.features
        cdef Series** others[<int>NAMED_SERIES - <int>FIXED_COUNT]
        cdef int i
        others[:] = [
            &d.RN, &d.TL, &f.FN, &f.FC, &f.FP, &f.BA, &f.BB, &f.BS,
            &f.DL, &f.HC, &f.IN, &f.PD, &f.QQ, &f.QS, &f.RS, &f.SC,
        ]
        for i in range(<int>NAMED_SERIES):
            (&d.fixed.series[i] if i < FIXED_COUNT else others[i - <int>FIXED_COUNT])[0] = series + self.numbers[i]

    cdef _plan_tags(self, plan, dictionary):
        cdef dict planned = {}, series = plan.series
        cdef TagLine* line = <TagLine*>self.layout.allocate(sizeof(TagLine) * len(dictionary))
        cdef TagPlan* tag = <TagPlan*>self.layout.allocate(sizeof(TagPlan) * sum(map(len, dictionary)))
        self.first.tag_lines, self.first.tag_line_count, self.tags = line, len(dictionary), tag
        for keys in dictionary:
            line.stored = generated_tags([key[:2] for key in keys])
            for key in keys:
                if key not in series:
                    continue
                if key in planned:
                    tag[0] = self.tags[<size_t>planned[key]]
                else:
                    stored, planned[key] = key.encode("latin-1"), tag - self.tags
                    memcpy(tag.key, <const char*>stored, 3)
                    tag.series = self.layout.add(key, series[key])
                    tag.use = SUPPRESSES if key == "cFC" else KEEP if plan.selection.has_tag(key[:2]) else DROP
                tag, line.count = tag + 1, line.count + 1
            line += 1
        self.tag_count = tag - self.tags

    cdef void _open_tags(self, Decoder* d, Series* series, TagLine* lines) noexcept nogil:
        """The tags go after the `lines`."""
        cdef Tag* tags = <Tag*>(lines + d.tag_line_count)
        cdef size_t i
        for i in range(self.tag_count):
            open_tag(tags + i, self.tags[i].key, series + self.tags[i].series, self.tags[i].use)
        for i in range(<size_t>d.tag_line_count):
            lines[i] = TagLine(tags, d.tag_lines[i].count, d.tag_lines[i].stored)
            tags += lines[i].count
        d.tag_lines = lines

    cdef _list_read_groups(self, tuple tags):
        cdef bytes tag
        cdef Py_ssize_t index
        self.read_groups = [tag + bytes(SLACK) for tag in tags]
        self.first.read_groups = <ReadGroup*>self.layout.allocate(sizeof(ReadGroup) * len(tags))
        self.first.fixed.read_group_count = len(tags)
        for index, tag in enumerate(self.read_groups):
            self.first.read_groups[index] = ReadGroup(tag=tag, size=len(tag) - SLACK)

    cdef _error(self, const Decoder* d, ReferenceWindows windows):
        cdef const Shared* shared = d.shared
        if shared.fault == OUT_OF_MEMORY:
            return MemoryError()
        if shared.fault == NO_REFERENCE:
            return windows.error
        if shared.fault == OVER_SLICE_LIMIT:
            return limits._exceeded("slice", "the bytes that a slice decodes to")
        place = f"record {d.c.count + 1}" if d.c.count < <size_t>d.fixed.record_count else None
        if shared.fault == OVER_RECORD_LIMIT:
            return limits._exceeded("record", f"{shared.faulty_value:,} bytes in a record").locate(place=place)
        name = self.layout.names[shared.faulty_series]
        causes = {
            EXHAUSTED: "runs out of data",
            UNDECLARED: "is needed, and has no encoding of its type",
            BAD_CODE: "holds a malformed value",
            BAD_VALUE: f"gives {shared.faulty_value}, which is out of range",
        }
        return CorruptFileError(f"data series {name} {causes[shared.fault]}", place=place)


cdef int generated_tags(list names):
    """The bits that keep the decoder from generating those of MD, NM and RG that are in `names`."""
    return CF_NO_MD * ("MD" in names) | CF_NO_NM * ("NM" in names) | NO_RG * ("RG" in names)


cdef bint reserve_columns(Decoder* d, uint8_t* room) noexcept nogil:
    """Size the columns from the blocks now, since growing them later would copy. False means out of memory."""
    cdef FixedFields* f = &d.fixed
    cdef size_t size = <size_t>f.record_count + 1
    cdef size_t qualities = d.features.QS.stream.end - d.features.QS.stream.at
    d.ends = <int64_t*>memset(room, 0, size * ROW_ROOM)
    f.cram_flags = <int32_t*>(d.ends + size)
    f.lengths, f.read_groups, f.mates = f.cram_flags + size, f.cram_flags + 2 * size, f.cram_flags + 3 * size
    f.rows, f.values = f.cram_flags + 4 * size, f.cram_flags + 5 * size
    return (
        reserve_rows(d.c, f.record_count)
        and buffer_reserve(&d.c.seqs, qualities)
        and buffer_reserve(&d.c.quals, qualities)
        and buffer_reserve(&d.c.tags, likely_tags_size(d))
        and buffer_reserve(&d.c.names, d.RN.stream.end - d.RN.stream.at)
    )


cdef size_t likely_tags_size(const Decoder* d) noexcept nogil:
    """The blocks of the first line's arrays. Long reads have megabytes of those, the same tags in each."""
    cdef const Tag* tag
    cdef size_t i, size = 0
    for i in range(d.tag_lines[0].count if d.tag_line_count else 0):
        tag = d.tag_lines[0].tags + i
        if tag.use == KEEP and tag.series.kind == BYTE_ARRAY_LEN:
            size += tag.series.values.stream.end - tag.series.values.stream.at
    return min(size + size // 8, <size_t>d.shared.budget)


cdef void decode_records(Decoder* d) noexcept nogil:
    cdef Columns* c = d.c
    cdef size_t count = d.fixed.record_count
    d.has_fixed_fields = decode_fixed_fields(&d.fixed, c)
    if d.reference != NULL and (d.has_fixed_fields or peek_ref_ids(&d.fixed, c)):
        d.reference.ref_ids, d.reference.row_count = c.ref_id, count
    if d.has_fixed_fields and d.RN.kind == d.TL.kind == d.features.FN.kind == SKIPPED:
        add_bare_rows(c, count)
    cdef bint is_scattered = d.has_fixed_fields and d.reference != NULL and not d.fixed.ap_delta
    while c.count < count and decode_record(d):
        end_row(c)
        if is_scattered and c.count + ROWS_AHEAD < count:
            prefetch_bases(d.reference, c.ref_id[c.count + ROWS_AHEAD], c.pos[c.count + ROWS_AHEAD])


cdef void add_bare_rows(Columns* c, size_t count) noexcept nogil:
    """Finish all rows at once, when only fixed-width fields are wanted."""
    memset(c.name_offsets + 1, 0, sizeof(int64_t) * count)
    memset(c.cigar_offsets + 1, 0, sizeof(int64_t) * count)
    memset(c.seq_offsets + 1, 0, sizeof(int64_t) * count)
    memset(c.tag_offsets + 1, 0, sizeof(int64_t) * count)
    c.count = count


cdef inline bint decode_record(Decoder* d) noexcept nogil:
    cdef Columns* c = d.c
    cdef size_t row = c.count
    if not (d.has_fixed_fields or decode_positional_data(&d.fixed, c, row)):
        return False
    cdef int32_t cram_flags = d.fixed.cram_flags[row], read_group = d.fixed.read_groups[row]
    cdef int suppressed = d.unwanted
    if d.has_fixed_fields:
        if (d.names_included or cram_flags & DETACHED) and not decode_name(d):
            return False
    elif not ((not d.names_included or decode_name(d)) and decode_mate(d, row, cram_flags)):
        return False
    if not (decode_tag_line(d, &suppressed) and decode_read(d, row, cram_flags, d.fixed.lengths[row], suppressed)):
        return False
    cdef const ReadGroup* group
    if read_group >= 0 and not suppressed & NO_RG:
        group = &d.read_groups[read_group]
        if not (spend(d.shared, group.size) and buffer_reserve(&c.tags, group.size)):
            return fail(d.shared, OUT_OF_MEMORY)
        copy_loosely(c.tags.data + c.tags.size, group.tag, group.size)
        c.tags.size += group.size
    return not d.shared.fault


cdef inline int64_t next_within(FixedFields* f, FixedSeries name, int64_t least, int64_t most) noexcept nogil:
    """The next integer of a series. One that is out of range is a fault, and gives `least`."""
    cdef int32_t value = next_integer(f.series[<int>name])
    if least <= value <= most:
        return value
    reject(f.series[<int>name], OVER_RECORD_LIMIT if name == RL and value > 0 else BAD_VALUE, value)
    return least


cdef bint decode_positional_data(FixedFields* f, Columns* c, size_t row) noexcept nogil:
    """The flags and the positional data of one record (sections 10.1 and 10.2)."""
    cdef Series* positions = f.series[<int>AP]
    c.flag[row] = next_within(f, BF, 0, ALL_BAM_FLAGS)
    f.cram_flags[row] = next_integer(f.series[<int>CF])
    c.ref_id[row] = next_within(f, RI, -1, f.contig_count - 1) if f.ref_id == MULTIPLE_REFERENCES else f.ref_id
    f.lengths[row] = next_within(f, RL, 0, positions.shared.record_limit)
    f.position = next_integer(positions) + (f.position if f.ap_delta else 0)
    if f.position < 0 and c.ref_id[row] >= 0 and positions.kind != SKIPPED:
        return reject(positions, BAD_VALUE, f.position)
    c.pos[row] = max(f.position, 0) - 1
    f.read_groups[row] = next_within(f, RG, -1, f.read_group_count - 1)
    return not positions.shared.fault


cdef inline bint append(Decoder* d, Buffer* column, const uint8_t* data, size_t size) noexcept nogil:
    return spend(d.shared, size) and (buffer_append(column, data, size) or fail(d.shared, OUT_OF_MEMORY))


cdef inline bint decode_name(Decoder* d) noexcept nogil:
    cdef size_t size = 0
    cdef Stream* stream = d.RN.stream
    cdef Buffer* names = &d.c.names
    if d.RN.kind == BYTE_ARRAY_STOP and stream.end - stream.at > SHORT_STRING and buffer_reserve(names, SHORT_STRING):
        size = copy_short_string(names.data + names.size, stream.at, d.RN.stop_byte, d.shared.simd_level)
        if stream.at[size] == d.RN.stop_byte:
            stream.at += size + 1
            names.size += size
            return True
    cdef const uint8_t* name = next_array(d.RN, &size)
    if name == NULL:
        return False
    if size and name[size - 1] == 0:
        size -= 1
    if (d.RN.stop_byte or d.RN.values != NULL) and memchr(name, 0, size) != NULL:
        return reject(d.RN, BAD_CODE, 0)
    return append(d, &d.c.names, name, size)


cdef bint decode_mate(Decoder* d, size_t row, int32_t cram_flags) noexcept nogil:
    cdef Columns* c = d.c
    cdef FixedFields* f = &d.fixed
    c.next_ref_id[row] = c.next_pos[row] = -1
    c.tlen[row] = c.mapq[row] = 0
    if cram_flags & DETACHED:
        c.flag[row] |= flags_when_detached(next_integer(f.series[<int>MF]))
        if not d.names_included and not decode_name(d):
            return False
        c.next_ref_id[row] = next_within(f, NS, -1, f.contig_count - 1)
        if not c.flag[row] & PAIRED:
            c.next_ref_id[row] = -1
        c.next_pos[row] = <int64_t>max(next_integer(f.series[<int>NP]), 0) - 1
        c.tlen[row] = next_integer(f.series[<int>TS])
    elif cram_flags & MATE_DOWNSTREAM and f.series[<int>NF].kind != SKIPPED:
        f.mates[row] = row + 1 + next_within(f, NF, 0, f.record_count - <int64_t>row - 2)
    return not d.shared.fault


cdef inline bint decode_tag_line(Decoder* d, int* suppressed) noexcept nogil:
    cdef int32_t number = next_integer(d.TL)
    if not 0 <= number < d.tag_line_count:
        return reject(d.TL, BAD_VALUE, number)
    suppressed[0] |= d.tag_lines[number].stored
    return decode_tags(&d.tag_lines[number], &d.c.tags, d.shared, suppressed)


cdef inline bint decode_read(
    Decoder* d, size_t row, int32_t cram_flags, int64_t length, int suppressed
) noexcept nogil:
    """Bases, CIGAR, mapping quality and qualities, with MD and NM if they are to be generated."""
    cdef Columns* c = d.c
    cdef const uint8_t* values = NULL
    cdef MappedRead read = MappedRead(
        position=c.pos[row], end=0, length=length, bases=NULL, qualities=NULL, open_ended=False,
        has_quality_array=cram_flags & QUALITY_ARRAY, reference=NULL, wants_edits=False,
    )
    if d.wants_bases and not cram_flags & UNKNOWN_BASES:
        if not spend(d.shared, 2 * length):
            return False
        if not (buffer_reserve(&c.seqs, length) and buffer_reserve(&c.quals, length)):
            return fail(d.shared, OUT_OF_MEMORY)
        read.bases, read.qualities = c.seqs.data + c.seqs.size, c.quals.data + c.quals.size
        c.seqs.size = c.quals.size = c.seqs.size + length
        if not read.has_quality_array:
            memset(read.qualities, NO_QUALITY, length)
    elif length == 0 and cram_flags & UNKNOWN_BASES:  # Java writers do not take RL from the CIGAR.
        read.length, read.open_ended = MAX_CIGAR_LENGTH, True
    if not c.flag[row] & UNMAPPED:
        if not decode_mapped_read(d, row, &read, suppressed):
            return False
    elif not decode_array(d.features.BA, length, &values):
        return False
    elif read.bases != NULL and values != NULL:
        copy_bases(read.bases, values, length)
    elif read.bases != NULL:
        memset(read.bases, c"N", length)
    d.ends[row] = max(read.end, read.position + 1)
    if read.has_quality_array and not decode_array(d.features.QS, length, &values):
        return False
    if read.bases != NULL and length:
        if read.has_quality_array and values != NULL and values[0] != NO_QUALITY:
            if d.features.QS.stream.end - d.features.QS.stream.at >= SLACK and d.features.QS.kind == EXTERNAL:
                copy_loosely(read.qualities, values, length)
            else:
                memcpy(read.qualities, values, length)
        elif read.has_quality_array or read.qualities[0] == NO_QUALITY:
            memset(read.qualities, NO_QUALITY, length)
    return True


cdef inline bint decode_array(Series* series, size_t length, const uint8_t** values) noexcept nogil:
    """One byte for each base. `values` is NULL if the series is skipped."""
    values[0] = NULL
    if series.kind == SKIPPED:
        return True
    values[0] = next_bytes(series, length)
    return values[0] != NULL


cdef inline bint decode_mapped_read(Decoder* d, size_t row, MappedRead* read, int suppressed) noexcept nogil:
    cdef Columns* c = d.c
    if d.reference != NULL and read.bases != NULL and c.ref_id[row] >= 0:
        if not select_contig(d.reference, c.ref_id[row], read.position):
            return fail(d.shared, NO_REFERENCE)
        read.reference = d.reference
        read.wants_edits = ~suppressed & (CF_NO_MD | CF_NO_NM) != 0
    if d.features.FN.kind != SKIPPED and not decode_features(&d.features, read):
        return False
    if not d.has_fixed_fields:
        c.mapq[row] = <uint8_t>next_integer(d.fixed.series[<int>MQ])
    return not read.wants_edits or append_edits(d, suppressed)


cdef inline bint append_edits(Decoder* d, int suppressed) noexcept nogil:
    cdef const Buffer* md = &d.features.edits.md
    cdef Buffer* tags = &d.c.tags
    if not (spend(d.shared, md.size + MD_NM_BYTES) and buffer_reserve(tags, md.size + MD_NM_BYTES)):
        return fail(d.shared, OUT_OF_MEMORY)
    cdef uint8_t* at = tags.data + tags.size
    if not suppressed & CF_NO_MD:
        memcpy(at, b"MDZ", 4)
        copy_loosely(at + 3, md.data, md.size)
        at += 3 + md.size
    if not suppressed & CF_NO_NM:
        memcpy(at, b"NM", 2)
        at += 2 + store_integer(at + 2, d.features.edits.nm)
    tags.size = at - tags.data
    return True
