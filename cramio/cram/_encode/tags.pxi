"""Splits auxiliary fields into the tag dictionary and a series for each key (section 10.5)."""

from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memchr, memcmp, memcpy, memset

from cramio.cram._format.edits cimport Edits
from cramio.cram._format.itf8 cimport write_itf8
from cramio.cram._format.mates cimport CF_NO_MD, CF_NO_NM
from cramio.cram._format.strings cimport copy_loosely
from seqcodecs._base.buffer cimport SLACK, Buffer, buffer_append, buffer_free, buffer_reserve
from seqcodecs._base.view cimport borrow, give_back
from seqrecords._columns.containers cimport OwnedBytes
from seqrecords._columns.interner cimport (
    Interner,
    entry_of,
    find_entry,
    free_interner,
    intern,
    is_entry,
    string_of,
)
from seqrecords._columns.tags cimport is_integer, load_integer, tag_size


cdef struct Field:  # One auxiliary field of the current record.
    const uint8_t* tag
    size_t size  # 0 once it is dropped


cdef inline int take_over(Buffer* buffer, size_t capacity) except -1:
    """Give the empty `buffer` room, if possible in memory that an earlier slice has used."""
    cdef OwnedBytes spare = OwnedBytes(capacity)
    buffer[0], spare.buffer = spare.buffer, buffer[0]
    return 0


cdef inline object hand_over(Buffer* buffer):
    """A memoryview of the bytes, with no copy. `buffer` is left empty."""
    cdef OwnedBytes owned = OwnedBytes()
    if buffer.size:
        buffer[0], owned.buffer = owned.buffer, buffer[0]
    return memoryview(owned)


cdef struct Values:
    Buffer data
    Buffer lengths  # ITF8; only for the types whose size varies


cdef class TagEncoder:
    """For each record: `scan`, take out what a reader can generate, then `put` the rest."""

    cdef bint exact
    cdef Interner groups  # read group ids; a repeated one has the number of its first line
    cdef Buffer group_lines
    cdef Interner lines  # the tag dictionary
    cdef Interner keys
    cdef Buffer line_keys  # for each key of each line, its number
    cdef Buffer values  # a Values for each key
    cdef Buffer fields
    cdef Buffer line
    cdef size_t count
    cdef int32_t latest_line
    cdef Field* md
    cdef Field* nm
    cdef Field* rg
    cdef bint repeats  # MD, NM or RG stands twice
    cdef bint has_double
    cdef uint8_t widened[8 + SLACK]
    cdef uint8_t suppression[8 + SLACK]

    def __cinit__(self, tuple read_groups, bint exact):
        """`read_groups` holds the RG tag of each @RG line, or b"" if the RG series cannot stand for it."""
        cdef bytes tag
        cdef int32_t line, number
        self.exact = exact
        self.latest_line = -1
        for line, tag in enumerate(read_groups):
            number = intern(&self.groups, tag, len(tag))
            if number < 0:
                raise MemoryError
            if 4 * <size_t>number == self.group_lines.size and not buffer_append(&self.group_lines, &line, 4):
                raise MemoryError

    def __dealloc__(self):
        cdef size_t i
        for i in range(self.values.size // sizeof(Values)):
            buffer_free(&(<Values*>self.values.data)[i].data)
            buffer_free(&(<Values*>self.values.data)[i].lengths)
        free_interner(&self.groups)
        free_interner(&self.lines)
        free_interner(&self.keys)
        buffer_free(&self.group_lines)
        buffer_free(&self.line_keys)
        buffer_free(&self.values)
        buffer_free(&self.fields)
        buffer_free(&self.line)

    def dictionary(self):
        return tuple([split_keys(text_of(&self.lines, number)) for number in range(self.lines.count)])

    def series(self):
        """The values of each key, and their lengths. It gives them away, so it can be asked only once."""
        cdef Values* values = <Values*>self.values.data
        cdef int32_t i
        return {
            text_of(&self.keys, i): (hand_over(&values[i].data), hand_over(&values[i].lengths))
            for i in range(self.keys.count)
        }

    cdef bint scan(self, const uint8_t* tags, size_t size) noexcept nogil:
        """False means out of memory."""
        if not buffer_reserve(&self.fields, (size // 4 + 2) * sizeof(Field)):
            return False
        cdef Field* field = <Field*>self.fields.data
        cdef Field** special
        cdef size_t length = tag_size(tags, size)
        self.md = self.nm = self.rg = NULL
        self.repeats = self.has_double = False
        while length:
            field.tag, field.size = tags, length
            special = NULL
            if tags[0] == c"M" and tags[1] == c"D":
                special = &self.md
            elif tags[0] == c"N" and tags[1] == c"M":
                special = &self.nm
            elif tags[0] == c"R" and tags[1] == c"G":
                special = &self.rg
            elif memcmp(tags, b"cFC", 3) == 0:
                # htslib would take the user's tag for its own, so it gets a wider type.
                memcpy(self.widened, b"cFS\0\0", 5)
                self.widened[3] = tags[3]
                field.tag, field.size = &self.widened[0], 5
            if special != NULL:
                self.repeats |= special[0] != NULL
                special[0] = field
            self.has_double |= tags[2] == c"d"
            field += 1
            tags += length
            size -= length
            length = tag_size(tags, size)
        self.count = field - <Field*>self.fields.data
        return True

    cdef bint _may_drop(self, const Field* field) noexcept nogil:
        """Generated tags come last, as MD, NM, RG. They are taken out in the reverse order."""
        cdef const Field* end = <Field*>self.fields.data + self.count
        if field == NULL or self.repeats:
            return False
        while self.exact and field + 1 < end:
            field += 1
            if field.size:
                return False
        return True

    cdef int32_t take_read_group(self) noexcept nogil:
        """The value of the RG series."""
        if not self._may_drop(self.rg):
            return -1
        cdef int32_t number = find_entry(&self.groups, self.rg.tag, self.rg.size)
        if number < 0:
            return -1
        self.rg.size = 0
        return (<int32_t*>self.group_lines.data)[number]

    cdef void take_edits(self, const Edits* edits) noexcept nogil:
        if self._may_drop(self.nm) and is_integer(self.nm.tag[2]):
            if load_integer(self.nm.tag[2], self.nm.tag + 3) == edits.nm:
                self.nm.size = 0
        if self._may_drop(self.md) and self.md.tag[2] == c"Z" and self.md.size == 3 + edits.md.size:
            if memcmp(self.md.tag + 3, edits.md.data, edits.md.size) == 0:
                self.md.size = 0

    cdef void suppress_absent_edits(self) noexcept nogil:
        memcpy(self.suppression, b"cFC", 3)
        self.suppression[3] = CF_NO_MD * (self.md == NULL) | CF_NO_NM * (self.nm == NULL)
        if self.suppression[3]:
            (<Field*>self.fields.data)[self.count] = Field(tag=&self.suppression[0], size=4)
            self.count += 1

    cdef int32_t put(self) noexcept nogil:
        """Store the fields that are left. Gives the value of the TL series, or -1 for out of memory."""
        cdef int32_t number = self._intern_line()
        if number < 0:
            return -1
        cdef const Field* fields = <Field*>self.fields.data
        cdef const int32_t* key = <int32_t*>self.line_keys.data + entry_of(&self.lines, number).start // 3
        cdef Values* values
        cdef size_t i, size
        for i in range(self.count):
            if fields[i].size == 0:
                continue
            values, size = <Values*>self.values.data + key[0], fields[i].size - 3
            key += 1
            if not buffer_reserve(&values.data, size):
                return -1
            copy_loosely(values.data.data + values.data.size, fields[i].tag + 3, size)
            values.data.size += size
            if fields[i].tag[2] in b"ZHB":
                if not buffer_reserve(&values.lengths, 5):
                    return -1
                values.lengths.size += write_itf8(values.lengths.data + values.lengths.size, size)
        return number

    cdef int32_t _intern_line(self) noexcept nogil:
        cdef const Field* fields = <Field*>self.fields.data
        cdef size_t i, size = 0
        cdef int32_t known = self.lines.count, key
        cdef Values empty
        if not (buffer_reserve(&self.line, 3 * self.count) and buffer_reserve(&self.line_keys, 0)):
            return -1
        for i in range(self.count):
            memcpy(self.line.data + size, fields[i].tag, 4)
            size += 3 * (fields[i].size != 0)
        if self.latest_line < 0 or not is_entry(&self.lines, self.latest_line, self.line.data, size):
            self.latest_line = intern(&self.lines, self.line.data, size)
        if self.latest_line == known:
            memset(&empty, 0, sizeof(Values))
            for i in range(size // 3):
                key = intern(&self.keys, self.line.data + 3 * i, 3)
                if key < 0 or not buffer_append(&self.line_keys, &key, 4):
                    return -1
                if key * sizeof(Values) == self.values.size:
                    if not buffer_append(&self.values, &empty, sizeof(Values)):
                        return -1
        return self.latest_line


cdef str text_of(const Interner* table, int32_t number):
    return string_of(table, number).decode("latin-1")


cdef tuple split_keys(str line):
    return tuple([line[at:at + 3] for at in range(0, len(line), 3)])


def with_tab_stops(values):
    """Strings that each end in NUL, with a tab after each. None if they hold a tab themselves."""
    cdef Py_buffer view
    cdef OwnedBytes stopped = OwnedBytes(2 * len(values))
    cdef uint8_t* out = stopped.buffer.data
    cdef const uint8_t* at
    cdef const uint8_t* end
    cdef const uint8_t* nul
    cdef bint has_tab
    borrow(values, &view)
    with nogil:
        at = <const uint8_t*>view.buf
        end = at + view.len
        has_tab = memchr(at, c"\t", view.len) != NULL
        while at < end and not has_tab:
            nul = <const uint8_t*>memchr(at, 0, end - at)
            if nul == NULL:
                nul = end - 1
            memcpy(out, at, nul + 1 - at)
            out += nul + 2 - at
            (out - 1)[0], at = c"\t", nul + 1
    give_back(&view)
    stopped.buffer.size = out - stopped.buffer.data
    return None if has_tab else memoryview(stopped)
