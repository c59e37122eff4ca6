"""What a reader derives for mates that are attached (section 10.4). The encoder must predict the same."""

from libc.stdint cimport int32_t, int64_t, uint16_t

from seqrecords._columns.columns cimport (
    MATE_REVERSE,
    MATE_UNMAPPED,
    PAIRED,
    READ1,
    REVERSE,
    UNMAPPED,
    Columns,
)


cdef enum:  # CF
    QUALITY_ARRAY = 0x1
    DETACHED = 0x2
    MATE_DOWNSTREAM = 0x4
    UNKNOWN_BASES = 0x8

cdef enum:  # MF
    MF_REVERSE = 0x1
    MF_UNMAPPED = 0x2

cdef enum:  # htslib's private cF tag
    CF_NO_MD = 0x1
    CF_NO_NM = 0x2


cdef inline uint16_t flags_from_mate(uint16_t mate) noexcept nogil:
    return PAIRED | (mate & (REVERSE | UNMAPPED)) << 1  # MATE_REVERSE and MATE_UNMAPPED


cdef inline uint16_t flags_when_detached(int32_t mate_flags) noexcept nogil:
    return (PAIRED | MATE_REVERSE) * (mate_flags & MF_REVERSE != 0) | MATE_UNMAPPED * (mate_flags & MF_UNMAPPED != 0)


cdef inline int64_t first_template_length(
    const Columns* c, const int32_t* mates, const int64_t* ends, int32_t first
) noexcept nogil:
    """TLEN of the first row of a ring of mates, if it and its mate are mapped. The others get the negative."""
    cdef int64_t first_end = ends[first]
    cdef int64_t left = c.pos[mates[first]], right = 0  # of the others
    cdef int32_t row = mates[first]
    while row != first:
        if c.ref_id[row] != c.ref_id[first]:
            return 0
        left = min(left, c.pos[row])
        right = max(right, ends[row])
        row = mates[row]
    cdef int64_t length = max(right, first_end) - min(left, c.pos[first])
    if c.pos[first] != left:
        return length if c.pos[first] < left else -length
    if first_end != right:
        return length if first_end < right else -length
    return length if c.flag[first] & READ1 else -length
