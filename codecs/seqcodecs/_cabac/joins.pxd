"""The inverse subsequence transforms (ISO/IEC 23092-2, 12.6.2.10).

Each fills `out` from the transformed subsequences, and says whether they make exactly its symbols.
"""

from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from seqcodecs._cabac.model cimport get_symbol, put_symbol


cdef enum:  # transform_ID_subseq (Table 110)
    NO_TRANSFORM, EQUALITY, MATCH, RLE, MERGE

cdef enum:
    SIGN_EXTENDED = 0x1FFFFFF  # bits 7 to 31


cdef struct SymbolCursor:
    uint8_t* data
    int width
    size_t count
    size_t index  # Reading past the end gives 0, and leaves this above `count`.


cdef inline int64_t _next(SymbolCursor* source) noexcept nogil:
    source.index += 1
    return get_symbol(source.data, source.width, source.index - 1) if source.index <= source.count else 0


cdef inline bint _put(SymbolCursor* out, int64_t value) noexcept nogil:
    out.index += 1
    return out.index <= out.count and put_symbol(out.data, out.width, out.index - 1, value)


cdef inline bint _ended(SymbolCursor cursor) noexcept nogil:
    return cursor.index == cursor.count


cdef inline bint _copy(SymbolCursor* out, size_t distance, size_t length) noexcept nogil:
    """Add `length` symbols, each like the one `distance` before it."""
    if not 0 < distance <= out.index or length > out.count - out.index:
        return False
    cdef uint8_t* target = out.data + out.index * out.width
    cdef const uint8_t* start = target - distance * out.width
    cdef size_t left = length * out.width, step
    out.index += length
    while left:
        step = min(left, <size_t>(target - start))
        memcpy(target, start, step)
        target, left = target + step, left - step
    return True


cdef inline bint join_equality(SymbolCursor flags, SymbolCursor values, SymbolCursor out) noexcept nogil:
    cdef int64_t previous = 0, value
    while flags.index < flags.count:
        if _next(&flags) == 0:
            value = _next(&values)
            previous = value + (value >= previous)
        if not _put(&out, previous):
            return False
    return _ended(values) and _ended(out)


cdef inline bint join_match(
    SymbolCursor pointers, SymbolCursor lengths, SymbolCursor literals, size_t buffer_size, SymbolCursor out
) noexcept nogil:
    cdef uint64_t length, distance
    cdef int64_t literal
    while lengths.index < lengths.count:
        length = _next(&lengths)
        if length:
            distance = _next(&pointers)
            if distance > buffer_size or not _copy(&out, distance, length):
                return False
            continue
        literal = _next(&literals)
        # Genie widens a byte of a name to 32 bits as a signed char.
        if not _put(&out, literal & 0xFF if out.width == 1 and literal >> 7 == SIGN_EXTENDED else literal):
            return False
    return _ended(pointers) and _ended(literals) and _ended(out)


cdef inline bint join_runs(SymbolCursor lengths, SymbolCursor values, size_t guard, SymbolCursor out) noexcept nogil:
    cdef uint64_t length, run
    while values.index < values.count:
        run, length = 0, guard
        # Genie leaves out the closing length when the last run is a multiple of the guard.
        while length == guard and lengths.index < lengths.count:
            length = _next(&lengths)
            run += length + (length != guard)
        if length > guard or run == 0 or not (_put(&out, _next(&values)) and _copy(&out, 1, run - 1)):
            return False
    return _ended(lengths) and _ended(out)


cdef inline bint join_merge(
    const SymbolCursor* parts, const uint8_t* shifts, size_t part_count, SymbolCursor out
) noexcept nogil:
    cdef int64_t field
    cdef uint64_t magnitude, whole
    cdef bint is_negative
    cdef size_t i
    for i in range(part_count):
        if parts[i].count != out.count:
            return False
    while part_count and out.index < out.count:
        whole, is_negative = 0, False
        for i in range(part_count):
            field = get_symbol(parts[i].data, parts[i].width, out.index)
            magnitude = -field if field < 0 else field
            if magnitude >> (62 - shifts[i]):
                return False
            whole, is_negative = whole | magnitude << shifts[i], is_negative or field < 0
        if not _put(&out, -<int64_t>whole if is_negative else <int64_t>whole):
            return False
    return _ended(out)
