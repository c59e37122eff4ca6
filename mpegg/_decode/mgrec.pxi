"""Parses the uncompressed records of an .mgrec file (ISO/IEC 23092-2, clause 13)."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memchr

from mpegg._decode.record cimport (
    DONE,
    FLAG_BITS,
    MALFORMED,
    NO_MEMORY,
    POSITION_BITS,
    TOO_LARGE,
    MpeggRecord,
    Outcome,
    Placement,
    Segment,
    add_ecigar,
    add_placement,
    clear_record,
    free_record,
    placement_at,
    placement_count,
    sam_flag,
)
from mpegg._decode.rows cimport PHRED_OFFSET, RowSettings, load_options, put_rows, ref_id_of
from mpegg._entropy.constants cimport CLASS_HM, CLASS_P, CLASS_U, OTHER_RECORD, SAME_RECORD, UNPAIRED
from seqcodecs._base.buffer cimport Buffer, buffer_reserve
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport SECONDARY, SUPPLEMENTARY, Columns, stored_base

from seqcodecs._base import CorruptFileError, limits
from seqrecords._model import RecordBatch


cdef struct MgrecCursor:  # Reads past the end give 0 and set `is_short`.
    const uint8_t* data
    size_t size
    size_t at
    bint is_short
    bint no_memory
    const char* cause  # of the first fault
    const RowSettings* options  # NULL to leave sequence IDs as they are and to skip bases and qualities


cdef inline bint _is_sound(const MgrecCursor* cursor) noexcept nogil:
    return not (cursor.is_short or cursor.no_memory) and cursor.cause == NULL


cdef inline bint _fail(MgrecCursor* cursor, const char* cause) noexcept nogil:
    if _is_sound(cursor):
        cursor.cause = cause
    return False


cdef inline const uint8_t* _take(MgrecCursor* cursor, size_t size) noexcept nogil:
    if size > cursor.size - cursor.at:
        cursor.is_short = True
        return NULL
    cursor.at += size
    return cursor.data + cursor.at - size


cdef inline uint64_t _number(MgrecCursor* cursor, size_t size) noexcept nogil:
    cdef const uint8_t* data = _take(cursor, size)
    cdef uint64_t value = 0
    cdef size_t i
    for i in range(size if data != NULL else 0):
        value = value << 8 | data[i]
    return value


cdef inline int64_t _signed_48(uint64_t value) noexcept nogil:
    return <int64_t>(value << 16) >> 16


cdef inline int32_t _sequence(MgrecCursor* cursor) noexcept nogil:
    cdef int32_t sequence_id = _number(cursor, 2)
    if cursor.options != NULL:
        sequence_id = ref_id_of(cursor.options, sequence_id)
    return sequence_id if sequence_id >= 0 else _fail(cursor, b"it names an unknown sequence")


cdef inline const uint8_t* _text(MgrecCursor* cursor, size_t size) noexcept nogil:
    cdef const uint8_t* text = _take(cursor, size)
    if text != NULL and memchr(text, 0, size) != NULL:
        _fail(cursor, b"its name or read group holds a NUL")
    return text


cdef inline uint8_t* _room(MgrecCursor* cursor, Buffer* buffer, size_t size) noexcept nogil:
    """Where to put `size` bases or qualities, or NULL if they are to be skipped."""
    if cursor.options == NULL or not _is_sound(cursor):
        return NULL
    if not buffer_reserve(buffer, size):
        cursor.no_memory = True
        return NULL
    buffer.size = size
    return buffer.data


cdef void _read_segment(MgrecCursor* cursor, Segment* segment, size_t qv_depth) noexcept nogil:
    cdef size_t depth, i, length = segment.length
    cdef const uint8_t* text = _take(cursor, length)
    cdef uint8_t* values = _room(cursor, &segment.bases, length)
    cdef uint8_t lowest = 0xFF
    if values != NULL:
        for i in range(length):
            values[i] = stored_base(text[i])
        if memchr(values, 0, length) != NULL:
            _fail(cursor, b"a base is not a letter")
    for depth in range(qv_depth):
        if length and cursor.at < cursor.size and cursor.data[cursor.at] == 0:
            cursor.at += 1  # It stands for qualities that are absent.
            continue
        text = _take(cursor, length)
        values = _room(cursor, &segment.qualities[depth], length)
        for i in range(length if values != NULL else 0):
            lowest = min(lowest, text[i])
            values[i] = text[i] - PHRED_OFFSET
    if lowest < PHRED_OFFSET:
        _fail(cursor, b"a quality is below '!'")


cdef void _read_placement(
    MgrecCursor* cursor, MpeggRecord* record, Placement* placement, int64_t pos
) noexcept nogil:
    cdef size_t depth, size = _number(cursor, 3)
    cdef const uint8_t* ecigar = _take(cursor, size)
    placement.pos = placement.end = pos
    cdef Outcome outcome = DONE if ecigar == NULL else add_ecigar(record, placement, ecigar, size)
    cursor.no_memory |= outcome == NO_MEMORY
    if outcome == MALFORMED:
        _fail(cursor, b"its e-cigar string is malformed")
    if pos >> POSITION_BITS:
        _fail(cursor, b"a mate lies outside its sequence")
    placement.reverse = _number(cursor, 1) != 0
    for depth in range(record.as_depth):
        placement.scores[depth] = <int32_t>_number(cursor, 4)


cdef void _read_mate(
    MgrecCursor* cursor, MpeggRecord* record, const Placement* first, Placement* mate
) noexcept nogil:
    mate.split = _number(cursor, 1)
    if mate.split == SAME_RECORD:
        mate.ref_id = first.ref_id
        _read_placement(cursor, record, mate, first.pos + _signed_48(_number(cursor, 6)))
    elif mate.split == OTHER_RECORD:
        mate.pos = mate.end = _number(cursor, 5)
        mate.ref_id = _sequence(cursor)
    elif mate.split != UNPAIRED:
        _fail(cursor, b"split_alignment is above 2")


cdef void _read_alignment(
    MgrecCursor* cursor, MpeggRecord* record, int32_t ref_id, bint has_mates
) noexcept nogil:
    cdef size_t i, index = placement_count(&record.segments[0])
    if not (add_placement(&record.segments[0], index) and add_placement(&record.segments[1], index)):
        cursor.no_memory = True
        return
    cdef Placement* first = placement_at(&record.segments[0], index)
    cdef Placement* mate = placement_at(&record.segments[1], index)
    cdef Placement blank = mate[0], further
    first.ref_id, mate.split = ref_id, UNPAIRED
    _read_placement(cursor, record, first, _number(cursor, 5))
    for i in range(1, record.template_segments if has_mates else 1):
        further = blank
        _read_mate(cursor, record, first, mate if i == 1 else &further)


cdef bint _check_alignments(MgrecCursor* cursor, const MpeggRecord* record) noexcept nogil:
    cdef const Placement* placement
    cdef size_t i
    for i in range(record.aligned_segments):
        placement = placement_at(&record.segments[i], 0)
        if placement.split != SAME_RECORD:
            return _fail(cursor, b"it holds a read that has no alignment")
        if placement.cigar_count and record.segments[i].length not in (0, placement.query_length):
            return _fail(cursor, b"an e-cigar string and its read differ in length")
    return True


cdef bint _read_record(MgrecCursor* cursor, MpeggRecord* record) noexcept nogil:
    cdef size_t i, alignments, qv_depth
    cdef int32_t ref_id = -1
    cdef uint8_t class_id, flags
    clear_record(record)
    record.template_segments = _number(cursor, 1)
    record.record_segments = _number(cursor, 1)
    alignments = _number(cursor, 2)
    class_id = _number(cursor, 1)
    record.group_length = _number(cursor, 1)
    record.read_1_first = _number(cursor, 1) & 1
    if not CLASS_P <= class_id <= CLASS_U:
        return _fail(cursor, b"it is of no known class")
    if not 1 <= record.record_segments <= min(record.template_segments, <size_t>2):
        return _fail(cursor, b"it holds neither one read nor two, or more than its template has")
    record.aligned_segments = 0 if alignments == 0 else 1 if class_id == CLASS_HM else record.record_segments
    record.as_depth = 0
    if alignments:
        ref_id = _sequence(cursor)
        record.as_depth = _number(cursor, 1)
    for i in range(record.record_segments):
        record.segments[i].length = _number(cursor, 3)
    qv_depth = _number(cursor, 1)
    if qv_depth > 2 or record.as_depth > 2:
        return _fail(cursor, b"qv_depth or as_depth is above 2")
    record.name_length = _number(cursor, 1)
    record.name = _text(cursor, record.name_length)
    record.group = _text(cursor, record.group_length)
    for i in range(record.record_segments):
        _read_segment(cursor, &record.segments[i], qv_depth)
    for _ in range(alignments):
        if _is_sound(cursor):
            _read_alignment(cursor, record, ref_id, class_id != CLASS_HM)
    flags = _number(cursor, 1)
    # Genie's decoder marks a supplementary read with bit 5, not bit 4.
    for i in range(<size_t>FLAG_BITS + 1):
        record.flags |= sam_flag(min(i, <size_t>FLAG_BITS - 1)) if flags >> i & 1 else 0
    if record.flags & SUPPLEMENTARY:  # Genie calls such a read secondary too.
        record.flags &= ~SECONDARY
    if _number(cursor, 1):
        record.more_pos = _number(cursor, 5)
        record.more_ref_id = _sequence(cursor)
    return _is_sound(cursor) and _check_alignments(cursor, record)


cdef class RecordParser:
    """Works on bytes that start with a record, at `origin` in the file."""

    cdef MpeggRecord record
    cdef MgrecCursor cursor
    cdef bytes data
    cdef object origin

    def __cinit__(self, bytes data not None, origin):
        self.data, self.origin = data, origin
        self.cursor.data, self.cursor.size = data, len(data)

    def __dealloc__(self):
        free_record(&self.record)

    cdef raise_fault(self, size_t start):
        if self.cursor.no_memory:
            raise MemoryError
        if self.cursor.cause != NULL:
            raise CorruptFileError(self.cursor.cause.decode(), place="record", offset=self.origin + start)

    def survey(self, dict ends, dict groups):
        """Walk the whole records. Returns their bytes, their aligned and unaligned reads, and their span.

        The span is the lowest (sequence_ID, position) and the highest (sequence_ID, end), or None.
        `ends` gains the highest end on each sequence, and `groups` a key for each read group.
        """
        cdef MpeggRecord* record = &self.record
        cdef const Placement* placement
        cdef size_t size = 0, index, i, aligned = 0, unaligned = 0
        low = high = None
        while size < self.cursor.size and _read_record(&self.cursor, record):
            size = self.cursor.at
            aligned += record.record_segments if record.aligned_segments else 0
            unaligned += 0 if record.aligned_segments else record.record_segments
            if record.group_length:
                groups[record.group[:record.group_length]] = None
            if record.more_ref_id >= 0:
                ends.setdefault(record.more_ref_id, 1)
            for index in range(2):
                for i in range(placement_count(&record.segments[index])):
                    placement = placement_at(&record.segments[index], i)
                    if placement.split != UNPAIRED:
                        ends[placement.ref_id] = max(ends.get(placement.ref_id, 1), placement.end)
                    if placement.split == SAME_RECORD:
                        first, last = (placement.ref_id, placement.pos), (placement.ref_id, placement.end)
                        low, high = min(low or first, first), max(high or last, last)
        self.raise_fault(size)
        return size, aligned, unaligned, low and (low, high)

    def decode(self, source_options, bint aligned, bint unaligned):
        """The rows of the aligned records, of the unaligned ones, or of both."""
        cdef Batch batch = RecordBatch(source_options.header, source_options.selection)
        cdef Columns* c = &batch.c
        cdef RowSettings options
        cdef Outcome outcome = DONE
        cdef size_t start = 0
        load_options(&options, source_options)
        self.cursor.options = &options
        with nogil:
            while outcome == DONE and start < self.cursor.size and _read_record(&self.cursor, &self.record):
                start = self.cursor.at
                if aligned if self.record.aligned_segments else unaligned:
                    outcome = put_rows(c, &self.record, &options)
        self.cursor.options = NULL
        if outcome == TOO_LARGE:
            raise limits._exceeded("slice", "the bytes of a batch of records")
        self.cursor.no_memory |= outcome == NO_MEMORY
        if self.cursor.is_short:
            self.cursor.cause = b"it is cut short"
        self.raise_fault(start)
        return batch
