"""Makes strings from token sequences (ISO/IEC 23092-2, 10.4.20.5).

`cursors` has the sequences by mappedTypeId, which is 16 * position + type_ID. Each string ends with a NUL.
"""

from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memchr, memcpy, memset

from mpegg._tokens.token_types cimport (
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
    STRING,
    TYPE_IDS,
    Token,
)
from seqcodecs._base.buffer cimport Buffer, buffer_append, buffer_free, buffer_reserve, load64, store64
from seqcodecs._base.decimal cimport put_padded
from seqcodecs._cabac.kernels cimport Decoding


cdef enum:
    OK
    NO_MEMORY
    TOO_LARGE
    USED_UP
    BAD_TYPE
    BAD_DISTANCE
    BAD_REFERENCE

cdef enum:
    LONGEST_NUMBER = 256  # a DZLEN of 255, and the string's NUL


cdef struct SequenceCursor:
    const uint8_t* data
    size_t left


cdef struct String:
    uint32_t start, length  # in the text, with the NUL
    uint32_t first_token, token_count


cdef inline const uint8_t* take(SequenceCursor* cursor, size_t size) noexcept nogil:
    if cursor.left < size:
        return NULL
    cursor.data += size
    cursor.left -= size
    return cursor.data - size


cdef inline bint take_number(SequenceCursor* cursor, size_t size, uint32_t* number) noexcept nogil:
    cdef const uint8_t* data = take(cursor, size)
    cdef size_t i
    if data == NULL:
        return False
    number[0] = 0
    for i in range(size):
        number[0] = number[0] << 8 | data[i]
    return True


cdef inline const uint8_t* find_nul(const SequenceCursor* cursor) noexcept nogil:
    return <const uint8_t*>memchr(cursor.data, 0, cursor.left) if cursor.left else NULL


cdef bint looks_far_back(const SequenceCursor* cursors) noexcept nogil:
    """Whether any string refers to another than the one before it, given the sequences of position 0."""
    cdef SequenceCursor distances = cursors[<int>DIFF]
    cdef uint32_t distance = 0
    while distance <= 1 and take_number(&distances, 4, &distance):
        pass
    return distance > 1 or find_nul(cursors) != NULL


cdef struct Joiner:
    SequenceCursor* cursors
    size_t positions, limit
    Buffer text, tokens, strings
    String previous
    bint keeps_all  # Otherwise each string's tokens replace those of the previous one.


cdef inline int add_text(Joiner* joiner, const uint8_t* source, size_t start, size_t length) noexcept nogil:
    """Copy from `source`, or from the text itself if that is NULL."""
    if length > joiner.limit or joiner.text.size > joiner.limit - length:
        return TOO_LARGE
    if not buffer_reserve(&joiner.text, length + LONGEST_NUMBER):
        return NO_MEMORY
    cdef uint8_t* out = joiner.text.data + joiner.text.size
    if source == NULL and length <= 8:
        store64(out, load64(joiner.text.data + start))
    else:
        memcpy(out, (source if source != NULL else joiner.text.data) + start, length)
    joiner.text.size += length
    return OK


cdef inline int add_number(
    Joiner* joiner, Token* token, SequenceCursor* cursors, int kind, const Token* old
) noexcept nogil:
    cdef uint32_t width = 0
    token.kind = DIGITS if kind == DIGITS or kind == DELTA else DIGITS0
    if not take_number(cursors + kind, 4 if kind == token.kind else 1, &token.number):
        return USED_UP
    if kind == DIGITS0 and not take_number(cursors + DZLEN, 1, &width):
        return USED_UP
    if kind != token.kind:
        if old == NULL or old.kind != token.kind or token.number + old.number < old.number:
            return BAD_REFERENCE
        token.number += old.number
        width = old.length if kind == DELTA0 else 0
    cdef int status = add_text(joiner, NULL, 0, 0)
    cdef uint8_t* start
    if status == OK:
        start = joiner.text.data + joiner.text.size
        token.length = put_padded(start, token.number, width) - start
        joiner.text.size += token.length
    return status


cdef inline int add_token(
    Joiner* joiner, Token* token, SequenceCursor* cursors, int kind, const Token* old
) noexcept nogil:
    cdef const uint8_t* characters
    if kind == MATCH:
        if old == NULL:
            return BAD_REFERENCE
        token.kind, token.number, token.length = old.kind, old.number, old.length
        return add_text(joiner, NULL, old.start, old.length)
    if DIGITS <= kind <= DELTA0:
        return add_number(joiner, token, cursors, kind, old)
    if kind != STRING and kind != CHAR:
        return BAD_TYPE
    token.kind, token.number, token.length = STRING, 0, 1
    if kind == STRING:
        characters = find_nul(cursors + kind)
        if characters == NULL:
            return USED_UP
        token.length = <uint32_t>(characters - cursors[kind].data)
    characters = take(cursors + kind, <size_t>token.length + (kind == STRING))
    if characters == NULL:
        return USED_UP
    return BAD_TYPE if kind == CHAR and characters[0] == 0 else add_text(joiner, characters, 0, token.length)


cdef inline int add_tokens(Joiner* joiner, String* string, const String* reference) noexcept nogil:
    cdef size_t position
    cdef uint32_t kind = 0
    cdef Token token = Token(0, 0, 0, STRING)
    cdef Token* tokens
    cdef int status
    if joiner.tokens.size > joiner.limit:
        return TOO_LARGE
    if not buffer_reserve(&joiner.tokens, joiner.positions * sizeof(Token)):
        return NO_MEMORY
    tokens = <Token*>joiner.tokens.data
    for position in range(1, joiner.positions):
        if not take_number(joiner.cursors + TYPE_IDS * position, 1, &kind):
            return USED_UP
        if kind == END:
            break
        token.start = <uint32_t>joiner.text.size
        status = add_token(
            joiner, &token, joiner.cursors + TYPE_IDS * position, kind,
            tokens + reference.first_token + position - 1 if position <= reference.token_count else NULL,
        )
        if status != OK:
            return status
        tokens[string.first_token + string.token_count] = token
        string.token_count += 1
    if joiner.keeps_all:
        joiner.tokens.size += string.token_count * sizeof(Token)
    return add_text(joiner, <const uint8_t*>b"", 0, 1)


cdef int add_string(Joiner* joiner, size_t index) noexcept nogil:
    cdef uint32_t kind = 0, distance = 0
    cdef int status
    if not take_number(joiner.cursors, 1, &kind):
        return USED_UP
    if kind != DUP and kind != DIFF:
        return BAD_TYPE
    if not take_number(joiner.cursors + kind, 4, &distance):
        return USED_UP
    if distance > index or (kind == DUP and distance == 0):
        return BAD_DISTANCE
    cdef uint32_t first_token = <uint32_t>(joiner.tokens.size // sizeof(Token))
    cdef String string = String(<uint32_t>joiner.text.size, 0, first_token, 0)
    cdef String reference = joiner.previous if distance else string
    if distance > 1:
        reference = (<String*>joiner.strings.data)[index - distance]
    if kind == DUP:
        string.first_token, string.token_count = reference.first_token, reference.token_count
        status = add_text(joiner, NULL, reference.start, reference.length)
    else:
        status = add_tokens(joiner, &string, &reference)
    string.length = <uint32_t>joiner.text.size - string.start
    joiner.previous = string
    if joiner.keeps_all and not buffer_append(&joiner.strings, &string, sizeof(String)):
        return NO_MEMORY
    return status


cdef bint join_tokens(Decoding d, SequenceCursor* cursors, size_t positions, size_t count, Buffer* text) noexcept nogil:
    """The `count` strings that the sequences describe. They must use every token."""
    cdef Joiner joiner
    cdef size_t index = 0, key
    cdef int status = OK
    if count * sizeof(String) > d.block:
        return d.exceed(b"block", b"{:,} bytes of index for the strings of a token-type block", count * sizeof(String))
    memset(&joiner, 0, sizeof(Joiner))
    joiner.cursors, joiner.positions, joiner.limit = cursors, positions, min(d.block, <size_t>1 << 31)
    joiner.keeps_all = looks_far_back(cursors)
    while index < count and status == OK:
        status = add_string(&joiner, index)
        index += 1
    text[0] = joiner.text
    buffer_free(&joiner.tokens)
    buffer_free(&joiner.strings)
    if status == TOO_LARGE:
        return d.exceed(b"block", b"the strings of a token-type block", 0)
    if status == USED_UP:
        return d.fail(b"string {:,} needs a token that its sequence does not have", index, 0, 0)
    if status == BAD_TYPE:
        return d.fail(b"string {:,} has a token type that is not allowed at its position", index, 0, 0)
    if status == BAD_DISTANCE:
        return d.fail(b"string {:,} refers to a string that is not before it", index, 0, 0)
    if status == BAD_REFERENCE:
        return d.fail(b"string {:,} has a MATCH or DELTA with no fitting token to refer to", index, 0, 0)
    for key in range(positions * TYPE_IDS if status == OK else 0):
        if cursors[key].left:
            return d.fail(b"{:,} bytes are left in token sequence {}/{}", cursors[key].left, key >> 4, key & 15)
    return d.allocated(status == OK)
