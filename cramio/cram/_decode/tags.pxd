"""Joins the series of a record's tags into BAM auxiliary fields (section 10.5)."""

from libc.stdint cimport uint8_t
from libc.string cimport memcpy

from cramio.cram._decode.series cimport (
    BAD_CODE,
    BYTE_ARRAY_LEN,
    BYTE_ARRAY_STOP,
    CONSTANT,
    OUT_OF_MEMORY,
    Series,
    Shared,
    Stream,
    fail,
    next_array,
    reject,
    spend,
)
from cramio.cram._format.strings cimport SHORT_STRING, copy_short_string
from seqcodecs._base.buffer cimport Buffer, buffer_reserve
from seqrecords._columns.tags cimport fixed_size, value_size


cdef enum TagUse:
    KEEP
    DROP
    SUPPRESSES  # htslib's cF tag, which says not to generate MD or NM


cdef enum TagShape:
    NUMBER  # kept, and of the constant size that its type has
    TEXT  # kept, and ended by a stop byte
    FIXED_TEXT  # kept, and text of a constant length
    OTHER


cdef struct Tag:
    Series* series
    Stream* stream  # of its values
    uint8_t key[4]
    size_t fixed_size
    TagUse use
    TagShape shape


cdef struct TagLine:
    Tag* tags
    size_t count
    int stored  # Which of MD, NM and RG must not be generated.


cdef inline void open_tag(Tag* tag, const char* key, Series* series, TagUse use) noexcept nogil:
    memcpy(tag.key, key, 4)
    tag.series, tag.stream, tag.use, tag.shape = series, series.stream, use, OTHER
    tag.fixed_size = fixed_size(tag.key[2])
    if use == KEEP and series.kind == BYTE_ARRAY_STOP and tag.key[2] in b"ZH":
        tag.shape = TEXT
    elif use == KEEP and series.kind == BYTE_ARRAY_LEN and series.lengths.kind == CONSTANT:
        if 0 < tag.fixed_size == <size_t>series.lengths.offset:
            tag.stream, tag.shape = series.values.stream, NUMBER
        elif tag.key[2] in b"ZH":
            tag.stream, tag.shape = series.values.stream, FIXED_TEXT


cdef inline bint decode_tags(const TagLine* line, Buffer* tags, Shared* shared, int* suppressed) noexcept nogil:
    cdef const Tag* tag = line.tags
    cdef const Tag* end = tag + line.count
    cdef size_t start = tags.size
    while True:
        if not buffer_reserve(tags, (end - tag) * (4 + SHORT_STRING)):
            return fail(shared, OUT_OF_MEMORY)
        tag = decode_short_tags(tag, end, tags, shared.simd_level)
        if not spend(shared, tags.size - start) or tag == end:
            return not shared.fault
        if not decode_any_tag(tag, tags, shared, suppressed):
            return False
        tag, start = tag + 1, tags.size


cdef inline const Tag* decode_short_tags(const Tag* tag, const Tag* end, Buffer* tags, int level) noexcept nogil:
    """Copy tags while they are short and of a common shape. Gives the first that is not, or `end`."""
    cdef uint8_t* target = tags.data + tags.size
    cdef Stream* stream
    cdef const uint8_t* at
    cdef size_t size
    cdef uint8_t stop
    while tag < end:
        stream, at = tag.stream, tag.stream.at
        if tag.shape == OTHER or stream.end - at < SHORT_STRING + 2:
            break
        memcpy(target, tag.key, 4)
        if tag.shape == NUMBER:
            size = tag.fixed_size
            memcpy(target + 3, at, 8)
            stream.at = at + size
        elif tag.shape == FIXED_TEXT:
            size = copy_short_string(target + 3, at, 0, level) + 1
            if size > SHORT_STRING or size != <size_t>tag.series.lengths.offset:
                break
            stream.at = at + size
        else:
            # The stop byte follows the NUL, or stands in its place.
            stop = tag.series.stop_byte
            size = copy_short_string(target + 3, at, stop, level)
            at += size + (at[size] != stop)
            if size == SHORT_STRING or at[0] != stop:
                break
            stream.at = at + 1
            target[3 + size] = 0
            size += 1
        target += 3 + size
        tag += 1
    tags.size = target - tags.data
    return tag


cdef inline bint decode_any_tag(const Tag* tag, Buffer* tags, Shared* shared, int* suppressed) noexcept nogil:
    cdef size_t size = 0
    cdef const uint8_t* value = next_array(tag.series, &size)
    if value == NULL or not spend(shared, size + 4):
        return False
    if not buffer_reserve(tags, size + 4):
        return fail(shared, OUT_OF_MEMORY)
    cdef uint8_t* target = tags.data + tags.size
    memcpy(target, tag.key, 3)
    memcpy(target + 3, value, size)
    if tag.key[2] in b"ZH" and (size == 0 or value[size - 1]):  # The NUL served as the stop byte.
        target[3 + size] = 0
        size += 1
    if size == 0 or size != (tag.fixed_size or value_size(tag.key[2], target + 3, size)):
        return reject(tag.series, BAD_CODE, 0)
    if tag.use == KEEP:
        tags.size += 3 + size
    elif tag.use == SUPPRESSES:
        suppressed[0] |= value[0]
    return True
