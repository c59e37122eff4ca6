"""Takes tags off the rows of a batch."""

from libc.stdint cimport uint8_t
from libc.string cimport memmove

from seqcodecs._base.buffer cimport load16
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport Columns
from seqrecords._columns.tags cimport tag_size

cdef enum:
    TAG_NAMES = 1 << 16


def without_tags(Batch batch not None, names, bint invert):
    """A copy without the tags of these names, each two bytes, or with `invert` without all the others."""
    cdef bytearray table = bytearray([invert]) * TAG_NAMES
    cdef uint8_t* is_removed = table
    for first, second in names:
        table[first | second << 8] = not invert
    cdef Batch copy = batch._copy()
    with nogil:
        remove_tags(&copy.c, is_removed)
    return copy


cdef void remove_tags(Columns* c, const uint8_t* is_removed) noexcept nogil:
    cdef uint8_t* tags = c.tags.data
    cdef size_t row, size, stop, source = 0, kept = 0
    for row in range(c.count):
        stop = c.tag_offsets[row + 1]
        size = tag_size(tags + source, stop - source)
        while size:
            if not is_removed[load16(tags + source)]:
                memmove(tags + kept, tags + source, size)
                kept += size
            source += size
            size = tag_size(tags + source, stop - source)
        source = stop
        c.tag_offsets[row + 1] = kept
    c.tags.size = kept
