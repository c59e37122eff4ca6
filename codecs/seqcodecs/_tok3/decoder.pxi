"""Reads the token streams of tok3, and builds names from them (CRAM codecs 3.1, section 5).

The tokens are read a position at a time, for all rows (names that are not a DUP). A position where every
row matches the first, as most do, is then only some text to copy.
"""

from cpython.ref cimport PyObject
from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memchr, memcmp, memcpy, memset

from seqcodecs._base.buffer cimport Buffer, buffer_free, buffer_reserve, load32
from seqcodecs._base.decimal cimport EIGHT_DIGITS, MAX_DIGITS, put_padded, put_up_to_eight
from seqcodecs._base.kernel cimport Ceilings, Kernel, capsule_of, ceilings_of, kernel_of
from seqcodecs._base.wire cimport (
    BAD_CODE,
    OK as DECODED,
    CodecCursor,
    CodecStatus,
    copy_with_slack,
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

from seqcodecs._base import get, limits
from seqcodecs._rans import RansNx16


cdef enum:
    HEADER_SIZE = 9  # the bytes of the names, their number, and use_arith

cdef enum NameStatus:
    OK
    RAISED
    TOO_MANY_NAMES
    BAD_CODER
    ENDS_EARLY
    BAD_STREAM
    STREAM_TWICE
    NO_SUCH_STREAM
    STREAM_TOO_LONG
    STREAMS_OVER_LIMIT
    UNDECODED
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
    TOO_MANY_NAMES: "has {count:,} names in {size:,} bytes",
    BAD_CODER: "names the unknown entropy coder {type}",
    ENDS_EARLY: "ends early",
    BAD_STREAM: "has a stream of type {type} at position {position}",
    STREAM_TWICE: "has two streams of type {type} at position {position}",
    NO_SUCH_STREAM: "repeats a stream that it does not have",
    STREAM_TOO_LONG: "has a stream of {length:,} bytes for {size:,} bytes of names",
    STREAM_ENDS: "needs a token stream that is missing or used up",
    BAD_TYPE: "has a token of an unknown or misplaced type",
    BAD_DISTANCE: "refers to a name that is not before it",
    NO_EARLIER_TOKEN: "refers to a token that the earlier name does not have",
    TOO_LONG: "has names that run past its stated size",
    TOO_SHORT: "has names that fall short of its stated size",
    TOO_MANY_TOKENS: f"has a name with no end among its {POSITIONS} tokens",
}


cdef inline void put_first_then_matches(uint8_t* types, uint8_t type, size_t count) noexcept nogil:
    """The TYPE stream that a position has if it stores none."""
    if count:
        memset(types, MATCH, count)
        types[0] = type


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


cdef struct NameBuilder:
    TokenCursor streams[<int>POSITIONS][<int>TYPES]
    uint8_t* allocated[<int>POSITIONS * <int>TYPES]  # for the streams
    size_t allocated_count
    TokenColumn columns[<int>POSITIONS]
    Buffer shared
    uint32_t* row_of  # by name
    DiffName* rows  # from 1
    size_t count, row_count, column_count, memory_left
    bint all_linked  # Every row but the first has an earlier one.
    const Ceilings* ceilings
    const Kernel* kernel  # of the entropy coder, or NULL
    PyObject* entropy  # The coder itself, for what the kernel does not decode, or NULL.
    int position, type  # of the latest stream
    uint64_t length, total  # its bytes, and those of all so far


cdef void free_builder(NameBuilder* builder) noexcept nogil:
    cdef size_t i
    for i in range(builder.allocated_count):
        free(builder.allocated[i])
    for i in range(<size_t>POSITIONS):
        free(builder.columns[i].tokens)
    free(builder.row_of)
    free(builder.rows)
    buffer_free(&builder.shared)
    free(builder)


cdef NameStatus new_stream(NameBuilder* builder, int type, uint64_t length, uint8_t** contents) noexcept nogil:
    builder.total += length
    if builder.total > builder.ceilings.slice:
        return STREAMS_OVER_LIMIT
    contents[0] = builder.allocated[builder.allocated_count] = <uint8_t*>malloc(length + 1)
    if contents[0] == NULL:
        return NO_MEMORY
    builder.allocated_count += 1
    builder.streams[builder.position][type] = TokenCursor(contents[0], contents[0] + length)
    return OK


cdef NameStatus read_streams(NameBuilder* builder, CodecCursor* source, size_t size) except RAISED nogil:
    """DecodeTokenByteStreams: the bytes of each position and type, for names that fill `size` bytes."""
    cdef int flags, position, type
    cdef uint8_t* types
    cdef TokenCursor* stream
    cdef NameStatus status = OK
    builder.position = -1
    while status == OK and remaining(source):
        flags = read_byte(source)
        builder.type, builder.position = flags & TYPE_MASK, builder.position + (flags & NEXT_POSITION != 0)
        if not 0 <= builder.position < POSITIONS or builder.type >= TYPES:
            return BAD_STREAM
        stream = &builder.streams[builder.position][builder.type]
        if stream.next != NULL:
            return STREAM_TWICE
        if flags & NEXT_POSITION and builder.type != TYPE:
            status = new_stream(builder, TYPE, builder.count, &types)
            if status != OK:
                return status
            put_first_then_matches(types, builder.type, builder.count)
        if flags & DUPLICATE:
            position = read_byte(source)
            type = read_byte(source)
            if source.failed or position >= POSITIONS or type >= TYPES or builder.streams[position][type].next == NULL:
                return NO_SUCH_STREAM
            stream[0] = builder.streams[position][type]
        else:
            status = read_coded_stream(builder, source, size)
    return status


cdef NameStatus read_coded_stream(NameBuilder* builder, CodecCursor* source, size_t size) except RAISED nogil:
    cdef CodecCursor coded = read_part(source, read_uint7(source)), ahead = coded
    cdef uint8_t* out
    read_byte(&ahead)
    builder.length = read_uint7(&ahead)  # Both entropy coders put it after their flags.
    if source.failed or ahead.failed:
        return ENDS_EARLY
    if builder.length > 4 * <uint64_t>builder.count + size:
        return STREAM_TOO_LONG
    cdef NameStatus status = new_stream(builder, builder.type, builder.length, &out)
    if status != OK:
        return status
    ahead = coded
    if builder.kernel != NULL and builder.kernel.decode(&ahead, out, builder.length, builder.ceilings) == DECODED:
        return OK
    return UNDECODED if builder.entropy == NULL else decode_with_gil(builder.entropy, coded, out, builder.length)


cdef NameStatus decode_with_gil(PyObject* entropy, CodecCursor coded, uint8_t* out, size_t size) except RAISED with gil:
    decoded = bytes((<object>entropy).decode(coded.at[:remaining(&coded)], size))
    (<object>entropy)._check_size(len(decoded), size)
    memcpy(out, <const uint8_t*>decoded, size)
    return OK


cdef inline bint reserve_memory(NameBuilder* builder, size_t count, size_t each) noexcept nogil:
    if count > builder.memory_left // each:
        return False
    builder.memory_left -= count * each
    return True


cdef NameStatus read_rows(NameBuilder* builder) noexcept nogil:
    """Position 0."""
    cdef TokenCursor* streams = builder.streams[0]
    cdef const uint8_t* types = streams[<int>TYPE].next
    cdef size_t i, distance, rows = 0, unlinked = 0
    if left(&streams[<int>TYPE]) < builder.count:
        return STREAM_ENDS
    if not reserve_memory(builder, builder.count, sizeof(uint32_t) + sizeof(DiffName)):
        return OVER_LIMIT
    builder.row_of = <uint32_t*>calloc(builder.count + 1, sizeof(uint32_t))
    builder.rows = <DiffName*>malloc((builder.count + 2) * sizeof(DiffName))
    if builder.row_of == NULL or builder.rows == NULL:
        return NO_MEMORY
    cdef uint32_t* row_of = builder.row_of
    cdef uint32_t earlier
    cdef uint8_t type
    for i in range(builder.count):
        type = types[i]
        if <uint8_t>(type - DUP) > DIFF - DUP:
            return BAD_TYPE
        if left(&streams[type]) < 4:
            return STREAM_ENDS
        distance = load32(take(&streams[type], 4))
        if distance > i or (distance == 0 and type == DUP):
            return BAD_DISTANCE
        unlinked += distance == 0
        builder.rows[rows + 1].earlier = earlier = row_of[i - distance]  # Still 0 at distance 0.
        rows += type == DIFF
        row_of[i] = earlier + (type == DIFF) * (<uint32_t>rows - earlier)
    builder.row_count, builder.all_linked = rows, unlinked == 1
    return OK


cdef NameStatus read_columns(NameBuilder* builder) noexcept nogil:
    """Positions 1 and up, until every row has ended."""
    cdef size_t position, unfinished = builder.row_count
    cdef NameStatus status
    cdef TokenCursor* streams
    for position in range(1, <size_t>POSITIONS):
        streams = builder.streams[position]
        if unfinished == builder.row_count and is_shared(builder, &streams[<int>TYPE]):
            status = read_shared(builder, streams, &unfinished)
        else:
            status = read_column(builder, streams, &unfinished)
        if status != OK or unfinished == 0:
            return status
    return TOO_MANY_TOKENS


cdef bint is_shared(NameBuilder* builder, const TokenCursor* types) noexcept nogil:
    """Whether every row matches the first, or all end."""
    cdef size_t rows = builder.row_count
    if rows < 2 or left(types) < rows or not builder.all_linked:
        return False
    if types.next[1] != (END if types.next[0] == END else MATCH):
        return False
    return memcmp(types.next + 1, types.next + 2, rows - 2) == 0


cdef NameStatus read_shared(NameBuilder* builder, TokenCursor* streams, size_t* unfinished) noexcept nogil:
    cdef const uint8_t* strings = streams[<int>STRING].next
    cdef NameToken token = NameToken(0, ABSENT)
    cdef NameStatus status = read_token(streams, strings, &token)
    if status != OK or token.form == ABSENT:
        unfinished[0] = 0
        return status
    cdef size_t room = max(<size_t>token.form, <size_t>16)  # No text is longer.
    if not reserve_memory(builder, room, 1):
        return OVER_LIMIT
    if not buffer_reserve(&builder.shared, room):
        return NO_MEMORY
    cdef uint8_t* start = builder.shared.data + builder.shared.size
    cdef size_t length = put_token(start, room, token, strings) - start
    builder.columns[builder.column_count].shared_size += length
    builder.shared.size += length
    return OK


cdef NameStatus read_column(NameBuilder* builder, TokenCursor* streams, size_t* unfinished) noexcept nogil:
    cdef TokenColumn* column = &builder.columns[builder.column_count]
    cdef size_t row, ended = 0, count = builder.row_count
    if not reserve_memory(builder, count, sizeof(NameToken)):
        return OVER_LIMIT
    cdef NameToken* tokens = <NameToken*>malloc((count + 1) * sizeof(NameToken))
    if tokens == NULL:
        return NO_MEMORY
    column.tokens, column.strings = tokens, streams[<int>STRING].next
    cdef const NameToken* before = (column - 1).tokens if unfinished[0] < count else NULL
    cdef const DiffName* rows = builder.rows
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
    builder.column_count += 1
    builder.columns[builder.column_count].shared_at = builder.shared.size
    return OK


cdef inline uint8_t* put_row(NameBuilder* builder, uint8_t* out, const uint8_t* end, size_t row) noexcept nogil:
    """Returns the end of the name and its NUL, or NULL if there is no room."""
    cdef const TokenColumn* column = builder.columns
    cdef const uint8_t* shared = builder.shared.data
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


cdef NameStatus put_names(NameBuilder* builder, uint8_t* first, size_t size) noexcept nogil:
    cdef uint8_t* out = first
    cdef uint8_t* after
    cdef size_t i, row, written = 0
    cdef DiffName* rows = builder.rows
    for i in range(builder.count):
        row = builder.row_of[i]
        if row > written:
            after, written = put_row(builder, out, first + size, row), row
            if after == NULL:
                return TOO_LONG
            rows[row].start, rows[row].size = <uint32_t>(out - first), <uint32_t>(after - out)
        elif rows[row].size > <size_t>(first + size - out):
            return TOO_LONG
        else:
            memcpy(out, first + rows[row].start, rows[row].size)
        out += rows[row].size
    return OK if out == first + size else TOO_SHORT


cdef NameStatus read_names(NameBuilder* builder, CodecCursor* source, uint8_t* out, size_t size) except RAISED nogil:
    """`source` has a whole header, which states `size`."""
    cdef const uint8_t* header = read_part(source, HEADER_SIZE).at
    cdef size_t position
    builder.count, builder.type, builder.memory_left = load32(header + 4), header[8], builder.ceilings.slice
    if builder.count > size:
        return TOO_MANY_NAMES
    if builder.type > 1:
        return BAD_CODER
    cdef NameStatus status = read_streams(builder, source, size)
    for position in range(<size_t>POSITIONS):
        if builder.streams[position][<int>STRING].next == NULL:  # memchr takes no NULL.
            builder.streams[position][<int>STRING] = TokenCursor(header, header)
    if status == OK:
        status = read_rows(builder) if buffer_reserve(&builder.shared, 0) else NO_MEMORY
    if status == OK:
        status = read_columns(builder)
    return put_names(builder, out, size) if status == OK else status


cdef CodecStatus read_with_rans(CodecCursor* source, uint8_t* out, size_t size, const Ceilings* most) noexcept nogil:
    if remaining(source) < HEADER_SIZE or load32(source.at) != size or source.at[8]:
        return BAD_CODE
    cdef NameBuilder* builder = <NameBuilder*>calloc(1, sizeof(NameBuilder))
    if builder == NULL:
        return BAD_CODE
    builder.ceilings, builder.kernel = most, rans_kernel
    cdef NameStatus status = read_names(builder, source, out, size)
    free_builder(builder)
    return DECODED if status == OK else BAD_CODE


cdef const Kernel* rans_kernel = kernel_of(RansNx16())
cdef Kernel kernel = Kernel(&read_with_rans)
KERNEL = capsule_of(&kernel)


def decode_names(codec, data, size):
    """All of `Codec.decode`."""
    cdef Buffer copy = Buffer(NULL, 0, 0)
    cdef Ceilings ceilings = ceilings_of(limits)
    cdef CodecCursor source
    cdef uint8_t* out
    cdef NameStatus status
    cdef NameBuilder* builder = <NameBuilder*>calloc(1, sizeof(NameBuilder))
    if builder == NULL:
        raise MemoryError
    try:
        copy_with_slack(data, &copy)
        if copy.size < HEADER_SIZE:
            raise codec._corrupt(CAUSES[ENDS_EARLY])
        codec._check_size(load32(copy.data), size)
        entropy, names = get("arith" if copy.data[8] else "ransNx16"), new_bytes(load32(copy.data), &out)
        builder.ceilings, builder.kernel, builder.entropy = &ceilings, kernel_of(entropy), <PyObject*>entropy
        source = cursor_over(copy.data, copy.size)
        with nogil:
            status = read_names(builder, &source, out, load32(copy.data))
        if status != OK:
            raise name_error(codec, status, builder, len(names))
        return names
    finally:
        free_builder(builder)
        buffer_free(&copy)


cdef name_error(codec, NameStatus status, const NameBuilder* builder, size_t size):
    if status == NO_MEMORY:
        return MemoryError()
    if status == OVER_LIMIT:
        return limits._exceeded("slice", "the tokens of tok3 data")
    if status == STREAMS_OVER_LIMIT:
        return limits._exceeded("slice", f"{builder.total:,} bytes of tok3 token streams")
    return codec._corrupt(CAUSES[status].format(
        count=builder.count, size=size, type=builder.type, position=builder.position, length=builder.length
    ))
