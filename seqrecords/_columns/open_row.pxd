"""What the SAM and BAM readers do to a row that is filled but not closed yet."""

from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.string cimport memmove

from seqcodecs._base.buffer cimport buffer_append, load32
from seqrecords._columns.columns cimport CIGAR_BACK, CIGAR_SOFT_CLIP, Columns, cigar_of, consumes_query
from seqrecords._columns.tags cimport find_tag, tag_size


cdef inline size_t open_cigar_count(const Columns* c) noexcept nogil:
    return (c.cigars.size - c.cigar_offsets[c.count]) >> 2


cdef inline int64_t query_length(const uint32_t* cigar, size_t count) noexcept nogil:
    """The bases that a CIGAR accounts for, or -1 if it has an unknown operation."""
    cdef int64_t length = 0
    cdef uint32_t highest = 0
    cdef size_t i
    for i in range(count):
        highest = max(highest, cigar[i] & 15)
        length += (cigar[i] >> 4) * <uint32_t>consumes_query(cigar[i] & 15)
    return length if highest <= CIGAR_BACK else -1


cdef inline bint restore_long_cigar(Columns* c, size_t bases) noexcept nogil:
    """Move a CIGAR back from the CG tag (SAM specification, 4.2.2). False means out of memory."""
    cdef size_t row = c.count, count = open_cigar_count(c)
    if not count or cigar_of(c, row)[0] != bases << 4 | CIGAR_SOFT_CLIP or min(c.ref_id[row], c.pos[row]) < 0:
        return True
    cdef uint8_t* end = c.tags.data + c.tags.size
    cdef uint8_t* tag = c.tags.data + c.tag_offsets[row]
    tag = <uint8_t*>find_tag(tag, end - tag, c"C", c"G")
    if tag == NULL or tag[2] != c"B" or tag[3] not in b"Ii" or load32(tag + 4) < count:
        return True
    cdef size_t size = tag_size(tag, end - tag)
    c.cigars.size = c.cigar_offsets[row]
    if not buffer_append(&c.cigars, tag + 8, size - 8):
        return False
    memmove(tag, tag + size, end - tag - size)
    c.tags.size -= size
    return True


cdef inline void keep_tags(Columns* c, const char* names) noexcept nogil:
    """Drop the tags whose names are not among the pairs of letters in `names`. NULL keeps all."""
    if names == NULL:
        return
    cdef size_t size, source = c.tag_offsets[c.count], end = c.tags.size
    cdef const char* name
    c.tags.size = source
    while source < end:
        size = tag_size(c.tags.data + source, end - source)
        name = names
        while name[0] and (name[0] != <char>c.tags.data[source] or name[1] != <char>c.tags.data[source + 1]):
            name += 2
        if name[0]:
            memmove(c.tags.data + c.tags.size, c.tags.data + source, size)
            c.tags.size += size
        source += size


cdef inline bytes tag_names(selection):
    """The `names` of keep_tags, or None for all."""
    if selection.tags is None:
        return None
    return "".join([tag for tag in selection.tags if "\0" not in tag]).encode()
