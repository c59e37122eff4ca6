"""How global assembly sees a read: alphabet indexes on either strand, and where it lies on the contigs."""

from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memcpy, memset

from seqrecords._columns.columns cimport Columns, seq_length, seq_of


cdef enum:
    MAX_MATE_DISTANCE = 32767  # in one record


cdef struct ContigPosition:
    uint32_t position  # of the read's leftmost base
    uint32_t reverse


cdef inline bint are_near(ContigPosition read, ContigPosition mate) noexcept nogil:
    return max(read.position, mate.position) - min(read.position, mate.position) <= MAX_MATE_DISTANCE


cdef struct Indexes:
    # By strand and letter. A, C, G and T are 0 to 3, and only they and N may be complemented.
    uint8_t of[2][256]
    uint8_t n


cdef inline int fill_indexes(Indexes* indexes, bytes alphabet) except -1:
    cdef int index
    indexes.n = alphabet.index(b"N")
    memset(indexes.of, 255, sizeof(indexes.of))
    for index in range(len(alphabet)):
        indexes.of[0][<uint8_t>alphabet[index]] = index
        indexes.of[1][<uint8_t>alphabet[index]] = 3 - index if index < 4 else index
    return 0


cdef inline void orient(
    const Indexes* indexes, const Columns* reads, size_t row, bint reverse, uint8_t* out
) noexcept nogil:
    cdef const uint8_t* letters = seq_of(reads, row)
    cdef size_t length = seq_length(reads, row), i
    cdef uint8_t letter, index, unusual = 0
    if reverse:
        for i in range(length):
            out[i] = letters[length - 1 - i]
    else:
        memcpy(out, letters, length)
    for i in range(length):  # Most reads have only A, C, G and T, and this can be vectorised.
        letter = out[i]
        unusual |= min(<uint8_t>((letter | 2) ^ c"C"), <uint8_t>(letter ^ c"G"), <uint8_t>(letter ^ c"T"))
        index = <uint8_t>(letter >> 1 ^ letter >> 2) & 3
        out[i] = index ^ (3 if reverse else 0)
    if not unusual:
        return
    if reverse:
        for i in range(length):
            out[i] = indexes.of[1][letters[length - 1 - i]]
    else:
        for i in range(length):
            out[i] = indexes.of[0][letters[i]]
