"""Decodes the fixed-width fields of a slice a whole series at a time, when each has a block to itself.

It reports no fault: it rewinds the series and gives up, and the record-by-record path then finds and names it.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t

from cramio.cram._format.mates cimport DETACHED, MATE_DOWNSTREAM, flags_when_detached
from cramio.cram._decode.series cimport SKIPPED, Series, Stream, can_be_read_whole, can_look_ahead, read_integers
from seqrecords._columns.columns cimport PAIRED, UNMAPPED, Columns


cdef enum:
    ALL_BAM_FLAGS = 0xFFF

cdef enum FixedSeries:
    BF, CF, RI, RL, AP, RG, MF, NS, NP, TS, NF, MQ
    FIXED_COUNT


cdef struct FixedFields:
    Series* series[<int>FIXED_COUNT]
    int32_t record_count
    int32_t read_group_count
    int32_t contig_count
    int32_t ref_id  # -2 in a slice of multiple references, where RI gives each record's
    int64_t position  # of the latest record, or where the slice starts
    bint ap_delta
    # Arrays of record_count + 1 values:
    int32_t* cram_flags
    int32_t* lengths
    int32_t* read_groups
    int32_t* mates  # The row of its downstream mate, or 0.
    int32_t* rows  # This and the next are scratch space.
    int32_t* values


cdef inline bint decode_fixed_fields(const FixedFields* fields, const Columns* columns) noexcept nogil:
    # The compiler knows that no store changes a local copy, so it can vectorise the loops.
    cdef FixedFields local_fields = fields[0]
    cdef Columns local_columns = columns[0]
    cdef FixedFields* f = &local_fields
    cdef Columns* c = &local_columns
    cdef Stream streams[<int>FIXED_COUNT]
    cdef int i
    for i in range(<int>FIXED_COUNT):
        if not can_be_read_whole(f.series[i]):
            return False
        streams[i] = f.series[i].stream[0]
    if _decode_positional_data(f, c) and _decode_detached(f, c) and _decode_attached(f) and _decode_mapq(f, c):
        return True
    for i in range(<int>FIXED_COUNT):
        f.series[i].stream[0] = streams[i]
    f.series[0].shared.core_bit = 0
    for i in range(f.record_count):
        f.mates[i] = 0
    return False


cdef inline bint peek_ref_ids(FixedFields* f, Columns* c) noexcept nogil:
    """Fill in the reference ids of a multi-reference slice, and leave their series to be read again."""
    cdef Series* series = f.series[<int>RI]
    if f.ref_id != -2 or not can_look_ahead(series):
        return False
    cdef Stream stream = series.stream[0]
    cdef bint is_sound = _read(f, RI, c.ref_id, f.record_count, -1, f.contig_count - 1)
    series.stream[0] = stream
    return is_sound


cdef inline bint _read(
    FixedFields* f, FixedSeries name, int32_t* values, size_t count, int32_t least=-0x7FFFFFFF, int64_t most=0x7FFFFFFF
) noexcept nogil:
    cdef int32_t lowest = 0x7FFFFFFF, highest = -0x7FFFFFFF
    cdef size_t i
    if not read_integers(f.series[<int>name], values, count):
        return False
    for i in range(count):
        lowest, highest = min(lowest, values[i]), max(highest, values[i])
    return least <= lowest and highest <= most


cdef inline bint _decode_positional_data(FixedFields* f, Columns* c) noexcept nogil:
    cdef size_t row, count = f.record_count
    cdef int32_t* values = f.values
    cdef int64_t position = f.position, delta_mask = -1 if f.ap_delta else 0, signs = 0
    if not (
        _read(f, BF, values, count, 0, ALL_BAM_FLAGS)
        and _read(f, CF, f.cram_flags, count)
        and _read(f, RL, f.lengths, count, 0, f.series[<int>RL].shared.record_limit)
        and _read(f, RG, f.read_groups, count, -1, f.read_group_count - 1)
        and (f.ref_id != -2 or _read(f, RI, c.ref_id, count, -1, f.contig_count - 1))
    ):
        return False
    for row in range(count):
        c.flag[row] = values[row]
    for row in range(0 if f.ref_id == -2 else count):
        c.ref_id[row] = f.ref_id
    if not _read(f, AP, values, count):
        return False
    for row in range(count):
        position = values[row] + (position & delta_mask)
        signs |= position
        c.pos[row] = position - 1
    return signs >= 0


cdef inline size_t _rows_with(FixedFields* f, int32_t mask, int32_t cram_flags) noexcept nogil:
    """List in f.rows those whose CF, under `mask`, is `cram_flags`. Gives how many there are."""
    cdef const int32_t* flags = f.cram_flags
    cdef int32_t* rows = f.rows
    cdef size_t count = 0
    cdef int32_t row
    for row in range(f.record_count):
        rows[count] = row
        count += flags[row] & mask == cram_flags
    return count


cdef inline bint _decode_detached(FixedFields* f, Columns* c) noexcept nogil:
    cdef size_t i, count = _rows_with(f, DETACHED, DETACHED)
    cdef const int32_t* rows = f.rows
    cdef int32_t* values = f.values
    for i in range(<size_t>f.record_count):
        c.next_ref_id[i], c.next_pos[i], c.tlen[i] = -1, -1, 0
    if not _read(f, MF, values, count):
        return False
    for i in range(count):
        c.flag[rows[i]] |= flags_when_detached(values[i])
    if not _read(f, NS, values, count, -1, f.contig_count - 1):
        return False
    for i in range(count):
        c.next_ref_id[rows[i]] = values[i] if c.flag[rows[i]] & PAIRED else -1
    if not _read(f, NP, values, count):
        return False
    for i in range(count):
        c.next_pos[rows[i]] = <int64_t>max(values[i], 0) - 1
    if not _read(f, TS, values, count):
        return False
    for i in range(count):
        c.tlen[rows[i]] = values[i]
    return True


cdef inline bint _decode_attached(FixedFields* f) noexcept nogil:
    if f.series[<int>NF].kind == SKIPPED:
        return True
    cdef size_t i, count = _rows_with(f, DETACHED | MATE_DOWNSTREAM, MATE_DOWNSTREAM)
    cdef uint32_t mate, furthest = 0
    if not _read(f, NF, f.values, count, 0):
        return False
    for i in range(count):
        mate = <uint32_t>f.rows[i] + f.values[i] + 1
        f.mates[f.rows[i]], furthest = mate, max(furthest, mate)
    return count == 0 or furthest < <uint32_t>f.record_count


cdef inline bint _decode_mapq(FixedFields* f, Columns* c) noexcept nogil:
    cdef size_t row, count = 0, total = f.record_count
    cdef const int32_t* values = f.values
    cdef uint8_t* mapq = c.mapq
    cdef int32_t is_mapped
    for row in range(total):
        count += not c.flag[row] & UNMAPPED
    if not _read(f, MQ, f.values, count):
        return False
    for row in range(total):
        is_mapped = not c.flag[row] & UNMAPPED
        mapq[row] = values[0] & -is_mapped
        values += is_mapped
    return True
