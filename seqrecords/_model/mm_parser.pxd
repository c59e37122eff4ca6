"""Parses the MM, ML and MN tags of a record into calls (SAM tags specification, 1.7)."""

from libc.stdint cimport INT32_MAX, int16_t, int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memset

from seqcodecs._base.append cimport extend, reserve
from seqcodecs._base.buffer cimport Buffer, buffer_free, load32
from seqrecords._columns.columns cimport REVERSE
from seqrecords._columns.row cimport Row
from seqrecords._columns.tags cimport find_tag, is_integer, load_integer
from seqrecords._text.parse_values cimport Text, is_digit


cdef enum Fault:
    SOUND, MALFORMED, PAST_THE_END, STALE_MN, BAD_ML_TYPE, BAD_ML_COUNT, TOO_MANY

cdef struct Call:
    uint32_t position  # in SEQ
    int32_t code  # a letter, or minus a ChEBI number
    int16_t ml  # -1 without ML
    uint8_t base  # as it was sequenced
    uint8_t is_opposite  # whether the modification is on the strand that was not sequenced

cdef struct CallParser:  # All zeros but for the first two members.
    size_t most_calls  # of one record
    bint adds_implicit  # whether to give the skipped bases that MM declares unmodified, with an ML of 0
    Buffer calls  # the result, in the order of SEQ and then of MM
    Buffer listed  # the same in the order of MM
    Buffer starts
    Buffer positions[5]  # of A, C, G, T and any base, from the 5' end as sequenced; found when first needed
    uint8_t found  # a bit for each of those
    const uint8_t* ml
    size_t ml_count
    size_t ml_used


cdef inline void free_parser(CallParser* parser) noexcept nogil:
    cdef int i
    buffer_free(&parser.calls)
    buffer_free(&parser.listed)
    buffer_free(&parser.starts)
    for i in range(5):
        buffer_free(&parser.positions[i])


cdef inline const uint8_t* _find_m_tag(const Row* row, uint8_t letter) noexcept nogil:
    """MM and ML were Mm and Ml while they were drafts."""
    cdef const uint8_t* tag = find_tag(row.tags.data, row.tags.size, c"M", letter)
    return tag if tag != NULL else find_tag(row.tags.data, row.tags.size, c"M", letter | 32)


cdef inline const Buffer* _positions_of(CallParser* parser, const Row* row, uint8_t base) except NULL nogil:
    cdef int kind = 0 if base == c"A" else 1 if base == c"C" else 2 if base == c"G" else 3 if base == c"T" else 4
    cdef Buffer* positions = &parser.positions[kind]
    if parser.found >> kind & 1:
        return positions
    cdef bint is_reverse = row.flag & REVERSE != 0, takes_any = kind == 4
    cdef const char* complements = b"TGCAN"
    cdef uint8_t wanted = complements[kind] if is_reverse else base
    cdef size_t i, at, count = 0, length = row.seq.size
    positions.size = 0
    reserve(positions, 4 * length)
    cdef uint32_t* out = <uint32_t*>positions.data
    cdef const uint8_t* bases = row.seq.data
    for i in range(length):
        out[count] = at = length - 1 - i if is_reverse else i
        count += takes_any | (bases[at] == wanted)
    positions.size = 4 * count
    parser.found |= 1 << kind
    return positions


cdef inline int64_t _take_number(const uint8_t** text) noexcept nogil:
    """-1 if there is none. Numbers above INT32_MAX come out as one more than that."""
    cdef int64_t number = 0 if is_digit(text[0][0]) else -1
    while is_digit(text[0][0]):
        number = min(10 * number + (text[0][0] - c"0"), <int64_t>INT32_MAX + 1)
        text[0] += 1
    return number


cdef inline int _add_calls(CallParser* parser, Call call, Text letters, bint is_listed) except -1 nogil:
    """A call for each letter, or else the one with its ChEBI number."""
    cdef size_t i, count = max(letters.end - letters.start, 1)
    if parser.listed.size // sizeof(Call) + count > parser.most_calls:
        return TOO_MANY
    cdef Call* out = <Call*>extend(&parser.listed, count * sizeof(Call))
    for i in range(count):
        if letters.start != letters.end:
            call.code = letters.start[i]
        call.ml = 0 if not is_listed else parser.ml[parser.ml_used] if parser.ml_used < parser.ml_count else -1
        parser.ml_used += is_listed
        out[i] = call
    return SOUND


cdef inline int _parse_list(CallParser* parser, const Row* row, const uint8_t** text) except -1 nogil:
    """One list, such as "C+mh?,5,12,0;". The text ends with a NUL, which nothing here accepts."""
    cdef const uint8_t* at = text[0]
    if at[0] not in b"ACGTUN" or at[1] not in b"+-":
        return MALFORMED
    cdef Call call
    call.base, call.is_opposite = c"T" if at[0] == c"U" else at[0], at[1] == c"-"
    at += 2
    cdef int64_t number = _take_number(&at)
    cdef Text letters = Text(at, at)
    while number < 0 and c"a" <= at[0] | 32 <= c"z":
        letters.end = at = at + 1
    if letters.start == letters.end and not 0 < number <= INT32_MAX:
        return MALFORMED
    call.code = -number
    cdef bint adds_skipped = parser.adds_implicit and at[0] != c"?"
    at += at[0] in b".?"
    cdef const Buffer* found = _positions_of(parser, row, call.base)
    cdef const uint32_t* positions = <const uint32_t*>found.data
    cdef int64_t i, listed, rank = 0, count = found.size // 4
    while True:
        if at[0] == c";":
            listed = count
        elif at[0] != c"," or not is_digit(at[1]):
            return MALFORMED
        else:
            at += 1
            listed = rank + _take_number(&at)
            if listed >= count:
                return PAST_THE_END
        for i in range(rank if adds_skipped else listed, min(listed + 1, count)):
            call.position = positions[i]
            if _add_calls(parser, call, letters, i == listed) != SOUND:
                return TOO_MANY
        if listed == count:
            text[0] = at + 1
            return SOUND
        rank = listed + 1


cdef inline int _sort_by_position(CallParser* parser, size_t length) except -1 nogil:
    """A counting sort, which keeps the order of the calls on one base."""
    cdef const Call* listed = <const Call*>parser.listed.data
    cdef size_t i, count = parser.listed.size // sizeof(Call)
    reserve(&parser.starts, 4 * (length + 1))
    cdef uint32_t* starts = <uint32_t*>memset(parser.starts.data, 0, 4 * (length + 1))
    cdef Call* calls = <Call*>extend(&parser.calls, parser.listed.size)
    for i in range(count):
        starts[listed[i].position + 1] += 1
    for i in range(length):
        starts[i + 1] += starts[i]
    for i in range(count):
        calls[starts[listed[i].position]] = listed[i]
        starts[listed[i].position] += 1
    return 0


cdef inline int parse_calls(CallParser* parser, const Row* row) except -1 nogil:
    """Fill `parser.calls`, or return a Fault. A record without bases, as secondary ones often are, has none."""
    parser.calls.size = parser.listed.size = parser.found = parser.ml_count = parser.ml_used = 0
    cdef const uint8_t* mm = _find_m_tag(row, c"M")
    if mm == NULL or row.seq.size == 0:
        return SOUND
    if mm[2] != c"Z":
        return MALFORMED
    if row.seq.size > INT32_MAX:
        return TOO_MANY
    cdef const uint8_t* mn = find_tag(row.tags.data, row.tags.size, c"M", c"N")
    if mn != NULL and (not is_integer(mn[2]) or load_integer(mn[2], mn + 3) != <int64_t>row.seq.size):
        return STALE_MN
    cdef const uint8_t* ml = _find_m_tag(row, c"L")
    if ml != NULL:
        if ml[2] != c"B" or ml[3] != c"C":
            return BAD_ML_TYPE
        parser.ml, parser.ml_count = ml + 8, load32(ml + 4)
    cdef const uint8_t* text = mm + 3
    cdef int fault = SOUND
    while text[0] and fault == SOUND:
        fault = _parse_list(parser, row, &text)
    if fault != SOUND:
        return fault
    if ml != NULL and parser.ml_used != parser.ml_count:
        return BAD_ML_COUNT
    if parser.listed.size:
        _sort_by_position(parser, row.seq.size)
    return SOUND
