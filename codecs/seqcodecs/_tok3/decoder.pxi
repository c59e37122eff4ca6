"""Reads the token streams of tok3, and builds names from them (CRAM codecs 3.1, section 5).

The tokens are read a position at a time, for all rows (names that are not a DUP). A position where every
row matches the first, as most do, is then only some text to copy.
"""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memchr, memcmp, memcpy, memset

from seqcodecs._base.buffer cimport Buffer, buffer_free, buffer_reserve, load32
from seqcodecs._base.decimal cimport EIGHT_DIGITS, MAX_DIGITS, put_padded, put_up_to_eight
from seqcodecs._base.view cimport borrow, give_back
from seqcodecs._base.wire cimport (
    CodecCursor,
    cursor_over,
    new_bytes,
    read_byte,
    read_part,
    read_uint7,
    remaining,
)
from seqcodecs._tok3.token_types cimport (
    CHAR,
    DELTA,
    DELTA0,
    DIFF,
    DIGITS,
    DIGITS0,
    DUP,
    DUPLICATE,
    DZLEN,
    END,
    MATCH,
    NEXT_POSITION,
    NOP,
    POSITIONS,
    STRING,
    TYPE,
    TYPE_MASK,
    TYPES,
)

from seqcodecs._base import CorruptFileError, decode_together, limits


cdef enum NameStatus:
    OK
    STREAM_ENDS
    BAD_TYPE
    BAD_DISTANCE
    NO_EARLIER_TOKEN
    TOO_LONG
    TOO_SHORT
    TOO_MANY_TOKENS
    OVER_LIMIT
    NO_MEMORY


CAUSES = {
    STREAM_ENDS: "needs a token stream that is missing or used up",
    BAD_TYPE: "has a token of an unknown or misplaced type",
    BAD_DISTANCE: "refers to a name that is not before it",
    NO_EARLIER_TOKEN: "refers to a token that the earlier name does not have",
    TOO_LONG: "has names that run past its stated size",
    TOO_SHORT: "has names that fall short of its stated size",
    TOO_MANY_TOKENS: f"has a name with no end among its {POSITIONS} tokens",
}


def read_streams(data, entropy, uint32_t count, uint32_t size):
    """DecodeTokenByteStreams: the bytes of each position and type, for `count` names that fill `size` bytes."""
    cdef Py_buffer view
    borrow(data, &view)
    try:
        return read_from(cursor_over(<const uint8_t*>view.buf, view.len), entropy, count, size)
    finally:
        give_back(&view)


cdef dict read_from(CodecCursor source, object entropy, uint64_t count, uint64_t size):
    cdef dict streams = {}  # the bytes, or for now the number of the job that gives them
    cdef list jobs = []
    cdef int flags, type, position = -1
    cdef uint64_t length, total = 0
    cdef CodecCursor coded
    while remaining(&source):
        flags = read_byte(&source)
        type, position = flags & TYPE_MASK, position + (flags & NEXT_POSITION != 0)
        if not 0 <= position < POSITIONS or type >= TYPES:
            raise CorruptFileError(f"tok3 data has a stream of type {type} at position {position}")
        key = position, type
        if key in streams:
            raise CorruptFileError(f"tok3 data has two streams of type {type} at position {position}")
        if flags & NEXT_POSITION and type != TYPE:
            total = check_total(total + count)
            streams[position, <int>TYPE] = first_then_matches(type, count)
        if flags & DUPLICATE:
            original = read_byte(&source)
            streams[key] = streams.get((original, read_byte(&source)))
            if source.failed or streams[key] is None:
                raise CorruptFileError("tok3 data repeats a stream that it does not have")
            continue
        coded = read_part(&source, read_uint7(&source))
        stream = coded.at[:remaining(&coded)]
        read_byte(&coded)
        length = read_uint7(&coded)  # Both entropy coders put it after their flags.
        if source.failed or coded.failed:
            raise CorruptFileError("tok3 data ends early")
        if length > 4 * count + size:
            raise CorruptFileError(f"tok3 data has a stream of {length:,} bytes for {size:,} bytes of names")
        total = check_total(total + length)
        streams[key] = len(jobs)
        jobs.append((entropy, stream, length))
    cdef list decoded = decode_together(jobs)
    for number, (_, stream, size) in enumerate(jobs):
        if decoded[number] is None:
            decoded[number] = entropy.decode(stream, size)
    return {key: found if isinstance(found, bytes) else decoded[found] for key, found in streams.items()}


cdef uint64_t check_total(uint64_t total) except? 0:
    if total > limits.slice:
        raise limits._exceeded("slice", f"{total:,} bytes of tok3 token streams")
    return total


cpdef bytes first_then_matches(uint8_t type, size_t count):
    """The TYPE stream that a position has if it stores none."""
    cdef uint8_t* types
    cdef bytes stream = new_bytes(count, &types)
    if count:
        memset(types, MATCH, count)
        types[0] = type
    return stream


cdef enum:  # A token's form: 0 to 255 for a number padded to that width, else these.
    WIDEST = 255
    IS_CHAR = 256
    IS_STRING = 257  # plus its length
    ABSENT = -1  # The name has ended.


cdef struct NameToken:
    uint32_t value  # of a STRING, its offset in the stream
    int32_t form


cdef struct TokenCursor:
    const uint8_t* next
    const uint8_t* end


cdef struct TokenColumn:  # A position at which rows differ, after some text that they share.
    size_t shared_at, shared_size
    NameToken* tokens  # by row
    const uint8_t* strings


cdef struct DiffName:  # A row.
    uint32_t earlier  # the row that it differs from; 0 is none, and has no tokens
    uint32_t start, size  # in the output


cdef inline size_t left(const TokenCursor* cursor) noexcept nogil:
    return cursor.end - cursor.next


cdef inline const uint8_t* take(TokenCursor* cursor, size_t count) noexcept nogil:
    cursor.next += count
    return cursor.next - count


cdef inline NameStatus read_token(TokenCursor* streams, const uint8_t* strings, NameToken* token) noexcept nogil:
    """`token` comes in as that of the earlier name."""
    cdef const uint8_t* stop
    if left(&streams[<int>TYPE]) < 1:
        return STREAM_ENDS
    cdef uint8_t type = take(&streams[<int>TYPE], 1)[0]
    if type == DIGITS or type == DIGITS0:
        if left(&streams[type]) < 4 or (type == DIGITS0 and left(&streams[<int>DZLEN]) < 1):
            return STREAM_ENDS
        token.value = load32(take(&streams[type], 4))
        token.form = take(&streams[<int>DZLEN], 1)[0] if type == DIGITS0 else 0
    elif type == MATCH:
        if token.form == ABSENT:
            return NO_EARLIER_TOKEN
    elif type == DELTA or type == DELTA0:
        if not 0 <= token.form <= WIDEST:
            return NO_EARLIER_TOKEN
        if left(&streams[type]) < 1:
            return STREAM_ENDS
        token[0] = NameToken(token.value + take(&streams[type], 1)[0], token.form if type == DELTA0 else 0)
    elif type == CHAR:
        if left(&streams[type]) < 1:
            return STREAM_ENDS
        token[0] = NameToken(take(&streams[type], 1)[0], IS_CHAR)
    elif type == STRING:
        stop = <const uint8_t*>memchr(streams[type].next, 0, left(&streams[type]))
        if stop == NULL:
            return STREAM_ENDS
        if stop - strings > 0x7FFFFFFF - IS_STRING:
            return TOO_LONG
        token.value = <uint32_t>(streams[type].next - strings)
        token.form = IS_STRING + <int32_t>(stop - streams[type].next)
        streams[type].next = stop + 1
    elif type == NOP or type == END:
        token[0] = NameToken(0, IS_STRING if type == NOP else ABSENT)
    else:
        return BAD_TYPE
    return OK


cdef uint8_t* put_any_number(uint8_t* out, size_t room, uint32_t value, size_t width) noexcept nogil:
    """Writes nothing beyond its digits."""
    cdef uint8_t text[WIDEST + MAX_DIGITS]
    cdef size_t length = put_padded(text, value, width) - text
    if length > room:
        return NULL
    memcpy(out, text, length)
    return out + length


cdef inline uint8_t* put_token(uint8_t* out, size_t room, NameToken token, const uint8_t* strings) noexcept nogil:
    """Returns the end of the text, or NULL if there is no room. The token is not ABSENT."""
    cdef size_t length
    if token.form <= 8 and token.value < EIGHT_DIGITS and room >= 8:
        return put_up_to_eight(out, token.value, max(token.form, 1))
    if token.form <= WIDEST:
        return put_any_number(out, room, token.value, token.form)
    length = 1 if token.form == IS_CHAR else token.form - IS_STRING
    if length > room:
        return NULL
    if token.form == IS_CHAR:
        out[0] = <uint8_t>token.value
    else:
        memcpy(out, strings + token.value, length)
    return out + length


@cython.final
cdef class NameBuilder:
    cdef TokenCursor streams[POSITIONS][TYPES]
    cdef TokenColumn columns[POSITIONS]
    cdef Buffer shared
    cdef uint32_t* row_of  # by name
    cdef DiffName* rows  # from 1
    cdef size_t count, row_count, column_count, memory_left
    cdef bint all_linked  # Every row but the first has an earlier one.

    def __dealloc__(self):
        cdef size_t i
        for i in range(<size_t>POSITIONS):
            free(self.columns[i].tokens)
        free(self.row_of)
        free(self.rows)
        buffer_free(&self.shared)

    cdef inline bint reserve_memory(self, size_t count, size_t each) noexcept nogil:
        if count > self.memory_left // each:
            return False
        self.memory_left -= count * each
        return True

    cdef NameStatus read_rows(self) noexcept nogil:
        """Position 0."""
        cdef TokenCursor* streams = self.streams[0]
        cdef const uint8_t* types = streams[<int>TYPE].next
        cdef size_t i, distance, rows = 0, unlinked = 0
        if left(&streams[<int>TYPE]) < self.count:
            return STREAM_ENDS
        if not self.reserve_memory(self.count, sizeof(uint32_t) + sizeof(DiffName)):
            return OVER_LIMIT
        self.row_of = <uint32_t*>calloc(self.count + 1, sizeof(uint32_t))
        self.rows = <DiffName*>malloc((self.count + 2) * sizeof(DiffName))
        if self.row_of == NULL or self.rows == NULL:
            return NO_MEMORY
        cdef uint32_t* row_of = self.row_of
        cdef uint32_t earlier
        cdef uint8_t type
        for i in range(self.count):
            type = types[i]
            if <uint8_t>(type - DUP) > DIFF - DUP:
                return BAD_TYPE
            if left(&streams[type]) < 4:
                return STREAM_ENDS
            distance = load32(take(&streams[type], 4))
            if distance > i or (distance == 0 and type == DUP):
                return BAD_DISTANCE
            unlinked += distance == 0
            self.rows[rows + 1].earlier = earlier = row_of[i - distance]  # Still 0 at distance 0.
            rows += type == DIFF
            row_of[i] = earlier + (type == DIFF) * (<uint32_t>rows - earlier)
        self.row_count, self.all_linked = rows, unlinked == 1
        return OK

    cdef NameStatus read_columns(self) noexcept nogil:
        """Positions 1 and up, until every row has ended."""
        cdef size_t position, unfinished = self.row_count
        cdef NameStatus status
        cdef TokenCursor* streams
        for position in range(1, <size_t>POSITIONS):
            streams = self.streams[position]
            if unfinished == self.row_count and self.is_shared(&streams[<int>TYPE]):
                status = self.read_shared(streams, &unfinished)
            else:
                status = self.read_column(streams, &unfinished)
            if status != OK or unfinished == 0:
                return status
        return TOO_MANY_TOKENS

    cdef bint is_shared(self, const TokenCursor* types) noexcept nogil:
        """Whether every row matches the first, or all end."""
        cdef size_t rows = self.row_count
        if rows < 2 or left(types) < rows or not self.all_linked:
            return False
        if types.next[1] != (END if types.next[0] == END else MATCH):
            return False
        return memcmp(types.next + 1, types.next + 2, rows - 2) == 0

    cdef NameStatus read_shared(self, TokenCursor* streams, size_t* unfinished) noexcept nogil:
        cdef const uint8_t* strings = streams[<int>STRING].next
        cdef NameToken token = NameToken(0, ABSENT)
        cdef NameStatus status = read_token(streams, strings, &token)
        if status != OK or token.form == ABSENT:
            unfinished[0] = 0
            return status
        cdef size_t room = max(<size_t>token.form, <size_t>16)  # No text is longer.
        if not self.reserve_memory(room, 1):
            return OVER_LIMIT
        if not buffer_reserve(&self.shared, room):
            return NO_MEMORY
        cdef uint8_t* start = self.shared.data + self.shared.size
        cdef size_t length = put_token(start, room, token, strings) - start
        self.columns[self.column_count].shared_size += length
        self.shared.size += length
        return OK

    cdef NameStatus read_column(self, TokenCursor* streams, size_t* unfinished) noexcept nogil:
        cdef TokenColumn* column = &self.columns[self.column_count]
        cdef size_t row, ended = 0, count = self.row_count
        if not self.reserve_memory(count, sizeof(NameToken)):
            return OVER_LIMIT
        cdef NameToken* tokens = <NameToken*>malloc((count + 1) * sizeof(NameToken))
        if tokens == NULL:
            return NO_MEMORY
        column.tokens, column.strings = tokens, streams[<int>STRING].next
        cdef const NameToken* before = (column - 1).tokens if unfinished[0] < count else NULL
        cdef const DiffName* rows = self.rows
        cdef NameStatus status
        cdef NameToken token
        tokens[0] = NameToken(0, ABSENT)
        for row in range(1, count + 1):
            if before != NULL and before[row].form == ABSENT:
                token = before[row]
            else:
                token = tokens[rows[row].earlier]
                status = read_token(streams, column.strings, &token)
                if status != OK:
                    return status
            tokens[row] = token
            ended += token.form == ABSENT
        unfinished[0] = count - ended
        self.column_count += 1
        self.columns[self.column_count].shared_at = self.shared.size
        return OK

    cdef inline uint8_t* put_row(self, uint8_t* out, const uint8_t* end, size_t row) noexcept nogil:
        """Returns the end of the name and its NUL, or NULL if there is no room."""
        cdef const TokenColumn* column = self.columns
        cdef const uint8_t* shared = self.shared.data
        while True:
            if column.shared_size <= 32 <= <size_t>(end - out):
                memcpy(out, shared + column.shared_at, 32)  # The buffer has SLACK.
            elif column.shared_size <= <size_t>(end - out):
                memcpy(out, shared + column.shared_at, column.shared_size)
            else:
                return NULL
            out += column.shared_size
            if column.tokens == NULL or column.tokens[row].form == ABSENT:
                break
            out = put_token(out, end - out, column.tokens[row], column.strings)
            if out == NULL:
                return NULL
            column += 1
        if out == end:
            return NULL
        out[0] = 0
        return out + 1

    cdef NameStatus put_names(self, uint8_t* first, size_t size) noexcept nogil:
        cdef uint8_t* out = first
        cdef uint8_t* after
        cdef size_t i, row, written = 0
        cdef DiffName* rows = self.rows
        for i in range(self.count):
            row = self.row_of[i]
            if row > written:
                after, written = self.put_row(out, first + size, row), row
                if after == NULL:
                    return TOO_LONG
                rows[row].start, rows[row].size = <uint32_t>(out - first), <uint32_t>(after - out)
            elif rows[row].size > <size_t>(first + size - out):
                return TOO_LONG
            else:
                memcpy(out, first + rows[row].start, rows[row].size)
            out += rows[row].size
        return OK if out == first + size else TOO_SHORT


cdef int check(NameStatus status) except -1:
    if status == NO_MEMORY:
        raise MemoryError
    if status == OVER_LIMIT:
        raise limits._exceeded("slice", "the tokens of tok3 data")
    if status != OK:
        raise CorruptFileError(f"tok3 data {CAUSES[status]}")
    return 0


def build_names(dict streams, uint32_t count, uint32_t size):
    """DecodeSingleName for `count` names that fill `size` bytes, from streams[position, type]."""
    cdef NameBuilder builder = NameBuilder()
    cdef const uint8_t* start = b""
    cdef bytes stream
    cdef NameStatus status
    cdef size_t position, type
    for position in range(<size_t>POSITIONS):
        builder.streams[position][<int>STRING] = TokenCursor(start, start)  # memchr takes no NULL.
    for (position, type), stream in streams.items():
        if position >= POSITIONS or type >= TYPES:
            raise CorruptFileError(f"tok3 data has a stream of type {type} at position {position}")
        start = stream
        builder.streams[position][type] = TokenCursor(start, start + len(stream))
    builder.count, builder.memory_left = count, min(limits.slice, <size_t>-1 >> 1)
    cdef bytes out = PyBytes_FromStringAndSize(NULL, size)
    cdef uint8_t* first = <uint8_t*>PyBytes_AS_STRING(out)
    with nogil:
        status = builder.read_rows() if buffer_reserve(&builder.shared, 0) else NO_MEMORY
        if status == OK:
            status = builder.read_columns()
        if status == OK:
            status = builder.put_names(first, size)
    check(status)
    return out
