"""Gives up the precision of qualities, and the names of reads."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

from seqcodecs._base.append cimport append_decimal, extend, put
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport (
    PAIRED,
    READ1,
    READ2,
    SECONDARY,
    SUPPLEMENTARY,
    Columns,
    name_length,
    name_of,
    tags_length,
    tags_of,
)
from seqrecords._columns.containers cimport OwnedBytes, OwnedInterner
from seqrecords._columns.tags cimport is_integer, load_integer, tag_size
from seqrecords._query.new_names cimport PREFIX_LENGTH, hashed, number_in


cdef enum:  # What has been seen of a template.
    FIRST = 0x1
    LAST = 0x2
    WHOLE = FIRST | LAST
    KEEPS_NAME = 0x4  # as when it may have other records

cdef struct Template:
    uint32_t seen
    uint32_t number  # of its new name; 0 until it has one


def with_qualities(Batch batch not None, bytes table not None):
    """A copy in which quality q is table[q]."""
    if len(table) != 256:
        raise ValueError(f"a table of qualities has 256 bytes, not {len(table)}")
    cdef Batch copy = batch._copy()
    cdef const uint8_t* values = table
    cdef uint8_t* qualities = copy.c.quals.data
    cdef size_t i
    with nogil:
        for i in range(copy.c.quals.size):
            qualities[i] = values[qualities[i]]
    return copy


def with_new_names(Batch batch not None):
    """A copy in which the templates that lie wholly in this batch are numbered. The others keep their names."""
    cdef Batch copy = batch._copy()
    cdef OwnedInterner names = OwnedInterner()
    cdef OwnedBytes work = OwnedBytes()
    cdef const Columns* c = &batch.c
    cdef Template* templates = <Template*>extend(&work.buffer, (sizeof(Template) + sizeof(int32_t)) * c.count)
    cdef int32_t* template_of = <int32_t*>(templates + c.count)
    cdef uint32_t seen
    cdef size_t row
    with nogil:
        memset(templates, 0, sizeof(Template) * c.count)
        for row in range(c.count):
            template_of[row] = names.add(name_of(c, row), name_length(c, row))
            seen = part_in_template(c, row)
            templates[template_of[row]].seen |= KEEPS_NAME if templates[template_of[row]].seen & seen else seen
        rename(&copy.c, c, templates, template_of)
    return copy


cdef uint32_t part_in_template(const Columns* c, size_t row) noexcept nogil:
    cdef uint16_t flag = c.flag[row], ends = flag & (READ1 | READ2)
    cdef bint is_unnamed = name_length(c, row) == 0 or (name_length(c, row) == 1 and name_of(c, row)[0] == c"*")
    if is_unnamed or flag & (SECONDARY | SUPPLEMENTARY) or tells_of_more(c, row):
        return KEEPS_NAME
    if number_in(name_of(c, row), name_length(c, row)):  # It has been given up already.
        return KEEPS_NAME
    if not flag & PAIRED:
        return WHOLE
    return FIRST if ends == READ1 else LAST if ends == READ2 else KEEPS_NAME


cdef bint tells_of_more(const Columns* c, size_t row) noexcept nogil:
    """Whether SA, NH or TC says that there are records besides the read and its mate."""
    cdef const uint8_t* tag = tags_of(c, row)
    cdef const uint8_t* end = tag + tags_length(c, row)
    cdef int64_t most
    cdef size_t size = tag_size(tag, end - tag)
    while size:
        if tag[0] == c"S" and tag[1] == c"A":
            return True
        most = 1 if tag[0] == c"N" and tag[1] == c"H" else 2 if tag[0] == c"T" and tag[1] == c"C" else 0
        if most and is_integer(tag[2]) and load_integer(tag[2], tag + 3) > most:
            return True
        tag += size
        size = tag_size(tag, end - tag)
    return False


cdef int rename(Columns* target, const Columns* c, Template* templates, const int32_t* template_of) except -1 nogil:
    cdef uint8_t[PREFIX_LENGTH + 1] prefix
    cdef uint64_t digest = hashed(0, c.names.data, c.names.size)
    cdef uint32_t count = 0
    cdef Template* one
    cdef size_t row, i
    for i in range(<size_t>PREFIX_LENGTH):
        prefix[i], digest = c"a" + digest % 26, digest // 26
    prefix[<int>PREFIX_LENGTH] = c"."
    target.names.size = 0
    for row in range(c.count):
        one = templates + template_of[row]
        if one.seen != WHOLE:
            put(&target.names, name_of(c, row), name_length(c, row))
        else:
            if one.number == 0:
                count += 1
                one.number = count
            put(&target.names, prefix, sizeof(prefix))
            append_decimal(&target.names, one.number)
        target.name_offsets[row + 1] = target.names.size
    return 0
