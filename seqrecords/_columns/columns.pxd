"""Records as columns: the C side of a Batch.

Whoever fills columns guarantees what every consumer relies on:
- reference ids are -1 or an index into the batch's header, and positions count from 0, with -1 for none;
- CIGAR words are BAM's, with operations 0 to 9 (MIDNSHP=XB);
- bases are letters of BAM's alphabet, "=ACMGRSVTWYHKDBN"; SEQ "*" has none;
- qualities are Phred values, one for each base; QUAL "*" is 0xFF throughout;
- tags are whole BAM auxiliary fields.
Names and tag strings may hold any byte but NUL, so writers of text check them. A name has no terminator.
A column that was not asked for is still safe to read: it holds defaults, or rows of no length.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy, memset

from seqcodecs._base.buffer cimport Buffer, buffer_append, buffer_free, buffer_reserve


cdef enum:
    PAIRED = 0x1
    PROPER_PAIR = 0x2
    UNMAPPED = 0x4
    MATE_UNMAPPED = 0x8
    REVERSE = 0x10
    MATE_REVERSE = 0x20
    READ1 = 0x40
    READ2 = 0x80
    SECONDARY = 0x100
    QC_FAIL = 0x200
    DUPLICATE = 0x400
    SUPPLEMENTARY = 0x800

cdef enum:
    CIGAR_MATCH = 0
    CIGAR_INSERTION = 1
    CIGAR_DELETION = 2
    CIGAR_SKIP = 3
    CIGAR_SOFT_CLIP = 4
    CIGAR_HARD_CLIP = 5
    CIGAR_PAD = 6
    CIGAR_EQUAL = 7
    CIGAR_DIFFERENT = 8
    CIGAR_BACK = 9
    MAX_CIGAR_LENGTH = 0xFFFFFFF
    NO_QUALITY = 0xFF

cdef enum:  # Bits of Selection.mask, in SAM's column order.
    FIELD_QNAME = 0x1
    FIELD_FLAG = 0x2
    FIELD_RNAME = 0x4
    FIELD_POS = 0x8
    FIELD_MAPQ = 0x10
    FIELD_CIGAR = 0x20
    FIELD_RNEXT = 0x40
    FIELD_PNEXT = 0x80
    FIELD_TLEN = 0x100
    FIELD_SEQ = 0x200
    FIELD_QUAL = 0x400
    ALL_FIELDS = 0x7FF


cdef struct Columns:  # All zeros, then reserve_rows, is an empty table.
    size_t count
    size_t capacity
    uint16_t* flag
    int32_t* ref_id
    int64_t* pos
    uint8_t* mapq
    int32_t* next_ref_id
    int64_t* next_pos
    int64_t* tlen
    # Row i lies between offsets i and i + 1, in bytes. Qualities share the offsets of the bases.
    int64_t* name_offsets
    int64_t* cigar_offsets
    int64_t* seq_offsets
    int64_t* tag_offsets
    Buffer names
    Buffer cigars
    Buffer seqs
    Buffer quals
    Buffer tags


cdef inline bint _resize(void* array, size_t size) noexcept nogil:
    cdef void* resized = realloc((<void**>array)[0], size)
    if resized != NULL:
        (<void**>array)[0] = resized
    return resized != NULL


cdef inline bint _grow_rows(Columns* c, size_t extra) noexcept nogil:
    if extra > (<size_t>-1) >> 8:
        return False
    cdef size_t n = max(c.count + extra, 2 * c.capacity) + 1
    if not (
        _resize(&c.flag, 2 * n) and _resize(&c.ref_id, 4 * n) and _resize(&c.pos, 8 * n)
        and _resize(&c.mapq, n) and _resize(&c.next_ref_id, 4 * n) and _resize(&c.next_pos, 8 * n)
        and _resize(&c.tlen, 8 * n) and _resize(&c.name_offsets, 8 * n) and _resize(&c.cigar_offsets, 8 * n)
        and _resize(&c.seq_offsets, 8 * n) and _resize(&c.tag_offsets, 8 * n)
        and buffer_reserve(&c.names, 0) and buffer_reserve(&c.cigars, 0) and buffer_reserve(&c.seqs, 0)
        and buffer_reserve(&c.quals, 0) and buffer_reserve(&c.tags, 0)
    ):
        return False
    c.name_offsets[0] = c.cigar_offsets[0] = c.seq_offsets[0] = c.tag_offsets[0] = 0
    c.capacity = n
    return True


cdef inline bint reserve_rows(Columns* c, size_t extra) noexcept nogil:
    """Make room for `extra` more rows. False means out of memory; after True, no pointer is NULL."""
    return extra < c.capacity - c.count or _grow_rows(c, extra)


cdef inline void end_row(Columns* c) noexcept nogil:
    """Close row `count`, whose fixed fields are set and whose bytes are at the ends of the buffers."""
    cdef size_t count = c.count + 1
    c.name_offsets[count] = c.names.size
    c.cigar_offsets[count] = c.cigars.size
    c.seq_offsets[count] = c.seqs.size
    c.tag_offsets[count] = c.tags.size
    c.count = count


cdef inline void truncate_rows(Columns* c, size_t count) noexcept nogil:
    """Keep the first `count` rows, and drop the bytes of a row that was not closed."""
    c.count = count
    c.names.size = c.name_offsets[count]
    c.cigars.size = c.cigar_offsets[count]
    c.seqs.size = c.quals.size = c.seq_offsets[count]
    c.tags.size = c.tag_offsets[count]


cdef inline void free_columns(Columns* c) noexcept nogil:
    free(c.flag)
    free(c.ref_id)
    free(c.pos)
    free(c.mapq)
    free(c.next_ref_id)
    free(c.next_pos)
    free(c.tlen)
    free(c.name_offsets)
    free(c.cigar_offsets)
    free(c.seq_offsets)
    free(c.tag_offsets)
    buffer_free(&c.names)
    buffer_free(&c.cigars)
    buffer_free(&c.seqs)
    buffer_free(&c.quals)
    buffer_free(&c.tags)
    memset(c, 0, sizeof(Columns))


cdef inline bint _append_span(
    Buffer* target, const Buffer* source, const int64_t* offsets, size_t start, size_t stop
) noexcept nogil:
    return buffer_append(target, source.data + offsets[start], offsets[stop] - offsets[start])


cdef inline void _continue_offsets(int64_t* target, const int64_t* source, size_t count) noexcept nogil:
    cdef int64_t shift = target[0] - source[0]
    cdef size_t i
    for i in range(1, count + 1):
        target[i] = source[i] + shift


cdef inline bint append_rows(Columns* c, const Columns* source, size_t start, size_t stop) noexcept nogil:
    """Copy rows start to stop - 1 of another table. False means out of memory."""
    cdef size_t n = c.count, count = stop - start
    if not (
        reserve_rows(c, count)
        and _append_span(&c.names, &source.names, source.name_offsets, start, stop)
        and _append_span(&c.cigars, &source.cigars, source.cigar_offsets, start, stop)
        and _append_span(&c.seqs, &source.seqs, source.seq_offsets, start, stop)
        and _append_span(&c.quals, &source.quals, source.seq_offsets, start, stop)
        and _append_span(&c.tags, &source.tags, source.tag_offsets, start, stop)
    ):
        return False
    memcpy(c.flag + n, source.flag + start, 2 * count)
    memcpy(c.ref_id + n, source.ref_id + start, 4 * count)
    memcpy(c.pos + n, source.pos + start, 8 * count)
    memcpy(c.mapq + n, source.mapq + start, count)
    memcpy(c.next_ref_id + n, source.next_ref_id + start, 4 * count)
    memcpy(c.next_pos + n, source.next_pos + start, 8 * count)
    memcpy(c.tlen + n, source.tlen + start, 8 * count)
    _continue_offsets(c.name_offsets + n, source.name_offsets + start, count)
    _continue_offsets(c.cigar_offsets + n, source.cigar_offsets + start, count)
    _continue_offsets(c.seq_offsets + n, source.seq_offsets + start, count)
    _continue_offsets(c.tag_offsets + n, source.tag_offsets + start, count)
    c.count = n + count
    return True


cdef inline const uint8_t* name_of(const Columns* c, size_t row) noexcept nogil:
    return c.names.data + c.name_offsets[row]


cdef inline size_t name_length(const Columns* c, size_t row) noexcept nogil:
    return c.name_offsets[row + 1] - c.name_offsets[row]


cdef inline const uint32_t* cigar_of(const Columns* c, size_t row) noexcept nogil:
    return <const uint32_t*>(c.cigars.data + c.cigar_offsets[row])


cdef inline size_t cigar_count(const Columns* c, size_t row) noexcept nogil:
    return <size_t>(c.cigar_offsets[row + 1] - c.cigar_offsets[row]) >> 2


cdef inline const uint8_t* seq_of(const Columns* c, size_t row) noexcept nogil:
    return c.seqs.data + c.seq_offsets[row]


cdef inline const uint8_t* qual_of(const Columns* c, size_t row) noexcept nogil:
    return c.quals.data + c.seq_offsets[row]


cdef inline size_t seq_length(const Columns* c, size_t row) noexcept nogil:
    return c.seq_offsets[row + 1] - c.seq_offsets[row]


cdef inline bint has_qualities(const Columns* c, size_t row) noexcept nogil:
    return seq_length(c, row) != 0 and qual_of(c, row)[0] != NO_QUALITY


cdef inline const uint8_t* tags_of(const Columns* c, size_t row) noexcept nogil:
    return c.tags.data + c.tag_offsets[row]


cdef inline size_t tags_length(const Columns* c, size_t row) noexcept nogil:
    return c.tag_offsets[row + 1] - c.tag_offsets[row]


cdef inline bint consumes_query(uint32_t operation) noexcept nogil:
    return (0x193 >> operation) & 1  # M I S = X


cdef inline bint consumes_reference(uint32_t operation) noexcept nogil:
    return (0x18D >> operation) & 1  # M D N = X


cdef inline int64_t reference_length(const Columns* c, size_t row) noexcept nogil:
    cdef const uint32_t* cigar = cigar_of(c, row)
    cdef int64_t length = 0
    cdef size_t i
    for i in range(cigar_count(c, row)):
        if consumes_reference(cigar[i] & 15):
            length += cigar[i] >> 4
    return length


cdef inline int64_t covered_end(const Columns* c, size_t row) noexcept nogil:
    """One past the last base that a region query finds the row at. Every placed row covers one at least."""
    if c.flag[row] & UNMAPPED:
        return c.pos[row] + 1
    return c.pos[row] + max(reference_length(c, row), 1)


cdef inline uint8_t stored_base(uint8_t letter) noexcept nogil:
    """The letter of BAM's alphabet that stands for one of FASTQ or FASTA, or 0 if that is not a base at all."""
    cdef const char* stored = b"ABCDNNGHNNKNMNNNNRSTTVWNYN"
    cdef uint8_t index = (letter | 32) - c"a"
    return stored[index] if index < 26 else c"N" if letter in b".-*=" else 0
