"""A batch as Arrow arrays: SAM's eleven fields with the values that SAM prints, and tags, null where absent.

The arrays are copies. A table that pointed into batches would keep their other columns alive too.

A tag column's kind is "i", "f" or "d" for numbers; "Z" for text; "B" and an element type, where "q" is
int64, for arrays; or "*" for values of any type as SAM prints them.
"""

from cpython.buffer cimport PyBuffer_FillInfo
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memchr, memcpy, memset, strlen

from seqcodecs._base.buffer cimport buffer_append, load16, load32, load64, store64
from seqrecords._arrow.cells cimport MOST_INLINE
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport (
    Columns,
    cigar_count,
    cigar_of,
    covered_end,
    end_row,
    has_qualities,
    name_length,
    name_of,
    qual_of,
    reserve_rows,
    seq_length,
    tags_of,
)
from seqrecords._columns.containers cimport OwnedBytes
from seqrecords._columns.tags cimport fixed_size, is_integer, load_integer, tag_size
from seqrecords._text.fields cimport MAX_CIGAR_TEXT, Digits, fill_digits, put_bytes, put_cigar, put_qualities

from seqcodecs._base import UnrepresentableError


cdef enum:
    NAMES = 65536  # A tag's name is two bytes.
    SAM_FIELDS = 11
    SAME_CONTIG = -2  # as a reference id: RNEXT is "="

ctypedef const uint8_t* Tag

cdef Digits digits
fill_digits(&digits)


def field_array(Batch batch not None, str field):
    cdef const Columns* c = &batch.c
    if field == "qname":
        return as_utf8(copied_text(c.count, c.name_offsets, c.names.data))
    if field == "seq":
        return copied_text(c.count, c.seq_offsets, c.seqs.data)
    if field == "qual":
        return all_qualities(c) or as_utf8(qualities(c))
    if field == "cigar":
        return cigars(c)
    if field in ("rname", "rnext"):
        return contigs(c, batch.header, field == "rnext")
    if field in ("pos", "pnext"):
        return positions(c.count, c.pos if field == "pos" else c.next_pos)
    if field == "flag":
        return copied_numbers(c.count, c.flag, 2)
    if field == "mapq":
        return copied_numbers(c.count, c.mapq, 1)
    if field == "tlen":
        return copied_numbers(c.count, c.tlen, 8)
    if field == "end":
        return ends(c)
    raise KeyError(field)


def field_views(Batch batch not None, str field):
    """`as_views` of a field that is text."""
    if field in ("rname", "rnext"):
        return contig_views(&batch.c, batch.header, field == "rnext")
    return as_views(field_array(batch, field))


def as_views(Array strings not None):
    """Takes over large strings, and gives them in Arrow's other form, which is the only one that polars has."""
    cdef const int64_t* offsets = <const int64_t*>strings.c.buffers[1]
    cdef const uint8_t* data = <const uint8_t*>strings.c.buffers[2]
    cdef int64_t row, size, count = strings.c.length, longest = 0
    if offsets[count] > INT32_MAX:
        raise UnrepresentableError("a batch has a column of more than 2 GiB of text", remedy="Use pyarrow.")
    cdef Array array = Array(count, 4)
    cdef uint8_t* view = <uint8_t*>array.allocate(1, 16 * count)
    cdef uint64_t head, tail
    with nogil:
        for row in range(count):
            size = offsets[row + 1] - offsets[row]
            longest = max(longest, size)
            head, tail = load32(data + offsets[row]), offsets[row] << 32  # in buffer 0
            if size <= MOST_INLINE:
                head = first_bytes(head, size)
                tail = first_bytes(load64(data + offsets[row] + 4), max(size - 4, 0))
            store64(view + 16 * row, size | head << 32)
            store64(view + 16 * row + 8, tail)
    cdef int64_t kept = offsets[count] if longest > MOST_INLINE else 0
    store64(array.allocate(3, 8), kept)
    array.c.null_count = strings.c.null_count
    array.c.buffers[0], strings.c.buffers[0] = strings.c.buffers[0], NULL
    if kept:
        array.c.buffers[2], strings.c.buffers[2] = strings.c.buffers[2], NULL
    else:
        array.allocate(2, 0)
    return array


cdef inline uint64_t first_bytes(uint64_t word, int64_t count) noexcept nogil:
    return word if count >= 8 else word & ((<uint64_t>1 << 8 * count) - 1)


cdef class View:
    """Lends some memory of a batch, which it keeps alive."""

    cdef Batch batch
    cdef void* data
    cdef size_t size

    def __getbuffer__(self, Py_buffer* view, int flags):
        PyBuffer_FillInfo(view, self, self.data, self.size, True, flags)


def view_of(Batch batch not None, str field, bint of_offsets):
    """The values of "seq", "qual" or "cigar", or their offsets in bytes."""
    cdef Columns* c = &batch.c
    cdef int64_t* offsets = c.cigar_offsets if field == "cigar" else c.seq_offsets
    cdef uint8_t* values = c.cigars.data if field == "cigar" else c.seqs.data if field == "seq" else c.quals.data
    cdef View view = View()
    view.batch, view.data = batch, <void*>offsets if of_offsets else <void*>values
    view.size = 8 * (c.count + 1) if of_offsets else <size_t>offsets[c.count]
    return view


cdef Array ends(const Columns* c):
    cdef Array array = Array(c.count, 2)
    cdef int64_t* out = <int64_t*>array.allocate(1, 8 * c.count)
    cdef size_t row
    with nogil:
        for row in range(c.count):
            out[row] = covered_end(c, row)
    return array


cdef Array copied_numbers(size_t count, const void* values, size_t width):
    cdef Array array = Array(count, 2)
    memcpy(array.allocate(1, count * width), values, count * width)
    return array


cdef Array positions(size_t count, const int64_t* from_zero):
    cdef Array array = Array(count, 2)
    cdef int64_t* out = <int64_t*>array.allocate(1, 8 * count)
    cdef size_t row
    for row in range(count):
        out[row] = from_zero[row] + 1
    return array


cdef inline uint8_t* put_byte(uint8_t* out, uint8_t byte) noexcept nogil:
    out[0] = byte
    return out + 1


cdef inline size_t empty_rows(size_t count, const int64_t* offsets) noexcept nogil:
    cdef size_t row, empty = 0
    for row in range(count):
        empty += offsets[row] == offsets[row + 1]
    return empty


cdef Array copied_text(size_t count, const int64_t* offsets, const uint8_t* data):
    cdef TextColumn text
    cdef size_t row, size, empty = empty_rows(count, offsets)
    cdef Array array = start_text(&text, count, offsets[count] + empty)
    cdef uint8_t* out = text.data
    with nogil:
        if empty == 0:
            memcpy(text.offsets, offsets, 8 * (count + 1))
            memcpy(text.data, data, offsets[count])
        else:
            for row in range(count):
                size = offsets[row + 1] - offsets[row]
                out = put_bytes(out, data + offsets[row], size) if size else put_byte(out, c"*")
                text.offsets[row + 1] = out - text.data
    return array


cdef Array all_qualities(const Columns* c):
    """In one loop, or None unless every row has qualities, and only those that ASCII can show."""
    cdef size_t i, size = c.seq_offsets[c.count]
    cdef const uint8_t* phred = c.quals.data
    cdef uint8_t highest = 0
    if empty_rows(c.count, c.seq_offsets) or not (c.count and has_qualities(c, 0)):
        return None
    cdef TextColumn text
    cdef Array array = start_text(&text, c.count, size)
    cdef uint8_t* out = text.data
    with nogil:
        memcpy(text.offsets, c.seq_offsets, 8 * (c.count + 1))
        for i in range(size):
            highest = max(highest, phred[i])
            out[i] = phred[i] + 33
    return array if highest + 33 < 0x80 else None


cdef Array qualities(const Columns* c):
    cdef TextColumn text
    cdef Array array = start_text(&text, c.count, c.seqs.size + c.count)
    cdef uint8_t* out = text.data
    cdef size_t row
    with nogil:
        for row in range(c.count):
            if has_qualities(c, row):
                out = put_qualities(out, qual_of(c, row), seq_length(c, row))
            else:
                out = put_byte(out, c"*")
            text.offsets[row + 1] = out - text.data
    array.shrink(2, out - text.data)
    return array


cdef Array cigars(const Columns* c):
    cdef TextColumn text
    cdef Array array = start_text(&text, c.count, MAX_CIGAR_TEXT * (c.cigars.size >> 2) + c.count)
    cdef uint8_t* out = text.data
    cdef size_t row, count
    with nogil:
        for row in range(c.count):
            count = cigar_count(c, row)
            out = put_cigar(out, cigar_of(c, row), count, &digits) if count else put_byte(out, c"*")
            text.offsets[row + 1] = out - text.data
    array.shrink(2, out - text.data)
    return array


cdef inline int32_t contig_at(const Columns* c, size_t row, bint of_mate) noexcept nogil:
    cdef int32_t ref_id = c.next_ref_id[row] if of_mate else c.ref_id[row]
    return SAME_CONTIG if of_mate and ref_id >= 0 and ref_id == c.ref_id[row] else ref_id


cdef Array contigs(const Columns* c, header, bint of_mate):
    cdef OwnedBytes held = OwnedBytes(4 * c.count)
    cdef int32_t* ids = <int32_t*>held.buffer.data
    cdef size_t row
    for row in range(c.count):
        ids[row] = contig_at(c, row, of_mate)
    return contig_names(c.count, ids, header)


cdef Array contig_views(const Columns* c, header, bint of_mate):
    """A run of rows with one contig shares one copy of its name."""
    cdef OwnedBytes held = OwnedBytes(8 * c.count)
    cdef int32_t* ids = <int32_t*>held.buffer.data
    cdef uint32_t* run_of = <uint32_t*>ids + c.count
    cdef size_t row, runs = 0
    cdef int32_t ref_id, latest = SAME_CONTIG - 1
    for row in range(c.count):
        ids[runs] = ref_id = contig_at(c, row, of_mate)
        runs += ref_id != latest
        run_of[row], latest = runs - 1, ref_id
    cdef Array array = as_views(contig_names(runs, ids, header))
    cdef Array of_runs = Array(runs, 2)
    of_runs.c.buffers[1], array.c.buffers[1] = array.c.buffers[1], NULL
    cdef const uint8_t* views = <const uint8_t*>of_runs.c.buffers[1]
    cdef uint8_t* out = <uint8_t*>array.allocate(1, 16 * c.count)
    array.c.length = c.count
    with nogil:
        for row in range(c.count):
            memcpy(out + 16 * row, views + 16 * <size_t>run_of[row], 16)
    return array


cdef Array contig_names(size_t count, const int32_t* ids, header):
    cdef bytes joined, table
    joined, table = header._name_table
    cdef const uint8_t* names = joined
    cdef const int64_t* starts = <const int64_t*><const char*>table
    cdef size_t row, room = 0
    for row in range(count):
        room += 1 if ids[row] < 0 else name_size(starts, ids[row])
    cdef TextColumn text
    cdef Array array = start_text(&text, count, room)
    cdef uint8_t* out = text.data
    with nogil:
        for row in range(count):
            if ids[row] < 0:
                out = put_byte(out, c"=" if ids[row] == SAME_CONTIG else c"*")
            else:
                out = put_bytes(out, names + starts[ids[row]], name_size(starts, ids[row]))
            text.offsets[row + 1] = out - text.data
    return as_utf8(array)


cdef inline size_t name_size(const int64_t* starts, int32_t ref_id) noexcept nogil:
    return starts[ref_id + 1] - starts[ref_id]


cdef str kind_of(Tag tag):
    if tag[2] == c"B":
        return "B" + chr(tag[3])
    return "i" if is_integer(tag[2]) else "Z" if tag[2] in b"AZH" else chr(tag[2])


def kinds_in(Batch batch not None):
    """The distinct (name, kind) pairs of a batch, in the order in which they first appear."""
    cdef uint16_t* last_types = <uint16_t*>calloc(NAMES, 2)
    cdef Tag tag = batch.c.tags.data
    cdef Tag end = tag + batch.c.tags.size
    cdef size_t size = tag_size(tag, end - tag)
    cdef uint16_t types
    found = {}
    if last_types == NULL:
        raise MemoryError
    try:
        while size:
            types = load16(tag + 2) if tag[2] == c"B" else c"i" if is_integer(tag[2]) else tag[2]
            if last_types[load16(tag)] != types:
                last_types[load16(tag)] = types
                found[tag[:2].decode("latin-1"), kind_of(tag)] = None
            tag += size
            size = tag_size(tag, end - tag)
    finally:
        free(last_types)
    return list(found)


cdef inline size_t element_size(uint8_t element) noexcept nogil:
    return 8 if element == c"q" else fixed_size(element)


cdef inline bint fits(Tag tag, uint8_t kind, uint8_t element) noexcept nogil:
    """Whether a column holds the value exactly."""
    cdef uint8_t type = tag[2]
    if kind == c"i":
        return is_integer(type)
    if kind == c"Z":
        return type in b"AZH"
    if kind == c"f":
        return type in b"fcCsS"
    if kind == c"d":
        return type in b"fd" or is_integer(type)
    if kind != c"B" or type != c"B":
        return kind == c"*"
    if tag[3] == element or load32(tag + 4) == 0:
        return True
    if tag[3] == c"f" or element == c"f" or (tag[3] in b"csi" and element in b"CSI"):
        return False
    return element_size(element) > fixed_size(tag[3])


cdef class TagColumns:
    """Converts the tags of `kinds`. With `keep_rest`, two more columns follow: all the others, and the types."""

    cdef uint32_t column_of[NAMES]  # from 1
    cdef bytes kinds  # two letters for each column
    cdef bint keep_rest
    cdef bint is_lenient  # whether a value that does not fit is no error

    def __cinit__(self, dict kinds not None, bint keep_rest, bint is_lenient):
        for column, name in enumerate(kinds, 1):
            self.column_of[int.from_bytes(name.encode("latin-1")[:2], "little")] = column
        self.kinds = "".join([kind.ljust(2) for kind in kinds.values()]).encode()
        self.keep_rest, self.is_lenient = keep_rest, is_lenient

    def arrays(self, Batch batch not None):
        cdef const Columns* c = &batch.c
        cdef const uint8_t* kinds = self.kinds
        cdef size_t i, count = len(self.kinds) // 2
        cdef OwnedBytes table = OwnedBytes(count * c.count * sizeof(Tag))
        cdef Tag* tags = <Tag*>memset(table.buffer.data, 0, count * c.count * sizeof(Tag))
        cdef Batch rest = blank_rows(batch)
        self.sort_out(c, tags, &rest.c)
        arrays = [column(batch, tags + i * c.count, kinds[2 * i], kinds[2 * i + 1]) for i in range(count)]
        return [*arrays, printed(rest, 0), tag_types(c)] if self.keep_rest else arrays

    cdef int sort_out(self, const Columns* c, Tag* tags, Columns* rest) except -1:
        """Put each tag in its column of `tags`, or else in its row of `rest`."""
        cdef const uint8_t* kinds = self.kinds
        cdef size_t row, size, at
        cdef Tag tag
        # For each column, one more than the latest row that has the tag. Only a row's first can go there.
        cdef OwnedBytes rows = OwnedBytes(sizeof(size_t) * len(self.kinds))
        cdef size_t* latest = <size_t*>memset(rows.buffer.data, 0, sizeof(size_t) * len(self.kinds))
        with nogil:
            for row in range(c.count):
                tag = tags_of(c, row)
                size = tag_size(tag, tags_of(c, row + 1) - tag)
                while size:
                    at = self.column_of[load16(tag)]
                    if at and latest[at - 1] <= row:
                        at -= 1
                        latest[at] = row + 1
                        if fits(tag, kinds[2 * at], kinds[2 * at + 1]):
                            tags[at * c.count + row] = tag
                        else:
                            self.set_aside(c, row, tag, size, rest)
                    elif self.keep_rest:
                        self.set_aside(c, row, tag, size, rest)
                    tag += size
                    size = tag_size(tag, tags_of(c, row + 1) - tag)
                end_blank_row(rest)
        return 0

    cdef int set_aside(
        self, const Columns* c, size_t row, Tag tag, size_t size, Columns* rest
    ) except -1 nogil:
        if not self.is_lenient:
            with gil:
                raise UnrepresentableError(
                    f"tag {tag[:2].decode('latin-1')} has a type ({kind_of(tag)}) "
                    "that its column cannot hold",
                    remedy="Read it with get_tag, or with tags='all', which keeps such values as text.",
                    place=f"record {name_of(c, row)[:name_length(c, row)].decode('utf-8', 'replace')!r}",
                )
        if not buffer_append(&rest.tags, tag, size):
            raise MemoryError
        return 0


cdef inline bint is_ascii(const uint8_t* text, size_t size) noexcept nogil:
    cdef uint8_t bits = 0
    cdef size_t i
    for i in range(size):
        bits |= text[i]
    return bits < 0x80


cdef Array tag_types(const Columns* c):
    """Each row's tags in their order, with BAM's types, as "NM:C ML:BC". A last "\\x" warns of escapes."""
    cdef TextColumn text
    cdef Array array = start_text(&text, c.count, 2 * c.tags.size + 2 * c.count)
    cdef uint8_t* out = text.data
    cdef size_t row, size
    cdef bint is_plain
    cdef Tag tag
    with nogil:
        for row in range(c.count):
            tag, is_plain = tags_of(c, row), is_ascii(name_of(c, row), name_length(c, row))
            size = tag_size(tag, tags_of(c, row + 1) - tag)
            while size:
                out[0], out[1], out[2], out[3], out[4] = tag[0], tag[1], c":", tag[2], tag[3]
                out = put_byte(out + 4 + (tag[2] == c"B"), c" ")
                is_plain = is_plain and (tag[2] not in b"AZH" or is_ascii(tag, size))
                tag += size
                size = tag_size(tag, tags_of(c, row + 1) - tag)
            out = out - (tag != tags_of(c, row)) if is_plain else put_byte(put_byte(out, c"\\"), c"x")
            text.offsets[row + 1] = out - text.data
    array.shrink(2, out - text.data)
    return as_utf8(array)


cdef Batch blank_rows(Batch batch):
    """Room for a batch of tags alone, for the SAM formatter to print."""
    cdef Batch blank = Batch(batch.header)
    if not reserve_rows(&blank.c, batch.c.count):
        raise MemoryError
    return blank


cdef inline void end_blank_row(Columns* c) noexcept nogil:
    c.flag[c.count] = c.mapq[c.count] = c.tlen[c.count] = 0
    c.ref_id[c.count] = c.next_ref_id[c.count] = c.pos[c.count] = c.next_pos[c.count] = -1
    end_row(c)


cdef Array printed(Batch blank, size_t skip):
    """The tags of each row as SAM text, less the first `skip` characters."""
    from seqrecords._text import format_batch

    cdef const Columns* c = &blank.c
    cdef bytes lines = bytes(format_batch(blank, exact=True)) if c.tags.size else b""
    cdef const uint8_t* line = lines
    cdef const uint8_t* end = line + len(lines)
    cdef const uint8_t* newline
    cdef TextColumn text
    cdef Array array = start_text(&text, c.count, len(lines))
    cdef uint8_t* valid = <uint8_t*>memset(array.allocate(0, c.count // 8 + 1), 0, c.count // 8 + 1)
    cdef size_t row, size, before = 2 * SAM_FIELDS + skip  # Each blank field is one character and a tab.
    for row in range(c.count):
        newline = <const uint8_t*>memchr(line, c"\n", end - line) if line < end else NULL
        size = 0
        if tags_of(c, row) == tags_of(c, row + 1):
            array.c.null_count += 1
        else:
            valid[row >> 3] |= 1 << (row & 7)
            size = newline - line - before
            memcpy(text.data + text.offsets[row], line + before, size)
        text.offsets[row + 1] = text.offsets[row] + size
        line = end if newline == NULL else newline + 1
    array.shrink(2, text.offsets[c.count])
    return as_utf8(array)


cdef Array column(Batch batch, const Tag* tags, uint8_t kind, uint8_t element):
    cdef size_t row, count = batch.c.count
    cdef Array array
    if kind == c"*":
        return any_values(batch, tags)
    array = texts(tags, count) if kind == c"Z" else lists(tags, count, element) if kind == c"B" else (
        numbers(tags, count, kind)
    )
    cdef uint8_t* valid = <uint8_t*>memset(array.allocate(0, count // 8 + 1), 0, count // 8 + 1)
    for row in range(count):
        valid[row >> 3] |= (tags[row] != NULL) << (row & 7)
        array.c.null_count += tags[row] == NULL
    return array


cdef Array any_values(Batch batch, const Tag* tags):
    cdef Batch blank = blank_rows(batch)
    cdef size_t row, size
    for row in range(batch.c.count):
        if tags[row] != NULL:
            size = tag_size(tags[row], tags_of(&batch.c, row + 1) - tags[row])
            if not buffer_append(&blank.c.tags, tags[row], size):
                raise MemoryError
        end_blank_row(&blank.c)
    return printed(blank, len("XX:i:"))


cdef inline double as_double(Tag tag) noexcept nogil:
    cdef float single = 0
    cdef double wide = 0
    if tag[2] == c"f":
        memcpy(&single, tag + 3, 4)
        return single
    if tag[2] == c"d":
        memcpy(&wide, tag + 3, 8)
        return wide
    return load_integer(tag[2], tag + 3)


cdef Array numbers(const Tag* tags, size_t count, uint8_t kind):
    cdef Array array = Array(count, 2)
    cdef void* values = array.allocate(1, count * (4 if kind == c"f" else 8))
    cdef size_t row
    cdef Tag tag
    with nogil:
        for row in range(count):
            tag = tags[row]
            if kind == c"i":
                (<int64_t*>values)[row] = 0 if tag == NULL else load_integer(tag[2], tag + 3)
            elif kind == c"f":
                (<float*>values)[row] = 0 if tag == NULL else <float>as_double(tag)
            else:
                (<double*>values)[row] = 0 if tag == NULL else as_double(tag)
    return array


cdef inline size_t text_size(Tag tag) noexcept nogil:
    return 0 if tag == NULL else 1 if tag[2] == c"A" else strlen(<const char*>tag + 3)


cdef Array texts(const Tag* tags, size_t count):
    cdef Array array = Array(count, 3)
    cdef int64_t* offsets = <int64_t*>array.allocate(1, 8 * (count + 1))
    cdef size_t row
    offsets[0] = 0
    with nogil:
        for row in range(count):
            offsets[row + 1] = offsets[row] + text_size(tags[row])
    cdef uint8_t* data = <uint8_t*>array.allocate(2, offsets[count])
    with nogil:
        for row in range(count):
            if tags[row] != NULL:
                memcpy(data + offsets[row], tags[row] + 3, offsets[row + 1] - offsets[row])
    return as_utf8(array)


cdef inline size_t element_count(Tag tag) noexcept nogil:
    return 0 if tag == NULL else load32(tag + 4)


cdef void copy_elements(uint8_t* out, Tag tag, uint8_t element) noexcept nogil:
    cdef size_t i, width = element_size(element), stored_width = fixed_size(tag[3])
    if tag[3] == element:
        memcpy(out, tag + 8, element_count(tag) * width)
        return
    for i in range(element_count(tag)):
        # The high bytes land on the next element, or in the slack after the last.
        store64(out + i * width, load_integer(tag[3], tag + 8 + i * stored_width))


cdef Array lists(const Tag* tags, size_t count, uint8_t element):
    cdef size_t row, total = 0, width = element_size(element)
    for row in range(count):
        total += element_count(tags[row])
    cdef Array elements = Array(total, 2)
    cdef uint8_t* data = <uint8_t*>elements.allocate(1, total * width)
    cdef Array array = Array(count, 2, [elements])
    cdef int64_t* offsets = <int64_t*>array.allocate(1, 8 * (count + 1))
    offsets[0] = 0
    with nogil:
        for row in range(count):
            offsets[row + 1] = offsets[row] + element_count(tags[row])
            if tags[row] != NULL:
                copy_elements(data + offsets[row] * width, tags[row], element)
    return array
