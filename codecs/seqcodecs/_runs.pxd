"""The run-length transform of rANS Nx16 (CRAM codecs 3.1, section 3.4).

Data becomes literals and meta-data: the symbols that have runs, then a count of repeats for each such literal.
"""

from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memset

from seqcodecs._buffer cimport Buffer, buffer_push, buffer_reserve
from seqcodecs._wire cimport BAD_RUNS, OK, Cursor, Status, put_uint7, read_byte, read_uint7


cdef inline Status expand_runs(
    const uint8_t* literals, size_t count, Cursor meta, uint8_t* out, size_t size
) noexcept nogil:
    cdef uint8_t[256] has_runs
    cdef uint8_t symbol
    cdef size_t i, repeats, listed = read_byte(&meta)
    memset(has_runs, 0, sizeof(has_runs))
    for i in range(listed if listed else 256):
        has_runs[read_byte(&meta)] = 1
    for i in range(count):
        symbol = literals[i]
        # Literals with and without a short run take the same path: which comes next cannot be predicted.
        repeats = meta.at[0] & -has_runs[symbol]
        if repeats < 32 <= size and meta.at != meta.end:
            meta.at += has_runs[symbol]
            memset(out, symbol, 32)
        else:
            repeats = read_uint7(&meta) if has_runs[symbol] else 0
            if repeats >= size:
                return BAD_RUNS
            memset(out, symbol, repeats + 1)
        out += repeats + 1
        size -= repeats + 1
    return BAD_RUNS if size or meta.failed else OK


cdef inline int choose_run_symbols(const uint8_t* data, size_t size, uint8_t* has_runs) noexcept nogil:
    """Mark the symbols that repeat more often than not, and return how many there are."""
    cdef int64_t[4][256] scores
    cdef size_t i, start, step = max(size // 64, <size_t>4096)  # Of long data, a part will do.
    cdef int marked = 0
    memset(scores, 0, sizeof(scores))
    start = 1
    while start < size:
        for i in range(start, min(start + 4096, size)):
            scores[i % 4][data[i]] += 2 * (data[i] == data[i - 1]) - 1
        start += step
    for i in range(256):
        has_runs[i] = scores[0][i] + scores[1][i] + scores[2][i] + scores[3][i] > 0
        marked += has_runs[i]
    return marked


cdef inline bint collapse_runs(const uint8_t* data, size_t size, Buffer* literals, Buffer* meta) noexcept nogil:
    """Fill two empty buffers. They stay empty if no symbol has runs to speak of."""
    cdef uint8_t[256] has_runs
    cdef size_t i
    cdef int marked = choose_run_symbols(data, size, has_runs)
    if not marked:
        return True
    if not (buffer_reserve(literals, size) and buffer_reserve(meta, 257 + size)):
        return False
    buffer_push(meta, <uint8_t>marked)
    for i in range(256):
        if has_runs[i]:
            buffer_push(meta, <uint8_t>i)
    split_runs(data, size, has_runs, literals, meta)
    return True


cdef inline void split_runs(
    const uint8_t* data, size_t size, const uint8_t* has_runs, Buffer* literals, Buffer* meta
) noexcept nogil:
    """Find where runs end, a stretch at a time, then write them: neither loop has a branch to guess."""
    cdef size_t[512 + 1] ends
    cdef uint8_t* literal = literals.data
    cdef uint8_t* repeats = meta.data + meta.size
    cdef size_t i, found, length, stop, start = 0, done = 1
    while start < size:
        found, stop = 0, min(done + 512, size)
        for i in range(done, stop):
            ends[found] = i
            found += (data[i] != data[i - 1]) | (has_runs[data[i]] ^ 1)
        ends[found] = size
        for i in range(found + (stop == size)):
            length, literal[0] = ends[i] - start, data[start]
            if length > 128:
                repeats = put_uint7(repeats, length - 1)
            else:
                repeats[0] = <uint8_t>(length - 1)
                repeats += has_runs[data[start]]
            literal += 1
            start += length
        done = stop
    literals.size, meta.size = literal - literals.data, repeats - meta.data
