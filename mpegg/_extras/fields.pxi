"""The columns of the extras that correct SAM's eleven fields (docs/extras.md).

Each `write_` compares the source with the predicted rows. Its `read_` changes the predicted rows in place.
"""

from cpython.buffer cimport PyBUF_READ
from cpython.memoryview cimport PyMemoryView_FromMemory
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memchr, memcmp, memmove

from mpegg._extras.values cimport (
    ColumnCursor,
    add_difference,
    common_prefix,
    cursor_on,
    damaged,
    finish,
    put_difference,
    put_number,
    read_bytes,
    read_number,
    read_string,
)
from seqcodecs._base.append cimport extend, put, put8
from seqcodecs._base.buffer cimport Buffer, store32
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport (
    CIGAR_BACK,
    CIGAR_DELETION,
    CIGAR_DIFFERENT,
    CIGAR_EQUAL,
    CIGAR_MATCH,
    DUPLICATE,
    MATE_REVERSE,
    MATE_UNMAPPED,
    PAIRED,
    PROPER_PAIR,
    QC_FAIL,
    READ1,
    READ2,
    REVERSE,
    UNMAPPED,
    Columns,
    cigar_count,
    cigar_of,
    consumes_query,
    covered_end,
    name_length,
    name_of,
    qual_of,
    seq_length,
    seq_of,
)
from seqrecords._columns.containers cimport OwnedBytes
from seqrecords._columns.open_row cimport query_length
from seqrecords._fastq.tags cimport name_in_title
from seqrecords._reference.projection cimport Projection

from seqrecords._io import crc32

cdef enum Number:
    FLAG
    RNAME
    POS
    MAPQ
    RNEXT
    PNEXT
    TLEN

NUMBERS = (b"flag", b"rname", b"pos", b"mapq", b"rnext", b"pnext", b"tlen")

cdef enum:  # The values of the columns cigar, seq and qual.
    AS_PREDICTED = 0
    EXPLICIT_MATCHES = 1
    ABSENT = 1
    REPLACED = 2


def predict(Batch plain not None, bytearray mates):
    """Set FLAG, the positions and TLEN as docs/extras.md predicts them, whatever the decoder chose."""
    cdef Columns* c = &plain.c
    cdef const int32_t* mate = <const int32_t*><char*>mates
    cdef size_t row
    with nogil:
        for row in range(c.count):
            predict_alone(c, row)
        for row in range(c.count):
            if mate[row] > <int64_t>row:
                predict_pair(c, row, mate[row])


cdef inline void predict_alone(Columns* c, size_t row) noexcept nogil:
    cdef uint16_t flag = c.flag[row] & (PAIRED | PROPER_PAIR | UNMAPPED | REVERSE | QC_FAIL | DUPLICATE)
    if flag & UNMAPPED:
        flag &= ~REVERSE
        c.ref_id[row] = c.pos[row] = -1
        c.mapq[row] = 0
    if flag & UNMAPPED or not flag & PAIRED or c.next_ref_id[row] < 0:
        c.next_ref_id[row] = c.next_pos[row] = -1
    if flag & PAIRED:
        flag |= c.flag[row] & (READ1 | READ2) | (MATE_UNMAPPED if c.next_ref_id[row] < 0 else 0)
    c.flag[row], c.tlen[row] = flag, 0


cdef inline void predict_pair(Columns* c, size_t a, size_t b) noexcept nogil:
    if c.flag[a] & UNMAPPED or (not c.flag[b] & UNMAPPED and starts_first(c, b, a)):
        a, b = b, a
    if c.flag[b] & UNMAPPED:
        c.ref_id[b], c.pos[b] = c.ref_id[a], c.pos[a]
    elif c.ref_id[a] == c.ref_id[b]:
        c.tlen[a] = max(covered_end(c, a), covered_end(c, b)) - c.pos[a]
        c.tlen[b] = -c.tlen[a]
    point_at(c, a, b)
    point_at(c, b, a)


cdef inline bint starts_first(const Columns* c, size_t a, size_t b) noexcept nogil:
    if c.pos[a] != c.pos[b]:
        return c.pos[a] < c.pos[b]
    return c.flag[a] & (REVERSE | READ2) < c.flag[b] & (REVERSE | READ2)


cdef inline void point_at(Columns* c, size_t row, size_t mate) noexcept nogil:
    c.next_ref_id[row], c.next_pos[row] = c.ref_id[mate], c.pos[mate]
    c.flag[row] &= ~MATE_UNMAPPED
    c.flag[row] |= MATE_UNMAPPED if c.flag[mate] & UNMAPPED else 0
    c.flag[row] |= MATE_REVERSE if c.flag[mate] & REVERSE else 0


cdef inline int64_t get_number(const Columns* c, Number field, size_t row) noexcept nogil:
    if field == FLAG:
        return c.flag[row]
    if field == MAPQ:
        return c.mapq[row]
    if field == RNAME or field == RNEXT:
        return (c.ref_id if field == RNAME else c.next_ref_id)[row]
    return (c.pos if field == POS else c.next_pos if field == PNEXT else c.tlen)[row]


cdef inline bint set_number(
    Columns* c, Number field, size_t row, int64_t value, int64_t contigs
) noexcept nogil:
    """False if the field cannot hold the value."""
    if field == FLAG:
        c.flag[row] = <uint16_t>value
    elif field == MAPQ:
        c.mapq[row] = <uint8_t>value
    elif field == RNAME or field == RNEXT:
        (c.ref_id if field == RNAME else c.next_ref_id)[row] = <int32_t>value
        return -1 <= value < contigs
    elif field == POS or field == PNEXT:
        (c.pos if field == POS else c.next_pos)[row] = value
        return -1 <= value < <int64_t>1 << 61
    else:
        c.tlen[row] = value
    return get_number(c, field, row) == value


def write_numbers(Batch source not None, Batch predicted not None):
    cdef OwnedBytes column
    cdef Number field
    cdef size_t row
    columns = {}
    for field, name in enumerate(NUMBERS):
        columns[name] = column = OwnedBytes(source.c.count)
        with nogil:
            for row in range(source.c.count):
                put_difference(
                    &column.buffer, get_number(&source.c, field, row), get_number(&predicted.c, field, row)
                )
    return columns


def read_numbers(dict columns, Batch batch not None):
    cdef int64_t value, contigs = len(batch.header.references)
    cdef ColumnCursor cursor
    cdef Number field
    cdef size_t row
    for field, name in enumerate(NUMBERS):
        cursor = cursor_on(columns, name)
        if cursor.at == NULL:
            continue
        with nogil:
            for row in range(batch.c.count):
                value = get_number(&batch.c, field, row)
                add_difference(&cursor, &value)
                if not set_number(&batch.c, field, row, value, contigs):
                    damaged(cursor.name, b"it gives a value that the field cannot hold")
            finish(&cursor)


def write_names(Batch source not None, Batch plain not None):
    """Returns the columns, and for each row the length of its stem as an int64."""
    cdef OwnedBytes stems = OwnedBytes(), suffixes = OwnedBytes()
    cdef bytearray lengths = bytearray(8 * source.c.count)
    cdef int64_t* stem = <int64_t*><char*>lengths
    cdef const uint8_t* name
    cdef const uint8_t* title
    cdef size_t row, length, title_length
    with nogil:
        for row in range(source.c.count):
            name, length = name_of(&source.c, row), name_length(&source.c, row)
            title, title_length = name_of(&plain.c, row), name_length(&plain.c, row)
            stem[row] = common_prefix(name, length, title, title_length)
            put_difference(&stems.buffer, stem[row], name_in_title(title, title_length))
            put(&suffixes.buffer, name + stem[row], length - stem[row])
            put8(&suffixes.buffer, 0)
    return {b"stem": stems, b"suffix": suffixes}, lengths


cdef inline bint holds(const Buffer* column, uint8_t byte) noexcept nogil:
    return column.size and memchr(column.data, byte, column.size) != NULL


def read_stems(dict columns, Batch plain not None):
    cdef ColumnCursor stems = cursor_on(columns, b"stem")
    cdef bytearray lengths = bytearray(8 * plain.c.count)
    cdef int64_t* stem = <int64_t*><char*>lengths
    cdef size_t row
    cdef bint has_titles
    with nogil:
        has_titles = holds(&plain.c.names, c" ") or holds(&plain.c.names, c"\t") or holds(&plain.c.names, c"/")
        for row in range(plain.c.count):
            stem[row] = name_length(&plain.c, row)
            if has_titles:
                stem[row] = name_in_title(name_of(&plain.c, row), stem[row])
            add_difference(&stems, stem + row)
            if <uint64_t>stem[row] > name_length(&plain.c, row):
                damaged(stems.name, b"it keeps more of a name than there is")
        finish(&stems)
    return lengths


def read_names(dict columns, Batch batch not None, bytearray lengths):
    cdef ColumnCursor suffixes = cursor_on(columns, b"suffix")
    cdef const int64_t* stem = <const int64_t*><char*>lengths
    cdef OwnedBytes names = OwnedBytes(batch.c.names.size)
    cdef const uint8_t* suffix
    cdef size_t row, start, length = 0, kept = 0
    with nogil:
        for row in range(batch.c.count):
            kept += stem[row]
    if suffixes.at == NULL and kept == batch.c.names.size:
        return
    with nogil:
        for row in range(batch.c.count):
            start = names.buffer.size
            suffix = read_string(&suffixes, &length)
            put(&names.buffer, name_of(&batch.c, row), stem[row])
            put(&names.buffer, suffix, length)
            batch.c.name_offsets[row] = start
        batch.c.name_offsets[batch.c.count] = names.buffer.size
        batch.c.names, names.buffer = names.buffer, batch.c.names
        finish(&suffixes)


cdef int put_explicit_matches(
    Buffer* out, const Columns* c, size_t row, const uint8_t* reference
) except -1 nogil:
    """The row's CIGAR, with each M cut into runs of = and X."""
    cdef const uint8_t* bases = seq_of(c, row)
    cdef size_t i, start, at
    cdef uint32_t word
    cdef bint equal
    for i in range(cigar_count(c, row)):
        word, at = cigar_of(c, row)[i], 0
        if word & 15 != CIGAR_MATCH:
            store32(extend(out, 4), word)
        while word & 15 == CIGAR_MATCH and at < word >> 4:
            start, equal = at, bases[at] == reference[at]
            while at < word >> 4 and (bases[at] == reference[at]) == equal:
                at += 1
            store32(extend(out, 4), (at - start) << 4 | (CIGAR_EQUAL if equal else CIGAR_DIFFERENT))
        bases += word >> 4 if consumes_query(word & 15) else 0
        reference += word >> 4 if word & 15 == CIGAR_MATCH or word & 15 == CIGAR_DELETION else 0
    return 0


cdef inline bint has_cigar(const Columns* c, size_t row, const void* words, size_t size) noexcept nogil:
    return 4 * cigar_count(c, row) == size and memcmp(cigar_of(c, row), words, size) == 0


def write_cigars(Batch source not None, Batch plain not None, Projection reference):
    cdef OwnedBytes kinds = OwnedBytes(), operations = OwnedBytes(), explicit = OwnedBytes()
    cdef size_t row, i
    with nogil:
        for row in range(source.c.count):
            if has_cigar(&source.c, row, cigar_of(&plain.c, row), 4 * cigar_count(&plain.c, row)):
                put_number(&kinds.buffer, AS_PREDICTED)
                continue
            if reference is not None and not plain.c.flag[row] & UNMAPPED:
                explicit.buffer.size = 0
                put_explicit_matches(&explicit.buffer, &plain.c, row, reference.of(row))
                if has_cigar(&source.c, row, explicit.buffer.data, explicit.buffer.size):
                    put_number(&kinds.buffer, EXPLICIT_MATCHES)
                    continue
            put_number(&kinds.buffer, REPLACED)
            put_number(&operations.buffer, cigar_count(&source.c, row))
            for i in range(cigar_count(&source.c, row)):
                put_number(&operations.buffer, cigar_of(&source.c, row)[i])
    return {b"cigar": kinds, b"operations": operations}


def cigars_need_reference(dict columns):
    """Whether `read_cigars` may need the bases and the reference."""
    return EXPLICIT_MATCHES in columns.get(b"cigar", b"")


cdef int read_operations(ColumnCursor* cursor, Buffer* out) except -1 nogil:
    cdef uint64_t count = 0, word = 0
    read_number(cursor, &count)
    if count > cursor.left:
        return damaged(cursor.name, b"it ends early")
    while count:
        read_number(cursor, &word)
        if word >> 32 or word & 15 > CIGAR_BACK:
            return damaged(cursor.name, b"it holds something that is not a CIGAR operation")
        store32(extend(out, 4), <uint32_t>word)
        count -= 1
    return 0


def read_cigars(dict columns, Batch batch not None, Projection reference):
    cdef ColumnCursor kinds = cursor_on(columns, b"cigar")
    cdef ColumnCursor operations = cursor_on(columns, b"operations")
    cdef OwnedBytes cigars = OwnedBytes(batch.c.cigars.size)
    cdef Columns* c = &batch.c
    cdef uint64_t kind = 0
    cdef size_t row, start
    with nogil:
        for row in range(c.count):
            start = cigars.buffer.size
            read_number(&kinds, &kind)
            if kind == AS_PREDICTED:
                put(&cigars.buffer, cigar_of(c, row), 4 * cigar_count(c, row))
            elif kind == EXPLICIT_MATCHES and reference is not None and not c.flag[row] & UNMAPPED:
                put_explicit_matches(&cigars.buffer, c, row, reference.of(row))
            elif kind == REPLACED:
                read_operations(&operations, &cigars.buffer)
            else:
                damaged(kinds.name, b"it holds an unknown value, or asks for a reference that is not there")
            c.cigar_offsets[row] = start
        c.cigar_offsets[c.count] = cigars.buffer.size
        c.cigars, cigars.buffer = cigars.buffer, c.cigars
        finish(&kinds)
        finish(&operations)


cdef int write_letters(Buffer* out, const uint8_t* own, const uint8_t* plain, size_t length) except -1 nogil:
    if length == 0:
        return put8(out, ABSENT)
    if own == plain or memcmp(own, plain, length) == 0:
        return put8(out, AS_PREDICTED)
    put8(out, REPLACED)
    return put(out, own, length)


def write_sequences(Batch source not None, Batch plain not None):
    cdef OwnedBytes seq = OwnedBytes(), qual = OwnedBytes()
    cdef size_t row, length
    with nogil:
        for row in range(source.c.count):
            length = seq_length(&source.c, row)
            write_letters(&seq.buffer, seq_of(&source.c, row), seq_of(&plain.c, row), length)
            if length:
                write_letters(&qual.buffer, qual_of(&source.c, row), qual_of(&plain.c, row), length)
    return {b"seq": seq, b"qual": qual}


cdef int read_letters(
    ColumnCursor* cursor, uint8_t* target, const uint8_t* plain, size_t length
) except -1 nogil:
    """Returns what the column says of the row."""
    cdef uint64_t kind = 0
    read_number(cursor, &kind)
    if kind > REPLACED:
        return damaged(cursor.name, b"it holds an unknown value")
    if kind != ABSENT:
        memmove(target, read_bytes(cursor, length) if kind == REPLACED else plain, length)
    return kind


def read_sequences(dict columns, Batch batch not None):
    cdef ColumnCursor seq = cursor_on(columns, b"seq"), qual = cursor_on(columns, b"qual")
    cdef Columns* c = &batch.c
    cdef size_t row, i, length, used = 0
    cdef int kind
    with nogil:
        for row in range(c.count):
            length = seq_length(c, row)
            kind = read_letters(&seq, c.seqs.data + used, seq_of(c, row), length)
            for i in range(length if kind == REPLACED else 0):
                if memchr(b"=ACMGRSVTWYHKDBN", c.seqs.data[used + i], 16) == NULL:
                    damaged(seq.name, b"it holds something that is not a base")
            if kind == ABSENT:
                length = 0
            elif read_letters(&qual, c.quals.data + used, qual_of(c, row), length) == ABSENT:
                damaged(qual.name, b"it holds an unknown value")
            c.seq_offsets[row] = used
            used += length
        c.seq_offsets[c.count] = c.seqs.size = c.quals.size = used
        finish(&seq)
        finish(&qual)


def check_lengths(Batch batch not None):
    """Columns that are each sound can still give a record whose CIGAR and SEQ differ in length."""
    cdef const Columns* c = &batch.c
    cdef size_t row
    with nogil:
        for row in range(c.count):
            if c.flag[row] & UNMAPPED or cigar_count(c, row) == 0 or seq_length(c, row) == 0:
                continue
            if query_length(cigar_of(c, row), cigar_count(c, row)) != <int64_t>seq_length(c, row):
                damaged(b"operations", b"CIGAR and SEQ differ in length")


cdef inline object view(const void* data, size_t size):
    return PyMemoryView_FromMemory(<char*>data, size, PyBUF_READ)


def checksum(Batch batch not None, str field):
    """The CRC32 of one of SAM's fields, or of "tags", over all rows."""
    cdef const Columns* c = &batch.c
    return crc32({
        "qname": view(c.names.data, c.names.size),
        "flag": view(c.flag, 2 * c.count),
        "rname": view(c.ref_id, 4 * c.count),
        "pos": view(c.pos, 8 * c.count),
        "mapq": view(c.mapq, c.count),
        "cigar": view(c.cigars.data, c.cigars.size),
        "rnext": view(c.next_ref_id, 4 * c.count),
        "pnext": view(c.next_pos, 8 * c.count),
        "tlen": view(c.tlen, 8 * c.count),
        "seq": view(c.seqs.data, c.seqs.size),
        "qual": view(c.quals.data, c.quals.size),
        "tags": view(c.tags.data, c.tags.size),
    }[field])


def spans_of(Batch batch not None):
    """For each contig that rows name, -1 too, the start and stop of the span where queries find them."""
    cdef const Columns* c = &batch.c
    cdef OwnedBytes listed = OwnedBytes()  # a contig, a start and a stop, for each change of contig
    cdef int64_t span[3]
    cdef size_t row = 0, i
    with nogil:
        while row < c.count:
            span[0], span[1], span[2] = c.ref_id[row], c.pos[row], c.pos[row]
            while row < c.count and c.ref_id[row] == span[0]:
                span[1], span[2] = min(span[1], c.pos[row]), max(span[2], covered_end(c, row))
                row += 1
            put(&listed.buffer, span, sizeof(span))
    cdef const int64_t* found = <const int64_t*>listed.buffer.data
    spans = {}
    for i in range(0, listed.buffer.size // 8, 3):
        start, stop = spans.get(found[i], (found[i + 1], found[i + 2]))
        spans[found[i]] = min(start, found[i + 1]), max(stop, found[i + 2])
    return spans
