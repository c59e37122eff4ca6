"""The originals: the values that CRAM normalises, in a block that other readers skip (docs/originals.md)."""

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcmp

from seqcodecs._base.append cimport put, put8
from seqcodecs._base.buffer cimport Buffer, buffer_to_bytes
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport (
    CIGAR_BACK,
    CIGAR_DIFFERENT,
    CIGAR_EQUAL,
    CIGAR_MATCH,
    FIELD_CIGAR,
    FIELD_FLAG,
    FIELD_MAPQ,
    FIELD_RNEXT,
    MAX_CIGAR_LENGTH,
    PAIRED,
    UNMAPPED,
    Columns,
    cigar_count,
    cigar_of,
)
from seqrecords._columns.containers cimport OwnedBytes

from seqcodecs._base import CorruptFileError, UnsupportedFormatError, limits


cdef enum:  # The parts of an entry.
    HIGH_FLAGS = 0x1
    MAPQ = 0x2
    RNEXT = 0x4
    MISMATCHES = 0x8
    WHOLE_CIGAR = 0x10

cdef enum:
    VERSION = 1
    BAM_FLAG_BITS = 12
    MOST_GROWTH = 8  # A byte of the block adds two CIGAR operations at most.

MAGIC = b"cramioOR"
_DESCRIPTIONS = {
    MISMATCHES: "= and X in CIGAR",
    WHOLE_CIGAR: "CIGARs that CRAM changes",
    MAPQ: "the MAPQ of unmapped reads",
    RNEXT: "the RNEXT of unpaired reads",
    HIGH_FLAGS: "FLAG bits above 0x800",
}


cdef struct Operations:  # one CIGAR
    const uint32_t* words
    size_t count


cdef inline int put_operation(Buffer* cigars, uint32_t operation, uint64_t length) except -1 nogil:
    cdef uint32_t word = <uint32_t>length << 4 | operation
    return put(cigars, &word, 4)


cdef inline bint is_aligned(uint32_t operation) noexcept nogil:
    return operation == CIGAR_MATCH or operation == CIGAR_EQUAL or operation == CIGAR_DIFFERENT


cdef int put_normal_form(Buffer* cigars, Operations cigar) except -1 nogil:
    """Without empty operations, and with neighbours among M, = and X as one M."""
    cdef uint64_t aligned = 0, length
    cdef size_t i
    for i in range(cigar.count):
        length = cigar.words[i] >> 4
        if length == 0:
            continue
        if aligned and not (is_aligned(cigar.words[i] & 15) and aligned + length <= MAX_CIGAR_LENGTH):
            put_operation(cigars, CIGAR_MATCH, aligned)
            aligned = 0
        if is_aligned(cigar.words[i] & 15):
            aligned += length
        else:
            put(cigars, cigar.words + i, 4)
    return put_operation(cigars, CIGAR_MATCH, aligned) if aligned else 0


# Writing.

def set_aside(Batch batch not None):
    """The batch that CRAM can hold, the block that restores it, and what is in that, in words.

    If CRAM changes nothing, these are `batch` itself and two empty ones.
    """
    cdef size_t row = 0, following = 0
    cdef uint8_t parts, all_parts = 0
    with nogil:
        while row < batch.c.count and not parts_of(&batch.c, row):
            row += 1
    if row == batch.c.count:
        return batch, b"", []
    cdef Batch normal = batch._copy()
    cdef OwnedBytes block = OwnedBytes()
    with nogil:
        put_number(&block.buffer, VERSION)
        put_number(&block.buffer, batch.c.count)
        normal.c.cigars.size = 0
        for row in range(batch.c.count):
            parts = parts_of(&batch.c, row)
            if parts:
                put_number(&block.buffer, row - following)
                put_entry(&block.buffer, &batch.c, row, parts)
                following, all_parts = row + 1, all_parts | parts
            normalise(&normal.c, row, parts, Operations(cigar_of(&batch.c, row), cigar_count(&batch.c, row)))
    kinds = [text for part, text in _DESCRIPTIONS.items() if all_parts & part]
    return normal, MAGIC + buffer_to_bytes(&block.buffer), kinds


cdef uint8_t parts_of(const Columns* c, size_t row) noexcept nogil:
    cdef uint16_t flag = c.flag[row]
    cdef uint8_t parts = HIGH_FLAGS * (flag >> BAM_FLAG_BITS != 0)
    if c.next_ref_id[row] >= 0 and not flag & PAIRED:
        parts |= RNEXT
    if flag & UNMAPPED:
        return parts | MAPQ * (c.mapq[row] != 0) | WHOLE_CIGAR * (cigar_count(c, row) != 0)
    cdef const uint32_t* words = cigar_of(c, row)
    cdef uint32_t operations = 0, previous = CIGAR_MATCH
    cdef bint is_odd = False
    cdef size_t i
    for i in range(cigar_count(c, row)):
        if words[i] < 16:
            return parts | WHOLE_CIGAR
        operations |= 1 << (words[i] & 15)
        is_odd |= words[i] & 15 == CIGAR_MATCH or (words[i] & 15 == previous and is_aligned(previous))
        previous = words[i] & 15
    if not operations & (1 << CIGAR_EQUAL | 1 << CIGAR_DIFFERENT):
        return parts
    return parts | (WHOLE_CIGAR if is_odd else MISMATCHES)


cdef int put_number(Buffer* block, uint64_t value) except -1 nogil:
    while value >= 0x80:
        put8(block, <uint8_t>value | 0x80)
        value >>= 7
    return put8(block, <uint8_t>value)


cdef int put_entry(Buffer* block, const Columns* c, size_t row, uint8_t parts) except -1 nogil:
    cdef Operations cigar = Operations(cigar_of(c, row), cigar_count(c, row))
    cdef size_t i
    put_number(block, parts)
    if parts & HIGH_FLAGS:
        put_number(block, c.flag[row] >> BAM_FLAG_BITS)
    if parts & MAPQ:
        put_number(block, c.mapq[row])
    if parts & RNEXT:
        put_number(block, c.next_ref_id[row])
    if parts & MISMATCHES:
        put_mismatches(block, cigar)
    if parts & WHOLE_CIGAR:
        put_number(block, cigar.count)
        for i in range(cigar.count):
            put_number(block, cigar.words[i])
    return 0


cdef int put_mismatches(Buffer* block, Operations cigar) except -1 nogil:
    cdef uint64_t equal = 0, count = 0, length
    cdef size_t i
    for i in range(cigar.count):
        count += cigar.words[i] & 15 == CIGAR_DIFFERENT
    put_number(block, count)
    for i in range(cigar.count):
        length = cigar.words[i] >> 4
        if cigar.words[i] & 15 == CIGAR_EQUAL:
            equal += length
        elif cigar.words[i] & 15 == CIGAR_DIFFERENT:
            put_number(block, 2 * equal + (length > 1))
            if length > 1:
                put_number(block, length - 2)
            equal = 0
    return 0


cdef int normalise(Columns* c, size_t row, uint8_t parts, Operations cigar) except -1 nogil:
    """Rows come in order, and each appends its CIGAR anew."""
    c.flag[row] &= (1 << BAM_FLAG_BITS) - 1
    if parts & MAPQ:
        c.mapq[row] = 0
    if parts & RNEXT:
        c.next_ref_id[row] = -1
    if not parts & (MISMATCHES | WHOLE_CIGAR):
        put(&c.cigars, cigar.words, 4 * cigar.count)
    elif not c.flag[row] & UNMAPPED:
        put_normal_form(&c.cigars, cigar)
    c.cigar_offsets[row + 1] = c.cigars.size
    return 0


# Reading.

cdef struct Restorer:
    const uint8_t* at
    const uint8_t* end
    bint has_failed  # From then on, numbers read as 0.
    Columns* c
    uint32_t fields
    int64_t contig_count
    Buffer* cigars  # the new column
    Buffer* scratch


def restore(Batch batch not None, bytes block not None):
    """Put the originals into a batch that has just been decoded. A block without our magic is left alone."""
    if not block.startswith(MAGIC):
        return
    limits._check("slice", batch.nbytes + MOST_GROWTH * len(block), "bytes in a slice with its originals")
    cdef OwnedBytes cigars = OwnedBytes(), scratch = OwnedBytes()
    cdef const uint8_t* start = block
    cdef Restorer r = Restorer(
        at=start + len(MAGIC), end=start + len(block), has_failed=False, c=&batch.c, fields=batch.fields,
        contig_count=len(batch.header.references), cigars=&cigars.buffer, scratch=&scratch.buffer,
    )
    cdef uint64_t version = next_number(&r, <uint32_t>-1), count
    cdef size_t row
    if version != VERSION and not r.has_failed:
        raise UnsupportedFormatError(
            f"its originals are of version {version}, and this cramio reads version {VERSION}",
            remedy="Upgrade cramio.",
        )
    count = next_number(&r, <uint32_t>-1)
    if count != batch.c.count or r.has_failed:
        raise misfit(f"its originals are for {count:,} records, and it has {batch.c.count:,}")
    with nogil:
        row = restore_rows(&r)
    if r.has_failed:
        raise misfit(f"its originals are malformed or do not fit, at record {min(row + 1, count):,}")
    batch.c.cigars, cigars.buffer = cigars.buffer, batch.c.cigars


cdef misfit(cause):
    return CorruptFileError(cause, remedy="Copy the file again. Other readers give its records normalised.")


cdef inline void require(Restorer* r, bint condition) noexcept nogil:
    r.has_failed |= not condition


cdef uint64_t next_number(Restorer* r, uint64_t most) noexcept nogil:
    cdef uint64_t value = 0
    cdef int shift = 0
    cdef uint8_t byte
    while r.at < r.end and shift < 35 and not r.has_failed:
        byte = r.at[0]
        value |= <uint64_t>(byte & 0x7F) << shift
        r.at += 1
        shift += 7
        if byte < 0x80:
            require(r, value <= most)
            return 0 if r.has_failed else value
    r.has_failed = True
    return 0


cdef size_t restore_rows(Restorer* r) except? 0 nogil:
    """Gives the row at which it stopped."""
    cdef Columns* c = r.c
    cdef size_t row, entry_row = next_entry(r, 0)
    cdef int64_t start = 0
    cdef Operations stored
    cdef uint8_t parts
    for row in range(c.count):
        stored = Operations(<const uint32_t*>(c.cigars.data + start), (c.cigar_offsets[row + 1] - start) >> 2)
        start = c.cigar_offsets[row + 1]
        parts = restore_fixed_fields(r, row) if row == entry_row else 0
        if parts & MISMATCHES:
            restore_mismatches(r, stored)
        elif parts & WHOLE_CIGAR:
            restore_whole_cigar(r, stored, c.flag[row] & UNMAPPED)
        else:
            put(r.cigars, stored.words, 4 * stored.count)
        if row == entry_row:
            entry_row = next_entry(r, row + 1)
        if r.has_failed:
            return row
        c.cigar_offsets[row + 1] = r.cigars.size
    return c.count


cdef size_t next_entry(Restorer* r, size_t following) noexcept nogil:
    """The row of the next entry, or the count of rows if there is none."""
    if r.at == r.end:
        return r.c.count
    require(r, following < r.c.count)
    return following + next_number(r, r.c.count - following - 1)


cdef uint8_t restore_fixed_fields(Restorer* r, size_t row) noexcept nogil:
    """Gives the entry's parts. The flags can be relied on, since they are decoded for any selection."""
    cdef Columns* c = r.c
    cdef uint8_t parts = next_number(r, 2 * WHOLE_CIGAR - 1)
    cdef uint64_t value
    require(r, not parts & (MISMATCHES if c.flag[row] & UNMAPPED else MAPQ))
    require(r, not (parts & MISMATCHES and parts & WHOLE_CIGAR))
    if parts & HIGH_FLAGS:
        value = next_number(r, 0xFFFF >> BAM_FLAG_BITS)
        if r.fields & FIELD_FLAG:
            c.flag[row] |= value << BAM_FLAG_BITS
    if parts & MAPQ:
        value = next_number(r, 0xFF)
        if r.fields & FIELD_MAPQ:
            c.mapq[row] = value
    if parts & RNEXT:
        require(r, r.contig_count > 0 and not c.flag[row] & PAIRED)
        value = next_number(r, r.contig_count - 1)
        if r.fields & FIELD_RNEXT and not r.has_failed:
            c.next_ref_id[row] = value
    return parts


cdef int restore_mismatches(Restorer* r, Operations stored) except -1 nogil:
    """Each M becomes =, but for the X operations that are listed."""
    cdef uint64_t count = next_number(r, r.end - r.at), equal, different
    cdef uint64_t left = 0  # of the latest M
    cdef size_t i = 0
    while count and not r.has_failed:
        count -= 1
        equal = next_number(r, 2 * MAX_CIGAR_LENGTH + 1)
        equal, different = equal >> 1, 2 + next_number(r, MAX_CIGAR_LENGTH) if equal & 1 else 1
        if not r.fields & FIELD_CIGAR:
            continue
        while equal >= left and i < stored.count:
            if left:
                put_operation(r.cigars, CIGAR_EQUAL, left)
            equal -= left
            left = open_operation(r.cigars, stored.words[i])
            i += 1
        require(r, equal + different <= left)
        if equal:
            put_operation(r.cigars, CIGAR_EQUAL, equal)
        put_operation(r.cigars, CIGAR_DIFFERENT, different)
        left -= equal + different
    if left:
        put_operation(r.cigars, CIGAR_EQUAL, left)
    for i in range(i, stored.count):
        left = open_operation(r.cigars, stored.words[i])
        if left:
            put_operation(r.cigars, CIGAR_EQUAL, left)
    return 0


cdef inline int64_t open_operation(Buffer* cigars, uint32_t word) except -1 nogil:
    """The length of an M. Any other operation is copied, and gives 0."""
    return word >> 4 if word & 15 == CIGAR_MATCH else put(cigars, &word, 4)


cdef int restore_whole_cigar(Restorer* r, Operations stored, bint is_unmapped) except -1 nogil:
    cdef size_t _, start = r.cigars.size, count = next_number(r, r.end - r.at)
    cdef uint32_t word
    for _ in range(count):
        word = next_number(r, <uint32_t>-1)
        require(r, word & 15 <= CIGAR_BACK)
        put(r.cigars, &word, 4)
    if not r.fields & FIELD_CIGAR:
        r.cigars.size = start
        put(r.cigars, stored.words, 4 * stored.count)
    elif not is_unmapped:  # It must not tell of other bases than those that were decoded.
        r.scratch.size = 0
        put_normal_form(r.scratch, Operations(<const uint32_t*>(r.cigars.data + start), count))
        require(r, r.scratch.size == 4 * stored.count and memcmp(r.scratch.data, stored.words, r.scratch.size) == 0)
    return 0
