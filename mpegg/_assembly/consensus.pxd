"""The sliding majority vote of local assembly (ISO/IEC 23092-2, 11.3.5), for decoder and encoder alike.

Votes are kept in chunks of neighbouring positions, so reads may lie anywhere and in any order.
As in Genie, a read's size is the number of reference positions it matches or deletes.
"""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memmove, memset

from seqcodecs._base.buffer cimport Buffer, buffer_append, buffer_free, buffer_reserve
from seqrecords._columns.columns cimport CIGAR_BACK, CIGAR_SKIP, consumes_query, consumes_reference


cdef enum:
    CHUNK_BITS = 5
    CHUNK_SIZE = 32
    MOST_CHUNKS = 0x100000  # twice what the largest cr_buf_max_size covers
    MOST_LETTERS = 16


cdef struct VoteChunk:  # Followed by the votes: a uint32 for each position and letter.
    VoteChunk* next
    int64_t number
    size_t total


cdef struct AlignedSpan:  # Of a read. In the queue, followed by the alphabet index of each base.
    int64_t position
    size_t length
    size_t read_size  # not 0 in the span that ends a read


cdef struct Consensus:  # All zeros, then consensus_start.
    const uint8_t* alphabet
    size_t letters
    uint8_t index[256]
    size_t size
    size_t max_size
    Buffer queue
    size_t head
    VoteChunk** buckets
    int bucket_bits
    size_t chunks
    VoteChunk* latest


cdef inline void index_letters(uint8_t* index, const uint8_t* alphabet, size_t letters) noexcept nogil:
    """Fill a table from letter to alphabet index. As in Genie, a letter outside the alphabet gets 0."""
    cdef size_t i
    memset(index, 0, 256)
    for i in range(letters):
        index[alphabet[i]] = <uint8_t>i


cdef inline bint consensus_start(
    Consensus* window, const uint8_t* alphabet, size_t letters, size_t cr_buf_max_size
) noexcept nogil:
    """`alphabet` must outlive the window. False means out of memory."""
    window.alphabet, window.letters, window.max_size = alphabet, letters, cr_buf_max_size
    index_letters(window.index, alphabet, letters)
    window.bucket_bits = 8
    while cr_buf_max_size >> (window.bucket_bits + CHUNK_BITS):
        window.bucket_bits += 1
    window.buckets = <VoteChunk**>calloc(<size_t>1 << window.bucket_bits, sizeof(VoteChunk*))
    return window.buckets != NULL


cdef inline VoteChunk** _link_to(Consensus* window, int64_t number) noexcept nogil:
    """The pointer that holds a chunk, or the NULL where it would go."""
    cdef uint64_t digest = <uint64_t>number * 0x9E3779B97F4A7C15ULL
    cdef VoteChunk** link = window.buckets + (digest >> (64 - window.bucket_bits))
    while link[0] != NULL and link[0].number != number:
        link = &link[0].next
    return link


cdef inline uint32_t* _votes(const Consensus* window, VoteChunk* chunk, int64_t position) noexcept nogil:
    return <uint32_t*>(chunk + 1) + (position & (CHUNK_SIZE - 1)) * window.letters


cdef inline uint8_t consensus_at(Consensus* window, int64_t position) noexcept nogil:
    """The most frequent letter at a position, the first of the alphabet on a tie, or 0 if there is none."""
    if window.latest == NULL or window.latest.number != position >> CHUNK_BITS:
        window.latest = _link_to(window, position >> CHUNK_BITS)[0]
        if window.latest == NULL:
            return 0
    cdef const uint32_t* votes = _votes(window, window.latest, position)
    cdef uint64_t best = 0
    cdef size_t i
    for i in range(window.letters):
        best = max(best, <uint64_t>votes[i] * MOST_LETTERS + (MOST_LETTERS - 1 - i))
    return window.alphabet[MOST_LETTERS - 1 - best % MOST_LETTERS] if best >= MOST_LETTERS else 0


cdef inline bint _vote(Consensus* window, AlignedSpan span, const uint8_t* indexes, int change) noexcept nogil:
    cdef VoteChunk** link
    cdef VoteChunk* chunk
    cdef uint32_t* votes
    cdef size_t i, count
    while span.length:
        link = _link_to(window, span.position >> CHUNK_BITS)
        if link[0] == NULL:
            if window.chunks < MOST_CHUNKS:
                link[0] = <VoteChunk*>calloc(1, sizeof(VoteChunk) + 4 * CHUNK_SIZE * window.letters)
            if link[0] == NULL:
                return False
            link[0].number = span.position >> CHUNK_BITS
            window.chunks += 1
        chunk = link[0]
        count = min(span.length, <size_t>(CHUNK_SIZE - (span.position & (CHUNK_SIZE - 1))))
        votes = _votes(window, chunk, span.position)
        for i in range(count):
            votes[i * window.letters + indexes[i]] += change
        chunk.total += change * count
        if chunk.total == 0:
            link[0], window.latest = chunk.next, NULL
            window.chunks -= 1
            free(chunk)
        indexes += count
        span.position += count
        span.length -= count
    return True


cdef inline bint _enqueue(Consensus* window, AlignedSpan span, const uint8_t* bases) noexcept nogil:
    if not buffer_append(&window.queue, &span, sizeof(AlignedSpan)):
        return False
    if not buffer_reserve(&window.queue, span.length):
        return False
    cdef uint8_t* indexes = window.queue.data + window.queue.size
    cdef size_t i
    for i in range(span.length):
        indexes[i] = window.index[bases[i]]
    window.queue.size += span.length
    return _vote(window, span, indexes, 1)


cdef inline void _drop_oldest(Consensus* window, size_t size_left) noexcept nogil:
    cdef AlignedSpan span = AlignedSpan(0, 0, 0)
    while window.size > size_left:
        memcpy(&span, window.queue.data + window.head, sizeof(AlignedSpan))
        window.head += sizeof(AlignedSpan)
        _vote(window, span, window.queue.data + window.head, -1)
        window.head += span.length
        window.size -= span.read_size
    if window.head > window.queue.size // 2:
        window.queue.size -= window.head
        memmove(window.queue.data, window.queue.data + window.head, window.queue.size)
        window.head = 0


cdef inline bint consensus_add(
    Consensus* window, int64_t position, const uint32_t* cigar, size_t operations, const uint8_t* bases
) noexcept nogil:
    """Add a read, given as in a Batch; its CIGAR must fit its bases. False means out of memory."""
    cdef size_t i, length, size = 0
    cdef uint32_t operation
    for i in range(operations):
        if consumes_reference(cigar[i] & 15) and cigar[i] & 15 != CIGAR_SKIP:
            size += cigar[i] >> 4
    _drop_oldest(window, window.max_size - min(size, window.max_size))
    if size == 0 or size > window.max_size:
        return True
    for i in range(operations):
        operation, length = cigar[i] & 15, cigar[i] >> 4
        if consumes_query(operation) and consumes_reference(operation):
            if not _enqueue(window, AlignedSpan(position, length, 0), bases):
                return False
        if consumes_query(operation):
            bases += length
        if consumes_reference(operation):
            position += length
        elif operation == CIGAR_BACK:
            position -= length
    window.size += size
    return _enqueue(window, AlignedSpan(0, 0, size), bases)


cdef inline void consensus_free(Consensus* window) noexcept nogil:
    cdef VoteChunk* chunk
    cdef size_t i
    if window.buckets != NULL:
        for i in range(<size_t>1 << window.bucket_bits):
            while window.buckets[i] != NULL:
                chunk = window.buckets[i]
                window.buckets[i] = chunk.next
                free(chunk)
    free(window.buckets)
    buffer_free(&window.queue)
    memset(window, 0, sizeof(Consensus))
