"""Cuts strings into token sequences: the inverse of _tokens/joiner.pxi."""

cimport cython
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcmp, memset, strlen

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
from seqcodecs._base.append cimport extend, out_of_memory
from seqcodecs._base.buffer cimport Buffer, buffer_append, buffer_free, buffer_reserve, buffer_to_bytes, load64


cdef enum:
    MAX_TOKENS = 60  # the last one takes whatever is left of the string
    # So few strings take less room whole than the headers of their tokens' sequences do.
    FEW_STRINGS = 5
    MAX_DIGITS = 9
    MAX_PADDED_DIGITS = 8
    MAX_TREND = 16
    SHORTEST_STEM = 6  # that is worth a distance
    STEM_BITS = 8  # of a stem's hash


cdef struct Position:
    Token token  # of the previous string
    # At least 0 while most tokens here repeat the previous one, or step up from it. Where that is only
    # chance, MATCH and DELTA cost more in the token types than they save.
    int repeating, stepping
    bint spelled  # the number was written as a STRING


cdef struct Seen:
    uint32_t start, number  # the number counts from 1


cdef inline bint is_digit(uint8_t character) noexcept nogil:
    return <uint8_t>(character - c'0') < 10


cdef inline bint is_letter(uint8_t character) noexcept nogil:
    return <uint8_t>((character | 32) - c'a') < 26


cdef inline bint follow(int* trend, bint holds) noexcept nogil:
    """Whether something holds now and has mostly held of late."""
    trend[0] = min(trend[0] + 1, <int>MAX_TREND) if holds else max(trend[0] - 1, -<int>MAX_TREND)
    return holds and trend[0] >= 0


cdef inline uint32_t word_length(const uint8_t* text) noexcept nogil:
    """Of letters before a number, as in SRR12, or else of a whole word such as a hexadecimal one."""
    cdef uint32_t letters = 0, length
    while is_letter(text[letters]):
        letters += 1
    length = letters
    while is_digit(text[length]):
        length += 1
    if not is_letter(text[length]):
        return letters
    while is_letter(text[length]) or is_digit(text[length]):
        length += 1
    return length


cdef inline uint32_t stem_length(const uint8_t* text) noexcept nogil:
    """Up to the last letter before a space. In a read's name, that is the instrument and the flow cell."""
    cdef uint32_t length = 0, i = 0
    while text[i] > c' ':
        i += 1
        length = i if is_letter(text[i - 1]) else length
    return length


cdef inline Token cut_token(const uint8_t* text, uint32_t start, bint genie) noexcept nogil:
    cdef Token token = Token(start, word_length(text + start), 0, STRING)
    text += start
    if token.length or not is_digit(text[0]):
        token.length = max(token.length, 1)
        return token
    cdef bint padded = text[0] == c'0' and is_digit(text[1])
    # Genie has no DIGITS0.
    if genie and padded:
        while text[token.length] == c'0':
            token.length += 1
        return token
    token.kind = DIGITS0 if padded else DIGITS
    cdef uint32_t most = MAX_PADDED_DIGITS if padded else MAX_DIGITS
    while token.length < most and is_digit(text[token.length]):
        token.number = 10 * token.number + (text[token.length] - c'0')
        token.length += 1
    return token


@cython.final
cdef class Splitter:
    """For Genie there is no DUP, DIGITS0, DELTA0 or distance above 1."""

    cdef Buffer sequences[(MAX_TOKENS + 2) * TYPE_IDS]
    cdef size_t key_count  # The sequences from there on are empty.
    cdef Position positions[MAX_TOKENS + 1]
    cdef size_t previous_count, most_tokens
    cdef const uint8_t* text
    cdef Buffer seen  # a hash table of earlier strings, where a newer one replaces an older
    cdef int hash_bits
    cdef Seen stems[1 << STEM_BITS]  # the same by their stems
    cdef uint32_t stem, stem_slot  # its length and hash, for the previous string
    cdef bint genie, failed

    def __init__(self, bint genie):
        self.genie = genie

    def __dealloc__(self):
        cdef int i
        for i in range((MAX_TOKENS + 2) * TYPE_IDS):
            buffer_free(&self.sequences[i])
        buffer_free(&self.seen)

    def sequences_of(self, bytes strings not None):
        """Those that are not empty, by their mappedTypeId."""
        cdef Buffer text = view_of(strings)
        cdef size_t key
        self.split(&text)
        return {
            key: buffer_to_bytes(&self.sequences[key]) for key in range(self.key_count) if self.sequences[key].size
        }

    cdef Py_ssize_t split(self, const Buffer* strings) except -1 nogil:
        """Returns the number of strings."""
        cdef size_t size = strings.size, count = 0, start = 0, length, i
        if size >> 31 or (size and strings.data[size - 1]):
            return misused("strings must each end with a NUL, and be less than 2 GiB in all")
        for i in range(size):
            count += strings.data[i] == 0
        self.restart(strings.data, count)
        for i in range(count):
            length = strlen(<const char*>self.text + start)
            self.put_string(<uint32_t>start, <uint32_t>length, <uint32_t>i + 1)
            start += length + 1
        return out_of_memory() if self.failed else count

    cdef int restart(self, const uint8_t* text, size_t count) except -1 nogil:
        cdef size_t key
        for key in range(self.key_count):
            self.sequences[key].size = 0
        memset(self.positions, 0, sizeof(self.positions))
        memset(self.stems, 0, sizeof(self.stems))
        self.key_count = self.previous_count = self.stem = self.stem_slot = self.seen.size = 0
        self.text, self.most_tokens = text, 1 if count <= FEW_STRINGS and not self.genie else MAX_TOKENS
        self.hash_bits = 2
        while count >> (self.hash_bits - 2):
            self.hash_bits += 1
        memset(extend(&self.seen, sizeof(Seen) << self.hash_bits), 0, sizeof(Seen) << self.hash_bits)
        return 0

    cdef inline void put(self, size_t position, int type_id, uint32_t number, int size) noexcept nogil:
        cdef Buffer* sequence = &self.sequences[TYPE_IDS * position + type_id]
        cdef int i
        if not buffer_reserve(sequence, 4):
            self.failed = True
            return
        for i in range(size):
            sequence.data[sequence.size + i] = number >> (8 * (size - 1 - i)) & 255
        sequence.size += size

    cdef inline uint32_t common_length(self, uint32_t a, uint32_t b, uint32_t most) noexcept nogil:
        cdef uint32_t length = 0
        while length + 8 <= most and load64(self.text + a + length) == load64(self.text + b + length):
            length += 8
        while length < most and self.text[a + length] == self.text[b + length]:
            length += 1
        return length

    cdef inline uint32_t end_of_old_tokens(self, uint32_t start, uint32_t length) noexcept nogil:
        """Up to there, a string has the tokens of the one before it. How a word is cut depends on all of it."""
        cdef uint32_t stop = start
        if 0 < self.previous_count < self.most_tokens:
            stop += self.common_length(self.positions[1].token.start, start, length)
        while stop > start and (is_letter(self.text[stop - 1]) or is_digit(self.text[stop - 1])):
            stop -= 1
        return stop

    cdef inline int choose_type(self, size_t position, const Token* token, bint same) noexcept nogil:
        cdef Position* here = &self.positions[position]
        cdef const Token* old = &here.token
        cdef bint alike = position <= self.previous_count and old.kind == token.kind
        if alike and not same and old.length == token.length and old.number == token.number:
            same = token.kind != STRING or (
                self.common_length(old.start, token.start, token.length) == token.length
            )
        if token.kind == STRING:
            if token.length > 1 or is_letter(self.text[token.start]):
                return MATCH if same else STRING
            return MATCH if follow(&here.repeating, same) else CHAR
        if follow(&here.repeating, same):
            return MATCH
        alike = alike and (token.kind == DIGITS or old.length == token.length)
        if follow(&here.stepping, alike and token.number - old.number < 256) and not here.spelled:
            return DELTA if token.kind == DIGITS else DELTA0
        # Genie has no method X4, and with their four bytes in one stream numbers cost more than their digits.
        here.spelled = self.genie and here.stepping < -1
        return STRING if here.spelled else token.kind

    cdef inline void put_token(self, size_t position, const Token* token, bint is_old) noexcept nogil:
        cdef int kind = self.choose_type(position, token, is_old)
        self.put(position, 0, kind, 1)
        if kind == STRING or kind == CHAR:
            self.failed |= not buffer_append(
                &self.sequences[TYPE_IDS * position + kind], self.text + token.start, token.length
            )
            self.put(position, kind, 0, kind == STRING)
        elif kind == DIGITS or kind == DIGITS0:
            self.put(position, kind, token.number, 4)
            self.put(position, DZLEN, token.length, kind == DIGITS0)
        elif kind != MATCH:
            self.put(position, kind, token.number - self.positions[position].token.number, 1)
        self.positions[position].token = token[0]

    cdef inline uint64_t hash_of(self, uint32_t start, uint32_t length) noexcept nogil:
        cdef uint64_t hash = 0
        cdef uint32_t i
        for i in range(0, length - length % 8, 8):
            hash = (hash ^ hash >> 32 ^ load64(self.text + start + i)) * 0x9E3779B97F4A7C15ULL
        for i in range(length - length % 8, length):
            hash = 33 * hash + self.text[start + i]
        return hash * 0x9E3779B97F4A7C15ULL

    cdef inline uint32_t find_twin(self, uint32_t start, uint32_t length, uint32_t number) noexcept nogil:
        """The distance back to an equal string, or 0."""
        cdef Seen* slot = <Seen*>self.seen.data + (self.hash_of(start, length) >> (64 - self.hash_bits))
        cdef Seen old = slot[0]
        slot[0] = Seen(start, number)
        if old.number and memcmp(self.text + old.start, self.text + start, length + 1) == 0:
            return number - old.number
        return 0

    cdef inline uint32_t find_kin(self, uint32_t start, uint32_t length, uint32_t number) noexcept nogil:
        """The distance back to the string to differ from: one with the same stem, or else the previous one."""
        cdef Seen old = self.stems[self.stem_slot]
        cdef uint32_t distance = number > 1
        if not 0 < self.stem <= length or self.common_length(old.start, start, self.stem) < self.stem:
            self.stem = stem_length(self.text + start)
            self.stem_slot = self.hash_of(start, self.stem) >> (64 - <int>STEM_BITS)
            old = self.stems[self.stem_slot]
            if (
                old.number and self.stem >= SHORTEST_STEM
                and self.common_length(old.start, start, self.stem) == self.stem
            ):
                distance = number - old.number
                self.recall(old.start)
        self.stems[self.stem_slot] = Seen(start, number)
        return distance

    cdef inline Token token_at(self, size_t position, uint32_t start, uint32_t stop) noexcept nogil:
        if position < self.most_tokens:
            return cut_token(self.text, start, self.genie)
        return Token(start, stop - start, 0, STRING)

    cdef void recall(self, uint32_t start) noexcept nogil:
        """Take an earlier string for the previous one."""
        cdef uint32_t stop = start + <uint32_t>strlen(<const char*>self.text + start)
        self.previous_count = 0
        while start < stop:
            self.previous_count += 1
            self.positions[self.previous_count].token = self.token_at(self.previous_count, start, stop)
            start += self.positions[self.previous_count].token.length

    cdef void put_string(self, uint32_t start, uint32_t length, uint32_t number) noexcept nogil:
        cdef uint32_t twin = 0 if self.genie else self.find_twin(start, length, number), stop = start + length
        cdef uint32_t kin = number > 1 if self.genie else self.find_kin(start, length, number)
        cdef uint32_t old_stop = self.end_of_old_tokens(start, length)
        cdef size_t count = 0
        cdef Token token
        self.put(0, 0, DUP if twin else DIFF, 1)
        self.put(0, DUP if twin else DIFF, twin or kin, 4)
        while start < stop:
            count += 1
            if start < old_stop:
                token = self.positions[count].token
                token.start = start
            else:
                token = self.token_at(count, start, stop)
            if twin:
                self.positions[count].token = token
            else:
                self.put_token(count, &token, start < old_stop)
            start += token.length
        self.put(count + 1, 0, END, not twin)
        self.previous_count, self.key_count = count, max(self.key_count, (count + 2) * TYPE_IDS)
