"""The run-length transform of rANS Nx16 (CRAM codecs 3.1, section 3.4).

Data becomes literals and meta-data: the symbols that have runs, then a count of repeats for each such literal.
"""

from libc.stdint cimport uint8_t
from libc.string cimport memset

from seqcodecs._wire cimport BAD_RUNS, OK, Cursor, Status, read_byte, read_uint7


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
