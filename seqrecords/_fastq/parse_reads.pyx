"""FASTQ text into columns."""

from libc.stdint cimport uint8_t, uint16_t
from libc.string cimport memchr, memcmp, memcpy

from seqcodecs._base.buffer cimport Buffer, buffer_append, buffer_reserve
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport (
    MATE_UNMAPPED,
    PAIRED,
    READ1,
    READ2,
    UNMAPPED,
    Columns,
    end_row,
    reserve_rows,
    stored_base,
)
from seqrecords._columns.open_row cimport keep_tags, tag_names
from seqrecords._fastq.tags cimport PLUS_LINE, WRITTEN_BASES, name_in_title, put_text_tag, split_title_at

from seqcodecs._base import CorruptFileError, Error, TruncatedFileError


cdef enum Status:
    OK
    NO_MORE  # No whole record is left.
    NO_MEMORY
    NO_TITLE
    NO_PLUS
    UNEQUAL_LENGTHS
    BAD_BASE
    BAD_QUALITY
    OUT_OF_STEP
    CUT_SHORT

cdef enum:
    FIRST_MATE = PAIRED | UNMAPPED | MATE_UNMAPPED | READ1
    SECOND_MATE = PAIRED | UNMAPPED | MATE_UNMAPPED | READ2


cdef struct Span:
    const uint8_t* data
    size_t size


cdef struct LineCursor:
    const uint8_t* at
    const uint8_t* end
    size_t lines  # before `at`, in the whole file


cdef struct Entry:  # One record. Wrapped bases and qualities still have their line ends.
    LineCursor start
    Span title
    Span bases
    Span plus
    Span qualities
    size_t length
    size_t name_size


cdef inline bint next_line(LineCursor* cursor, Span* line) noexcept nogil:
    cdef const uint8_t* newline = <const uint8_t*>memchr(cursor.at, c"\n", cursor.end - cursor.at)
    if newline == NULL:
        return False
    line.data, line.size = cursor.at, newline - cursor.at
    while line.size and line.data[line.size - 1] == c"\r":
        line.size -= 1
    cursor.at = newline + 1
    cursor.lines += 1
    return True


cdef inline size_t unpadded(Span line) noexcept nogil:
    while line.size and line.data[line.size - 1] in b" \t":
        line.size -= 1
    return line.size


cdef inline bint next_filled_line(LineCursor* cursor, Span* line) noexcept nogil:
    while next_line(cursor, line):
        if unpadded(line[0]):
            return True
    return False


cdef inline size_t take_in(Span* field, Span line) noexcept nogil:
    if field.size == 0:
        field.data = line.data
    line.size = unpadded(line)
    field.size = line.data + line.size - field.data
    return line.size


cdef Status read_entry(LineCursor* cursor, Entry* entry, const uint8_t** fault) noexcept nogil:
    """Move the cursor over one record, or at most over blank lines if no whole record is there."""
    cdef LineCursor ahead = cursor[0]
    cdef Span line
    cdef size_t lines = 0, qualities = 0
    if not next_filled_line(&ahead, &line):
        cursor[0] = ahead
        return NO_MORE
    cursor.at = fault[0] = line.data
    cursor.lines = ahead.lines - 1
    entry.start = cursor[0]
    if line.data[0] != c"@":
        return NO_TITLE
    entry.title = Span(line.data + 1, line.size - 1)
    entry.name_size = name_in_title(entry.title.data, entry.title.size)
    entry.bases = entry.qualities = Span(line.data, 0)
    entry.length = 0
    while True:
        if not next_filled_line(&ahead, &line):
            return NO_MORE
        if line.data[0] == c"+":
            break
        if stored_base(line.data[0]) == 0:
            fault[0] = line.data
            return NO_PLUS if lines else BAD_BASE
        entry.length += take_in(&entry.bases, line)
        lines += 1
    entry.plus = Span(line.data + 1, line.size - 1)
    # Qualities may be wrapped only where the bases are, so that a short line does not swallow the next title.
    while qualities < entry.length and (qualities == 0 or lines > 1):
        if not next_filled_line(&ahead, &line):
            return NO_MORE
        qualities += take_in(&entry.qualities, line)
    if qualities < entry.length and ahead.at == ahead.end:
        return NO_MORE  # That line feed may be the one that was added to a file that ends inside the line.
    if qualities != entry.length:
        fault[0] = line.data
        return UNEQUAL_LENGTHS
    cursor[0] = ahead
    return OK


cdef inline void unwrap(Span field, size_t length, uint8_t* out) noexcept nogil:
    """Copy the `length` bytes that read_entry counted."""
    cdef LineCursor cursor = LineCursor(field.data, field.data + field.size, 0)
    cdef Span line
    cdef size_t size
    while field.size != length and next_line(&cursor, &line):
        size = unpadded(line)
        memcpy(out, line.data, size)
        out += size
    memcpy(out, cursor.at, cursor.end - cursor.at)


cdef inline bint all_acgtn(const uint8_t* bases, size_t size) noexcept nogil:
    cdef uint8_t base, plain = 1
    cdef size_t i
    for i in range(size):
        base = bases[i]
        # 'A' and 'C' differ by one bit. Written as five tests, this becomes a branch for each base.
        plain &= (base | 2 == c"C") + (base == c"G") + (base == c"T") + (base == c"N")
    return plain


cdef Status store_bases(Columns* c, uint8_t* bases, size_t size) noexcept nogil:
    cdef bint changes = False
    cdef size_t i
    for i in range(size):
        if stored_base(bases[i]) == 0:
            return BAD_BASE
        changes |= stored_base(bases[i]) != bases[i]
    if changes and not put_text_tag(&c.tags, WRITTEN_BASES, bases, size):
        return NO_MEMORY
    for i in range(size):
        bases[i] = stored_base(bases[i])
    return OK


cdef inline bint to_phred(uint8_t* qualities, size_t size) noexcept nogil:
    cdef uint8_t highest = 0
    cdef size_t i
    for i in range(size):
        qualities[i] -= 33
        highest = max(highest, qualities[i])
    return highest <= 93


cdef inline bint store_plus(Buffer* tags, const Entry* entry) noexcept nogil:
    cdef size_t size = entry.plus.size
    if size == entry.title.size and memcmp(entry.plus.data, entry.title.data, size) == 0:
        return buffer_append(tags, b"ypA=", 4)
    return put_text_tag(tags, PLUS_LINE, entry.plus.data, size)


cdef Status fill_row(Columns* c, const Entry* entry, uint16_t flag, const uint8_t** fault) noexcept nogil:
    cdef size_t row = c.count, length = entry.length
    cdef Status status
    if not (
        reserve_rows(c, 1) and buffer_reserve(&c.seqs, length) and buffer_reserve(&c.quals, length)
        and split_title_at(entry.title.data, entry.title.size, entry.name_size, &c.names, &c.tags)
        and (entry.plus.size == 0 or store_plus(&c.tags, entry))
    ):
        return NO_MEMORY
    cdef uint8_t* bases = c.seqs.data + c.seqs.size
    unwrap(entry.bases, length, bases)
    status = OK if all_acgtn(bases, length) else store_bases(c, bases, length)
    if status != OK:
        fault[0] = entry.bases.data
        while status == BAD_BASE and fault[0] < entry.plus.data and (
            stored_base(fault[0][0]) or fault[0][0] in b"\r\n"
        ):
            fault[0] += 1
        return status
    unwrap(entry.qualities, length, c.quals.data + c.quals.size)
    if not to_phred(c.quals.data + c.quals.size, length):
        fault[0] = entry.qualities.data
        return BAD_QUALITY
    c.seqs.size = c.quals.size = c.seqs.size + length
    c.flag[row], c.mapq[row], c.tlen[row] = flag, 0, 0
    c.ref_id[row] = c.next_ref_id[row] = c.pos[row] = c.next_pos[row] = -1
    return OK


cdef inline bint same_name(const Entry* a, const Entry* b) noexcept nogil:
    return a.name_size == b.name_size and memcmp(a.title.data, b.title.data, a.name_size) == 0


cdef inline bint says_read(const Entry* entry, uint8_t number) noexcept nogil:
    """Whether the name is followed by "/1" or, as Illumina writes it, by " 1:N:" or " 1:Y:"."""
    cdef const uint8_t* tail = entry.title.data + entry.name_size
    cdef size_t size = entry.title.size - entry.name_size
    if size < 2 or tail[1] != number:
        return False
    return tail[0] == c"/" or (size >= 5 and tail[2] == c":" and tail[3] in b"NY" and tail[4] == c":")


cdef inline bint are_interleaved(const Entry* a, const Entry* b) noexcept nogil:
    return a.name_size != 0 and same_name(a, b) and not says_read(a, c"2") and not says_read(b, c"1")


cdef bint agree_on_name(Entry* a, Entry* b) noexcept nogil:
    """Whether the records of two files are mates. Names that end as ".1" and ".2" lose those ends."""
    if same_name(a, b):
        return True
    cdef size_t stem = b.name_size - 2
    if b.name_size <= 2 or b.title.data[stem] not in b"._/" or b.title.data[stem + 1] not in b"23":
        return False
    if a.title.size < b.name_size or a.name_size not in (stem, stem + 2):
        return False
    if memcmp(a.title.data, b.title.data, stem + 1) != 0 or a.title.data[stem + 1] != c"1":
        return False
    a.name_size = b.name_size = stem
    return True


cdef class FastqText:
    """The part of a file that has been read and not yet parsed."""

    cdef bytes text
    cdef LineCursor cursor
    cdef const uint8_t* fault
    cdef bytes kept_tags
    cdef const char* kept_tag_names
    cdef readonly object name
    cdef readonly bint ended
    cdef readonly bint was_cut  # whether it has been found to end inside a record

    def __cinit__(self, name, selection):
        self.name, self.kept_tags = name, tag_names(selection)
        if self.kept_tags is not None:
            self.kept_tag_names = self.kept_tags
        self.feed([], False)

    def __len__(self):
        return self.cursor.end - self.cursor.at

    def feed(self, list parts not None, bint last):
        """Add text. The last must end with a line feed."""
        self.text, self.ended = b"".join([self.cursor.at[:len(self)] if len(self) else b"", *parts]), last
        self.cursor.at = self.fault = self.text
        self.cursor.end = self.cursor.at + len(self.text)

    cdef bint is_cut(self) noexcept nogil:
        self.fault = self.cursor.at
        return self.ended and self.cursor.at != self.cursor.end

    cdef Status add_row(self, Columns* c, const Entry* entry, uint16_t flag) noexcept nogil:
        cdef Status status = fill_row(c, entry, flag, &self.fault)
        if status == OK:
            keep_tags(c, self.kept_tag_names)
            end_row(c)
        return status

    cdef Status single(self, Columns* c) noexcept nogil:
        cdef Entry entry, following
        cdef Status after, status = read_entry(&self.cursor, &entry, &self.fault)
        cdef bint paired
        while status == OK:
            after = read_entry(&self.cursor, &following, &self.fault)
            if after == NO_MORE and not self.ended:
                self.cursor = entry.start  # Its mate may be in the next chunk.
                return NO_MORE
            paired = after == OK and are_interleaved(&entry, &following)
            status = self.add_row(c, &entry, <uint16_t>FIRST_MATE if paired else <uint16_t>UNMAPPED)
            if status == OK and paired:
                status = self.add_row(c, &following, SECOND_MATE)
                if status == OK:
                    status = read_entry(&self.cursor, &entry, &self.fault)
            elif status == OK:
                entry, status = following, after
        return CUT_SHORT if status == NO_MORE and self.is_cut() else status

    cdef str place(self):
        cdef Py_ssize_t at = self.fault - <const uint8_t*>self.text
        cdef Py_ssize_t here = self.cursor.at - <const uint8_t*>self.text
        lines = self.cursor.lines + self.text.count(b"\n", here, at) - self.text.count(b"\n", at, here)
        return f"line {lines + 1}"

    cdef object error(self, Status status):
        if status == NO_MEMORY:
            return MemoryError()
        cdef Py_ssize_t at = self.fault - <const uint8_t*>self.text
        start = self.text.rfind(b"\n", 0, at) + 1
        line = self.text[start:self.text.find(b"\n", at)].rstrip(b"\r")
        shown = repr(line[:40])[1:] + ("..." if len(line) > 40 else "")
        place, found = self.place(), repr(self.text[at:at + 1])[1:]
        if status == CUT_SHORT:
            self.was_cut = True
            return TruncatedFileError(f"the file ends inside the record {shown}", file=self.name, place=place)
        cause = {
            NO_TITLE: f"expected a title, which starts with '@', but found {shown}",
            NO_PLUS: f"expected the '+' line after the bases, but found {shown}",
            UNEQUAL_LENGTHS: f"QUAL {shown} is not as long as SEQ",
            BAD_BASE: f"SEQ has {found} in column {at - start + 1}, which is not a base",
            BAD_QUALITY: f"QUAL {shown} has a character outside '!' to '~'",
        }[status]
        return CorruptFileError(cause, remedy="Correct that record.", file=self.name, place=place)


cdef int make_room(Columns* c, size_t text_size) except -1:
    """Bases and qualities are each at most half of the text. Growing to that would copy them many times."""
    if not (buffer_reserve(&c.seqs, text_size >> 1) and buffer_reserve(&c.quals, text_size >> 1)):
        raise MemoryError
    return 0


def parse_single(FastqText text not None, Batch batch not None):
    """Add the whole records of `text` to `batch`. Neighbours with one name are a pair."""
    cdef Status status
    make_room(&batch.c, len(text))
    with nogil:
        status = text.single(&batch.c)
    if status != NO_MORE:
        raise text.error(status)


cdef Status add_pair(FastqText one, FastqText two, Entry* entries, Columns* c, int* side) noexcept nogil:
    """`side` says which file a status other than OK is about."""
    side[0] = 0
    cdef Status status = read_entry(&one.cursor, &entries[0], &one.fault)
    if status != OK:
        return status
    side[0] = 1
    status = read_entry(&two.cursor, &entries[1], &two.fault)
    if status != OK:
        one.cursor = entries[0].start
        return status
    if not agree_on_name(&entries[0], &entries[1]):
        return OUT_OF_STEP
    side[0] = 0
    status = one.add_row(c, &entries[0], FIRST_MATE)
    if status != OK:
        return status
    side[0] = 1
    return two.add_row(c, &entries[1], SECOND_MATE)


def parse_pairs(FastqText one not None, FastqText two not None, Batch batch not None):
    """Add the pairs that both texts hold whole to `batch`. Returns the text that ran out."""
    cdef Entry entries[2]
    cdef Status status = OK
    cdef int side = 0
    make_room(&batch.c, 2 * min(len(one), len(two)))
    with nogil:
        while status == OK:
            status = add_pair(one, two, entries, &batch.c, &side)
    cdef FastqText text = two if side else one
    if status == OUT_OF_STEP:
        first, second = name_in(&entries[0]), name_in(&entries[1])
        raise Error(
            f"read '{second}' is not the mate of '{first}', which is at {one.place()} of {one.name}",
            remedy="The two files must hold the same reads in the same order.",
            file=two.name,
            place=two.place(),
        )
    if status != NO_MORE or text.is_cut():
        raise text.error(CUT_SHORT if status == NO_MORE else status)
    return text


cdef str name_in(const Entry* entry):
    return entry.title.data[:min(entry.name_size, <size_t>80)].decode("utf-8", "backslashreplace")
