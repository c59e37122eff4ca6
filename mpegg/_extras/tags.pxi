"""The columns of the extras that hold tags (docs/extras.md).

A layout lists a row's tags as entries of four bytes: the name, the type, and where the value comes from.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memchr, memcpy

from mpegg._entropy.words cimport BYTES_AHEAD, next_difference, prefetch_read
from mpegg._extras.values cimport (
    ColumnCursor,
    common_prefix,
    cursor_on,
    damaged,
    finish,
    put_number,
    read_bytes,
    read_number,
    read_string,
)
from seqcodecs._base.append cimport extend, put, put8, reserve
from seqcodecs._base.buffer cimport Buffer, load32, store32
from seqcodecs._base.decimal cimport MAX_DIGITS, put_decimal
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport (
    CIGAR_DELETION,
    CIGAR_INSERTION,
    CIGAR_MATCH,
    UNMAPPED,
    Columns,
    cigar_count,
    cigar_of,
    consumes_query,
    name_length,
    name_of,
    seq_of,
    tags_length,
    tags_of,
)
from seqrecords._columns.containers cimport OwnedBytes, OwnedInterner
from seqrecords._columns.tags cimport fixed_size, is_integer, tag_size, value_size
from seqrecords._reference.projection cimport Projection

from seqcodecs._base import UnrepresentableError, limits

cpdef enum Origin:
    STORED = 0
    READ_GROUP = 1
    MISMATCHES = 2
    EDIT_DISTANCE = 3
    MATE_CIGAR = 4
    MATE_MAPQ = 5
    MATE_VALUE = 6
    TAIL = 7
    SECOND_TAIL = 8
    EDITED_TAIL = 9

cdef enum:
    # Only so many of a row's tags may have an origin other than STORED, which keeps time linear.
    PREDICTED_ENTRIES = 64
    SHORT_VALUE = 16  # bytes
    USUAL_SIZE = 64  # of the tags of a row


@cython.final
cdef class Predictor:
    """Works out values from the plain rows. `stems` may be empty if no value comes from a name."""

    cdef const Columns* c
    cdef const int32_t* mate
    cdef const int64_t* stem
    cdef Projection reference
    cdef OwnedBytes md  # with `nm`, of the row `compared`
    cdef int64_t nm, compared
    cdef object inputs  # what the pointers point into

    def __init__(self, Batch plain not None, bytearray mates, bytearray stems, Projection reference):
        self.inputs = plain, mates, stems
        self.c, self.reference, self.md, self.compared = &plain.c, reference, OwnedBytes(), -1
        self.mate, self.stem = <const int32_t*><char*>mates, <const int64_t*><char*>stems

    cdef int put_value(self, Buffer* out, size_t row, uint8_t type, int origin) except -1 nogil:
        """Append the value, as BAM stores it. False if `origin` gives this row none of this type."""
        cdef int32_t mate = self.mate[row]
        cdef bint aligned = self.reference is not None and not self.c.flag[row] & UNMAPPED
        if aligned and origin in (EDIT_DISTANCE, MISMATCHES) and self.compared != <int64_t>row:
            self.md.buffer.size = 0
            self.nm, self.compared = compare(&self.md.buffer, self.c, row, self.reference.of(row)), row
        if origin == EDIT_DISTANCE:
            return aligned and put_integer(out, type, self.nm)
        if origin == MATE_MAPQ:
            return mate >= 0 and put_integer(out, type, self.c.mapq[mate])
        if type != c"Z":
            return False
        if origin == READ_GROUP and tags_length(self.c, row):
            return put_short(out, tags_of(self.c, row) + 3, tags_length(self.c, row) - 3)
        if origin == MISMATCHES and aligned:
            return put_short(out, self.md.buffer.data, self.md.buffer.size)
        if origin == MATE_CIGAR and mate >= 0:
            put_cigar(out, cigar_of(self.c, mate), cigar_count(self.c, mate))
        elif origin == TAIL or origin == SECOND_TAIL:
            self.put_tail(out, row, origin == SECOND_TAIL)
        else:
            return False
        put8(out, 0)
        return True

    cdef size_t tail_length(self, size_t row) noexcept nogil:
        """The tail is what follows the stem in rname, such as the comment of a FASTQ title."""
        return name_length(self.c, row) - self.stem[row]

    cdef const uint8_t* tail(self, size_t row) noexcept nogil:
        return name_of(self.c, row) + self.stem[row]

    cdef int put_tail(self, Buffer* out, size_t row, bint second) except -1 nogil:
        cdef size_t length = self.tail_length(row)
        put(out, self.tail(row), length)
        cdef uint8_t* one = <uint8_t*>memchr(out.data + out.size - length, c"1", length if second else 0)
        if one != NULL:
            one[0] = c"2"
        return 0


cdef inline int put_short(Buffer* out, const uint8_t* data, size_t size) except -1 nogil:
    """`put` for what is seldom more than a few bytes, and lies in a Buffer, whose slack this reads. Returns True."""
    if size > SHORT_VALUE:
        put(out, data, size)
    else:
        memcpy(extend(out, size), data, SHORT_VALUE)
    return True


cdef inline int put_integer(Buffer* out, uint8_t type, int64_t value) except -1 nogil:
    """A value that is never negative. False if the type cannot hold it."""
    cdef size_t size = fixed_size(type)
    if not is_integer(type) or value >> (8 * size - (type in b"csi")):
        return False
    store32(extend(out, 4), <uint32_t>value)
    out.size -= 4 - size
    return True


cdef uint32_t SHORT_NUMBERS[1000]  # their digits, and in the last byte how many those are


cdef void fill_short_numbers() noexcept:
    cdef uint8_t digits[MAX_DIGITS]
    cdef size_t number, count
    for number in range(1000):
        count = put_decimal(digits, number) - digits
        digits[3] = count
        SHORT_NUMBERS[number] = load32(digits)


fill_short_numbers()


cdef inline int put_length(Buffer* out, uint64_t length, uint8_t letter) except -1 nogil:
    """In decimal, and then `letter`."""
    reserve(out, MAX_DIGITS + 1)
    cdef uint8_t* end = out.data + out.size
    if length < 1000:
        store32(end, SHORT_NUMBERS[length])
        end += SHORT_NUMBERS[length] >> 24
    else:
        end = put_decimal(end, length)
    end[0], out.size = letter, end + 1 - out.data
    return 0


cdef int put_cigar(Buffer* out, const uint32_t* words, size_t count) except -1 nogil:
    cdef size_t i
    for i in range(count):
        put_length(out, words[i] >> 4, (<const char*>b"MIDNSHP=XB??????")[words[i] & 15])
    return 0 if count else put8(out, c"*")


cdef int64_t compare(Buffer* md, const Columns* c, size_t row, const uint8_t* reference) except -1 nogil:
    """Returns NM, and appends MD with its NUL. An N matches nothing."""
    cdef const uint8_t* bases = seq_of(c, row)
    cdef int64_t edits = 0, matches = 0
    cdef size_t i, at, matched, length
    cdef uint32_t operation
    prefetch_read(bases + BYTES_AHEAD)
    prefetch_read(reference + BYTES_AHEAD)
    for i in range(cigar_count(c, row)):
        operation, length = cigar_of(c, row)[i] & 15, cigar_of(c, row)[i] >> 4
        if operation == CIGAR_MATCH:
            matched = 0
            at = next_difference(bases, reference, 0, length, True)
            while at < length:
                put_length(md, matches + at - matched, reference[at])
                edits, matches, matched = edits + 1, 0, at + 1
                at = next_difference(bases, reference, matched, length, True)
            matches += length - matched
        elif operation == CIGAR_DELETION:
            put_length(md, matches, c"^")
            put(md, reference, length)
            matches = 0
        edits += length if operation == CIGAR_INSERTION or operation == CIGAR_DELETION else 0
        bases += length if consumes_query(operation) else 0
        reference += length if operation == CIGAR_MATCH or operation == CIGAR_DELETION else 0
    put_length(md, matches, 0)
    return edits


cdef const uint8_t* find_leading(const uint8_t* tags, size_t length, const uint8_t* key) noexcept nogil:
    """The first of a row's first PREDICTED_ENTRIES tags that has the name and type in `key`, or NULL."""
    cdef size_t size = tag_size(tags, length), seen = 0
    while size and seen < PREDICTED_ENTRIES:
        if tags[0] == key[0] and tags[1] == key[1] and tags[2] == key[2]:
            return tags
        tags += size
        length -= size
        size = tag_size(tags, length)
        seen += 1
    return NULL


cdef inline int likely_origin(const uint8_t* tag) noexcept nogil:
    cdef const char* names = b"..RGMDNMMCMQ..yt"  # by origin
    cdef int origin
    for origin in range(<int>READ_GROUP, <int>TAIL + 1):
        if tag[0] == names[2 * origin] and tag[1] == names[2 * origin + 1]:
            return origin
    return STORED


@cython.final
cdef class TagWriter:
    cdef Predictor predictor
    cdef Batch source
    cdef OwnedInterner keys
    cdef list columns
    cdef OwnedBytes buffers  # for each key, a pointer to the buffer of its column
    cdef OwnedBytes scratch

    def __init__(self, Batch source not None, Predictor predictor not None):
        self.source, self.predictor = source, predictor
        self.keys, self.columns, self.buffers, self.scratch = OwnedInterner(), [], OwnedBytes(), OwnedBytes()

    def write(self):
        cdef OwnedInterner layouts = OwnedInterner()
        cdef OwnedBytes layout = OwnedBytes(), numbers = OwnedBytes(), table = OwnedBytes()
        cdef size_t row
        with nogil:
            for row in range(self.source.c.count):
                layout.buffer.size = 0
                self.add_row(&layout.buffer, row)
                put_number(&numbers.buffer, layouts.add(layout.buffer.data, layout.buffer.size))
        for entries in layouts.keys():
            put_number(&table.buffer, len(entries) // 4)
            put(&table.buffer, <const char*>entries, len(entries))
        columns = {key[:2] + b":" + key[2:]: column for key, column in zip(self.keys.keys(), self.columns)}
        return {b"layouts": table, b"layout": numbers, **columns}

    cdef int add_row(self, Buffer* layout, size_t row) except -1 nogil:
        cdef const uint8_t* tag = tags_of(&self.source.c, row)
        cdef size_t size, left = tags_length(&self.source.c, row)
        cdef int origin
        while left:
            size = tag_size(tag, left)
            if size == 0:
                return malformed_tags(row)
            origin = self.origin_of(row, tag, size) if layout.size < 4 * PREDICTED_ENTRIES else STORED
            put(layout, tag, 3)
            put8(layout, origin)
            if origin == STORED or origin == EDITED_TAIL:
                self.store(row, tag, size, origin)
            tag += size
            left -= size
        return 0

    cdef int origin_of(self, size_t row, const uint8_t* tag, size_t size) except -1 nogil:
        cdef int origin = likely_origin(tag)
        cdef int32_t mate = self.predictor.mate[row]
        cdef const uint8_t* other
        if origin != STORED and self.predicts(row, tag, size, origin):
            return origin
        if tag[2] != c"Z":
            return STORED
        if origin == TAIL:
            return SECOND_TAIL if self.predicts(row, tag, size, SECOND_TAIL) else EDITED_TAIL
        if origin == STORED and 0 <= mate < <int64_t>row:
            other = find_leading(tags_of(&self.source.c, mate), tags_length(&self.source.c, mate), tag)
            if other != NULL and common_prefix(other + 3, size - 3, tag + 3, size - 3) == size - 3:
                return MATE_VALUE
        return STORED

    cdef int predicts(self, size_t row, const uint8_t* tag, size_t size, int origin) except -1 nogil:
        cdef Buffer* value = &self.scratch.buffer
        value.size = 0
        if not self.predictor.put_value(value, row, tag[2], origin):
            return False
        return value.size == size - 3 == common_prefix(value.data, value.size, tag + 3, size - 3)

    cdef int store(self, size_t row, const uint8_t* tag, size_t size, int origin) except -1 nogil:
        cdef size_t kept = 0, tail_length, key = self.keys.add(tag, 3)
        if key * sizeof(Buffer*) == self.buffers.buffer.size:
            self.add_column()
        cdef Buffer* column = (<Buffer**>self.buffers.buffer.data)[key]
        if origin == EDITED_TAIL:
            tail_length = self.predictor.tail_length(row)
            kept = common_prefix(tag + 3, size - 4, self.predictor.tail(row), tail_length)
            put_number(column, tail_length - kept)
        return put(column, tag + 3 + kept, size - 3 - kept)

    cdef int add_column(self) except -1 with gil:
        cdef OwnedBytes column = OwnedBytes()
        cdef Buffer* buffer = &column.buffer
        self.columns.append(column)
        return put(&self.buffers.buffer, &buffer, sizeof(Buffer*))


cdef int malformed_tags(size_t row) except -1 with gil:
    raise UnrepresentableError(f"the tags of row {row} of a batch are malformed")


cdef struct LayoutEntry:
    uint8_t key[3]
    uint8_t origin
    uint32_t column  # the index of its cursor


@cython.final
cdef class TagReader:
    """Restores the tags whose names are `wanted`, or all for None, from the layouts and their columns."""

    cdef readonly set origins  # of the wanted tags
    cdef Predictor predictor
    cdef OwnedBytes entries
    cdef OwnedBytes starts  # for each layout, the index of its first entry
    cdef OwnedBytes cursors  # the first stands for every column that is absent
    cdef dict columns

    def __init__(self, dict columns not None, wanted):
        cdef ColumnCursor cursor = ColumnCursor(NULL, 0, b"layouts")
        self.columns = columns
        self.entries, self.starts, self.cursors = OwnedBytes(), OwnedBytes(), OwnedBytes()
        put(&self.cursors.buffer, &cursor, sizeof(ColumnCursor))
        names = [name for name in columns if name[2:3] == b":"]
        for name in names:
            cursor = cursor_on(columns, name)
            put(&self.cursors.buffer, &cursor, sizeof(ColumnCursor))
        limits._check("header", 4 * len(columns.get(b"layouts", b"")), "bytes of decoded layouts of tags")
        keys = OwnedInterner([name[:2] + name[3:] for name in names])
        chosen = None if wanted is None else OwnedInterner([name.encode() for name in wanted])
        origins = self.read_layouts(cursor_on(columns, b"layouts"), keys, chosen)
        self.origins = {origin for origin in range(<int>EDITED_TAIL + 1) if origins >> origin & 1}

    cdef int read_layouts(self, ColumnCursor layouts, OwnedInterner keys, OwnedInterner wanted) except -1:
        """Returns a bit for each origin in use."""
        cdef uint64_t count = 0, i
        cdef const uint8_t* text
        cdef LayoutEntry entry
        cdef int origins = 0
        store32(extend(&self.starts.buffer, 4), 0)
        while layouts.left or self.starts.buffer.size == 4:
            read_number(&layouts, &count)
            for i in range(count):
                text = read_bytes(&layouts, 4)
                if text[3] > (EDITED_TAIL if i < PREDICTED_ENTRIES else STORED):
                    return damaged(layouts.name, b"it gives a value an origin that it cannot have")
                if wanted is None or wanted.find(text, 2) >= 0:
                    memcpy(entry.key, text, 3)
                    entry.origin, entry.column = text[3], keys.find(text, 3) + 1
                    put(&self.entries.buffer, &entry, sizeof(LayoutEntry))
                    origins |= 1 << entry.origin
            store32(extend(&self.starts.buffer, 4), self.entries.buffer.size // sizeof(LayoutEntry))
        return origins

    def read(self, Batch batch not None, Predictor predictor not None):
        """Replace the tags of the plain rows."""
        cdef OwnedBytes tags = OwnedBytes(batch.c.count * min(self.entries.buffer.size, <size_t>USUAL_SIZE))
        cdef ColumnCursor numbers = cursor_on(self.columns, b"layout")
        cdef bytearray offset_bytes = bytearray(8 * (batch.c.count + 1))
        cdef int64_t* offsets = <int64_t*><char*>offset_bytes
        cdef const uint32_t* starts = <const uint32_t*>self.starts.buffer.data
        cdef uint64_t number = 0, most = limits.slice
        cdef size_t row, i
        self.predictor = predictor
        with nogil:
            for row in range(batch.c.count):
                read_number(&numbers, &number)
                if number >= self.starts.buffer.size // 4 - 1:
                    damaged(numbers.name, b"it names a layout that is not there")
                for i in range(starts[number], starts[number + 1]):
                    self.add_tag(&tags.buffer, offsets, row, <LayoutEntry*>self.entries.buffer.data + i)
                    if tags.buffer.size > most:
                        too_many_tags()
                offsets[row + 1] = tags.buffer.size
            finish(&numbers)
            for i in range(self.cursors.buffer.size // sizeof(ColumnCursor)):
                finish(<const ColumnCursor*>self.cursors.buffer.data + i)
            memcpy(batch.c.tag_offsets, offsets, 8 * (batch.c.count + 1))
            batch.c.tags, tags.buffer = tags.buffer, batch.c.tags

    cdef int add_tag(
        self, Buffer* out, const int64_t* offsets, size_t row, const LayoutEntry* entry
    ) except -1 nogil:
        cdef ColumnCursor* cursor = <ColumnCursor*>self.cursors.buffer.data + entry.column
        cdef size_t size
        cdef bint found
        store32(extend(out, 3), load32(entry))
        if entry.origin == STORED:
            size = value_size(entry.key[2], cursor.at, cursor.left) if cursor.left else 0
            if size == 0:
                return damaged(cursor.name, b"it ends early, or holds a malformed value")
            return put8(out, read_bytes(cursor, 1)[0]) if size == 1 else put(out, read_bytes(cursor, size), size)
        if entry.origin == MATE_VALUE:
            found = copy_from_mate(out, offsets, row, self.predictor.mate[row], entry.key)
        elif entry.origin == EDITED_TAIL:
            found = entry.key[2] == c"Z" and self.add_edited_tail(out, row, cursor)
        else:
            found = self.predictor.put_value(out, row, entry.key[2], entry.origin)
        return 0 if found else damaged(cursor.name, b"its value is to be worked out, and cannot be")

    cdef int add_edited_tail(self, Buffer* out, size_t row, ColumnCursor* cursor) except -1 nogil:
        cdef uint64_t dropped = 0
        cdef size_t length = 0
        read_number(cursor, &dropped)
        if dropped > self.predictor.tail_length(row):
            return False
        cdef const uint8_t* suffix = read_string(cursor, &length)
        put(out, self.predictor.tail(row), self.predictor.tail_length(row) - dropped)
        put(out, suffix, length + 1)
        return True


cdef int copy_from_mate(
    Buffer* out, const int64_t* offsets, size_t row, int32_t mate, const uint8_t* key
) except -1 nogil:
    if not 0 <= mate < <int64_t>row:
        return False
    cdef size_t length = offsets[mate + 1] - offsets[mate]
    reserve(out, length)  # The value lies in `out`, which must not move while it is copied.
    cdef const uint8_t* tag = find_leading(out.data + offsets[mate], length, key)
    if tag != NULL:
        put(out, tag + 3, tag_size(tag, out.data + offsets[mate + 1] - tag) - 3)
    return tag != NULL


cdef int too_many_tags() except -1 with gil:
    raise limits._exceeded("slice", "the bytes of tags in a group of access units")
