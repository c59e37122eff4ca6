"""Chooses the flags of rANS Nx16 or the arithmetic coder from histograms, without encoding.

Costs are in bytes. The small numbers added to them are rough sizes of headers, states and table entries.
A candidate for which memory runs out is passed sample_of.
"""

from libc.math cimport INFINITY
from libc.stdint cimport uint8_t
from libc.stdlib cimport free

from seqcodecs._base.buffer cimport Buffer, buffer_append, buffer_free, buffer_reserve
from seqcodecs._frame.counts cimport Pairs, count_bytes, count_pairs, list_row, log2_of
from seqcodecs._frame.read cimport CAT, N32, ORDER, PACK, RLE, STRIPE
from seqcodecs._frame.counts cimport Histogram
from seqcodecs._frame.runs cimport collapse_runs
from seqcodecs._frame.transforms cimport (
    MOST_PACKED_SYMBOLS,
    Alphabet,
    find_alphabet,
    pack,
    packed_size,
    split_stripes,
    stripe_size,
)


cdef enum:
    # Long data is judged by this many chunks of it, evenly spaced.
    SAMPLE_CHUNKS = 64
    CHUNK_SIZE = 1024
    # With fewer symbols to code, 32 lanes save too little time for the bytes that their states cost.
    SYMBOLS_FOR_32_LANES = 50_000
    COST_OF_32_LANES = 90
    STRIPE_TEST_SIZE = 8192  # bytes that `stripes_differ` looks at


cdef struct ByteSample:
    const uint8_t* data
    size_t size
    double scale  # bytes of the data for each byte here
    bint order1  # Order 1 may be chosen.
    bint adaptive  # It is for the arithmetic coder.


cdef struct FlagChoice:
    int flags
    double cost


cdef inline int best_flags(const uint8_t* data, size_t size, int allowed, bint adaptive) noexcept nogil:
    """ORDER and STRIPE are considered only if `allowed` has them."""
    cdef ByteSample sample = ByteSample(data, size, 1, allowed & ORDER, adaptive)
    cdef Buffer chunks = Buffer(NULL, 0, 0)
    cdef Alphabet alphabet
    cdef size_t i
    if size > SAMPLE_CHUNKS * CHUNK_SIZE and buffer_reserve(&chunks, SAMPLE_CHUNKS * CHUNK_SIZE):
        for i in range(<size_t>SAMPLE_CHUNKS):
            buffer_append(&chunks, data + (size // SAMPLE_CHUNKS * i & ~<size_t>7), CHUNK_SIZE)
        sample.data, sample.size, sample.scale = chunks.data, chunks.size, <double>size / chunks.size
    find_alphabet(data, size, &alphabet)
    cdef FlagChoice best = choose_packing(sample, &alphabet)
    if allowed & STRIPE and stripes_differ(sample):
        consider(&best, choose_stripes(sample), 0, 0)
    buffer_free(&chunks)
    return best.flags


cdef inline void consider(FlagChoice* best, FlagChoice candidate, int flags, double overhead) noexcept nogil:
    """Candidates come in order of decoding time, so a later one must be clearly smaller."""
    if candidate.cost + overhead < 0.997 * best.cost:
        best.flags, best.cost = candidate.flags | flags, candidate.cost + overhead


cdef inline ByteSample sample_of(ByteSample sample, const uint8_t* data, size_t size) noexcept nogil:
    sample.data, sample.size = data, size
    return sample


cdef inline bint stripes_differ(ByteSample sample) noexcept nogil:
    """Whether the data looks like 32-bit numbers: bytes repeat at distance 4 clearly more often than at 3."""
    cdef size_t i, by_three = 0, by_four = 0
    if sample.size < 64:
        return False
    cdef size_t size = min(sample.size, <size_t>STRIPE_TEST_SIZE)
    for i in range(4, size):
        by_three += sample.data[i] == sample.data[i - 3]
        by_four += sample.data[i] == sample.data[i - 4]
    return by_four > by_three + size // 256 + 2


cdef inline FlagChoice choose_stripes(ByteSample sample) noexcept nogil:
    cdef Buffer rows = Buffer(NULL, 0, 0)
    cdef Alphabet alphabet
    cdef size_t i, stride = stripe_size(sample.size, 4, 0)
    cdef FlagChoice part, whole = FlagChoice(STRIPE, 1)
    if not buffer_reserve(&rows, 4 * stride):
        return FlagChoice(STRIPE, INFINITY)
    split_stripes(sample.data, sample.size, 4, rows.data, stride)
    for i in range(4):
        find_alphabet(rows.data + i * stride, stripe_size(sample.size, 4, i), &alphabet)
        part = choose_packing(sample_of(sample, rows.data + i * stride, stripe_size(sample.size, 4, i)), &alphabet)
        whole.flags |= part.flags & (ORDER | N32)
        whole.cost += part.cost + 3
    buffer_free(&rows)
    return whole


cdef inline FlagChoice choose_packing(ByteSample sample, const Alphabet* alphabet) noexcept nogil:
    cdef Buffer packed = Buffer(NULL, 0, 0)
    cdef FlagChoice best = FlagChoice(CAT, sample.size * sample.scale)
    cdef size_t size = packed_size(sample.size, alphabet.size)
    if alphabet.size <= MOST_PACKED_SYMBOLS and buffer_reserve(&packed, size):
        pack(sample.data, sample.size, alphabet, packed.data)
        consider(&best, choose_runs(sample_of(sample, packed.data, size)), PACK, alphabet.size + 2)
        buffer_free(&packed)
    if alphabet.size > 1:
        consider(&best, choose_runs(sample), 0, 0)
    return best


cdef inline FlagChoice choose_runs(ByteSample sample) noexcept nogil:
    cdef Buffer literals = Buffer(NULL, 0, 0), meta = Buffer(NULL, 0, 0)
    cdef FlagChoice collapsed, best = choose_order(sample)
    cdef double runs
    cdef size_t i, repeats = 0
    for i in range(1, sample.size):
        repeats += sample.data[i] == sample.data[i - 1]
    if repeats <= 4 + sample.size // 4:
        return best
    if collapse_runs(sample.data, sample.size, &literals, &meta) and meta.size:
        collapsed = choose_order(sample_of(sample, literals.data, literals.size))
        if sample.adaptive:  # It codes literals and runs together, so it cannot store the one alone.
            collapsed.flags &= ~CAT
        runs = min(meta.size * sample.scale, order0_cost(sample_of(sample, meta.data, meta.size), NULL))
        consider(&best, collapsed, RLE, 3 + runs)
    buffer_free(&literals)
    buffer_free(&meta)
    return best


cdef inline FlagChoice choose_order(ByteSample sample) noexcept nogil:
    cdef FlagChoice best = FlagChoice(CAT, sample.size * sample.scale)
    cdef int symbols = 0
    cdef int lanes = N32 if best.cost >= SYMBOLS_FOR_32_LANES and not sample.adaptive else 0
    if sample.size > 8:
        consider(&best, FlagChoice(lanes, order0_cost(sample, &symbols)), 0, COST_OF_32_LANES if lanes else 0)
    if sample.order1 and 1 < symbols and 6 * <size_t>symbols < sample.size:
        consider(&best, FlagChoice(lanes | ORDER, order1_cost(sample)), 0, COST_OF_32_LANES if lanes else 0)
    return best


cdef inline double order0_cost(ByteSample sample, int* symbols) noexcept nogil:
    cdef Histogram counts
    count_bytes(sample.data, sample.size, &counts)
    if symbols != NULL:
        symbols[0] = counts.size
    cdef double coded = coded_cost(&counts, sample, counts.symbols[counts.size - 1] + 1)
    return coded + 6 if sample.adaptive else coded + 14 + counts.size + count_ranges(&counts, NULL) * 1.5


cdef inline double order1_cost(ByteSample sample) noexcept nogil:
    cdef Pairs pairs
    cdef Histogram counts
    cdef uint8_t[256] columns
    cdef double coded = 0, table = 8
    cdef int i
    if not count_pairs(sample.data, sample.size, 1, &pairs):
        return INFINITY
    for i in range(pairs.alphabet.size):
        columns[pairs.alphabet.symbols[i]] = i
    for i in range(pairs.alphabet.size):
        list_row(&pairs, pairs.alphabet.symbols[i], &counts)
        coded += coded_cost(&counts, sample, pairs.alphabet.symbols[pairs.alphabet.size - 1] + 1)
        table += 2.5 + counts.size + 2 * count_ranges(&counts, columns)
    free(pairs.counts)
    return coded + 6 if sample.adaptive else coded + 15 + min(table, 40 + 0.55 * table)


cdef inline int count_ranges(const Histogram* row, const uint8_t* columns) noexcept nogil:
    """How many ranges of consecutive symbols a row has, by their values or by their columns in the table."""
    cdef int i, ranges = 1
    for i in range(1, row.size):
        if columns == NULL:
            ranges += row.symbols[i] != row.symbols[i - 1] + 1
        else:
            ranges += columns[row.symbols[i]] != columns[row.symbols[i - 1]] + 1
    return ranges


cdef inline double coded_cost(const Histogram* counts, ByteSample sample, int max_sym) noexcept nogil:
    """The entropy of the symbols in one context, with what the coder loses beside it."""
    cdef size_t count, total = 0, singles = 0
    cdef double weighted = 0, logs = 0, prior = max_sym / 16.0, learning = 0
    cdef int i
    for i in range(counts.size):
        count = counts.frequencies[i]
        total, singles = total + count, singles + (count == 1)
        weighted += count * log2_of(count)
        logs += log2_of(count)
    if total == 0:
        return 0
    cdef double entropy = total * log2_of(total) - weighted
    if sample.adaptive:
        # Stirling's approximation to the code length of counts that start at 1 and grow by 16.
        learning = (total + prior - 0.5) * (log2_of(16 * total + max_sym) - 4) - total * log2_of(total)
        learning += 0.44 * logs + 2.6 * counts.size - (prior - 0.5) * (log2_of(max_sym) - 4)
    # A sample has less entropy than its source, the more so the more of its symbols are rare.
    cdef double unseen = (0.72 * (counts.size - 1) + 1.6 * singles) * (sample.scale - 1)
    return (entropy * sample.scale + unseen + learning) / 8
