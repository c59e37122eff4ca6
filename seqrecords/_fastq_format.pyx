"""Columns into FASTQ text."""

from libc.stdint cimport uint8_t, uint16_t
from libc.string cimport memchr, memcmp, memcpy, memset, strlen

from seqcodecs._buffer cimport Buffer, buffer_append, buffer_free, buffer_push, buffer_reserve
from seqrecords._batch cimport RecordBatch
from seqrecords._columns cimport (
    READ1,
    READ2,
    REVERSE,
    SECONDARY,
    SUPPLEMENTARY,
    Columns,
    has_qualities,
    name_length,
    name_of,
    qual_of,
    seq_length,
    seq_of,
    tags_length,
    tags_of,
)
from seqrecords._fastq_tags cimport (
    PLUS_LINE,
    WRITTEN_BASES,
    append_unescaped,
    find_text_tag,
    join_title,
    stored_base,
)
from seqrecords._owned cimport OwnedBytes
from seqrecords._tags cimport find_tag
from seqrecords._text cimport put_bytes

from seqcodecs._errors import UnrepresentableError


cdef enum Status:
    OK
    NO_MEMORY
    LINE_BREAK
    HIGH_QUALITY

cdef enum:
    DEFAULT_QUALITY = 34  # Phred 1, as in samtools fastq


cdef struct Waiting:  # A read whose mate is not its neighbour.
    size_t row
    size_t text_end
    size_t first_size  # how much of each output comes before it
    size_t second_size


cdef uint8_t COMPLEMENT[256]
memset(COMPLEMENT, c"N", 256)
for _base, _complement in zip(b"=ACMGRSVTWYHKDB", b"=TGKCYSBAWRDMHV"):
    COMPLEMENT[<uint8_t>_base] = _complement


cdef inline bint has_line_break(const Buffer* text, size_t start) noexcept nogil:
    return memchr(text.data + start, c"\n", text.size - start) != NULL


cdef inline void put_bases(uint8_t* out, const Columns* c, size_t row) noexcept nogil:
    cdef const uint8_t* bases = seq_of(c, row)
    cdef size_t i, length = seq_length(c, row)
    if c.flag[row] & REVERSE:
        for i in range(length):
            out[i] = COMPLEMENT[bases[length - 1 - i]]
    else:
        put_bytes(out, bases, length)


cdef void restore_spelling(uint8_t* bases, size_t length, const uint8_t* written) noexcept nogil:
    """Use the letters of the original FASTQ, unless the bases have been changed since."""
    cdef size_t i
    if written == NULL or strlen(<const char*>written) != length:
        return
    for i in range(length):
        if stored_base(written[i]) != bases[i]:
            return
    memcpy(bases, written, length)


cdef inline bint put_qualities(uint8_t* out, const Columns* c, size_t row) noexcept nogil:
    """False if one is too high to be a character."""
    cdef const uint8_t* phred = qual_of(c, row)
    cdef size_t i, length = seq_length(c, row)
    cdef uint8_t highest = 0
    if not has_qualities(c, row):
        memset(out, DEFAULT_QUALITY, length)
        return True
    for i in range(length):
        highest = max(highest, phred[i])
        out[i] = phred[i] + 33
    if c.flag[row] & REVERSE:
        for i in range(length >> 1):
            out[i], out[length - 1 - i] = out[length - 1 - i], out[i]
    return highest <= 93


cdef Status put_plus_text(Buffer* text, const uint8_t* tag, size_t title, size_t title_size) noexcept nogil:
    cdef size_t start = text.size
    if tag[2] == c"A" and tag[3] == c"=":
        if not buffer_reserve(text, title_size):
            return NO_MEMORY
        buffer_append(text, text.data + title, title_size)
    elif tag[2] == c"Z" and not append_unescaped(text, tag + 3):
        return NO_MEMORY
    return LINE_BREAK if has_line_break(text, start) else OK


cdef Status put_read(Buffer* text, const Columns* c, size_t row) noexcept nogil:
    cdef const uint8_t* tags = tags_of(c, row)
    cdef size_t tags_size = tags_length(c, row), length = seq_length(c, row), title = text.size + 1
    cdef Status status
    if not (buffer_push(text, c"@") and join_title(name_of(c, row), name_length(c, row), tags, tags_size, text)):
        return NO_MEMORY
    if has_line_break(text, title):
        return LINE_BREAK
    cdef size_t title_size = text.size - title
    if not buffer_reserve(text, length + 3):
        return NO_MEMORY
    cdef uint8_t* out = text.data + text.size
    out[0] = c"\n"
    put_bases(out + 1, c, row)
    restore_spelling(out + 1, length, find_text_tag(tags, tags_size, WRITTEN_BASES))
    memcpy(out + 1 + length, b"\n+", 2)
    text.size += length + 3
    cdef const uint8_t* plus = find_tag(tags, tags_size, c"y", PLUS_LINE)
    if plus != NULL:
        status = put_plus_text(text, plus, title, title_size)
        if status != OK:
            return status
    if not buffer_reserve(text, length + 2):
        return NO_MEMORY
    out = text.data + text.size
    out[0] = out[length + 1] = c"\n"
    text.size += length + 2
    return OK if put_qualities(out + 1, c, row) else HIGH_QUALITY


cdef inline int read_number(uint16_t flag) noexcept nogil:
    """1 or 2, or 0 for a read that is not one end of a pair."""
    flag &= READ1 | READ2
    return 1 if flag == READ1 else 2 if flag == READ2 else 0


cdef inline bint are_mates(const Columns* c, size_t row, size_t other) noexcept nogil:
    cdef size_t length = name_length(c, row)
    return (
        other < c.count
        and read_number(c.flag[row]) + read_number(c.flag[other]) == 3
        and name_length(c, other) == length
        and memcmp(name_of(c, row), name_of(c, other), length) == 0
    )


cdef inline size_t next_primary(const Columns* c, size_t row) noexcept nogil:
    while row < c.count and c.flag[row] & (SECONDARY | SUPPLEMENTARY):
        row += 1
    return row


cdef class FastqBatch:
    """The reads of a batch as text, as they were sequenced.

    Mates that are neighbours are in `first` and `second`, or with `split` false both in `first`. Unpaired reads
    are in `first` too, or with `split` in `unpaired`. Each other read is in `waiting`, as its name, its number,
    its text, and the sizes that `first` and `second` had when it came.
    """

    cdef readonly OwnedBytes first, second, unpaired
    cdef readonly list waiting
    cdef readonly size_t pair_count, unpaired_count, secondary_count, unscored_count
    cdef Buffer waiting_rows
    cdef Buffer waiting_text
    cdef size_t row

    def __cinit__(self, RecordBatch batch not None, bint split):
        cdef const Columns* c = &batch.c
        cdef size_t estimate = c.names.size + 2 * c.seqs.size + 6 * c.count
        cdef Status status
        self.first = OwnedBytes(estimate >> 1 if split else estimate)
        self.second = OwnedBytes(estimate >> 1 if split else 0)
        self.unpaired = OwnedBytes()
        cdef Buffer* first = &self.first.buffer
        cdef Buffer* second = &self.second.buffer if split else first
        cdef Buffer* unpaired = &self.unpaired.buffer if split else first
        with nogil:
            status = self.fill(c, first, second, unpaired)
        if status != OK:
            raise self.error(status, c)
        self.waiting = self.list_waiting(c)

    def __dealloc__(self):
        buffer_free(&self.waiting_rows)
        buffer_free(&self.waiting_text)

    cdef inline Status put(self, Buffer* text, const Columns* c, size_t row) noexcept nogil:
        self.row = row
        self.secondary_count -= 1
        self.unscored_count += seq_length(c, row) != 0 and not has_qualities(c, row)
        return put_read(text, c, row)

    cdef Status fill(self, const Columns* c, Buffer* first, Buffer* second, Buffer* unpaired) noexcept nogil:
        cdef size_t other, row = next_primary(c, 0)
        cdef Status status = OK
        cdef Waiting waiting
        self.secondary_count = c.count
        while row < c.count and status == OK:
            other = next_primary(c, row + 1)
            if read_number(c.flag[row]) == 0:
                self.unpaired_count += 1
                status = self.put(unpaired, c, row)
            elif are_mates(c, row, other):
                self.pair_count += 1
                status = self.put(first, c, row if c.flag[row] & READ1 else other)
                if status == OK:
                    status = self.put(second, c, other if c.flag[row] & READ1 else row)
                other = next_primary(c, other + 1)
            else:
                status = self.put(&self.waiting_text, c, row)
                waiting = Waiting(row, self.waiting_text.size, first.size, 0 if second == first else second.size)
                if not buffer_append(&self.waiting_rows, &waiting, sizeof(Waiting)):
                    return NO_MEMORY
            row = other
        return status

    cdef list list_waiting(self, const Columns* c):
        cdef const Waiting* entries = <const Waiting*>self.waiting_rows.data
        cdef size_t i, row, start = 0
        cdef list reads = []
        for i in range(self.waiting_rows.size // sizeof(Waiting)):
            row = entries[i].row
            name = name_of(c, row)[:name_length(c, row)]
            text = self.waiting_text.data[start:entries[i].text_end]
            reads.append((name, read_number(c.flag[row]), text, entries[i].first_size, entries[i].second_size))
            start = entries[i].text_end
        buffer_free(&self.waiting_text)
        return reads

    cdef object error(self, Status status, const Columns* c):
        if status == NO_MEMORY:
            return MemoryError()
        name = name_of(c, self.row)[:min(name_length(c, self.row), <size_t>254)]
        cause = "QNAME or a comment holds a line break" if status == LINE_BREAK else "QUAL has a value above 93"
        return UnrepresentableError(
            f"{cause}, which FASTQ cannot hold",
            remedy="Correct that record.",
            place=f"record '{name.decode('utf-8', 'backslashreplace')}'",
        )
