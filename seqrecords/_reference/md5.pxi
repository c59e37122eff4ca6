"""MD5 of reference bases, several texts side by side, which hashlib cannot do."""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from seqcodecs._base.buffer cimport store32, store64
from seqrecords._columns.containers cimport DIGEST_SIZE


cdef extern from "seqrecords/_reference/md5_lanes.h" nogil:
    enum:
        MD5_LANES
        MD5_BLOCK
        MD5_FAST_LANES
        MD5_MIXED_LANES
    ctypedef void Md5Fold(uint32_t words[4][MD5_LANES], const uint8_t** texts, size_t blocks, int count)
    Md5Fold* md5_choose_fold()
    Md5Fold* md5_choose_mixed_fold()


cdef enum:
    LENGTH_SIZE = 8  # of the count of bits that ends the padding

cdef Md5Fold* fold_blocks = md5_choose_fold()
cdef Md5Fold* fold_mixed = md5_choose_mixed_fold()
cdef uint32_t[4] FIRST_WORDS = [0x67452301, 0xEFCDAB89, 0x98BADCFE, 0x10325476]
TOGETHER = MD5_LANES  # texts that take little longer than one


cdef struct Lane:
    size_t text  # its number
    uint64_t total  # bytes so far
    const uint8_t* chunk  # what is left of the current one
    size_t size
    uint64_t later  # bytes after this chunk, if that is known
    bint is_last_chunk
    bint is_padded
    const uint8_t* blocks  # ready to be folded
    size_t block_count
    uint8_t partial[2 * MD5_BLOCK]  # a block that lies across chunks, or the last bytes and the padding
    size_t partial_size


cdef bint find_blocks(Lane* lane) noexcept nogil:
    """False if that takes another chunk, or if the text has ended."""
    cdef size_t taken = min(lane.size, MD5_BLOCK - lane.partial_size)
    if lane.partial_size == 0 and lane.size >= MD5_BLOCK:
        lane.blocks, lane.block_count = lane.chunk, lane.size // MD5_BLOCK
        taken = lane.block_count * MD5_BLOCK
    elif taken:
        memcpy(lane.partial + lane.partial_size, lane.chunk, taken)
        lane.partial_size += taken
    lane.chunk, lane.size, lane.total = lane.chunk + taken, lane.size - taken, lane.total + taken
    if lane.partial_size == MD5_BLOCK:
        lane.blocks, lane.block_count, lane.partial_size = lane.partial, 1, 0
    elif lane.block_count == 0 and lane.is_last_chunk and not lane.is_padded:  # RFC 1321, sections 3.1 and 3.2
        lane.blocks, lane.block_count = lane.partial, 1 + (lane.partial_size >= MD5_BLOCK - LENGTH_SIZE)
        memset(lane.partial + lane.partial_size, 0, sizeof(lane.partial) - lane.partial_size)
        lane.partial[lane.partial_size], lane.is_padded = 0x80, True
        store64(lane.partial + lane.block_count * MD5_BLOCK - LENGTH_SIZE, 8 * lane.total)
    return lane.block_count != 0


cdef class Texts:
    cdef size_t count

    cdef int next_chunk(self, Lane* lane) except -1 nogil:
        return 0

    cdef bytes digests(self):
        """End to end."""
        digests = bytearray(DIGEST_SIZE * self.count)
        cdef uint8_t* out = digests
        with nogil:
            self.hash_all(out)
        return bytes(digests)

    cdef list each_digest(self):
        digests = self.digests()
        return [digests[at:at + DIGEST_SIZE] for at in range(0, len(digests), DIGEST_SIZE)]

    cdef int hash_all(self, uint8_t* digests) except -1 nogil:
        """A lane whose text has ended takes the next. When none is left, the busy lanes close up."""
        cdef Lane storage[MD5_LANES]
        cdef Lane* lanes[MD5_LANES]
        cdef uint32_t words[4][MD5_LANES]
        cdef size_t started = 0
        cdef int i, word, busy = 0
        memset(words, 0, sizeof(words))
        for i in range(MD5_LANES):
            lanes[i] = storage + i
        while started < self.count or busy:
            while started < self.count and busy < MD5_LANES:
                memset(lanes[busy], 0, sizeof(Lane))
                lanes[busy].text = started
                for word in range(4):
                    words[word][busy] = FIRST_WORDS[word]
                self.fill(lanes[busy])
                started, busy = started + 1, busy + 1
            fold_lanes(words, lanes, busy)
            for i in range(busy - 1, -1, -1):
                if lanes[i].block_count == 0 and not self.fill(lanes[i]):
                    busy -= 1
                    for word in range(4):
                        store32(digests + DIGEST_SIZE * lanes[i].text + 4 * word, words[word][i])
                        words[word][i] = words[word][busy]
                    lanes[i], lanes[busy] = lanes[busy], lanes[i]
        return 0

    cdef bint fill(self, Lane* lane) except -1 nogil:
        """False once the padding has been folded."""
        while not find_blocks(lane):
            if lane.is_padded:
                return False
            self.next_chunk(lane)
        return True


cdef void fold_lanes(uint32_t words[4][MD5_LANES], Lane** lanes, int busy) noexcept nogil:
    """Until one of them has no block left."""
    cdef const uint8_t* texts[MD5_LANES]
    cdef size_t blocks = <size_t>-1
    cdef int i, fast = 0  # the number of lanes that fold twice as many
    if fold_mixed != NULL and MD5_FAST_LANES <= busy <= MD5_MIXED_LANES:
        for i in range(MD5_FAST_LANES):
            move_longest_to(i, words, lanes, busy)
        fast = MD5_FAST_LANES if lanes[0].block_count > 1 and lanes[1].block_count > 1 else 0
    for i in range(MD5_LANES):
        texts[i] = lanes[i if i < busy else 0].blocks
        blocks = min(blocks, lanes[i if i < busy else 0].block_count >> (i < fast))
    (fold_mixed if fast else fold_blocks)(words, texts, blocks, busy)
    for i in range(busy):
        lanes[i].blocks += (blocks << (i < fast)) * MD5_BLOCK
        lanes[i].block_count -= blocks << (i < fast)


cdef void move_longest_to(int first, uint32_t words[4][MD5_LANES], Lane** lanes, int busy) noexcept nogil:
    """Of the lanes from `first` on, the one with most left to do decides when all are done."""
    cdef int i, word
    for i in range(first + 1, busy):
        if lanes[i].later > lanes[first].later:
            lanes[i], lanes[first] = lanes[first], lanes[i]
            for word in range(4):
                words[word][i], words[word][first] = words[word][first], words[word][i]


cdef class ChunkedTexts(Texts):
    cdef list iterators
    cdef list chunks  # the current one of each text

    cdef int next_chunk(self, Lane* lane) except -1 nogil:
        with gil:
            self.chunks[lane.text] = None  # first, so that the next can have its memory
            chunk = self.chunks[lane.text] = next(self.iterators[lane.text], None)
            lane.is_last_chunk = chunk is None
            if chunk is not None:
                lane.chunk, lane.size = <bytes?>chunk, len(chunk)
        return 0


cdef class JoinedTexts(Texts):
    cdef const uint8_t* joined
    cdef const int64_t* bounds

    cdef int next_chunk(self, Lane* lane) except -1 nogil:
        lane.chunk, lane.is_last_chunk = self.joined + self.bounds[lane.text], True
        lane.size = self.bounds[lane.text + 1] - self.bounds[lane.text]
        return 0


def md5_digests(texts):
    """Each text comes as chunks, so that a chromosome is never held whole."""
    cdef ChunkedTexts chunked = ChunkedTexts()
    chunked.iterators = [iter(text) for text in texts]
    chunked.count = len(chunked.iterators)
    chunked.chunks = [None] * len(chunked.iterators)
    return chunked.each_digest()


cdef bytes md5_of_joined(const uint8_t* joined, const int64_t* bounds, size_t count):
    """The digests, end to end, of texts that lie between neighbouring `bounds`."""
    cdef JoinedTexts texts = JoinedTexts()
    texts.joined, texts.bounds, texts.count = joined, bounds, count
    return texts.digests()
