"""Compresses the series of a slice into blocks (section 8), each by the method that makes it smallest.

A trial tries every method. Other slices reuse its winners, and try more only for a block that has changed.
"""

from libc.stdint cimport int32_t, uint8_t, uint32_t
from libc.string cimport memchr, memcpy, memset

from cramio.cram._format.itf8 cimport write_itf8
from cramio.cram._format.strings cimport copy_loosely
from seqcodecs._base.append cimport out_of_memory, put, reserve
from seqcodecs._base.buffer cimport Buffer, buffer_free, buffer_reserve, buffer_to_bytes, store32
from seqcodecs._base.encoder cimport ENCODED, NO_ROOM, REFUSED, Encoded, Encoder, encoder_in
from seqcodecs._base.libdeflate cimport Libdeflate, find_libdeflate
from seqrecords._columns.containers cimport OwnedBytes

from deflate import crc32

from seqcodecs._base import limits


cdef enum:
    EXTERNAL_DATA = 4
    FRAME_SIZE = 21  # of a block's header and CRC32, at most
    MOST_METHODS = 32  # A set of them is a word of bits.
    STORED = -1  # in place of a method's number
    NO_FLAGS = -1
    # The earlier winner is reused until the block grows by this factor, or compresses worse by RATIO_DRIFT.
    SIZE_DRIFT = 4
    # Then the methods that came within CLOSE of it are tried again, or all methods on a block up to this size.
    SMALL_BLOCK = 1 << 17

cdef double RATIO_DRIFT = 1.3, CLOSE = 1.08

cdef struct Method:
    uint8_t number  # in a block's header
    double cost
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

cdef Libdeflate libdeflate
cdef bint has_libdeflate = find_libdeflate(&libdeflate)


cdef class Methods:
    """Each is given as its number in a file, its cost, and what `Codec._encoder` gave or None.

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
        for method.number, method.cost, kernel in methods:
            if kernel is not None:
                method.encoder, method.setting = encoder_in(kernel[0]), kernel[1]
            method += 1


cdef class SliceBlocks:
    """The external blocks of a slice. `contents` has a Content for each."""

    cdef SliceEncoder encoder
    cdef Methods methods
    cdef bytes contents
    cdef readonly size_t count
    cdef Buffer tried  # a Buffer for each block, which holds it once it has been on trial

    def __cinit__(self, SliceEncoder encoder not None, bytes contents not None, Methods methods not None):
        cdef size_t size = len(contents) // sizeof(Content) * sizeof(Buffer)
        self.encoder, self.contents, self.methods = encoder, contents, methods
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
        cdef const Content* content = <const Content*><const char*>self.contents + index
        cdef size_t most = limits.block
        cdef Winner winner
        if index >= self.count:
            raise IndexError(index)
        with nogil:
            self._append(content, NULL, most, <Buffer*>self.tried.data + index, &winner)
        return (<char*>&winner)[:sizeof(Winner)]

    def after(self, bytes start not None, bytes winners not None):
        """`start` and then the blocks. `winners` has those of a trial, one after another."""
        cdef const Content* contents = <const Content*><const char*>self.contents
        cdef const Winner* known = <const Winner*><const char*>winners
        cdef const Winner* earlier
        cdef const Buffer* tried = <Buffer*>self.tried.data
        cdef size_t i, j, known_count = len(winners) // sizeof(Winner), most = limits.block, expected = len(start)
        cdef Winner winner
        for j in range(known_count):
            expected += known[j].size + known[j].size // 8 + FRAME_SIZE
        cdef OwnedBytes out = OwnedBytes(expected)
        put(&out.buffer, <const char*>start, len(start))
        with nogil:
            for i in range(self.count):
                if tried[i].size:
                    put(&out.buffer, tried[i].data, tried[i].size)
                    continue
                earlier = NULL
                for j in range(known_count):
                    if known[j].content_id == contents[i].id:
                        earlier = known + j
                self._append(contents + i, earlier, most, &out.buffer, &winner)
        return memoryview(out)

    cdef int _append(
        self, const Content* content, const Winner* earlier, size_t most, Buffer* out, Winner* winner
    ) except -1 nogil:
        cdef Buffer stopped = Buffer(NULL, 0, 0)
        cdef Contest contest
        cdef uint8_t method
        memset(&contest, 0, sizeof(Contest))
        contest.data = self.encoder.series_of(content.id)
        try:
            if content.needs_tab_stops:
                if not add_tab_stops(contest.data, &stopped):
                    return out_of_memory()
                contest.data = &stopped
            if contest.data.size > most:
                refuse_block(contest.data.size)
            self._hold(&contest, content.methods, earlier)
            winner[0], winner.content_id = contest.winner, content.id
            if winner.method == STORED:
                return append_block(out, 0, content.id, winner.raw_size, contest.data)
            method = self.methods.table[winner.method].number
            return append_block(out, method, content.id, winner.raw_size, &contest.best)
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
            if methods >> method & 1:
                self._try(contest, method, NO_FLAGS)
        for method in range(<int>MOST_METHODS):
            contest.winner.rivals |= <uint32_t>(0 < contest.scores[method] < CLOSE * contest.score) << method
        return 0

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


cdef int append_block(Buffer* out, uint8_t method, int32_t id, size_t raw_size, const Buffer* data) except -1 nogil:
    reserve(out, data.size + FRAME_SIZE)
    cdef uint8_t* start = out.data + out.size
    cdef size_t size = 2
    start[0], start[1] = method, EXTERNAL_DATA
    size += write_itf8(start + size, id)
    size += write_itf8(start + size, data.size)
    size += write_itf8(start + size, raw_size)
    if data.size:
        memcpy(start + size, data.data, data.size)
    size += data.size
    if has_libdeflate:
        store32(start + size, libdeflate.crc32(0, start, size))
    else:
        with gil:
            store32(start + size, crc32(start[:size]))
    out.size += size + 4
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
