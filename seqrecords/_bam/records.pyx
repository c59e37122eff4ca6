"""BAM's alignment records, to columns and back (SAM specification, 4.2)."""

from libc.stdint cimport INT32_MAX, INT32_MIN, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from seqcodecs._base.buffer cimport Buffer, buffer_append, buffer_reserve, load32, store32
from seqcodecs._base.simd cimport simd_level
from seqcodecs._base.view cimport borrow, give_back
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport (
    CIGAR_SKIP,
    CIGAR_SOFT_CLIP,
    FIELD_QUAL,
    FIELD_SEQ,
    MAX_CIGAR_LENGTH,
    NO_QUALITY,
    UNMAPPED,
    Columns,
    cigar_count,
    cigar_of,
    covered_end,
    end_row,
    name_length,
    name_of,
    qual_of,
    reference_length,
    reserve_rows,
    seq_length,
    seq_of,
    tags_length,
    tags_of,
)
from seqrecords._columns.containers cimport OwnedBytes
from seqrecords._columns.open_row cimport (
    keep_tags,
    open_cigar_count,
    query_length,
    restore_long_cigar,
    tag_names,
)
from seqrecords._columns.row cimport Span
from seqrecords._columns.spares cimport make_room
from seqrecords._columns.tags cimport find_byte, find_tag, tag_size

from seqcodecs._base import CorruptFileError, UnrepresentableError
from seqrecords._model import RecordBatch


cdef extern from "seqrecords/_bam/nibbles.h" nogil:
    const char* BAM_LETTERS

    void unpack_bases(uint8_t* bases, const uint8_t* packed, size_t count, int level)

cdef extern from * nogil:
    """
    #ifdef __GNUC__
    #define prefetch(address) __builtin_prefetch((const void *)(address))
    #else
    #define prefetch(address) ((void)(address))
    #endif
    """
    void prefetch(size_t address)


cdef struct Fixed:  # A record up to its name. No field needs padding.
    uint32_t block_size
    int32_t ref_id
    int32_t pos
    uint8_t l_read_name
    uint8_t mapq
    uint16_t bin
    uint16_t n_cigar_op
    uint16_t flag
    uint32_t l_seq
    int32_t next_ref_id
    int32_t next_pos
    int32_t tlen

cdef struct Decoder:
    int64_t contig_count
    bint wants_bases
    const char* wanted_tags
    const uint8_t* record  # the one being decoded

cdef enum Status:
    OK, NO_MEMORY
    BAD_SIZE, BAD_CONTIG, BAD_POSITION, BAD_NAME, BAD_CIGAR, CIGAR_LENGTH, BAD_TAG
    LONG_NAME, WIDE_POS, WIDE_PNEXT, WIDE_TLEN, LONG_CIGAR, LONG_RECORD

cdef enum:
    MAX_OPERATIONS = 0xFFFF
    CACHE_LINE = 64
    LOOK_AHEAD = 2048
    SAMPLE_BYTES = 1 << 14

CAUSES = {
    BAD_SIZE: "its fields do not fit in its size",
    BAD_CONTIG: "RNAME or RNEXT is outside the header's contigs",
    BAD_POSITION: "POS or PNEXT is negative",
    BAD_NAME: "QNAME has no terminator",
    BAD_CIGAR: "CIGAR has an unknown operation",
    CIGAR_LENGTH: "CIGAR and SEQ differ in length",
    LONG_NAME: "QNAME has more than 254 characters",
    WIDE_POS: "POS needs more than 31 bits",
    WIDE_PNEXT: "PNEXT needs more than 31 bits",
    WIDE_TLEN: "TLEN needs more than 32 bits",
    LONG_CIGAR: "CIGAR has over 65,535 operations, and spans 2^28 bases or comes with a CG tag",
    LONG_RECORD: "the record takes more than 2 GiB",
}

cdef int level = simd_level()
cdef uint8_t base_codes[256]
memset(base_codes, 15, sizeof(base_codes))
for code in range(16):
    base_codes[<uint8_t>BAM_LETTERS[<int>code]] = code


def whole_records(data, uint64_t longest):
    """The count and the total size of the whole records that `data` starts with, up to one above `longest`."""
    cdef Py_buffer view
    borrow(data, &view)
    cdef uint64_t size, end = 0, count = 0, fetched = 0, available = view.len
    with nogil:
        while available - end >= 4:
            # Each size leads to the next, so left to itself the CPU would wait for one cache miss at a time.
            fetched = max(fetched, end)
            while fetched < end + LOOK_AHEAD:
                prefetch(<size_t>view.buf + fetched)
                fetched += CACHE_LINE
            size = load32(<const uint8_t*>view.buf + end)
            if size > min(available - end - 4, longest):
                break
            end += 4 + size
            count += 1
    give_back(&view)
    return count, end


def guess_start(data, int64_t contig_count, size_t reach, size_t proof):
    """The first offset below `reach` at which `proof` whole, well-formed records follow each other, or None."""
    cdef Py_buffer view
    borrow(data, &view)
    cdef const uint8_t* first = <const uint8_t*>view.buf
    cdef size_t start = 0, size = view.len
    reach = min(reach, size)
    with nogil:
        while start < reach and not are_records(first + start, size - start, contig_count, proof):
            start += 1
    give_back(&view)
    return start if start < reach else None


cdef inline bint are_records(const uint8_t* data, size_t size, int64_t contig_count, size_t count) noexcept nogil:
    cdef Fixed f
    while count:
        if size < sizeof(Fixed) or load32(data) > size - 4:
            return False
        memcpy(&f, data, sizeof(Fixed))
        if (
            check_fixed(&f, contig_count) != OK
            or find_byte(data + sizeof(Fixed), 0, f.l_read_name) + 1 != f.l_read_name
            or not are_tags(data + 4 + size_before_tags(&f), f.block_size - size_before_tags(&f))
        ):
            return False
        data, size, count = data + 4 + f.block_size, size - 4 - f.block_size, count - 1
    return True


def decode_records(header, selection, list parts not None, size_t count, first_record, list ids=None):
    """A batch from memoryviews of whole records: `count` in all, the first being number `first_record`.

    `ids` has the header's id for each of the file's contigs, if the two differ.
    """
    cdef Batch batch = RecordBatch(header, selection)
    cdef bytes wanted = tag_names(selection)
    cdef bint wants_bases = batch.fields & (FIELD_SEQ | FIELD_QUAL) != 0
    cdef Decoder d = Decoder(len(ids) if ids else header.nreferences, wants_bases, NULL, NULL)
    cdef size_t i, size = 0, part_count = len(parts)
    cdef bytearray memory = bytearray(part_count * sizeof(Span))
    cdef Span* spans = <Span*><char*>memory
    cdef Py_buffer view
    if wanted is not None:
        d.wanted_tags = wanted
    for i in range(part_count):
        borrow(parts[i], &view)
        spans[i].data, spans[i].size = <const uint8_t*>view.buf, view.len
        size += view.len
        give_back(&view)  # The memoryview in `parts` keeps the bytes where they are.
    cdef Status status = OK
    with nogil:
        if part_count and not reserve_columns(&d, count, size, spans[part_count - 1], &batch.c):
            status = NO_MEMORY
        for i in range(part_count):
            if status == OK:
                status = decode_all(&d, spans[i].data, spans[i].size, &batch.c)
    if status == OK:
        if ids is not None:
            renumber(batch.c.ref_id, batch.c.count, ids)
            renumber(batch.c.next_ref_id, batch.c.count, ids)
        return batch
    place = f"record {first_record + batch.c.count}"
    if status == NO_MEMORY:
        raise MemoryError
    if status == BAD_SIZE:
        raise CorruptFileError(CAUSES[status], place=place)
    raise fault_of(status, d.record, place)


cdef int renumber(int32_t* ref_ids, size_t count, list ids) except -1:
    cdef size_t row
    for row in range(count):
        if ref_ids[row] >= 0:
            ref_ids[row] = ids[ref_ids[row]]
    return 0


cdef object fault_of(Status status, const uint8_t* record, str place):
    """For a record whose fields fit in its size."""
    cdef Fixed f
    memcpy(&f, record, sizeof(Fixed))
    name = (record + sizeof(Fixed))[:f.l_read_name].partition(b"\0")[0].decode("utf-8", "replace")
    place = f"{place} ({name[:80]})"
    if status != BAD_TAG:
        return CorruptFileError(CAUSES[status], place=place)
    cdef const uint8_t* tag = record + 4 + size_before_tags(&f)
    cdef const uint8_t* previous = NULL
    cdef size_t left = f.block_size - size_before_tags(&f), size = tag_size(tag, left)
    while size:
        previous, tag, left = tag, tag + size, left - size
        size = tag_size(tag, left)
    cause = f"tag {tag[:min(left, <size_t>2)].decode('latin-1')!r} is malformed"
    if previous != NULL and previous[2] in b"ZH" and not (left > 2 and tag[2] in b"AcCsSiIfdZHB"):
        cause = f"tag {previous[:2].decode('latin-1')} holds a NUL, or what follows it is not a tag"
    return CorruptFileError(cause, place=place)


cdef bint reserve_columns(const Decoder* d, size_t count, size_t size, Span sample, Columns* c) noexcept nogil:
    """For `size` bytes of records like the first ones of `sample`. Growing later would copy."""
    cdef uint64_t names = 0, cigars = 0, bases = 0, tags = 0, seen = 0
    cdef Fixed f
    while seen < SAMPLE_BYTES and sample.size - seen >= sizeof(Fixed):
        memcpy(&f, sample.data + seen, sizeof(Fixed))
        if not size_before_tags(&f) <= f.block_size <= sample.size - seen - 4:
            break
        names, cigars, bases = names + f.l_read_name, cigars + 4 * f.n_cigar_op, bases + f.l_seq * d.wants_bases
        tags, seen = tags + f.block_size - size_before_tags(&f), seen + 4 + f.block_size
    cdef double scale = <double>size / max(seen, <uint64_t>1)
    return (
        reserve_rows(c, min(count, size // sizeof(Fixed))) and make_room(&c.names, <size_t>(scale * names))
        and make_room(&c.cigars, <size_t>(scale * cigars)) and make_room(&c.tags, <size_t>(scale * tags))
        and make_room(&c.seqs, <size_t>(scale * bases)) and make_room(&c.quals, <size_t>(scale * bases))
    )


cdef Status decode_all(Decoder* d, const uint8_t* data, size_t size, Columns* c) noexcept nogil:
    cdef Fixed fixed
    cdef Status status
    while size:
        if size < sizeof(Fixed):
            return BAD_SIZE
        memcpy(&fixed, data, sizeof(Fixed))
        if fixed.block_size > size - 4:
            return BAD_SIZE
        d.record = data
        status = decode_record(d, &fixed, data + sizeof(Fixed), c)
        if status != OK:
            return status
        data += 4 + <size_t>fixed.block_size
        size -= 4 + <size_t>fixed.block_size
    return OK


cdef inline uint64_t size_before_tags(const Fixed* f) noexcept nogil:
    """As block_size counts, which leaves itself out."""
    cdef uint64_t bases = f.l_seq
    return sizeof(Fixed) - 4 + f.l_read_name + 4 * f.n_cigar_op + (bases + 1) // 2 + bases


cdef inline Status check_fixed(const Fixed* f, int64_t contig_count) noexcept nogil:
    if f.block_size < size_before_tags(f):
        return BAD_SIZE
    if not (-1 <= f.ref_id < contig_count and -1 <= f.next_ref_id < contig_count):
        return BAD_CONTIG
    return BAD_POSITION if f.pos < -1 or f.next_pos < -1 else OK


cdef inline Status decode_record(
    const Decoder* d, const Fixed* f, const uint8_t* name, Columns* c
) noexcept nogil:
    cdef Status status = check_fixed(f, d.contig_count)
    if status != OK:
        return status
    cdef size_t row = c.count, tags_size = f.block_size - size_before_tags(f)
    cdef size_t name_size = find_byte(name, 0, f.block_size + 4 - sizeof(Fixed))
    cdef const uint8_t* cigar = name + f.l_read_name
    cdef const uint8_t* packed = cigar + 4 * f.n_cigar_op
    cdef const uint8_t* quals = packed + (<size_t>f.l_seq + 1) // 2
    if name_size >= f.l_read_name:
        return BAD_NAME
    if not are_tags(quals + f.l_seq, tags_size):
        return BAD_TAG
    if not (
        reserve_rows(c, 1) and buffer_append(&c.names, name, name_size)
        and buffer_append(&c.cigars, cigar, packed - cigar)
        and buffer_append(&c.tags, quals + f.l_seq, tags_size)
        and (not d.wants_bases or append_bases(c, packed, quals, f.l_seq))
    ):
        return NO_MEMORY
    c.flag[row], c.ref_id[row], c.pos[row], c.mapq[row] = f.flag, f.ref_id, f.pos, f.mapq
    c.next_ref_id[row], c.next_pos[row], c.tlen[row] = f.next_ref_id, f.next_pos, f.tlen
    if not restore_long_cigar(c, f.l_seq):
        return NO_MEMORY
    cdef int64_t accounted = query_length(cigar_of(c, row), open_cigar_count(c))
    if accounted < 0:
        return BAD_CIGAR
    if accounted != f.l_seq and f.l_seq and f.n_cigar_op and not f.flag & UNMAPPED:
        return CIGAR_LENGTH
    keep_tags(c, d.wanted_tags)
    end_row(c)
    return OK


cdef inline bint are_tags(const uint8_t* tags, size_t length) noexcept nogil:
    cdef size_t size
    while length:
        size = tag_size(tags, length)
        if size == 0:
            return False
        tags += size
        length -= size
    return True


cdef inline bint append_bases(
    Columns* c, const uint8_t* packed, const uint8_t* quals, size_t count
) noexcept nogil:
    if not (buffer_reserve(&c.seqs, count) and buffer_append(&c.quals, quals, count)):
        return False
    unpack_bases(c.seqs.data + c.seqs.size, packed, count, level)
    if count and quals[0] == NO_QUALITY:
        memset(c.quals.data + c.seqs.size, NO_QUALITY, count)
    c.seqs.size += count
    return True


def encode_records(Batch batch not None):
    """The rows as BAM records, not compressed."""
    cdef const Columns* c = &batch.c
    cdef OwnedBytes records = OwnedBytes(batch.nbytes)
    cdef Status status = OK
    cdef size_t row = 0
    with nogil:
        while row < c.count and status == OK:
            status = encode_record(c, row, &records.buffer)
            row += status == OK
    if status == NO_MEMORY:
        raise MemoryError
    if status != OK:
        name = name_of(c, row)[:min(name_length(c, row), <size_t>80)].decode("utf-8", "replace")
        remedy = "Shorten it, or write MPEG-G." if status == LONG_NAME else "Write SAM instead."
        raise UnrepresentableError(
            f"{CAUSES[status]}, which BAM cannot hold", place=f"record {name!r}", remedy=remedy
        )
    return memoryview(records)


cdef inline uint16_t bin_of(int64_t start, int64_t end) noexcept nogil:
    """The smallest bin that holds start to end - 1 (5.3)."""
    cdef int shift = 14
    while shift < 29:
        if start >> shift == (end - 1) >> shift:
            return <uint16_t>(((1 << (29 - shift)) - 1) // 7 + (start >> shift))
        shift += 3
    return 0


cdef inline Status check_widths(const Columns* c, size_t row) noexcept nogil:
    if name_length(c, row) > 254:
        return LONG_NAME
    if c.pos[row] > INT32_MAX:
        return WIDE_POS
    if c.next_pos[row] > INT32_MAX:
        return WIDE_PNEXT
    if not INT32_MIN <= c.tlen[row] <= INT32_MAX:
        return WIDE_TLEN
    if 2 * <uint64_t>seq_length(c, row) + 4 * cigar_count(c, row) + tags_length(c, row) > INT32_MAX - 512:
        return LONG_RECORD
    if cigar_count(c, row) > MAX_OPERATIONS and (
        max(reference_length(c, row), <int64_t>seq_length(c, row)) > MAX_CIGAR_LENGTH
        or find_tag(tags_of(c, row), tags_length(c, row), c"C", c"G") != NULL
    ):
        return LONG_CIGAR
    return OK


cdef inline uint8_t* put(uint8_t* out, const void* data, size_t size) noexcept nogil:
    memcpy(out, data, size)
    return out + size


cdef inline uint8_t* put32(uint8_t* out, uint32_t value) noexcept nogil:
    store32(out, value)
    return out + 4


cdef inline uint8_t* pack_bases(uint8_t* out, const uint8_t* bases, size_t count) noexcept nogil:
    cdef size_t i
    for i in range(count // 2):
        out[i] = base_codes[bases[2 * i]] << 4 | base_codes[bases[2 * i + 1]]
    if count % 2:
        out[count // 2] = base_codes[bases[count - 1]] << 4
    return out + (count + 1) // 2


cdef Status encode_record(const Columns* c, size_t row, Buffer* records) noexcept nogil:
    cdef Status status = check_widths(c, row)
    if status != OK:
        return status
    cdef size_t name = name_length(c, row), operations = cigar_count(c, row), bases = seq_length(c, row)
    cdef bint is_long = operations > MAX_OPERATIONS
    cdef Fixed f
    f.ref_id, f.pos, f.mapq, f.flag = c.ref_id[row], c.pos[row], c.mapq[row], c.flag[row]
    f.next_ref_id, f.next_pos, f.tlen = c.next_ref_id[row], c.next_pos[row], c.tlen[row]
    f.l_read_name, f.n_cigar_op, f.l_seq = (name or 1) + 1, 2 if is_long else operations, bases
    f.bin = bin_of(c.pos[row], covered_end(c, row))
    f.block_size = size_before_tags(&f) + tags_length(c, row) + (8 + 4 * operations if is_long else 0)
    if not buffer_reserve(records, 4 + <size_t>f.block_size):
        return NO_MEMORY
    cdef uint8_t* out = put(records.data + records.size, &f, sizeof(Fixed))
    out = put(out, name_of(c, row), name) if name else put(out, <const char*>b"*", 1)
    out = put(out, <const char*>b"\0", 1)
    if is_long:
        out = put32(put32(out, bases << 4 | CIGAR_SOFT_CLIP), reference_length(c, row) << 4 | CIGAR_SKIP)
    else:
        out = put(out, cigar_of(c, row), 4 * operations)
    out = put(pack_bases(out, seq_of(c, row), bases), qual_of(c, row), bases)
    out = put(out, tags_of(c, row), tags_length(c, row))
    if is_long:
        out = put(put32(put(out, <const char*>b"CGBI", 4), operations), cigar_of(c, row), 4 * operations)
    records.size = out - records.data
    return OK
