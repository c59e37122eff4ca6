"""A record's tags, as Python values and back."""

cimport cython
from cpython cimport array
from libc.math cimport isinf
from libc.stdint cimport INT32_MAX, INT32_MIN, UINT32_MAX, int64_t, uint8_t
from libc.string cimport memcpy, strlen

from seqcodecs._base.buffer cimport load32
from seqrecords._columns.row cimport TAGS, Span
from seqrecords._columns.tags cimport find_tag, fixed_size, is_integer, load_integer, store_integer, tag_size
from seqrecords._text.parse_values cimport Text, array_type, is_graphic, is_hex_bytes

import array
from operator import index

from seqcodecs._base import FieldNotLoadedError

cdef dict TYPE_CODES = dict(zip("cCsSiIf", "bBhHiIf"))  # BAM's, and those of the array module
cdef dict EMPTY_ARRAYS = {ord(type): array.array(code) for type, code in TYPE_CODES.items()}
cdef dict BAM_TYPES = {code: type for type, code in TYPE_CODES.items()}


@cython.no_gc
cdef class TaggedRecord(RecordFields):
    cdef const uint8_t* find(self, tag) except? NULL:
        cdef const uint8_t* found = locate(self.row.tags, name_of(tag))
        if found == NULL and self.selection.tags is not None and name_of(tag) not in self.selection.tags:
            raise FieldNotLoadedError(f"tag {tag} was left out in reading", remedy="Add it to tags=.")
        return found

    @cython.critical_section
    def has_tag(self, tag: str) -> bool:
        """Whether the record has a tag of this name."""
        return self.find(tag) != NULL

    @cython.critical_section
    def get_tag(self, tag: str, with_value_type: bool = False) -> object:
        """The value of a tag, or with `with_value_type` the value and its BAM type. KeyError if absent."""
        cdef const uint8_t* found = self.find(tag)
        if found == NULL:
            raise KeyError(f"tag {tag!r} not present")
        _keep_alive = self.storage
        if with_value_type:
            return value_of(found), any_text(found + 2, 2 if found[2] == c"B" else 1)
        return value_of(found)

    def get_tags(self, with_value_type: bool = False) -> list[tuple]:
        """(tag, value) or (tag, value, type) for each tag that the reader was asked for."""
        cdef Span rest
        with cython.critical_section(self):
            _keep_alive, rest = self.storage, self.row.tags
        cdef size_t size
        cdef list tags = []
        if not rest.size and self.selection.tags == ():
            raise FieldNotLoadedError("all tags were left out in reading", remedy="Name them in tags=.")
        while rest.size:
            pair = any_text(rest.data, 2), value_of(rest.data)
            tags.append((*pair, chr(rest.data[2])) if with_value_type else pair)
            size = tag_size(rest.data, rest.size)
            rest = Span(rest.data + size, rest.size - size)
        return tags

    @cython.critical_section
    def set_tag(self, tag: str, value: object, value_type: str | None = None, replace: bool = True) -> None:
        """Put a tag after the others, in place of one of that name. A value of None only removes it."""
        cdef bytes added = b"" if value is None else encode_tag(tag, value, value_type)
        cdef bytes tags = self.row.tags.data[:self.row.tags.size]
        cdef Span span = Span(tags, len(tags))
        cdef const uint8_t* old = locate(span, name_of(tag)) if replace or value is None else NULL
        cdef size_t start
        if old != NULL:
            start = old - span.data
            tags = tags[:start] + tags[start + tag_size(old, span.size - start):]
        self.replace(TAGS, tags + added)

    @cython.critical_section
    def set_tags(self, tags: list[tuple] | None) -> None:
        """Replace all tags, from (tag, value) or (tag, value, type) tuples."""
        fields = [encode_tag(tag[0], tag[1], tag[2] if len(tag) > 2 else None) for tag in tags or ()]
        self.replace(TAGS, b"".join(fields))

    @property
    def tags(self):
        """All tags as (tag, value), as `get_tags` gives them and `set_tags` takes them."""
        return self.get_tags()

    @tags.setter
    def tags(self, tags):
        self.set_tags(tags)


cdef inline str name_of(tag):
    return tag.decode("latin-1") if isinstance(tag, bytes) else <str?>tag


cdef inline const uint8_t* locate(Span tags, str name) except? NULL:
    if len(name) != 2:
        return NULL
    cdef Py_UCS4 first = name[0], second = name[1]
    return find_tag(tags.data, tags.size, <uint8_t>first, <uint8_t>second) if first < 256 > second else NULL


cdef object value_of(const uint8_t* tag):
    cdef uint8_t type = tag[2]
    cdef const uint8_t* value = tag + 3
    cdef float single = 0
    cdef double wide = 0
    if is_integer(type):
        return load_integer(type, value)
    if type in b"ZH":
        return any_text(value, strlen(<const char*>value))
    if type == c"A":
        return chr(value[0])
    if type == c"B":
        return array_of(EMPTY_ARRAYS[value[0]], value + 5, load32(value + 1))
    if type == c"f":
        memcpy(&single, value, 4)
        return single
    memcpy(&wide, value, 8)
    return wide


cdef bytes encode_tag(tag, value, type):
    cdef bytes name = name_of(tag).encode()
    if len(name) != 2 or not (is_graphic(name[0]) and is_graphic(name[1])):
        raise ValueError(f"a tag's name has two characters, such as 'NM', not {tag!r}")
    try:
        return name + encode_value(value, "" if type is None else name_of(type))
    except (ValueError, TypeError, OverflowError) as error:
        raise error.__class__(f"tag {tag}: {error}") from None


cdef bytes encode_value(value, str type):
    """The type and the value. With no `type`, the value decides."""
    if type in ("A", "Z", "H") or (not type and isinstance(value, (str, bytes))):
        return encode_text(value, type or "Z")
    if type[:1] == "B" or (not type and hasattr(value, "__len__")):
        return encode_array(value, type[1:])
    if type in ("f", "d") or (not type and not hasattr(value, "__index__")):
        return encode_real(value, type or "f")
    if type not in ("", "c", "C", "s", "S", "i", "I"):
        raise ValueError(f"{type!r} is not one of the types A, c, C, s, S, i, I, f, d, Z, H and B")
    return encode_integer(index(value), ord(type) if type else 0)


cdef bytes encode_text(value, str type):
    cdef bytes text = value if isinstance(value, bytes) else str.encode(value, "utf-8", "surrogateescape")
    if b"\0" in text:
        raise ValueError("the value holds a NUL")
    if type == "A" and len(text) != 1:
        raise ValueError(f"type A holds one character, not {value!r}")
    if type == "H" and not is_hex_bytes(Text(text, <const uint8_t*>text + len(text))):
        raise ValueError("type H holds pairs of hexadecimal digits")
    return b"A" + text if type == "A" else type.encode() + text + b"\0"


cdef bytes encode_integer(int64_t value, uint8_t type):
    cdef uint8_t field[5]
    if not INT32_MIN <= value <= UINT32_MAX or (type and array_type(type, value, value) != type):
        raise OverflowError(f"{value} does not fit in {'type ' + chr(type) if type else '32 bits'}")
    store_integer(field, value)
    field[0] = type or field[0]
    return field[:1 + fixed_size(field[0])]


cdef bytes encode_real(double value, str type):
    cdef float single = <float>value
    if type == "d":
        return b"d" + (<char*>&value)[:8]
    if isinf(single) and not isinf(value):
        raise OverflowError(f"{value} does not fit in type f")
    return b"f" + (<char*>&single)[:4]


cdef bytes encode_array(values, str element):
    code = getattr(values, "typecode", "") or getattr(getattr(values, "dtype", None), "char", "")
    cdef list numbers = values.tolist() if code else list(values)
    element = element or BAM_TYPES.get(code) or narrowest_type(numbers)
    if element not in TYPE_CODES:
        raise ValueError(f"{element!r} is not one of the array types c, C, s, S, i, I and f")
    stored = array.array(TYPE_CODES[element], numbers)
    return f"B{element}".encode() + len(stored).to_bytes(4, "little") + stored.tobytes()


cdef str narrowest_type(list numbers):
    for number in numbers:
        if not hasattr(number, "__index__"):
            return "f"
    least, most = min(numbers, default=0), max(numbers, default=0)
    if least < INT32_MIN or most > (INT32_MAX if least < 0 else UINT32_MAX):
        raise OverflowError(f"numbers from {least} to {most} do not fit in 32 bits")
    return chr(array_type(0, least, most))
