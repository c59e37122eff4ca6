"""The subsequence transforms of MPEG-G (ISO/IEC 23092-2, 12.6.2.10). joins.pxd has their inverses."""

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcmp

from seqcodecs._base.buffer cimport (
    Buffer,
    buffer_free,
    buffer_reserve,
    buffer_to_bytes,
    load16,
    load32,
    load64,
    store16,
    store32,
    store64,
)
from seqcodecs._base.view cimport borrow, give_back
from seqcodecs._cabac.model cimport get_symbol, put_symbol


@cython.final
cdef class SymbolSource:
    """Symbols to read in turn. Reading past the end gives 0, and leaves `index` above `count`."""

    cdef Py_buffer view
    cdef int width
    cdef size_t count, index

    def __cinit__(self, symbols, int width):
        borrow(symbols, &self.view)
        self.width, self.count = width, self.view.len // width

    def __dealloc__(self):
        give_back(&self.view)

    cdef inline int64_t at(self, size_t index) noexcept nogil:
        return get_symbol(self.view.buf, self.width, index)

    cdef inline int64_t next(self) noexcept nogil:
        self.index += 1
        return self.at(self.index - 1) if self.index <= self.count else 0


@cython.final
cdef class SymbolSink:
    """Symbols that are being written. It remembers a failure, so that loops need not stop for one."""

    cdef Buffer buffer
    cdef int width
    cdef size_t count
    cdef bint out_of_memory

    def __cinit__(self, int width):
        self.width = width

    def __dealloc__(self):
        buffer_free(&self.buffer)

    cdef inline void repeat(self, int64_t value, size_t times) noexcept nogil:
        cdef size_t i
        if self.out_of_memory or not buffer_reserve(&self.buffer, times * self.width):
            self.out_of_memory = True
            return
        for i in range(self.count, self.count + times):
            put_symbol(self.buffer.data, self.width, i, value)
        self.count += times
        self.buffer.size = self.count * self.width

    cdef inline void add(self, int64_t value) noexcept nogil:
        self.repeat(value, 1)

    cdef bytes result(self):
        if self.out_of_memory:
            raise MemoryError
        return buffer_to_bytes(&self.buffer)


def split_equality(SymbolSource symbols not None):
    """Flags and values."""
    cdef SymbolSink flags = SymbolSink(8), values = SymbolSink(8)
    cdef int64_t previous = 0, symbol
    with nogil:
        while symbols.index < symbols.count:
            symbol = symbols.next()
            flags.add(symbol == previous)
            if symbol != previous:
                values.add(symbol - (symbol > previous))
            previous = symbol
    return [flags.result(), values.result()]


cdef size_t longest_match(
    SymbolSource symbols, size_t start, size_t buffer_size, size_t* pointer
) noexcept nogil:
    cdef size_t best = 0, most = min(buffer_size - 1, symbols.count - start), distance, length
    if start < buffer_size:
        return 0
    for distance in range(1, buffer_size + 1):
        length = 0
        while length < most and symbols.at(start + length) == symbols.at(start + length - distance):
            length += 1
        if length > best:
            best, pointer[0] = length, distance
        if best == most:
            break
    return best


def split_match(SymbolSource symbols not None, size_t buffer_size):
    """Pointers, lengths and literals. As with Genie, matching starts once the buffer is full."""
    cdef SymbolSink pointers = SymbolSink(8), lengths = SymbolSink(8), literals = SymbolSink(8)
    cdef size_t length, pointer = 0
    with nogil:
        while symbols.index < symbols.count:
            length = longest_match(symbols, symbols.index, buffer_size, &pointer)
            if length < 2:
                lengths.add(0)
                literals.add(symbols.next())
            else:
                lengths.add(length)
                pointers.add(pointer)
                symbols.index += length
    return [pointers.result(), lengths.result(), literals.result()]


cdef enum:
    SHORTEST_REPEAT = 32
    LONGEST_REPEAT = 255
    HASH_BITS = 17


cdef inline size_t repeat_hash(const uint8_t* data) noexcept nogil:
    cdef uint64_t hash = 0
    cdef int i
    for i in range(0, SHORTEST_REPEAT, 8):
        hash = (hash ^ hash >> 32 ^ load64(data + i)) * 0x9E3779B97F4A7C15ULL
    return hash >> (64 - HASH_BITS)


def split_repeats(SymbolSource symbols not None, size_t buffer_size):
    """Match coding of bytes in a long buffer: only long repeats, and the lengths and literals as bytes."""
    cdef SymbolSink pointers = SymbolSink(8), lengths = SymbolSink(1), literals = SymbolSink(1)
    cdef const uint8_t* data = <const uint8_t*>symbols.view.buf
    cdef bytearray table = bytearray(4 << HASH_BITS)
    cdef uint32_t* latest = <uint32_t*><char*>table  # where each hash was last seen
    cdef size_t at = 0, done = 0, count = symbols.count, start, distance, slot
    with nogil:
        while at + SHORTEST_REPEAT <= count:
            slot = repeat_hash(data + at)
            distance, latest[slot] = at - latest[slot], <uint32_t>at
            if (
                at < done or not 0 < distance <= buffer_size
                or memcmp(data + at, data + at - distance, SHORTEST_REPEAT)
            ):
                at += 1
                continue
            start = at
            while start > max(done, distance) and data[start - 1] == data[start - 1 - distance]:
                start -= 1
            add_literals(lengths, literals, data + done, start - done)
            done = start
            while done < min(count, start + LONGEST_REPEAT) and data[done] == data[done - distance]:
                done += 1
            lengths.add(done - start)
            pointers.add(distance)
            at += 1
        add_literals(lengths, literals, data + done, count - done)
    return [pointers.result(), lengths.result(), literals.result()]


cdef inline void add_literals(
    SymbolSink lengths, SymbolSink literals, const uint8_t* data, size_t count
) noexcept nogil:
    cdef size_t i
    lengths.repeat(0, count)
    for i in range(count):
        literals.add(data[i])


def split_runs(SymbolSource symbols not None, size_t guard):
    """Lengths and values."""
    cdef SymbolSink lengths = SymbolSink(8), values = SymbolSink(8)
    cdef int64_t symbol
    cdef size_t repeats
    if guard == 0:
        raise ValueError("rle_coding_guard must be above 0")
    with nogil:
        while symbols.index < symbols.count:
            symbol, repeats = symbols.next(), 0
            while symbols.index < symbols.count and symbols.at(symbols.index) == symbol:
                symbols.index += 1
                repeats += 1
            values.add(symbol)
            if repeats >= guard:
                lengths.repeat(guard, repeats // guard)
                repeats %= guard
            lengths.add(repeats)
    return [lengths.result(), values.result()]


def split_merge(SymbolSource symbols not None, shifts, sizes, int signed_part):
    """A field of each symbol's magnitude for each shift and size. The part `signed_part` carries the sign."""
    cdef SymbolSink part
    cdef int64_t symbol, field, mask
    cdef int shift
    cdef bint has_sign
    cdef size_t i
    parts = []
    for number, (shift, size) in enumerate(zip(shifts, sizes)):
        part, mask, has_sign = SymbolSink(8), (1 << size) - 1, number == signed_part
        with nogil:
            for i in range(symbols.count):
                symbol = symbols.at(i)
                field = (-symbol if symbol < 0 else symbol) >> shift & mask
                part.add(-field if has_sign and symbol < 0 else field)
        parts.append(part.result())
    return parts


def resize(symbols, size_t width, size_t new_width):
    """Little-endian words of 1, 2, 4 or 8 bytes at another width. None if a value does not fit."""
    cdef SymbolSource source = SymbolSource(symbols, width)
    cdef bytes resized = PyBytes_FromStringAndSize(NULL, source.count * new_width)
    cdef uint8_t* out = resized
    cdef uint64_t word, lost = 0, kept = <uint64_t>-1 >> (64 - 8 * new_width)
    cdef size_t i
    with nogil:
        for i in range(source.count):
            word = load_word(<const uint8_t*>source.view.buf + i * width, width)
            lost |= word & ~kept
            store_word(out + i * new_width, new_width, word)
    return None if lost else resized


cdef inline uint64_t load_word(const uint8_t* source, size_t width) noexcept nogil:
    if width == 8:
        return load64(source)
    if width == 4:
        return load32(source)
    return load16(source) if width == 2 else source[0]


cdef inline void store_word(uint8_t* target, size_t width, uint64_t word) noexcept nogil:
    if width == 8:
        store64(target, word)
    elif width == 4:
        store32(target, <uint32_t>word)
    elif width == 2:
        store16(target, <uint16_t>word)
    else:
        target[0] = <uint8_t>word
