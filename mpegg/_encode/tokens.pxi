"""Chooses a method for each sequence of tokens, and writes encoded_tokentype (ISO/IEC 23092-2, Tables 75 to 81)."""

cimport cython
from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcmp, memset

from mpegg._tokens.token_types cimport DIFF, DIGITS, DIGITS0
from seqcodecs._base.append cimport extend, out_of_memory, put, put8
from seqcodecs._base.buffer cimport Buffer, buffer_free, load16
from seqcodecs._base.wire cimport append_uint7
from seqcodecs._cabac.kernels cimport SubsequenceEncoder, Symbols, store_big_endian

cdef enum:  # method_ID (Table 78)
    COP, CAT, RLE, CABAC_METHOD_0, CABAC_METHOD_1, X4

cdef enum:
    SAMPLE_SIZE = 2048
    FEW_TOKENS = 24  # bytes, for which neither CABAC nor X4 is tried
    TINY_BLOCK = 256  # bytes of all tokens, up to which they are stored as they are


@cython.final
cdef class TokenWriter:
    """For one thread. Genie reads CABAC_METHOD_0 alone."""

    cdef Splitter splitter
    cdef Buffer lane
    cdef Buffer trials[2]
    cdef void** methods  # the SubsequenceEncoder of each method of CABAC
    cdef uint8_t guard

    def __init__(self, bint genie):
        self.splitter = Splitter(genie)

    def __dealloc__(self):
        buffer_free(&self.lane)
        buffer_free(&self.trials[0])
        buffer_free(&self.trials[1])

    cdef int write(self, Buffer* out, const Buffer* strings, void** methods, uint8_t guard) except -1 nogil:
        cdef size_t count = self.splitter.split(strings), total = 0, used = 0, key
        self.methods, self.guard = methods, guard
        for key in range(self.splitter.key_count):
            total += self.splitter.sequences[key].size
            used += self.splitter.sequences[key].size > 0
        store_big_endian(extend(out, 6), 6, <uint64_t>count << 16 | used)
        for key in range(self.splitter.key_count):
            if self.splitter.sequences[key].size:
                self.write_sequence(out, key, total <= TINY_BLOCK)
        return 0

    cdef int write_sequence(self, Buffer* out, size_t key, bint is_tiny) except -1 nogil:
        cdef const Buffer* sequences = self.splitter.sequences
        cdef Symbols tokens = Symbols(sequences[key].data, sequences[key].size, 1)
        cdef size_t start = out.size, other
        cdef int type_id = key & 15, method
        for other in range(0 if self.splitter.genie else key):
            if sequences[other].size == tokens.count and memcmp(sequences[other].data, tokens.data, tokens.count) == 0:
                store_big_endian(extend(out, 3), 3, (type_id << 4 | COP) << 16 | other)
                return 0
        extend(out, 1)
        if not append_uint7(out, tokens.count):
            return out_of_memory()
        if self.splitter.genie:
            method = self.write_by(CABAC_METHOD_0, out, tokens)
        elif is_tiny:
            method = self.write_by(CAT, out, tokens)
        elif type_id in (DIFF, DIGITS, DIGITS0) and tokens.count > FEW_TOKENS:  # Each token has four bytes.
            method = self.write_lanes(out, tokens)
        else:
            method = self.write_best(out, tokens)
        out.data[start] = type_id << 4 | method
        return 0

    cdef int write_by(self, int method, Buffer* out, Symbols tokens) except -1 nogil:
        """This and those below return their method."""
        if method == CAT:
            put(out, tokens.data, tokens.count)
        elif method == RLE:
            collapse_runs(out, tokens.data, tokens.count, self.guard)
        else:
            (<SubsequenceEncoder>self.methods[method - CABAC_METHOD_0]).write(out, tokens, NULL)
        return method

    cdef int write_lanes(self, Buffer* out, Symbols tokens) except -1 nogil:
        cdef size_t start = out.size, count = tokens.count // 4, methods = 0, lane, i
        cdef uint8_t* taken
        extend(out, 2)
        for lane in range(4):
            self.lane.size = 0
            taken = extend(&self.lane, count)
            for i in range(count):
                taken[i] = tokens.data[4 * i + lane]
            methods = methods << 4 | self.write_best(out, Symbols(taken, count, 1))
        store_big_endian(out.data + start, 2, methods)
        return X4

    cdef int write_best(self, Buffer* out, Symbols tokens) except -1 nogil:
        """By the method that makes the fewest bytes. CABAC is judged on a sample from the middle."""
        cdef size_t start = out.size, count = min(tokens.count, <size_t>SAMPLE_SIZE)
        cdef Symbols sample = Symbols(tokens.data + (tokens.count - count) // 2, count, 1)
        cdef int method = self.write_by(RLE, out, tokens), better = 1
        if out.size - start >= tokens.count:
            out.size = start
            method = self.write_by(CAT, out, tokens)
        cdef size_t least = out.size - start
        if least <= FEW_TOKENS:
            return method
        self.trials[0].size = self.trials[1].size = 0
        self.write_by(CABAC_METHOD_1, &self.trials[1], sample)
        if not is_varied(sample):
            self.write_by(CABAC_METHOD_0, &self.trials[0], sample)
            better = self.trials[1].size < self.trials[0].size
        cdef Buffer* coded = &self.trials[better]
        if coded.size * tokens.count >= least * count:
            return method
        if count < tokens.count:
            coded.size = 0
            self.write_by(CABAC_METHOD_0 + better, coded, tokens)
        if coded.size >= least:
            return method
        out.size = start
        put(out, coded.data, coded.size)
        return CABAC_METHOD_0 + better


cdef bint is_varied(Symbols tokens) noexcept nogil:
    """Method 0 lists each pair of neighbours that occurs, which is slow and no use if few come twice."""
    cdef uint8_t seen[1 << 13]
    cdef size_t different = 0, pair, i
    memset(seen, 0, sizeof(seen))
    for i in range(tokens.count // 2):
        pair = load16(tokens.data + tokens.count % 2 + 2 * i)
        different += not seen[pair >> 3] >> (pair & 7) & 1
        seen[pair >> 3] |= 1 << (pair & 7)
    return 5 * different > 3 * (tokens.count // 2)


cdef int collapse_runs(Buffer* out, const uint8_t* data, size_t size, uint8_t guard) except -1 nogil:
    """The method RLE (Table 81)."""
    cdef size_t start = 0, length
    while start < size:
        length = 1
        while start + length < size and data[start + length] == data[start]:
            length += 1
        if length > 3 or data[start] == guard:
            put8(out, guard)
            if not append_uint7(out, length):
                return out_of_memory()
            put8(out, data[start])
            start += length
        else:
            put8(out, data[start])
            start += 1
    return 0
