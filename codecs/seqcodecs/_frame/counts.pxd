"""Histograms of bytes and of their pairs, and logarithms to price them with. Call counts_init at import."""

from libc.math cimport log2
from libc.stdint cimport uint8_t, uint32_t
from libc.stdlib cimport malloc
from libc.string cimport memset

from seqcodecs._frame.transforms cimport Alphabet, find_alphabet, transforms_init


cdef extern from "seqcodecs/_frame/transforms.h" nogil:
    enum:
        CONTEXT_STRIDE


cdef struct Histogram:  # One row of a frequency table: the symbols that occur in a context, ascending, and how often.
    int size
    uint8_t[256] symbols
    uint32_t[256] frequencies


cdef extern from "seqcodecs/_frame/transforms.h" nogil:
    bint list_nonzero_vectors(const uint32_t*, int, int, uint8_t*, uint32_t*, int*)

cdef extern from *:
    """static uint32_t small_log2[4097];"""
    uint32_t[4097] small_log2  # of 0 to 4,096, which is the largest frequency


cdef enum:
    # The unit of small_log2. Sums of integers, unlike those of floats, come out the same on every CPU.
    ONE_BIT = 1 << 24


cdef struct Pairs:
    Alphabet alphabet
    uint32_t* counts  # by context * CONTEXT_STRIDE + symbol; set only for context 0 and within the alphabet


cdef inline void counts_init() noexcept nogil:
    cdef int value
    transforms_init()
    for value in range(2, 4097):
        if value & 1:
            small_log2[value] = <uint32_t>(log2(value) * <int>ONE_BIT)
        else:
            small_log2[value] = small_log2[value // 2] + ONE_BIT


cdef inline double log2_of(size_t value) noexcept nogil:
    return small_log2[value] * (1.0 / <int>ONE_BIT) if value <= 4096 else log2(<double>value)


cdef inline void list_counts(const uint32_t* counts, int first, int last, Histogram* row) noexcept nogil:
    cdef int symbol, found = 0
    if list_nonzero_vectors(counts, first, last, row.symbols, row.frequencies, &row.size):
        return
    for symbol in range(first, last + 1):
        row.symbols[found], row.frequencies[found] = symbol, counts[symbol]
        found += counts[symbol] != 0
    row.size = found


cdef inline size_t row_total(const Histogram* row) noexcept nogil:
    cdef size_t total = 0
    cdef int i
    for i in range(row.size):
        total += row.frequencies[i]
    return total


cdef inline void count_bytes(const uint8_t* data, size_t size, Histogram* row) noexcept nogil:
    # An increment waits for the last one of the same counter, so long data is spread over eight tables.
    cdef uint32_t[8][CONTEXT_STRIDE] counts
    cdef size_t i, table, done = 0
    if size < 1024:
        memset(counts[0], 0, sizeof(counts[0]))
    else:
        memset(counts, 0, sizeof(counts))
        while size - done >= 8:
            for table in range(8):
                counts[table][data[done + table]] += 1
            done += 8
        for table in range(1, 8):
            for i in range(256):
                counts[0][i] += counts[table][i]
    for i in range(done, size):
        counts[0][data[i]] += 1
    list_counts(counts[0], 0, 255, row)


cdef inline bint count_pairs(const uint8_t* data, size_t size, size_t lanes, Pairs* pairs) noexcept nogil:
    """Count each byte in the context of the one before, or of 0 at the start of a lane. Free pairs.counts."""
    find_alphabet(data, size, &pairs.alphabet)
    cdef const uint8_t* symbols = pairs.alphabet.symbols
    cdef size_t i, j, table, count = pairs.alphabet.size, first = symbols[0], last = symbols[count - 1]
    # As in count_bytes, several tables are quicker, if there is enough data to pay for clearing them.
    cdef size_t tables = 4 if count <= 64 and size >= 32 * count * (last - first + 1) else 1
    cdef size_t cells = (last + 1) * CONTEXT_STRIDE + 32
    cdef uint32_t* counts = <uint32_t*>malloc(tables * cells * sizeof(uint32_t))
    pairs.counts = counts
    if counts == NULL:
        return False
    memset(counts, 0, CONTEXT_STRIDE * sizeof(uint32_t))
    for table in range(tables):
        for i in range(count):
            j = table * cells + symbols[i] * CONTEXT_STRIDE + first
            memset(counts + j, 0, (last - first + 1) * sizeof(uint32_t))
    add_pairs(data, size, counts, cells if tables == 4 else 0)
    for table in range(1, tables):
        for i in range(count):
            for j in range(symbols[i] * CONTEXT_STRIDE + first, symbols[i] * CONTEXT_STRIDE + last + 1):
                counts[j] += counts[table * cells + j]
    counts[data[0]] += 1  # The first symbol of each lane has context 0.
    for i in range(1, lanes if size >= lanes else 0):
        j = i * (size // lanes)
        counts[data[j - 1] * CONTEXT_STRIDE + data[j]] -= 1
        counts[data[j]] += 1
    return True


cdef inline void add_pairs(const uint8_t* data, size_t size, uint32_t* counts, size_t apart) noexcept nogil:
    """Count into four tables in turn, which lie `apart` cells apart."""
    cdef uint32_t* second = counts + apart
    cdef uint32_t* third = second + apart
    cdef uint32_t* fourth = third + apart
    cdef size_t a, b, c, d = data[0], i = 1
    while size - i >= 4:
        a, b, c = data[i], data[i + 1], data[i + 2]
        counts[d * CONTEXT_STRIDE + a] += 1
        d = data[i + 3]
        second[a * CONTEXT_STRIDE + b] += 1
        third[b * CONTEXT_STRIDE + c] += 1
        fourth[c * CONTEXT_STRIDE + d] += 1
        i += 4
    for i in range(i, size):
        counts[data[i - 1] * CONTEXT_STRIDE + data[i]] += 1


cdef inline void list_contexts(const Pairs* pairs, Alphabet* contexts) noexcept nogil:
    """The alphabet, and 0 if that is not in it."""
    cdef int i, added = pairs.alphabet.symbols[0] != 0
    contexts.symbols[0] = 0
    contexts.size = pairs.alphabet.size + added
    for i in range(pairs.alphabet.size):
        contexts.symbols[i + added] = pairs.alphabet.symbols[i]


cdef inline void list_row(const Pairs* pairs, size_t context, Histogram* row) noexcept nogil:
    cdef int first = pairs.alphabet.symbols[0], last = pairs.alphabet.symbols[pairs.alphabet.size - 1]
    list_counts(pairs.counts + context * CONTEXT_STRIDE, first, last, row)
