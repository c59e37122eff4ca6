"""Splits a subsequence into its transformed ones, and frames their streams (ISO/IEC 23092-2, 12.6.2).

The inverse is in joins.pxd.
"""

cimport cython
from libc.string cimport memcmp

from seqcodecs._base.append cimport extend, out_of_memory, put, put64, put8
from seqcodecs._base.buffer cimport load64
from seqcodecs._base.view cimport borrow, give_back


cdef enum:
    SHORTEST_REPEAT = 32
    LONGEST_REPEAT = 255
    HASH_BITS = 17


cdef struct Parts:  # All zeros at first.
    Buffer symbols[MOST_STREAMS]
    bint are_bytes[MOST_STREAMS]  # and not int64


@cython.final
cdef class SubsequenceEncoder:
    """Prepared once, and then used by any thread. `alphabet_size` is 0 unless Table 113 gives it."""

    def __cinit__(self, parameters, uint64_t alphabet_size=0, place=None):
        cdef int number
        self.parameters, self.place = parameters, place
        self.transform, self.stream_count = parameters.transform, len(parameters.streams)
        self.match_buffer_size, self.rle_guard = parameters.match_buffer_size, parameters.rle_guard
        needed = (1, 2, 3, 2, len(parameters.merge_shifts))[parameters.transform]
        if not 0 < self.stream_count == needed <= MOST_STREAMS or (self.transform == RLE and not self.rle_guard):
            raise ValueError(f"nothing can be coded with {parameters}")
        self.models = calloc(self.stream_count, sizeof(CabacModel))
        if self.models == NULL:
            raise MemoryError
        for number in range(self.stream_count):
            stream = parameters.streams[number]
            # Readers take a later stream with no initial values for adaptive, whatever its flag says.
            adaptive = stream.adaptive or (number and not stream.initial_values)
            describe_model(<CabacModel*>self.models + number, stream, alphabet_size, adaptive)
            self.merge_shifts[number] = parameters.merge_shifts[number] if self.transform > RLE else 0

    def __dealloc__(self):
        free(self.models)

    def encode(self, symbols, int width):
        """All that follows the number of symbols, which are uint8 or int64, by `width`."""
        cdef Buffer out = Buffer(NULL, 0, 0)
        cdef Py_buffer view
        borrow(symbols, &view)
        try:
            with nogil:
                self.write(&out, Symbols(<const uint8_t*>view.buf, view.len // width, width), NULL)
            return buffer_to_bytes(&out)
        finally:
            buffer_free(&out)
            give_back(&view)

    cdef int write(self, Buffer* out, Symbols symbols, const uint8_t* dependency) except -1 nogil:
        """`dependency` is NULL, or has a byte for each symbol that replaces its history, if there is no transform."""
        cdef Parts parts
        cdef int number
        if self.transform == NO_TRANSFORM:
            return append_stream(self, 0, out, symbols, dependency)
        memset(&parts, 0, sizeof(Parts))
        try:
            split(self, symbols, &parts)
            for number in range(self.stream_count):
                append_part(self, number, out, &parts)
        finally:
            for number in range(self.stream_count):
                buffer_free(&parts.symbols[number])
        return 0


cdef int append_stream(
    SubsequenceEncoder encoder, int number, Buffer* out, Symbols symbols, const uint8_t* dependency
) except -1 nogil:
    cdef StreamJob job
    if not symbols.count:
        return 0
    job.model = (<CabacModel*>encoder.models)[number]
    job.tallies, job.runs = NULL, NULL
    job.symbols, job.count, job.width, job.dependency = symbols.data, symbols.count, symbols.width, dependency
    if job.model.adaptive and job.count >= WORTH_RUNS:
        job.runs = shared_runs if shared_runs != NULL else share_runs()
    start_encoder(&job.engine, out)
    cdef int status = write_stream(&job) if start_model(&job.model) else NO_MEMORY
    close_job(&job)
    if status == BAD_VALUE:
        return refuse(encoder, symbol_at(symbols, job.index))
    return 0 if status == OK else out_of_memory()


cdef int append_part(SubsequenceEncoder encoder, int number, Buffer* out, const Parts* parts) except -1 nogil:
    """A transformed subsequence has its count, and before that its size unless it is the last."""
    cdef int width = 1 if parts.are_bytes[number] else 8
    cdef Symbols symbols = Symbols(parts.symbols[number].data, parts.symbols[number].size // width, width)
    cdef size_t start = out.size
    cdef bint has_size = number < encoder.stream_count - 1
    store_big_endian(extend(out, 8) + 4 if has_size else extend(out, 4), 4, symbols.count)
    append_stream(encoder, number, out, symbols, NULL)
    if has_size:
        store_big_endian(out.data + start, 4, out.size - start - 4)
    return 0


cdef int refuse(SubsequenceEncoder encoder, int64_t symbol) except -1 with gil:
    raise UnrepresentableError(f"the value {symbol:,} does not fit its CABAC configuration", place=encoder.place)


cdef const uint16_t* shared_runs = NULL
cdef list run_tables = []  # Two threads may each make one.


cdef const uint16_t* share_runs() except NULL with gil:
    global shared_runs
    run_tables.append(table := run_table())
    shared_runs = run_rows(table)
    return shared_runs


cdef inline int64_t symbol_at(Symbols symbols, size_t index) noexcept nogil:
    return get_symbol(symbols.data, symbols.width, index)


cdef int split(SubsequenceEncoder encoder, Symbols symbols, Parts* parts) except -1 nogil:
    if encoder.transform == EQUALITY:
        return split_equality(symbols, parts)
    if encoder.transform == RLE:
        return split_runs(symbols, encoder.rle_guard, parts)
    if encoder.transform != MATCH:
        return split_merge(encoder, symbols, parts)
    if symbols.width == 1 and encoder.match_buffer_size > 255:
        return split_repeats(symbols.data, symbols.count, encoder.match_buffer_size, parts)
    return split_match(symbols, encoder.match_buffer_size, parts)


cdef int split_equality(Symbols symbols, Parts* parts) except -1 nogil:
    """Flags and values."""
    cdef uint8_t* flags = extend(&parts.symbols[0], symbols.count)
    cdef int64_t previous = 0, symbol
    cdef size_t i
    parts.are_bytes[0] = True
    for i in range(symbols.count):
        symbol = symbol_at(symbols, i)
        flags[i] = symbol == previous
        if symbol != previous:
            put64(&parts.symbols[1], symbol - (symbol > previous))
        previous = symbol
    return 0


cdef int split_runs(Symbols symbols, size_t guard, Parts* parts) except -1 nogil:
    """Lengths and values."""
    cdef size_t repeats = 0, i
    for i in range(symbols.count):
        if i + 1 == symbols.count or symbol_at(symbols, i + 1) != symbol_at(symbols, i):
            put64(&parts.symbols[0], repeats)
            put64(&parts.symbols[1], symbol_at(symbols, i))
            repeats = 0
        elif repeats + 1 == guard:
            put64(&parts.symbols[0], guard)
            repeats = 0
        else:
            repeats += 1
    return 0


cdef int split_match(Symbols symbols, size_t buffer_size, Parts* parts) except -1 nogil:
    """Pointers, lengths and literals. As with Genie, matching starts once the buffer is full."""
    cdef size_t at = 0, best, most, pointer = 0, distance, length
    while at < symbols.count:
        best, most, distance = 0, min(buffer_size - 1, symbols.count - at), 1
        while distance <= buffer_size <= at and best < most:
            length = 0
            while length < most and symbol_at(symbols, at + length) == symbol_at(symbols, at + length - distance):
                length += 1
            if length > best:
                best, pointer = length, distance
            distance += 1
        put64(&parts.symbols[1], best if best > 1 else 0)
        put64(&parts.symbols[0 if best > 1 else 2], <int64_t>pointer if best > 1 else symbol_at(symbols, at))
        at += max(best, <size_t>1)
    return 0


cdef inline size_t repeat_hash(const uint8_t* data) noexcept nogil:
    cdef uint64_t hash = 0
    cdef int i
    for i in range(0, SHORTEST_REPEAT, 8):
        hash = (hash ^ hash >> 32 ^ load64(data + i)) * 0x9E3779B97F4A7C15ULL
    return hash >> (64 - HASH_BITS)


cdef int split_repeats(const uint8_t* data, size_t count, size_t buffer_size, Parts* parts) except -1 nogil:
    """Match coding of bytes in a long buffer: only long repeats, and the lengths and literals as bytes."""
    cdef uint32_t* latest = <uint32_t*>calloc(1 << HASH_BITS, sizeof(uint32_t))  # where each hash was last seen
    cdef size_t at = 0, done = 0, start, distance, slot
    if latest == NULL:
        return out_of_memory()
    parts.are_bytes[1] = parts.are_bytes[2] = True
    try:
        while at + SHORTEST_REPEAT <= count:
            slot = repeat_hash(data + at)
            distance, latest[slot] = at - latest[slot], <uint32_t>at
            if (
                at >= done and 0 < distance <= buffer_size
                and memcmp(data + at, data + at - distance, SHORTEST_REPEAT) == 0
            ):
                start = at
                while start > max(done, distance) and data[start - 1] == data[start - 1 - distance]:
                    start -= 1
                add_literals(parts, data + done, start - done)
                done = start
                while done < min(count, start + LONGEST_REPEAT) and data[done] == data[done - distance]:
                    done += 1
                put64(&parts.symbols[0], distance)
                put8(&parts.symbols[1], done - start)
            at += 1
    finally:
        free(latest)
    return add_literals(parts, data + done, count - done)


cdef int add_literals(Parts* parts, const uint8_t* data, size_t count) except -1 nogil:
    memset(extend(&parts.symbols[1], count), 0, count)
    return put(&parts.symbols[2], data, count)


def count_literals(bytes data not None, size_t buffer_size):
    """How many bytes match coding in a long buffer would leave as they are."""
    cdef Parts parts
    cdef int number
    memset(&parts, 0, sizeof(Parts))
    try:
        split_repeats(data, len(data), buffer_size, &parts)
        return parts.symbols[2].size
    finally:
        for number in range(3):
            buffer_free(&parts.symbols[number])


cdef int split_merge(SubsequenceEncoder encoder, Symbols symbols, Parts* parts) except -1 nogil:
    """A field of each symbol's magnitude for each stream. The first signed one carries the sign."""
    cdef const CabacModel* m
    cdef int64_t symbol, field, joined
    cdef bint owes_sign, has_sign
    cdef int number
    cdef size_t i
    for i in range(symbols.count):
        symbol, joined = symbol_at(symbols, i), 0
        owes_sign, has_sign = symbol < 0, False
        for number in range(encoder.stream_count):
            m = <CabacModel*>encoder.models + number
            field = (-symbol if symbol < 0 else symbol) >> encoder.merge_shifts[number]
            field &= <int64_t>((<uint64_t>1 << (m.size - m.is_signed)) - 1)
            joined |= field << encoder.merge_shifts[number]
            if owes_sign and m.is_signed:
                field, owes_sign, has_sign = -field, False, field != 0
            put64(&parts.symbols[number], field)
        if (-joined if has_sign else joined) != symbol:
            return refuse(encoder, symbol)
    return 0
