"""Tells the changes that CRAM and SAM are known to make from real differences.

A change that drops or invents something counts only if the side that shows it is in the format that makes it.
Each function is given two values that differ, and returns the reason, or LOSS if no known change explains it.
"""

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.stdio cimport snprintf
from libc.string cimport memcmp, memcpy, strcmp

from seqcodecs._base.buffer cimport load32
from seqrecords._columns.columns cimport (
    CIGAR_DIFFERENT,
    CIGAR_EQUAL,
    CIGAR_MATCH,
    MATE_REVERSE,
    PAIRED,
    UNMAPPED,
)
from seqrecords._columns.row cimport Row, Span, operation_count, operations_of


cdef enum Reason:
    LOSS
    TAG_ORDER, GENERATED, MD_CASE, ROUNDED
    MATCHES, MERGED, UNMAPPED_READ, UNPAIRED_READ, NO_POSITION
    REASON_COUNT

cdef struct Side:
    Row row
    bint is_cram
    bint is_sam


cdef inline Reason flag_reason(const Side* changed, const Side* original) noexcept nogil:
    cdef const Row* row = &original.row
    if changed.is_cram and changed.row.flag == row.flag | PAIRED and row.flag & MATE_REVERSE:
        return UNPAIRED_READ
    if changed.is_sam and changed.row.flag == row.flag | UNMAPPED:
        return NO_POSITION if row.cigar.size == 0 or row.ref_id < 0 or row.pos < 0 else LOSS
    return LOSS


cdef inline Reason rname_reason(const Side* changed, const Side* original) noexcept nogil:
    return NO_POSITION if changed.is_sam and changed.row.ref_id == -1 and original.row.pos < 0 else LOSS


cdef inline Reason rnext_reason(const Side* changed, const Side* original) noexcept nogil:
    if changed.row.next_ref_id != -1:
        return LOSS
    if changed.is_cram and not original.row.flag & PAIRED:
        return UNPAIRED_READ
    cdef const Row* row = &original.row
    if changed.is_sam and (row.next_pos < 0 or (row.pos < 0 and row.next_ref_id == row.ref_id)):
        return NO_POSITION
    return LOSS


cdef inline Reason mapq_reason(const Side* changed, const Side* original) noexcept nogil:
    cdef bint is_dropped = changed.is_cram and changed.row.mapq == 0
    return UNMAPPED_READ if is_dropped and original.row.flag & UNMAPPED else LOSS


cdef inline uint64_t _next_run(const Row* row, size_t* index, bint as_match) noexcept nogil:
    """Neighbouring operations of one kind as one, passing over empty ones. 0 at the end."""
    cdef const uint32_t* words = operations_of(row)
    cdef uint64_t run = 0
    cdef uint32_t operation
    while index[0] < operation_count(row):
        operation = words[index[0]] & 15
        if as_match and operation in (CIGAR_EQUAL, CIGAR_DIFFERENT):
            operation = CIGAR_MATCH
        if words[index[0]] >> 4:
            if run and run & 15 != operation:
                break
            run = (run >> 4) + (words[index[0]] >> 4) << 4 | operation
        index[0] += 1
    return run


cdef inline bint _same_runs(const Row* changed, const Row* original, bint as_match) noexcept nogil:
    cdef size_t i = 0, j = 0
    cdef uint64_t run = 1
    while run:
        run = _next_run(changed, &i, False)
        if run != _next_run(original, &j, as_match):
            return False
    return True


cdef inline Reason cigar_reason(const Side* changed, const Side* original) noexcept nogil:
    if changed.is_cram and changed.row.cigar.size == 0 and original.row.flag & UNMAPPED:
        return UNMAPPED_READ
    if _same_runs(&changed.row, &original.row, False):
        return MERGED
    return MATCHES if changed.is_cram and _same_runs(&changed.row, &original.row, True) else LOSS


cdef inline Reason extra_tag_reason(const Side* changed, const uint8_t* tag) noexcept nogil:
    """For a tag whose name the other side does not have."""
    cdef bint is_generated = (tag[0] == c"M" and tag[1] == c"D") or (tag[0] == c"N" and tag[1] == c"M")
    return GENERATED if is_generated and changed.is_cram and not changed.row.flag & UNMAPPED else LOSS


cdef inline bint _print_alike(const uint8_t* left, const uint8_t* right, size_t count) noexcept nogil:
    cdef char texts[2][40]
    cdef float one = 0, two = 0
    cdef size_t i
    for i in range(count):
        memcpy(&one, left + 4 * i, 4)
        memcpy(&two, right + 4 * i, 4)
        snprintf(texts[0], 40, "%g", <double>one)
        snprintf(texts[1], 40, "%g", <double>two)
        if strcmp(texts[0], texts[1]):
            return False
    return True


cdef inline Reason value_reason(Span left, Span right, bint has_sam) noexcept nogil:
    """For two whole tags of one name."""
    cdef size_t i
    if left.size != right.size or left.data[2] != right.data[2]:
        return LOSS
    if memcmp(left.data, <const char*>b"MDZ", 3) == 0:
        for i in range(3, left.size):
            if left.data[i] != right.data[i] and not (
                left.data[i] ^ right.data[i] == 32 and c"a" <= left.data[i] | 32 <= c"z"
            ):
                return LOSS
        return MD_CASE
    if has_sam and left.data[2] == c"f":
        return ROUNDED if _print_alike(left.data + 3, right.data + 3, 1) else LOSS
    if has_sam and left.data[2] == c"B" and left.data[3] == c"f" == right.data[3]:
        return ROUNDED if _print_alike(left.data + 8, right.data + 8, load32(left.data + 4)) else LOSS
    return LOSS
