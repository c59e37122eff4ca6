"""Makes strings from token sequences (ISO/IEC 23092-2, 10.4.20.5).

`sequences` maps mappedTypeId, which is 16 * position + type_ID, to bytes. Each string ends with a NUL.
"""

cimport cython
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free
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
from seqcodecs._base.buffer cimport (
    Buffer,
    buffer_append,
    buffer_free,
    buffer_reserve,
    buffer_to_bytes,
    load64,
    store64,
)
from seqcodecs._base.decimal cimport put_padded
from seqcodecs._base.view cimport borrow, give_back

from seqcodecs._base import CorruptFileError, limits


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

_FAULTS = {
    USED_UP: "needs a token that its sequence does not have",
    BAD_TYPE: "has a token type that is not allowed at its position",
    BAD_DISTANCE: "refers to a string that is not before it",
    BAD_REFERENCE: "has a MATCH or DELTA with no fitting token to refer to",
}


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


@cython.final
cdef class Joiner:
    cdef SequenceCursor* cursors
    cdef size_t positions, limit
    cdef Buffer text, tokens, strings
    cdef String previous
    cdef bint keeps_all  # Otherwise each string's tokens replace those of the previous one.

    def __dealloc__(self):
        free(self.cursors)
        buffer_free(&self.text)
        buffer_free(&self.tokens)
        buffer_free(&self.strings)

    cdef inline int add_text(self, const uint8_t* source, size_t start, size_t length) noexcept nogil:
        """Copy from `source`, or from the text itself if that is NULL."""
        if length > self.limit or self.text.size > self.limit - length:
            return TOO_LARGE
        if not buffer_reserve(&self.text, length + LONGEST_NUMBER):
            return NO_MEMORY
        cdef uint8_t* out = self.text.data + self.text.size
        if source == NULL and length <= 8:
            store64(out, load64(self.text.data + start))
        else:
            memcpy(out, (source if source != NULL else self.text.data) + start, length)
        self.text.size += length
        return OK

    cdef inline int add_number(
        self, Token* token, SequenceCursor* cursors, int kind, const Token* old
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
        cdef int status = self.add_text(NULL, 0, 0)
        cdef uint8_t* start
        if status == OK:
            start = self.text.data + self.text.size
            token.length = put_padded(start, token.number, width) - start
            self.text.size += token.length
        return status

    cdef inline int add_token(
        self, Token* token, SequenceCursor* cursors, int kind, const Token* old
    ) noexcept nogil:
        cdef const uint8_t* characters
        if kind == MATCH:
            if old == NULL:
                return BAD_REFERENCE
            token.kind, token.number, token.length = old.kind, old.number, old.length
            return self.add_text(NULL, old.start, old.length)
        if DIGITS <= kind <= DELTA0:
            return self.add_number(token, cursors, kind, old)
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
        return BAD_TYPE if kind == CHAR and characters[0] == 0 else self.add_text(characters, 0, token.length)

    cdef inline int add_tokens(self, String* string, const String* reference) noexcept nogil:
        cdef size_t position
        cdef uint32_t kind = 0
        cdef Token token = Token(0, 0, 0, STRING)
        cdef Token* tokens
        cdef int status
        if self.tokens.size > self.limit:
            return TOO_LARGE
        if not buffer_reserve(&self.tokens, self.positions * sizeof(Token)):
            return NO_MEMORY
        tokens = <Token*>self.tokens.data
        for position in range(1, self.positions):
            if not take_number(self.cursors + TYPE_IDS * position, 1, &kind):
                return USED_UP
            if kind == END:
                break
            token.start = <uint32_t>self.text.size
            status = self.add_token(
                &token, self.cursors + TYPE_IDS * position, kind,
                tokens + reference.first_token + position - 1 if position <= reference.token_count else NULL,
            )
            if status != OK:
                return status
            tokens[string.first_token + string.token_count] = token
            string.token_count += 1
        if self.keeps_all:
            self.tokens.size += string.token_count * sizeof(Token)
        return self.add_text(<const uint8_t*>b"", 0, 1)

    cdef int add_string(self, size_t index) noexcept nogil:
        cdef uint32_t kind = 0, distance = 0
        cdef int status
        if not take_number(self.cursors, 1, &kind):
            return USED_UP
        if kind != DUP and kind != DIFF:
            return BAD_TYPE
        if not take_number(self.cursors + kind, 4, &distance):
            return USED_UP
        if distance > index or (kind == DUP and distance == 0):
            return BAD_DISTANCE
        cdef uint32_t first_token = <uint32_t>(self.tokens.size // sizeof(Token))
        cdef String string = String(<uint32_t>self.text.size, 0, first_token, 0)
        cdef String reference = self.previous if distance else string
        if distance > 1:
            reference = (<String*>self.strings.data)[index - distance]
        if kind == DUP:
            string.first_token, string.token_count = reference.first_token, reference.token_count
            status = self.add_text(NULL, reference.start, reference.length)
        else:
            status = self.add_tokens(&string, &reference)
        string.length = <uint32_t>self.text.size - string.start
        self.previous = string
        if self.keeps_all and not buffer_append(&self.strings, &string, sizeof(String)):
            return NO_MEMORY
        return status


def join_tokens(dict sequences not None, size_t count):
    """The `count` strings that the sequences describe. They must use every token."""
    cdef Joiner joiner = Joiner()
    cdef size_t index = 0, key
    cdef int status = OK
    cdef bytes sequence
    limits._check("block", count * sizeof(String), "bytes of index for the strings of a token-type block")
    joiner.positions, joiner.limit = max(sequences, default=0) // TYPE_IDS + 1, min(limits.block, 1 << 31)
    joiner.cursors = <SequenceCursor*>calloc(joiner.positions * TYPE_IDS, sizeof(SequenceCursor))
    if joiner.cursors == NULL:
        raise MemoryError
    for key, sequence in sequences.items():
        joiner.cursors[key] = SequenceCursor(sequence, len(sequence))
    with nogil:
        joiner.keeps_all = looks_far_back(joiner.cursors)
        while index < count and status == OK:
            status = joiner.add_string(index)
            index += 1
    if status == NO_MEMORY:
        raise MemoryError
    if status == TOO_LARGE:
        raise limits._exceeded("block", "the strings of a token-type block")
    if status != OK:
        raise CorruptFileError(f"string {index:,} {_FAULTS[status]}")
    for key in sequences:
        if left := joiner.cursors[key].left:
            position, type_id = divmod(key, TYPE_IDS)
            raise CorruptFileError(f"{left:,} bytes are left in token sequence {position}/{type_id}")
    return buffer_to_bytes(&joiner.text)


def expand_runs(data, size_t count, uint8_t guard):
    """The method RLE (Table 81): `count` bytes from the start of `data`, and the size that they took."""
    cdef Py_buffer view
    cdef Buffer out = Buffer(NULL, 0, 0)
    cdef SequenceCursor cursor
    cdef int status = OK
    borrow(data, &view)
    try:
        cursor = SequenceCursor(<const uint8_t*>view.buf, view.len)
        with nogil:
            while out.size < count and status == OK:
                status = expand_run(&cursor, guard, &out, count - out.size)
        if status == NO_MEMORY:
            raise MemoryError
        if status != OK:
            raise CorruptFileError(f"the runs do not make {count:,} tokens")
        return buffer_to_bytes(&out), view.len - cursor.left
    finally:
        buffer_free(&out)
        give_back(&view)


cdef inline int expand_run(SequenceCursor* cursor, uint8_t guard, Buffer* out, size_t room) noexcept nogil:
    cdef uint32_t value = 0, digit = 0x80
    cdef uint64_t length = 0
    if not take_number(cursor, 1, &value):
        return USED_UP
    if value == guard:
        while digit & 0x80:
            if not take_number(cursor, 1, &digit):
                return USED_UP
            length = length << 7 | digit & 0x7F
            if length > room:
                return TOO_LARGE
        if length and not take_number(cursor, 1, &value):
            return USED_UP
    length += length == 0
    if not buffer_reserve(out, length):
        return NO_MEMORY
    memset(out.data + out.size, value, length)
    out.size += length
    return OK
