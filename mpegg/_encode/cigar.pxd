"""Reduces a CIGAR to the forms that the descriptors can hold."""

from libc.stdint cimport int64_t, uint32_t

from seqcodecs._base.append cimport extend
from seqcodecs._base.buffer cimport Buffer, store32
from seqrecords._columns.columns cimport (
    CIGAR_BACK, CIGAR_DELETION, CIGAR_EQUAL, CIGAR_HARD_CLIP, CIGAR_INSERTION, CIGAR_MATCH, CIGAR_PAD,
    CIGAR_SKIP, CIGAR_SOFT_CLIP, MAX_CIGAR_LENGTH, consumes_query,
)


cdef struct Cigar:  # A CIGAR being built at the end of a buffer.
    Buffer* words
    size_t start
    bint overflowed
    bint cut  # the read is soft-clipped from its first splice on
    bint changed  # a deletion or a skip was dropped or merged


cdef inline uint32_t* words_of(const Cigar* cigar) noexcept nogil:
    return <uint32_t*>(cigar.words.data + cigar.start)


cdef inline size_t count_of(const Cigar* cigar) noexcept nogil:
    return (cigar.words.size - cigar.start) // 4


cdef inline uint32_t last_operation(const Cigar* cigar) noexcept nogil:
    return words_of(cigar)[count_of(cigar) - 1] & 15 if count_of(cigar) else CIGAR_PAD


cdef inline int64_t pop(Cigar* cigar) noexcept nogil:
    cigar.words.size -= 4
    return words_of(cigar)[count_of(cigar)] >> 4


cdef inline int push(Cigar* cigar, uint32_t operation, int64_t length) except -1 nogil:
    if length:
        length += pop(cigar) if last_operation(cigar) == operation else 0
        cigar.overflowed |= length > MAX_CIGAR_LENGTH
        store32(extend(cigar.words, 4), <uint32_t>length << 4 | operation)
    return 0


cdef inline bint is_clip(uint32_t word) noexcept nogil:
    return word >> 4 == 0 or word & 15 == CIGAR_SOFT_CLIP or word & 15 == CIGAR_HARD_CLIP


cdef inline void count_clip(uint32_t word, int64_t* soft, int64_t* hard) noexcept nogil:
    (soft if word & 15 == CIGAR_SOFT_CLIP else hard)[0] += word >> 4


cdef inline int simplify(Cigar* cigar, const uint32_t* words, size_t count, bint may_splice) except -1 nogil:
    """Write a clip, operations MIDN with a base in each splice, and a clip. False if there is no way."""
    cdef int64_t soft[2]
    cdef int64_t hard[2]
    cdef size_t first = 0, stop = count, i
    cdef uint32_t operation
    cdef bint has_base = False
    soft[0] = soft[1] = hard[0] = hard[1] = 0
    while first < stop and is_clip(words[first]):
        count_clip(words[first], &soft[0], &hard[0])
        first += 1
    while first < stop and is_clip(words[stop - 1]):
        stop -= 1
        count_clip(words[stop], &soft[1], &hard[1])
    push(cigar, CIGAR_SOFT_CLIP if soft[0] else CIGAR_HARD_CLIP, soft[0] or hard[0])
    for i in range(first, stop):
        operation = CIGAR_MATCH if CIGAR_EQUAL <= words[i] & 15 < CIGAR_BACK else words[i] & 15
        if words[i] >> 4 == 0 or operation == CIGAR_PAD:
            continue
        if operation > CIGAR_SKIP or (operation == CIGAR_SKIP and not has_base):
            return False
        cigar.cut |= operation == CIGAR_SKIP and not may_splice
        if cigar.cut:
            soft[1] += words[i] >> 4 if consumes_query(operation) else 0
        elif operation == CIGAR_SKIP and last_operation(cigar) == CIGAR_DELETION:
            # Table 42 would overwrite the last base of a splice that ends with a deletion.
            push(cigar, CIGAR_SKIP, pop(cigar) + (words[i] >> 4))
            cigar.changed = True
        else:
            push(cigar, operation, words[i] >> 4)
            has_base |= operation <= CIGAR_INSERTION
    while last_operation(cigar) == CIGAR_DELETION or last_operation(cigar) == CIGAR_SKIP:
        pop(cigar)
        cigar.changed |= not cigar.cut
    if not has_base and not soft[0] + soft[1]:
        return False
    if not has_base and not soft[0]:
        cigar.words.size = cigar.start
    push(cigar, CIGAR_SOFT_CLIP if soft[1] else CIGAR_HARD_CLIP, soft[1] or hard[1])
    return not cigar.overflowed
