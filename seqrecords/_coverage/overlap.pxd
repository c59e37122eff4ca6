"""Changes the qualities of two mates where they overlap, so that a threshold counts each position once.

The results are those of pysam's pileup, to which the tests compare them.
"""

from libc.stdint cimport int64_t, uint8_t

from seqrecords._columns.columns cimport (
    CIGAR_DELETION,
    Columns,
    consumes_query,
    name_length,
    name_of,
    qual_of,
    seq_length,
    seq_of,
)
from seqrecords._coverage.walk cimport Walk, step, walk_of
from seqrecords._query.name_hash cimport wang, x31


cdef enum:
    HIGHEST_SUM = 200


cdef struct Mate:  # At one of its aligned bases, until `is_over`.
    Walk walk
    int64_t pos
    const uint8_t* base
    uint8_t* quality
    bint is_over
    bint wins_ties
    const Columns* c
    size_t row


cdef inline void _reach(Mate* mate, int64_t pos) noexcept nogil:
    """Go to the first aligned base at or after `pos`."""
    while mate.walk.stop <= pos or not consumes_query(mate.walk.operation):
        if not step(&mate.walk):
            mate.is_over = True
            return
    mate.pos = max(pos, mate.walk.start)
    cdef size_t query = mate.walk.query + (mate.pos - mate.walk.start)
    mate.is_over = query >= seq_length(mate.c, mate.row)
    mate.base, mate.quality = seq_of(mate.c, mate.row) + query, <uint8_t*>qual_of(mate.c, mate.row) + query


cdef inline Mate _mate_at(const Columns* c, size_t row, int64_t pos, bint wins_ties) noexcept nogil:
    cdef Mate mate = Mate(walk_of(c, row), pos, NULL, NULL, False, wins_ties, c, row)
    _reach(&mate, pos)
    return mate


cdef inline bint _follows_deletion(const Mate* mate) noexcept nogil:
    cdef size_t done = mate.walk.next - walk_of(mate.c, mate.row).next
    return done >= 2 and (mate.walk.next - 2)[0] & 15 == CIGAR_DELETION


cdef inline uint8_t _contested(uint8_t quality, bint wins) noexcept nogil:
    return quality * 4 // 5 if wins else 0


cdef inline void _compare(Mate* first, Mate* second) noexcept nogil:
    """Equal bases pool their qualities in one mate. Of two that differ, the better keeps four fifths."""
    cdef int one = first.quality[0], other = second.quality[0], pooled = min(one + other, <int>HIGHEST_SUM)
    cdef bint first_wins = first.wins_ties
    if first.base[0] == second.base[0]:
        first.quality[0], second.quality[0] = pooled * first_wins, pooled * (not first_wins)
    else:
        first_wins = first_wins if one == other else one > other
        first.quality[0], second.quality[0] = _contested(one, first_wins), _contested(other, not first_wins)


cdef inline void _contest_deletion(Mate* mate, int64_t stop) noexcept nogil:
    """For the bases up to `stop`, which the other mate lacks. That is a tie."""
    while True:
        mate.quality[0] = _contested(mate.quality[0], mate.wins_ties)
        _reach(mate, mate.pos + 1)
        if mate.is_over or mate.pos >= stop:
            return


cdef inline void settle_overlap(const Columns* c, size_t row, const Columns* later_c, size_t later_row) noexcept nogil:
    """Nothing else may hold the columns. The name decides ties, so that neither strand is favoured."""
    cdef bint first_wins = wang(x31(name_of(c, row), name_length(c, row))) & 1
    cdef int64_t pos = later_c.pos[later_row]
    cdef Mate first = _mate_at(c, row, pos, first_wins), second = _mate_at(later_c, later_row, pos, not first_wins)
    while not (first.is_over or second.is_over):
        pos = max(first.pos, second.pos)
        if first.pos == second.pos:
            _compare(&first, &second)
        elif first.pos < pos and _follows_deletion(&second):
            _contest_deletion(&first, pos)
            if not first.is_over:
                _compare(&first, &second)
        elif _follows_deletion(&first):
            _contest_deletion(&second, first.pos)
            if not second.is_over:
                _compare(&first, &second)
        if first.pos <= pos and not first.is_over:
            _reach(&first, pos + 1)
        if second.pos <= pos and not second.is_over:
            _reach(&second, pos + 1)
