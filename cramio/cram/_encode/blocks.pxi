"""Compresses the series of a slice into blocks (section 8), each by the method that makes it smallest.

A trial tries every method. Other slices reuse its winners, and try more only for a block that has changed.
"""

cimport cython
from libc.stdint cimport int32_t, uint8_t, uint32_t
from libc.string cimport memchr, memcpy, memset

from cramio.cram._format.kernels cimport put_block
from cramio.cram._format.strings cimport copy_loosely
from seqcodecs._base.append cimport extend, out_of_memory, put, reserve
from seqcodecs._base.buffer cimport Buffer, buffer_free, buffer_reserve, buffer_to_bytes
from seqcodecs._base.encoder cimport ENCODED, NO_ROOM, REFUSED, Encoded, Encoder, encoder_in
from seqrecords._columns.containers cimport OwnedBytes

from seqcodecs._base import limits


cdef enum:
    RAW = 0
    EXTERNAL_DATA = 4
    HEADER_ROOM = 4096  # before the blocks, which does for the headers of most containers
    FRAME_SIZE = 21  # of a block's header and CRC32, at most
    MOST_METHODS = 32  # A set of them is a word of bits.
    STORED = -1  # in place of a method's number
    NO_FLAGS = -1
    # The earlier winner is reused until the block grows by this factor, or compresses worse by RATIO_DRIFT.
    SIZE_DRIFT = 4
    # Then the methods that came within CLOSE of it are tried again, or all methods on a block up to this size.
    SMALL_BLOCK = 1 << 17
    # A method that is screened first meets the best so far on samples of a block. It is dropped if it is HOPELESS.
    SAMPLE_SIZE = 1 << 15  # gzip's window. A smaller block than this is not sampled.
    BYTES_PER_SAMPLE = 1 << 20

cdef double RATIO_DRIFT = 1.3, CLOSE = 1.08, HOPELESS = 1.05

cdef struct Method:
    uint8_t number  # in a block's header
    double cost
    bint is_screened
    const Encoder* encoder  # NULL if Python must be asked
    int setting

cdef struct Content:  # as layout.py packs it
    int32_t id
    uint32_t methods
    uint32_t needs_tab_stops

cdef struct Winner:  # The method that gave the smallest block.
    int32_t content_id
    int method
    int flags
    uint32_t rivals  # the methods that came close
    size_t raw_size
    size_t size

cdef struct Contest:  # of the methods, for one block
    const Buffer* data
    Winner winner
    double score  # the winner's size times its cost
    double scores[<int>MOST_METHODS]
    size_t latest_size
    Buffer best
    Buffer other


cdef class Methods:
    """Each is given as its number in a file, its cost, whether it is screened, and what `Codec._encoder` gave or None.

    `ask(method, data, encoder)` encodes with those that have None. Blocks below `smallest` are stored.
    """

    cdef Method table[<int>MOST_METHODS]
    cdef object ask
    cdef size_t smallest

    def __cinit__(self, list methods not None, ask, size_t smallest):
        cdef Method* method = self.table
        self.ask, self.smallest = ask, smallest
        if len(methods) > MOST_METHODS:
            raise ValueError("too many methods")
        for method.number, method.cost, method.is_screened, kernel in methods:
            if kernel is not None:
                method.encoder, method.setting = encoder_in(kernel[0]), kernel[1]
            method += 1


@cython.final
cdef class SliceBlocks:
    """The external blocks of a slice whose encoder gives `summary`. `contents` has a Content for each."""

    cdef SliceEncoder encoder
    cdef Methods methods
    cdef bytes summary, contents, winners
    cdef readonly size_t count
    cdef readonly size_t size  # of them all, once they are compressed
    cdef const Content* each
    cdef const Winner* known
    cdef size_t known_count, most
    cdef OwnedBytes container
    cdef Buffer tried  # a Buffer for each block, which holds it once it has been on trial

    def __cinit__(
        self, SliceEncoder encoder not None, Methods methods not None, bytes summary not None, bytes contents not None
    ):
        cdef size_t size = len(contents) // sizeof(Content) * sizeof(Buffer)
        self.encoder, self.methods, self.summary, self.contents = encoder, methods, summary, contents
        self.each, self.most = <const Content*><const char*>contents, limits.block
        reserve(&self.tried, size)
        memset(self.tried.data, 0, size)
        self.count = size // sizeof(Buffer)

    def __dealloc__(self):
        cdef size_t i
        for i in range(self.count):
            buffer_free(<Buffer*>self.tried.data + i)
        buffer_free(&self.tried)

    def try_all(self, size_t index):
        """Put one block on trial, and give its Winner. Threads may do so for different blocks."""
        cdef Winner winner
        if index >= self.count or self.size:
            raise IndexError(index)
        with nogil:
            self._append(self.each + index, NULL, <Buffer*>self.tried.data + index, &winner)
        return (<char*>&winner)[:sizeof(Winner)]

    cpdef follow(self, bytes winners):
        """Take those of a trial, joined."""
        cdef size_t i, expected = HEADER_ROOM
        self.winners, self.known = winners, <const Winner*><const char*>winners
        self.known_count = len(winners) // sizeof(Winner)
        for i in range(self.known_count):
            expected += self.known[i].size + FRAME_SIZE
        self.container = OwnedBytes(expected)

    def compress(self, bytes winners not None):
        if not self.size:
            self.follow(winners)
            with nogil:
                self._compress()

    def after(self, bytes headers not None):
        """`headers` and then the compressed blocks."""
        cdef size_t size = len(headers)
        if not self.size:
            raise ValueError("the blocks have not been compressed")
        if size > HEADER_ROOM:
            return memoryview(headers + memoryview(self.container)[HEADER_ROOM:])
        memcpy(self.container.buffer.data + HEADER_ROOM - size, <const char*>headers, size)
        return memoryview(self.container)[HEADER_ROOM - size:]

    cdef int _compress(self) except -1 nogil:
        cdef const Buffer* tried = <Buffer*>self.tried.data
        cdef Buffer* out = &self.container.buffer
        cdef const Winner* earlier
        cdef Winner winner
        cdef size_t i, j
        extend(out, HEADER_ROOM)
        for i in range(self.count):
            earlier = NULL
            for j in range(self.known_count):
                if self.known[j].content_id == self.each[i].id:
                    earlier = self.known + j
            if tried[i].size:
                put(out, tried[i].data, tried[i].size)
            else:
                self._append(self.each + i, earlier, out, &winner)
        self.size = out.size - HEADER_ROOM
        self.encoder._release()
        self.encoder.tags.release()
        return 0

    cdef int _append(self, const Content* content, const Winner* earlier, Buffer* out, Winner* winner) except -1 nogil:
        cdef Buffer stopped = Buffer(NULL, 0, 0)
        cdef Contest contest
        cdef uint8_t method = RAW
        memset(&contest, 0, sizeof(Contest))
        contest.data = self.encoder.series_of(content.id)
        try:
            if content.needs_tab_stops:
                if not add_tab_stops(contest.data, &stopped):
                    return out_of_memory()
                contest.data = &stopped
            if contest.data.size > self.most:
                refuse_block(contest.data.size)
            self._hold(&contest, content.methods, earlier)
            winner[0], winner.content_id = contest.winner, content.id
            if winner.method != STORED:
                method, contest.data = self.methods.table[winner.method].number, &contest.best
            return put_block(out, method, EXTERNAL_DATA, content.id, winner.raw_size, contest.data.data, winner.size)
        finally:
            buffer_free(&stopped)
            buffer_free(&contest.best)
            buffer_free(&contest.other)

    cdef int _hold(self, Contest* contest, uint32_t methods, const Winner* earlier) except -1 nogil:
        cdef size_t size = contest.data.size
        cdef uint32_t first = methods & (~methods + 1)
        cdef int method
        contest.winner, contest.score, contest.latest_size = Winner(0, STORED, 0, 0, size, size), size, size
        if size < self.methods.smallest:
            return 0
        if earlier != NULL and size < earlier.raw_size * SIZE_DRIFT:
            if earlier.method != STORED and methods >> earlier.method & 1:
                self._try(contest, earlier.method, earlier.flags)
            if contest.latest_size * earlier.raw_size < RATIO_DRIFT * earlier.size * size:
                methods = first if earlier.method == STORED else 0
            elif size > SMALL_BLOCK:
                methods &= earlier.rivals | first
        for method in range(<int>MOST_METHODS):
            if methods >> method & 1 and not self._is_hopeless(contest, method):
                self._try(contest, method, NO_FLAGS)
        for method in range(<int>MOST_METHODS):
            contest.winner.rivals |= <uint32_t>(0 < contest.scores[method] < CLOSE * contest.score) << method
        return 0

    cdef bint _is_hopeless(self, Contest* contest, int number) noexcept nogil:
        """If so, its score is estimated."""
        cdef const Method* method = self.methods.table + number
        cdef size_t i, size = contest.data.size, its = 0, leaders = 0
        if not method.is_screened or method.encoder == NULL or contest.winner.method == STORED or size < SAMPLE_SIZE:
            return False
        cdef const Method* leader = self.methods.table + contest.winner.method
        cdef size_t count = 1 + size // BYTES_PER_SAMPLE, length = min(size // 4, <size_t>SAMPLE_SIZE)
        cdef const uint8_t* sample
        for i in range(count):
            sample = contest.data.data + (size * (2 * i + 1) // count - length) // 2
            contest.other.size = 0
            if leader.encoder == NULL or leader.encoder.encode(sample, length, contest.winner.flags, &contest.other):
                return False
            leaders, contest.other.size = leaders + contest.other.size, 0
            if method.encoder.encode(sample, length, method.setting, &contest.other):
                return False
            its += contest.other.size
        if its <= HOPELESS * leaders:
            return False
        contest.scores[number] = contest.winner.size * method.cost * its / leaders
        return True

    cdef int _try(self, Contest* contest, int number, int flags) except -1 nogil:
        """Choosing flags costs as much as encoding with them, so the choice is kept with the winner."""
        cdef const Method* method = self.methods.table + number
        cdef const Buffer* data = contest.data
        cdef Encoded outcome
        contest.other.size = 0
        if method.encoder == NULL:
            outcome = ENCODED if self._ask(number, data, &contest.other) else REFUSED
        else:
            if method.encoder.choose_flags == NULL:
                flags = method.setting
            elif flags == NO_FLAGS:
                flags = method.encoder.choose_flags(data.data, data.size)
            outcome = method.encoder.encode(data.data, data.size, flags, &contest.other)
        if outcome != ENCODED:  # The tokeniser and fqzcomp do not take every input.
            return out_of_memory() if outcome == NO_ROOM else 0
        contest.latest_size = contest.other.size
        contest.scores[number] = contest.other.size * method.cost
        if contest.scores[number] < contest.score:
            contest.score, contest.best, contest.other = contest.scores[number], contest.other, contest.best
            contest.winner.method, contest.winner.flags, contest.winner.size = number, flags, contest.best.size
        return 0

    cdef int _ask(self, int method, const Buffer* data, Buffer* out) except -1 with gil:
        cdef bytes encoded = self.methods.ask(method, buffer_to_bytes(data), self.encoder)
        return encoded is not None and put(out, <const char*>encoded, len(encoded)) == 0


cdef int refuse_block(size_t size) except -1 with gil:
    limits._check("block", size, "bytes in a block")
    return 0


cdef bint add_tab_stops(const Buffer* strings, Buffer* out) noexcept nogil:
    """The strings each end in NUL, and get a tab after that. False means out of memory."""
    cdef const uint8_t* at = strings.data
    cdef const uint8_t* end = at + strings.size
    cdef const uint8_t* nul
    if not buffer_reserve(out, 2 * strings.size):
        return False
    while at < end:
        nul = <const uint8_t*>memchr(at, 0, end - at)
        if nul == NULL:
            nul = end - 1
        copy_loosely(out.data + out.size, at, nul + 1 - at)
        out.size += nul + 2 - at
        out.data[out.size - 1], at = c"\t", nul + 1
    return True
