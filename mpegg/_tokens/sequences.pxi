"""Reads the token sequences of a block under CABAC (ISO/IEC 23092-2, Tables 75 to 81)."""

cimport cython
from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from mpegg._tokens.token_types cimport TYPE_IDS
from seqcodecs._base.buffer cimport Buffer, buffer_append, buffer_free, buffer_reserve
from seqcodecs._base.wire cimport CodecCursor, read_byte, read_part, read_uint7, remaining
from seqcodecs._cabac.kernels cimport (
    BlockDecoder,
    Decoding,
    DependentSymbols,
    SubsequenceDecoder,
    read_big_endian,
)


cdef enum:  # method_ID (Table 78)
    COP, CAT, RLE, CABAC_METHOD_0, CABAC_METHOD_1, X4


cdef struct TokenSequences:
    Buffer cursors  # by mappedTypeId. Those of sequences that have not come have no data.
    Buffer allocations
    size_t total


@cython.final
cdef class TokensDecoder(BlockDecoder):
    """encoded_tokentype, which gives one subsequence: the strings."""

    cdef SubsequenceDecoder method_0, method_1
    cdef uint8_t guard

    def __init__(self, SubsequenceDecoder method_0 not None, SubsequenceDecoder method_1 not None, uint8_t guard):
        self.method_0, self.method_1, self.guard = method_0, method_1, guard
        self.count, self.dependent = 1, -1

    cdef bint read(self, Decoding d, CodecCursor payload, Buffer* symbols, DependentSymbols dependent) noexcept nogil:
        cdef TokenSequences sequences
        cdef size_t i
        if not remaining(&payload):
            return True
        memset(&sequences, 0, sizeof(TokenSequences))
        cdef size_t count = read_big_endian(&payload, 4)
        cdef bint done = self.read_sequences(d, &payload, &sequences)
        cdef size_t positions = sequences.cursors.size // (TYPE_IDS * sizeof(SequenceCursor))
        done = done and join_tokens(d, <SequenceCursor*>sequences.cursors.data, positions, count, symbols)
        for i in range(sequences.allocations.size // sizeof(void*)):
            free((<void**>sequences.allocations.data)[i])
        buffer_free(&sequences.allocations)
        buffer_free(&sequences.cursors)
        return done and d.add_symbols(symbols.size)

    cdef bint read_sequences(self, Decoding d, CodecCursor* source, TokenSequences* sequences) noexcept nogil:
        cdef int64_t position = -1
        cdef uint8_t kinds  # type_ID and method_ID
        if not add_position(d, &sequences.cursors):
            return False
        for _ in range(read_big_endian(source, 2)):
            kinds = read_byte(source)
            if source.failed:
                break
            position += kinds >> 4 == 0
            if kinds >> 4 == 0 and position and not add_position(d, &sequences.cursors):
                return False
            if not self.read_sequence(d, source, sequences, TYPE_IDS * position + (kinds >> 4), kinds & 15):
                return d.fail_in(b"token sequence", position, kinds >> 4)
        if remaining(source) and not source.failed:
            return d.fail(b"{:,} bytes are left at the end of the token-type block", remaining(source), 0, 0)
        return is_whole(d, source)

    cdef bint read_sequence(
        self, Decoding d, CodecCursor* source, TokenSequences* sequences, int64_t key, int method
    ) noexcept nogil:
        cdef SequenceCursor* cursors = <SequenceCursor*>sequences.cursors.data
        cdef uint8_t* tokens
        if key < 0 or cursors[key].data != NULL:
            return d.fail(b"it comes twice, or before any token types", 0, 0, 0)
        cdef size_t other = read_big_endian(source, 2) if method == COP else 0
        cdef size_t count = 0 if method == COP else read_uint7(source)
        if not is_whole(d, source):
            return False
        if method == COP:
            if other * sizeof(SequenceCursor) >= sequences.cursors.size or cursors[other].data == NULL:
                return d.fail(b"it copies sequence {}/{}, which is not before it", other >> 4, other & 15, 0)
            cursors[key], count = cursors[other], cursors[other].left
        sequences.total += count
        if sequences.total > d.block:
            return d.exceed(b"block", b"{:,} bytes of tokens", sequences.total)
        if method == CAT:
            cursors[key] = SequenceCursor(read_part(source, count).at, count)
        if method <= CAT:
            return is_whole(d, source)
        tokens = <uint8_t*>malloc(count + 1)
        if not d.allocated(tokens != NULL and buffer_append(&sequences.allocations, &tokens, sizeof(void*))):
            free(tokens)
            return False
        cursors[key] = SequenceCursor(tokens, count)
        return self.read_tokens(d, source, method, tokens, count, 0)

    cdef bint read_tokens(
        self, Decoding d, CodecCursor* source, int method, uint8_t* tokens, size_t count, size_t depth
    ) noexcept nogil:
        """decode_tokentype_sequence (Table 79)."""
        cdef const uint8_t* stored
        cdef size_t lane, i
        if method == CAT:
            stored = read_part(source, count).at
            memcpy(tokens, stored, 0 if source.failed else count)
            return is_whole(d, source)
        if method == RLE:
            if not expand_runs(source, self.guard, tokens, count):
                return d.fail(b"the runs do not make {:,} tokens", count, 0, 0)
            return True
        if method == CABAC_METHOD_0:
            return self.method_0.read(d, source, tokens, count)
        if method == CABAC_METHOD_1:
            return self.method_1.read(d, source, tokens, count)
        if method != X4 or count % 4:
            return d.fail(b"method_ID {} cannot code its {:,} tokens", method, count, 0)
        if depth >= d.nesting:
            return d.exceed(b"nesting", b"{:,} levels of the method X4", depth + 1)
        cdef size_t methods = read_big_endian(source, 2)
        cdef uint8_t* quarter = <uint8_t*>malloc(count // 4 + 1)
        cdef bint done = is_whole(d, source) and d.allocated(quarter != NULL)
        for lane in range(4):
            done = done and self.read_tokens(d, source, methods >> (12 - 4 * lane) & 15, quarter, count // 4, depth + 1)
            for i in range(count // 4 if done else 0):
                tokens[4 * i + lane] = quarter[i]
        free(quarter)
        return done


cdef bint is_whole(Decoding d, const CodecCursor* source) noexcept nogil:
    return not source.failed or d.fail(b"the token-type block ends early", 0, 0, 0)


cdef bint add_position(Decoding d, Buffer* cursors) noexcept nogil:
    cdef size_t size = TYPE_IDS * sizeof(SequenceCursor)
    if not d.allocated(buffer_reserve(cursors, size)):
        return False
    memset(cursors.data + cursors.size, 0, size)
    cursors.size += size
    return True


cdef bint expand_runs(CodecCursor* source, uint8_t guard, uint8_t* tokens, size_t count) noexcept nogil:
    """The method RLE (Table 81)."""
    cdef size_t length
    cdef uint8_t value
    while count:
        value = read_byte(source)
        length = read_uint7(source) if value == guard else 0
        if length:
            value = read_byte(source)
        length += length == 0
        if source.failed or length > count:
            return False
        memset(tokens, value, length)
        tokens, count = tokens + length, count - length
    return True
