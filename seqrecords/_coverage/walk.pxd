"""Walks a row's CIGAR along the reference, and counts what it finds there."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t

from seqrecords._columns.columns cimport (
    CIGAR_DELETION,
    NO_QUALITY,
    Columns,
    cigar_count,
    cigar_of,
    consumes_query,
    consumes_reference,
    qual_of,
    seq_length,
    seq_of,
)


cdef enum:  # The rows of a table of base counts: A, C, G and T, then these.
    OTHER_BASE = 4
    DELETED = 5
    BASE_KINDS = 6


cdef struct Walk:  # At one of the operations that cover some of the reference.
    const uint32_t* next
    const uint32_t* end
    uint32_t operation
    int64_t start
    int64_t stop
    int64_t query  # the base at `start`, or after a deletion or a skip the next one


cdef inline Walk walk_of(const Columns* c, size_t row) noexcept nogil:
    """Before the first operation."""
    cdef const uint32_t* cigar = cigar_of(c, row)
    return Walk(cigar, cigar + cigar_count(c, row), CIGAR_DELETION, c.pos[row], c.pos[row], 0)


cdef inline bint step(Walk* walk) noexcept nogil:
    """False after the last operation."""
    cdef uint32_t length
    if consumes_query(walk.operation):
        walk.query += walk.stop - walk.start
    walk.start = walk.stop
    while walk.next < walk.end:
        walk.operation, length = walk.next[0] & 15, walk.next[0] >> 4
        walk.next += 1
        if consumes_reference(walk.operation) and length:
            walk.stop += length
            return True
        if consumes_query(walk.operation):
            walk.query += length
    return False


cdef inline bint is_good(const Columns* c, size_t row, size_t query, int min_quality) noexcept nogil:
    """A base with no quality passes as 255. A deletion has the quality of the base after it."""
    return (qual_of(c, row)[query] if query < seq_length(c, row) else <uint8_t>NO_QUALITY) >= min_quality


cdef struct Window:  # Where one row is counted.
    int32_t* counts
    int64_t origin  # the position of counts[0]
    int64_t start
    int64_t stop


cdef inline void add_depth(Window window, const Columns* c, size_t row, int min_quality, bint deletions) noexcept nogil:
    """The counts are changes of depth, so that an operation costs two. There is one more at `window.stop`."""
    cdef Walk walk = walk_of(c, row)
    cdef int64_t first, count, query, i
    cdef int32_t* changes
    cdef const uint8_t* quality
    cdef uint8_t least = min(min_quality, <int>NO_QUALITY)
    while step(&walk):
        first = max(walk.start, window.start)
        count = min(walk.stop, window.stop) - first
        if count <= 0 or not (consumes_query(walk.operation) or deletions and walk.operation == CIGAR_DELETION):
            continue
        changes = window.counts + (first - window.origin)
        query = walk.query + (first - walk.start if walk.operation != CIGAR_DELETION else 0)
        if least and min_quality == least and walk.operation != CIGAR_DELETION and has_bases(c, row, query + count):
            quality = qual_of(c, row) + query
            changes[0] += quality[0] >= least
            for i in range(1, count):
                changes[i] += (quality[i] >= least) - (quality[i - 1] >= least)
            changes[count] -= quality[count - 1] >= least
        elif not least or is_good(c, row, query, min_quality):
            changes[0] += 1
            changes[count] -= 1


cdef inline bint has_bases(const Columns* c, size_t row, int64_t count) noexcept nogil:
    return count <= <int64_t>seq_length(c, row)


cdef inline void add_bases(
    Window window, const size_t* kind_offsets, size_t width, const Columns* c, size_t row, int min_quality
) noexcept nogil:
    """The counts have a row of `width` for each kind of base. `kind_offsets` gives each letter's."""
    cdef Walk walk = walk_of(c, row)
    cdef int64_t first, count, query, i
    cdef int32_t* counts
    cdef const uint8_t* bases
    cdef const uint8_t* quality
    while step(&walk):
        first = max(walk.start, window.start)
        count = min(walk.stop, window.stop) - first
        if count <= 0 or not (consumes_query(walk.operation) or walk.operation == CIGAR_DELETION):
            continue
        counts = window.counts + (first - window.origin)
        query = walk.query + (first - walk.start if walk.operation != CIGAR_DELETION else 0)
        if walk.operation != CIGAR_DELETION and has_bases(c, row, query + count):
            bases, quality = seq_of(c, row) + query, qual_of(c, row) + query
            for i in range(count):
                counts[kind_offsets[bases[i]] + i] += quality[i] >= min_quality
        elif is_good(c, row, query, min_quality):
            counts += width * (DELETED if walk.operation == CIGAR_DELETION else OTHER_BASE)
            for i in range(count):
                counts[i] += 1
