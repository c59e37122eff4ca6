"""The run-length transform of rANS Nx16 (CRAM codecs 3.1, section 3.4).

Data becomes literals and meta-data: the symbols that have runs, then the repeats of each such literal.
"""

from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memcpy, memset

from seqcodecs._base.buffer cimport SLACK, Buffer, buffer_push, buffer_reserve
from seqcodecs._frame.transforms cimport ByteSet, byte_set_add
from seqcodecs._base.wire cimport BAD_RUNS, OK, CodecCursor, CodecStatus, put_uint7, read_byte, read_uint7


cdef extern from "seqcodecs/_frame/runs.h" nogil:
    ctypedef struct Expansion:
        const uint8_t* literal
        const uint8_t* literals_end
        const uint8_t* meta
        const uint8_t* meta_end
        uint8_t* out
        uint8_t* out_end

    ctypedef struct Collapse:
        uint8_t* literal
        uint8_t* meta
        size_t repeats

    void expand_runs_vectors(Expansion* expansion, const ByteSet* has_runs)
    size_t collapse_runs_vectors(const uint8_t* data, size_t size, const ByteSet* has_runs, Collapse* state)


cdef enum:
    CHUNK_LITERALS = 1 << 14
    MOST_LIST_BYTES = 1 + 256  # of the meta-data's list of symbols, with their number


cdef inline CodecStatus expand_runs(size_t count, CodecCursor meta, uint8_t* out, size_t size) noexcept nogil:
    """Expand the `count` literals that end `out`. A second buffer of their size would cost page faults."""
    cdef uint8_t[CHUNK_LITERALS + SLACK] chunk
    cdef ByteSet has_runs
    cdef size_t step, listed = read_byte(&meta)
    memset(&has_runs, 0, sizeof(has_runs))
    for _ in range(listed if listed else 256):
        byte_set_add(&has_runs, read_byte(&meta))
    cdef Expansion e = Expansion(NULL, NULL, meta.at, meta.end, out, out + size - count)
    while count:  # Each chunk is copied aside, so its output may overwrite it, up to the literals of the next.
        step = min(count, <size_t>CHUNK_LITERALS)
        memcpy(chunk, e.out_end, step)
        e.literal, e.literals_end, e.out_end = &chunk[0], &chunk[step], e.out_end + step
        if not expand_chunk(&e, &has_runs, &meta):
            return BAD_RUNS
        count -= step
    return OK if e.out == e.out_end and not meta.failed else BAD_RUNS


cdef inline bint expand_chunk(Expansion* e, const ByteSet* has_runs, CodecCursor* meta) noexcept nogil:
    cdef size_t repeats
    while True:
        expand_runs_vectors(e, has_runs)
        if e.literal == e.literals_end:
            return True
        meta.at = e.meta
        repeats = read_uint7(meta) if has_runs.has[e.literal[0]] else 0
        if repeats >= <size_t>(e.out_end - e.out):
            return False
        if repeats < 16 <= <size_t>(e.out_end - e.out):
            memset(e.out, e.literal[0], 16)  # A constant size needs no call.
        else:
            memset(e.out, e.literal[0], repeats + 1)
        e.literal, e.meta, e.out = e.literal + 1, meta.at, e.out + repeats + 1


cdef inline int choose_run_symbols(const uint8_t* data, size_t size, ByteSet* has_runs) noexcept nogil:
    """Add the symbols that repeat more often than not, and return how many there are."""
    cdef int32_t[4][256] scores
    cdef size_t i, start = 1, step = max(size // 128, min(size // 8, <size_t>1024), <size_t>256)
    cdef int added = 0
    memset(scores, 0, sizeof(scores))
    while start < size:  # Of long data, a sample will do.
        for i in range(start, min(start + 256, size)):
            scores[i % 4][data[i]] += 2 * (data[i] == data[i - 1]) - 1
        start += step
    for i in range(256):
        if scores[0][i] + scores[1][i] + scores[2][i] + scores[3][i] > 0:
            byte_set_add(has_runs, <uint8_t>i)
            added += 1
    return added


cdef inline bint collapse_runs(
    const uint8_t* data, size_t size, Buffer* literals, Buffer* meta
) noexcept nogil:
    """Fill two empty buffers. They stay empty if no symbol has runs to speak of."""
    cdef ByteSet has_runs
    cdef size_t i
    memset(&has_runs, 0, sizeof(has_runs))
    cdef int listed = choose_run_symbols(data, size, &has_runs)
    if not listed:
        return True
    if not (buffer_reserve(literals, size) and buffer_reserve(meta, MOST_LIST_BYTES + size)):
        return False
    buffer_push(meta, <uint8_t>listed)
    for i in range(256):
        if has_runs.has[i]:
            buffer_push(meta, <uint8_t>i)
    cdef Collapse c = Collapse(literals.data, meta.data + meta.size, 0)
    i = 0
    while i < size:
        if i:
            i += collapse_runs_vectors(data + i, size - i - 1, &has_runs, &c)
        i = collapse_one(data, i, size, &has_runs, &c)
    literals.size, meta.size = c.literal - literals.data, c.meta - meta.data
    return True


cdef inline size_t collapse_one(
    const uint8_t* data, size_t i, size_t size, const ByteSet* has_runs, Collapse* c
) noexcept nogil:
    """Take the byte at `i`, and return the next index."""
    cdef uint8_t symbol = data[i]
    if has_runs.has[symbol] and i and symbol == data[i - 1]:
        c.repeats += 1
    else:
        c.literal[0] = symbol
        c.literal += 1
    if has_runs.has[symbol] and (i + 1 == size or symbol != data[i + 1]):
        c.meta, c.repeats = put_uint7(c.meta, c.repeats), 0
    return i + 1
