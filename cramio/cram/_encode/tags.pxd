from libc.stdint cimport int32_t, uint8_t

from cramio.cram._format.edits cimport Edits
from seqrecords._columns.containers cimport OwnedBytes
from seqrecords._columns.interner cimport Interner
from seqcodecs._base.buffer cimport SLACK, Buffer


cdef struct Field:  # One auxiliary field of the current record.
    const uint8_t* tag
    size_t size  # 0 once it is dropped


cdef class TagEncoder:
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

    cdef bint scan(self, const uint8_t* tags, size_t size) noexcept nogil
    cdef int32_t take_read_group(self) noexcept nogil
    cdef void take_edits(self, const Edits* edits) noexcept nogil
    cdef void suppress_absent_edits(self) noexcept nogil
    cdef int32_t put(self) noexcept nogil
    cdef bint _may_drop(self, const Field* field) noexcept nogil
    cdef int32_t _intern_line(self) noexcept nogil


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
