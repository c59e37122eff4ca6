"""Splits auxiliary fields into the tag dictionary and a series for each key (section 10.5)."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memchr, memcmp, memcpy, memset

from cramio.cram._format.edits cimport Edits
from cramio.cram._format.itf8 cimport read_itf8, write_itf8
from cramio.cram._format.mates cimport CF_NO_MD, CF_NO_NM
from cramio.cram._format.strings cimport copy_loosely
from seqcodecs._base.buffer cimport SLACK, Buffer, buffer_append, buffer_free, buffer_push, buffer_reserve
from seqcodecs._base.wire cimport CodecCursor, cursor_over, remaining
from seqrecords._columns.containers cimport OwnedBytes
from seqrecords._columns.interner cimport Interner, entry_of, find_entry, free_interner, intern, is_entry
from seqrecords._columns.tags cimport is_integer, load_integer, tag_size


cdef enum:
    OF_LENGTHS = 1 << 24  # in a content id, above a tag's three bytes

LENGTHS_BIT = OF_LENGTHS


cdef struct Field:  # One auxiliary field of the current record.
    const uint8_t* tag
    size_t size  # 0 once it is dropped


cdef inline int take_over(Buffer* buffer, size_t capacity) except -1:
    """Give the empty `buffer` room, if possible in memory that an earlier slice has used."""
    cdef OwnedBytes spare = OwnedBytes(capacity)
    buffer[0], spare.buffer = spare.buffer, buffer[0]
    return 0


cdef inline void hand_over(Buffer* buffer) noexcept:
    """Leave `buffer` empty, and its memory to a later slice."""
    cdef OwnedBytes owned = OwnedBytes()
    buffer[0], owned.buffer = owned.buffer, buffer[0]


# What stands in a summary in place of a series' only value.
cdef int64_t NO_VALUES = 1LL << 32, MANY_VALUES = 2LL << 32
EMPTY, VARIOUS = NO_VALUES, MANY_VALUES


cdef int64_t only_value(const Buffer* itf8s) noexcept nogil:
    """If all values are the same, then the bytes equal themselves shifted by one value."""
    cdef CodecCursor rest = cursor_over(itf8s.data, itf8s.size)
    if itf8s.size == 0:
        return NO_VALUES
    cdef int32_t first = read_itf8(&rest)
    return MANY_VALUES if rest.failed or memcmp(itf8s.data, rest.at, remaining(&rest)) else first


cdef struct Values:
    Buffer data
    Buffer lengths  # ITF8; only for the types whose size varies


@cython.final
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
        self.release()

    cdef void release(self) noexcept nogil:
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

    cdef bint sum_up(self, Buffer* summary, Buffer* dictionary) noexcept nogil:
        """Each key adds three int64: its content id, the only length of its values, and whether they hold a tab."""
        cdef const Values* values
        cdef const uint8_t* key
        cdef int64_t facts[3]
        cdef int32_t i
        cdef bint ok = True
        for i in range(self.keys.count):
            values, key = <Values*>self.values.data + i, self.keys.text.data + 3 * i
            facts[0], facts[1] = key[0] << 16 | key[1] << 8 | key[2], only_value(&values.lengths)
            facts[2] = facts[1] == MANY_VALUES and memchr(values.data.data, c"\t", values.data.size) != NULL
            ok &= buffer_append(summary, facts, sizeof(facts))
        for i in range(self.lines.count):
            key = self.lines.text.data + entry_of(&self.lines, i).start
            ok &= buffer_append(dictionary, key, entry_of(&self.lines, i).size) and buffer_push(dictionary, 0)
        return ok

    cdef Buffer* series_of(self, int32_t content_id) noexcept nogil:
        cdef uint8_t[3] key = [<uint8_t>(content_id >> 16), <uint8_t>(content_id >> 8), <uint8_t>content_id]
        cdef Values* values = <Values*>self.values.data + find_entry(&self.keys, key, 3)
        return &values.lengths if content_id & OF_LENGTHS else &values.data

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
