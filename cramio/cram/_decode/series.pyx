"""Decodes the encodings of section 13. The quick paths are inline, in the .pxd."""

from cpython.bytearray cimport PyByteArray_AS_STRING
from libc.string cimport memmove, memset

from cramio.cram._format.kernels cimport StoredBlock, block_key
from seqcodecs._base.append cimport put, put64
from seqcodecs._base.buffer cimport buffer_free, buffer_reserve, load64
from seqcodecs._base.kernel cimport kernel_of

from seqcodecs._base import CorruptFileError, Error, for_cram_method, limits


cdef class SeriesLayout:
    """The series that slices with one compression header have. `uses` counts the readers of each content id.

    Once they have all been added, threads can share it.
    """

    def __cinit__(self, uses):
        self.names, self.content_ids, self._memory = [], list(uses), []
        self._blocks, self._skipped, self._uses = {}, {}, uses
        for content_id in self.content_ids:
            self._blocks[content_id] = len(self._blocks)
            put64(&self.keys, block_key(content_id is None, content_id or 0))

    def __dealloc__(self):
        buffer_free(&self.plans)
        buffer_free(&self.keys)

    cdef void* allocate(self, size_t size) except NULL:
        """Zeroed memory that lasts as long as this object."""
        self._memory.append(bytearray(size + 1))
        return PyByteArray_AS_STRING(self._memory[len(self._memory) - 1])

    cdef int32_t add(self, str name, object encoding) except -1:
        """Gives its number. A series that is undeclared, or whose block is absent, is a fault only when it is read."""
        cdef SeriesPlan plan = plan_of(NULL_ENCODING if encoding is None else encoding.id, 0)
        if plan.kind == EXTERNAL or plan.kind == BYTE_ARRAY_STOP:
            plan.block, plan.alone = self._blocks[encoding.content_id], self._uses[encoding.content_id] == 1
            plan.stop_byte = encoding.stop_byte
        elif plan.kind == BYTE_ARRAY_LEN:
            plan.lengths, plan.values = self.add(name, encoding.parts[0]), self.add(name, encoding.parts[1])
        elif plan.kind == HUFFMAN and encoding.bit_lengths == (0,):
            plan.kind, plan.offset = CONSTANT, encoding.alphabet[0]
        elif plan.kind == HUFFMAN:
            plan.huffman = self._huffman(encoding)
        elif plan.kind != NULL_ENCODING:
            plan.offset, plan.parameter, plan.alone = encoding.offset, encoding.parameter, self._uses[None] == 1
        return self._append(name, plan)

    cdef int32_t skip(self, str name, int32_t value) except -1:
        """A series that nothing needs. It gives `value` or empty arrays, from no block."""
        if value not in self._skipped:  # Skipped series with the same value can share one struct.
            self._skipped[value] = self._append(name, plan_of(SKIPPED, value))
        return self._skipped[value]

    cdef int32_t _append(self, str name, SeriesPlan plan) except -1:
        put(&self.plans, &plan, sizeof(SeriesPlan))
        self.names.append(name)
        return len(self.names) - 1

    cdef Py_ssize_t room_for(self, BlockTable table) except -1:
        """The bytes that `open` needs. On the way, it finds the kernels of the blocks' codecs."""
        cdef size_t i, count = self.keys.size // 8, size = len(self.names) * sizeof(Series) + count * sizeof(Stream)
        cdef int64_t most = min(limits.block, 1 << 62)
        cdef const StoredBlock* block
        for i in range(count):
            block = table.find((<const int64_t*>self.keys.data)[i])
            if block == NULL:
                continue
            if block.raw_size > most:
                table.as_object(block).decompress()  # for its error
            size += block.raw_size
            if block.method < KNOWN_METHODS and not self._has_looked[block.method]:
                try:
                    self._kernels[block.method] = kernel_of(for_cram_method(block.method))
                except Error:
                    pass  # The block will meet it again, and name its place.
                self._has_looked[block.method] = True
        return size

    cdef Series* open(
        self, BlockTable table, const Ceilings* ceilings, Shared* shared, uint8_t* room
    ) except NULL nogil:
        """Decompress one slice's blocks into `room`, and give its series by number."""
        cdef size_t i, count = self.plans.size // sizeof(SeriesPlan), block_count = self.keys.size // 8
        cdef const int64_t* keys = <const int64_t*>self.keys.data
        cdef Series* series = <Series*>room
        cdef Stream* streams = <Stream*>(series + count)
        cdef uint8_t* out = <uint8_t*>(streams + block_count)
        cdef const StoredBlock* block
        for i in range(block_count):
            block, streams[i].at = table.find(keys[i]), out
            if block != NULL:
                table.decompress(
                    block, self._kernels[block.method] if block.method < KNOWN_METHODS else NULL, ceilings, out
                )
                out += block.raw_size
            streams[i].end = out
            if keys[i] == block_key(True, 0):
                shared.core, shared.core_bits = streams[i].at, 8 * <uint64_t>(out - streams[i].at)
        for i in range(count):
            start_series(series, i, <const SeriesPlan*>self.plans.data + i, streams, shared)
        return series

    cdef object first_unread_block(self, const Series* series):
        """The content id of an external block that the records did not use up, or None."""
        cdef const SeriesPlan* plans = <const SeriesPlan*>self.plans.data
        cdef size_t i
        for i in range(self.plans.size // sizeof(SeriesPlan)):
            if plans[i].block >= 0 and (
                series[i].stream.at != series[i].stream.end
                or (series[i].kind == EXTERNAL and series[i].next != series[i].last)
            ):
                return self.content_ids[plans[i].block]
        return None

    cdef Huffman* _huffman(self, object encoding) except NULL:
        cdef Huffman* table = <Huffman*>self.allocate(sizeof(Huffman))
        cdef uint64_t code = 0
        cdef uint32_t index = 0
        cdef int length
        table.symbols = <int32_t*>self.allocate(4 * len(encoding.alphabet))
        for length, symbol in sorted(zip(encoding.bit_lengths, encoding.alphabet)):
            if not 0 < length <= MAX_CODE_LENGTH:
                raise CorruptFileError(f"a HUFFMAN code is {length} bits long")
            table.symbols[index] = symbol
            table.count[length] += 1
            index += 1
        index = 0
        for length in range(1, MAX_CODE_LENGTH + 1):
            table.first_code[length] = code
            table.first_index[length] = index
            index += table.count[length]
            code += table.count[length]
            if code > <uint64_t>1 << length:
                raise CorruptFileError(f"HUFFMAN has more codes of {length} bits than there can be")
            code <<= 1
        return table


cdef SeriesPlan plan_of(int kind, int32_t offset) noexcept:
    return SeriesPlan(
        kind=kind, alone=False, offset=offset, parameter=0, stop_byte=0, block=-1, lengths=-1, values=-1, huffman=NULL
    )


cdef void start_series(
    Series* all_series, size_t number, const SeriesPlan* plan, Stream* streams, Shared* shared
) noexcept nogil:
    cdef Series* series = all_series + number
    cdef size_t i
    memset(series, 0, sizeof(Series))
    series.kind, series.alone, series.stop_byte, series.huffman = plan.kind, plan.alone, plan.stop_byte, plan.huffman
    series.offset, series.parameter, series.number, series.shared = plan.offset, plan.parameter, number, shared
    series.own.at = series.own.end = <const uint8_t*>series.ahead
    series.next = series.last = series.ahead
    series.stream = &series.own if plan.block < 0 else streams + plan.block
    if plan.kind == BYTE_ARRAY_LEN:
        series.lengths, series.values = all_series + plan.lengths, all_series + plan.values
    elif plan.kind == CONSTANT or plan.kind == SKIPPED:
        memset(series.repeated, plan.offset, sizeof(series.repeated))
        for i in range(<size_t>AHEAD):
            series.ahead[i] = plan.offset


cdef bint read_integers(Series* series, int32_t* values, size_t count) noexcept nogil:
    """The first `count` integers of a series that can be read whole. False, with no fault noted, if it has too few."""
    cdef int32_t value = series.offset
    cdef size_t i
    if series.kind == EXTERNAL:
        return read_itf8s(series.stream, values, count) == count
    if series.kind == BETA:
        return read_betas(series, values, count)
    for i in range(count):
        values[i] = value
    return series.kind != NULL_ENCODING or count == 0


cdef bint read_betas(Series* series, int32_t* values, size_t count) noexcept nogil:
    cdef Shared* shared = series.shared
    cdef uint64_t bits = 0, width = series.parameter, held = 0
    cdef const uint8_t* at = shared.core
    cdef size_t i
    if width > 32 or shared.core_bit != 0 or width * count > shared.core_bits:
        return False
    for i in range(count):
        while held < width:
            bits, held, at = bits << 8 | at[0], held + 8, at + 1
        held -= width
        values[i] = <int32_t>(<uint32_t>(bits >> held & (<uint64_t>1 << width) - 1) - <uint32_t>series.offset)
    shared.core_bit = width * count
    return True


cdef void top_up(Series* series) noexcept nogil:
    """Decode ahead, until AHEAD integers are ready or the block ends. The series must be able to look ahead."""
    cdef size_t count = series.last - series.next
    if series.kind == EXTERNAL:
        memmove(series.ahead, series.next, 4 * count)
        count += read_itf8s(series.stream, series.ahead + count, AHEAD - count)
    elif series.kind == CONSTANT:
        count = AHEAD
    series.next, series.last = &series.ahead[0], series.ahead + count


cdef int32_t refill_integers(Series* series) noexcept nogil:
    """Decode ahead where no other series can be disturbed, and give the next integer."""
    cdef size_t count = 0
    if series.kind == CONSTANT or series.kind == SKIPPED:
        count = AHEAD
    elif series.kind == EXTERNAL:
        count = read_itf8s(series.stream, series.ahead, AHEAD if series.alone else 1)
        if count == 0:
            return reject(series, EXHAUSTED, 0)
    else:
        return read_code(series)
    series.next = series.ahead + 1
    series.last = series.ahead + count
    return series.ahead[0]


cdef uint8_t decode_byte(Series* series) noexcept nogil:
    if series.kind == CONSTANT or series.kind == SKIPPED:
        series.own.at = series.repeated + 1
        series.own.end = series.repeated + sizeof(series.repeated)
        return <uint8_t>series.offset
    if series.kind == EXTERNAL:
        return reject(series, EXHAUSTED, 0)
    return <uint8_t>read_code(series)


cdef const uint8_t* decode_bytes(Series* series, size_t size) noexcept nogil:
    cdef Shared* shared = series.shared
    cdef size_t i
    if series.kind == EXTERNAL:
        reject(series, EXHAUSTED, 0)
    elif <int64_t>size > shared.record_limit:
        reject(series, OVER_RECORD_LIMIT, size)
    elif not spend(shared, size >> 2) or not buffer_reserve(&shared.scratch, size):
        fail(shared, OUT_OF_MEMORY)
    elif series.kind == CONSTANT or series.kind == SKIPPED:
        memset(shared.scratch.data, series.offset, size)
    else:
        for i in range(size):
            shared.scratch.data[i] = <uint8_t>read_code(series)
            if shared.fault:
                break
    return NULL if shared.fault else shared.scratch.data


cdef size_t read_itf8s(Stream* stream, int32_t* values, size_t most) noexcept nogil:
    cdef const uint8_t* at = stream.at
    cdef const uint8_t* end = stream.end
    cdef size_t count = 0, extra, i, _
    cdef uint32_t value
    while count < most and at < end:
        if most - count >= 8 and end - at >= 8 and not load64(at) & 0x8080808080808080ULL:
            for i in range(8):  # Eight values of one byte each.
                values[count + i] = at[i]
            count += 8
            at += 8
            continue
        if most - count >= 8 and end - at >= 16 and at[0] < 0xC0:
            for _ in range(8):  # Without a branch between the two commonest sizes.
                if at[0] >= 0xC0:
                    break
                extra = at[0] >> 7
                values[count] = ((at[0] & 0x7F) << 8 | at[1]) >> (8 - 8 * extra)
                at, count = at + 1 + extra, count + 1
            continue
        value = at[0]
        extra = (value >= 0x80) + (value >= 0xC0) + (value >= 0xE0) + (value >= 0xF0)
        if extra >= <size_t>(end - at):
            break
        value &= 0x7F >> min(extra, <size_t>3)
        for i in range(min(extra, <size_t>3)):
            value = value << 8 | at[i + 1]
        if extra == 4:
            value = value << 4 | at[4] & 0x0F
        values[count] = <int32_t>value
        count += 1
        at += extra + 1
    stream.at = at
    return count


cdef inline uint32_t read_bit(Series* series) noexcept nogil:
    cdef Shared* shared = series.shared
    cdef uint64_t bit = shared.core_bit
    if bit == shared.core_bits:
        return reject(series, EXHAUSTED, 0)
    shared.core_bit += 1
    return (shared.core[bit >> 3] >> (7 - (bit & 7))) & 1


cdef uint64_t read_bits(Series* series, int64_t count) noexcept nogil:
    cdef uint64_t value = 0
    if not 0 <= count <= 32:
        return reject(series, BAD_CODE, 0)
    for _ in range(count):
        value = value << 1 | read_bit(series)
    return value


cdef int64_t read_run(Series* series, uint32_t bit) noexcept nogil:
    """Count the bits equal to `bit`, and consume the one that ends them."""
    cdef int64_t count = 0
    while read_bit(series) == bit and not series.shared.fault:
        count += 1
    return count


cdef int32_t read_code(Series* series) noexcept nogil:
    """One value from the core block."""
    cdef uint64_t value
    cdef int64_t width
    if series.kind == HUFFMAN:
        return read_huffman(series)
    if series.kind == BETA:
        value = read_bits(series, series.parameter)
    elif series.kind == GAMMA:
        width = read_run(series, 0)
        value = read_bits(series, width) | <uint64_t>1 << (width & 63)
    elif series.kind == SUBEXP:
        width = read_run(series, 1)
        if width == 0:
            value = read_bits(series, series.parameter)
        else:
            width += <int64_t>series.parameter - 1
            value = read_bits(series, width) | <uint64_t>1 << (width & 63)
    elif series.kind == GOLOMB:
        value = read_golomb(series, series.parameter)
    elif series.kind == GOLOMB_RICE:
        value = read_golomb(series, <int64_t>1 << series.parameter if 0 <= series.parameter < 32 else 0)
    else:
        return reject(series, UNDECLARED, 0)
    if value >> 32:
        return reject(series, BAD_CODE, 0)
    return <int32_t>(<uint32_t>value - <uint32_t>series.offset)


cdef int32_t read_huffman(Series* series) noexcept nogil:
    cdef const Huffman* table = series.huffman
    cdef uint32_t code = 0, rank
    cdef int length
    for length in range(1, MAX_CODE_LENGTH + 1):
        code = code << 1 | read_bit(series)
        rank = code - table.first_code[length]
        if rank < table.count[length]:
            return table.symbols[table.first_index[length] + rank]
    return reject(series, BAD_CODE, 0)


cdef uint64_t read_golomb(Series* series, int64_t modulus) noexcept nogil:
    cdef int width = 0
    if modulus < 1:
        return reject(series, BAD_CODE, 0)
    cdef uint64_t quotient = read_run(series, 1)
    if modulus == 1 or quotient >> 32:
        return quotient
    while <int64_t>1 << width < modulus:
        width += 1
    cdef uint64_t short_codes = (<uint64_t>1 << width) - modulus
    cdef uint64_t remainder = read_bits(series, width - 1)
    if remainder >= short_codes:
        remainder = 2 * remainder + read_bit(series) - short_codes
    return quotient * modulus + remainder
