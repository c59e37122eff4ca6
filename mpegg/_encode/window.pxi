"""Finds how far the two ways to fill the window of local assembly give the same consensus.

11.3.5.2 charges a read its bases. Genie, and so our decoder, charges the positions that it matches or
deletes. With clips and indels they drop different reads, and nothing in a file says which way it was made.
"""

from libc.stdint cimport int64_t, uint32_t

from mpegg._assembly.consensus cimport CHUNK_SIZE, MOST_CHUNKS
from seqrecords._columns.columns cimport (
    CIGAR_DELETION,
    CIGAR_MATCH,
    CIGAR_SKIP,
    UNMAPPED,
    Columns,
    cigar_count,
    cigar_of,
    seq_length,
)
from seqrecords._columns.containers cimport Keyed


cdef enum:  # The rules
    BASES
    POSITIONS


cdef struct Charge:
    size_t size[2]  # by rule
    size_t splices
    int64_t end  # one past its last position


cdef inline Charge charge_of(const Columns* c, size_t row) noexcept nogil:
    cdef Charge charge
    cdef uint32_t word
    cdef size_t i
    charge.size[BASES], charge.size[POSITIONS] = seq_length(c, row), 0
    charge.splices, charge.end = 0, c.pos[row]
    for i in range(cigar_count(c, row)):
        word = cigar_of(c, row)[i]
        if word & 15 == CIGAR_MATCH or word & 15 == CIGAR_DELETION:
            charge.size[POSITIONS] += word >> 4
        elif word & 15 == CIGAR_SKIP:
            charge.splices += 1
            charge.end += word >> 4
    charge.end += charge.size[POSITIONS]
    return charge


cdef inline Charge _charge_at(PlainReads reads, const Keyed* records, size_t slot) noexcept nogil:
    """Each record has two slots. One with no mapped read costs nothing."""
    cdef size_t row = records[slot // 2].value
    cdef Charge nothing
    if slot % 2 == 0:
        return charge_of(&reads.batch.c, row)
    if reads.traits[row] & JOINED and not reads.batch.c.flag[reads.mate[row]] & UNMAPPED:
        return charge_of(&reads.batch.c, reads.mate[row])
    nothing.size[BASES] = nothing.size[POSITIONS] = nothing.splices = nothing.end = 0
    return nothing


cdef inline size_t agreeing_records(
    PlainReads reads, const Keyed* records, size_t count, size_t window
) noexcept nogil:
    """How many of `records`, which are sorted, can form a unit with this cr_buf_max_size. One at least.

    The rules agree on a record if they hold the same reads, or if all that either has dropped end before it.
    """
    cdef size_t[2] oldest = [0, 0]
    cdef size_t[2] held = [0, 0]
    cdef size_t slot, chunks = 0
    cdef int64_t dropped_end = 0
    cdef Charge charge, dropped
    cdef bint must_end = False
    cdef int rule
    for slot in range(2 * count):
        charge = _charge_at(reads, records, slot)
        # A wide window over very many splices would be more than our decoder holds.
        chunks += charge.size[POSITIONS] // CHUNK_SIZE + 2 * (charge.splices + 1)
        if slot % 2 == 0 and slot:
            must_end |= oldest[BASES] != oldest[POSITIONS] and dropped_end > <int64_t>records[slot // 2].minor
            if must_end or chunks > MOST_CHUNKS // 4 * 3:
                return slot // 2
        for rule in range(2):
            must_end |= charge.size[rule] > window  # The text does not say what such a read leaves behind.
            held[rule] += charge.size[rule]
            while held[rule] > window:
                dropped = _charge_at(reads, records, oldest[rule])
                held[rule] -= dropped.size[rule]
                dropped_end = max(dropped_end, dropped.end)
                oldest[rule] += 1
    return count
