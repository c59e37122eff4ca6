"""Builds names from their token streams: DecodeSingleName of CRAM codecs 3.1, section 5."""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memchr, memcpy, memmove, memset

from seqcodecs._buffer cimport Buffer, buffer_free, buffer_reserve, load32, load64, store64
from seqcodecs._tok3_types cimport (
    CHAR,
    DELTA,
    DELTA0,
    DIFF,
    DIGITS,
    DIGITS0,
    DUP,
    DZLEN,
    END,
    MATCH,
    NOP,
    POSITIONS,
    STRING,
    TYPE,
    TYPES,
)

from seqcodecs._errors import CorruptFileError
from seqcodecs._limits import limits


cdef enum Status:
    OK
    STREAM_ENDS
    BAD_TYPE
    BAD_DISTANCE
    NO_EARLIER_TOKEN
    TOO_LONG
    TOO_MANY_TOKENS
    OVER_LIMIT
    NO_MEMORY


CAUSES = {
    STREAM_ENDS: "needs a token stream that is missing or used up",
    BAD_TYPE: "has a token of an unknown or misplaced type",
    BAD_DISTANCE: "refers to a name that is not before it",
    NO_EARLIER_TOKEN: "refers to a token that the earlier name does not have",
    TOO_LONG: "runs past the stated size",
    TOO_MANY_TOKENS: f"has no end among its {POSITIONS} tokens",
}


cdef struct Cursor:
    const uint8_t* next
    const uint8_t* end


cdef struct Token:
    uint32_t start, length  # in the output
    uint32_t value
    uint32_t type  # DIGITS or DIGITS0 for a number, however it was coded


cdef struct Name:
    uint32_t start, length  # in the output, with the NUL
    uint32_t first_token, token_count


cdef inline size_t left(const Cursor* cursor) noexcept nogil:
    return cursor.end - cursor.next


cdef inline const uint8_t* take(Cursor* cursor, size_t count) noexcept nogil:
    cursor.next += count
    return cursor.next - count


cdef inline void copy_earlier(uint8_t* target, const uint8_t* source, size_t length, size_t room) noexcept nogil:
    if length <= 16 <= room:
        memmove(target, source, 16)
    else:
        memcpy(target, source, length)


cdef inline uint64_t eight_digits(uint32_t value) noexcept nogil:
    """The decimal digits of a number below 10**8, one to a byte, in reading order."""
    cdef uint64_t lanes = value // 10000U | <uint64_t>(value % 10000U) << 32
    cdef uint64_t high = (lanes * 10486 >> 20) & 0x0000007F0000007FULL  # Each half, divided by 100.
    lanes = high | (lanes - 100 * high) << 16
    high = (lanes * 103 >> 10) & 0x000F000F000F000FULL  # Each quarter, divided by 10.
    return high | (lanes - 10 * high) << 8


cdef inline bint put_number(uint8_t* target, size_t room, Token* token) noexcept nogil:
    """Write the token's value, padded with zeros to its length. False if there is no room."""
    cdef uint32_t value = token.value, length = 1, bound = 1
    for _ in range(9):
        bound *= 10
        length += value >= bound
    token.length = length = max(length, token.length)
    if length <= 8 <= room:
        store64(target, (eight_digits(value) | 0x3030303030303030ULL) >> (64 - 8 * length))
        return True
    if length > room:
        return False
    while length:
        length -= 1
        target[length] = <uint8_t>(c'0' + value % 10U)
        value //= 10U
    return True


cdef inline Status read_number(Cursor* streams, uint8_t type, const Token* earlier, Token* token) noexcept nogil:
    token.type = DIGITS if type == DIGITS or type == DELTA else DIGITS0
    token.length = 0
    if type == DELTA or type == DELTA0:
        if earlier == NULL or (earlier.type != DIGITS and earlier.type != DIGITS0):
            return NO_EARLIER_TOKEN
        if left(&streams[type]) < 1:
            return STREAM_ENDS
        token.value = earlier.value + take(&streams[type], 1)[0]
        if type == DELTA0:
            token.length = earlier.length
        return OK
    if left(&streams[type]) < 4 or (type == DIGITS0 and left(&streams[<int>DZLEN]) < 1):
        return STREAM_ENDS
    token.value = load32(take(&streams[type], 4))
    if type == DIGITS0:
        token.length = take(&streams[<int>DZLEN], 1)[0]
    return OK


cdef inline Status read_token(
    Cursor* streams, uint8_t type, const Token* earlier, Token* token, uint8_t* out, uint32_t at, size_t room
) noexcept nogil:
    """Fill in `token` from the streams of its position, and write its text at out[at]."""
    cdef const uint8_t* stop
    cdef Status status
    if type == MATCH:
        if earlier == NULL:
            return NO_EARLIER_TOKEN
        if earlier.length > room:
            return TOO_LONG
        token[0] = earlier[0]
        copy_earlier(out + at, out + earlier.start, earlier.length, room)
        return OK
    token[0] = Token(at, 0, 0, type)
    if type == CHAR:
        if left(&streams[type]) < 1:
            return STREAM_ENDS
        if room < 1:
            return TOO_LONG
        token.length = 1
        out[at] = take(&streams[type], 1)[0]
    elif type == DIGITS or type == DIGITS0 or type == DELTA or type == DELTA0:
        status = read_number(streams, type, earlier, token)
        if status == OK and not put_number(out + at, room, token):
            return TOO_LONG
        return status
    elif type == STRING:
        stop = <const uint8_t*>memchr(streams[type].next, 0, left(&streams[type])) if left(&streams[type]) else NULL
        if stop == NULL:
            return STREAM_ENDS
        if <size_t>(stop - streams[type].next) > room:
            return TOO_LONG
        token.length = <uint32_t>(stop - streams[type].next)
        memcpy(out + at, take(&streams[type], <size_t>token.length + 1), token.length)
    elif type != NOP:
        return BAD_TYPE
    return OK


cdef class NameBuilder:
    cdef Cursor streams[POSITIONS][TYPES]
    cdef Buffer names, tokens
    cdef uint8_t* out
    cdef uint32_t size, written, count
    cdef size_t memory_limit

    def __dealloc__(self):
        buffer_free(&self.names)
        buffer_free(&self.tokens)

    cdef Status add_name(self) noexcept nogil:
        cdef Cursor* streams = self.streams[0]
        if left(&streams[<int>TYPE]) < 1:
            return STREAM_ENDS
        cdef uint8_t type = take(&streams[<int>TYPE], 1)[0]
        if type != DUP and type != DIFF:
            return BAD_TYPE
        if left(&streams[type]) < 4:
            return STREAM_ENDS
        cdef uint32_t distance = load32(take(&streams[type], 4))
        if distance > self.count or (distance == 0 and type == DUP):
            return BAD_DISTANCE
        if self.names.size + self.tokens.size > self.memory_limit:
            return OVER_LIMIT
        if not (buffer_reserve(&self.names, sizeof(Name)) and buffer_reserve(&self.tokens, POSITIONS * sizeof(Token))):
            return NO_MEMORY
        cdef Name* name = <Name*>self.names.data + self.count
        name[0] = (name - distance)[0] if distance else Name(0, 0, 0, 0)
        self.names.size += sizeof(Name)
        if type == DIFF:
            return self.read_tokens(name)
        if name.length > self.size - self.written:
            return TOO_LONG
        memcpy(self.out + self.written, self.out + name.start, name.length)
        self.written += name.length
        return OK

    cdef Status read_tokens(self, Name* name) noexcept nogil:
        """`name` comes in as the earlier name that this one differs from."""
        cdef const Token* earlier = <Token*>self.tokens.data + name.first_token
        cdef Token* tokens = <Token*>(self.tokens.data + self.tokens.size)
        cdef uint8_t* out = self.out
        cdef uint32_t i, at = self.written, size = self.size, known = name.token_count
        cdef Cursor* streams
        cdef uint8_t type
        cdef Status status
        for i in range(POSITIONS - 1):
            streams = self.streams[i + 1]
            if left(&streams[<int>TYPE]) < 1:
                return STREAM_ENDS
            type = take(&streams[<int>TYPE], 1)[0]
            if type == END:
                break
            status = read_token(streams, type, &earlier[i] if i < known else NULL, &tokens[i], out, at, size - at)
            if status != OK:
                return status
            at += tokens[i].length
        else:
            return TOO_MANY_TOKENS
        if at == size:
            return TOO_LONG
        out[at] = 0
        name[0] = Name(self.written, at + 1 - self.written, <uint32_t>(self.tokens.size // sizeof(Token)), i)
        self.written = at + 1
        self.tokens.size += i * sizeof(Token)
        return OK


def build_names(dict streams, uint32_t count, uint32_t size):
    """`count` names that fill `size` bytes, from the bytes objects streams[position, type]."""
    cdef NameBuilder builder = NameBuilder()
    cdef bytes stream, out = PyBytes_FromStringAndSize(NULL, size)
    cdef const uint8_t* start
    cdef Status status = OK
    cdef size_t position, type
    for (position, type), stream in streams.items():
        if position >= POSITIONS or type >= TYPES:
            raise CorruptFileError(f"tok3 data has a stream of type {type} at position {position}")
        start = stream
        builder.streams[position][type] = Cursor(start, start + len(stream))
    builder.out, builder.size = <uint8_t*>PyBytes_AS_STRING(out), size
    builder.memory_limit = min(limits.slice, 1 << 35)  # Tokens are counted in 32 bits.
    with nogil:
        while builder.count < count and status == OK:
            status = builder.add_name()
            builder.count += 1
    if status == NO_MEMORY:
        raise MemoryError
    if status == OVER_LIMIT:
        raise limits._exceeded("slice", f"the tokens of {builder.count:,} names in tok3 data")
    if status != OK:
        raise CorruptFileError(f"name {builder.count:,} of tok3 data {CAUSES[status]}")
    if builder.written != size:
        raise CorruptFileError(f"tok3 data has {builder.written:,} bytes of names where it states {size:,}")
    return out
