"""Chooses the flags of rANS Nx16 or the arithmetic coder from histograms, without encoding.

Costs are in bytes. A candidate for which memory runs out is passed over.
"""

from libc.math cimport INFINITY
from libc.stdint cimport uint8_t
from libc.stdlib cimport free

from seqcodecs._base.buffer cimport Buffer, buffer_append, buffer_free, buffer_reserve
from seqcodecs._frame.counts cimport Pairs, count_bytes, count_pairs, list_row, log2_of
from seqcodecs._frame.read cimport CAT, N32, ORDER, PACK, RLE, STRIPE
from seqcodecs._frame.counts cimport Row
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
    # Data longer than this many pieces is judged by that many, evenly spaced.
    SAMPLE_PIECES = 64
    PIECE_SIZE = 1024
    # With fewer symbols to code, 32 lanes save too little time for the 90 bytes that they cost.
    SYMBOLS_FOR_32_LANES = 50_000


cdef struct Sample:
    const uint8_t* data
    size_t size
    double scale  # bytes of the data for each byte here
    bint order1  # Order 1 may be chosen.
    bint adaptive


cdef struct Choice:
    int flags
    double cost


cdef inline int best_flags(const uint8_t* data, size_t size, int allowed, bint adaptive) noexcept nogil:
    """ORDER and STRIPE are considered only if `allowed` has them."""
    cdef Sample sample = Sample(data, size, 1, allowed & ORDER, adaptive)
    cdef Buffer pieces = Buffer(NULL, 0, 0)
    cdef Alphabet alphabet
    cdef size_t i
    if size > SAMPLE_PIECES * PIECE_SIZE and buffer_reserve(&pieces, SAMPLE_PIECES * PIECE_SIZE):
        for i in range(<size_t>SAMPLE_PIECES):
            buffer_append(&pieces, data + (size // SAMPLE_PIECES * i & ~<size_t>7), PIECE_SIZE)
        sample.data, sample.size, sample.scale = pieces.data, pieces.size, <double>size / pieces.size
    find_alphabet(data, size, &alphabet)
    cdef Choice best = choose_packing(sample, &alphabet)
    if allowed & STRIPE and stripes_differ(sample):
        consider(&best, choose_stripes(sample), 0, 0)
    buffer_free(&pieces)
    return best.flags


cdef inline void consider(Choice* best, Choice candidate, int flags, double overhead) noexcept nogil:
    """Candidates come in order of decoding time, so a later one must be clearly smaller."""
    if candidate.cost + overhead < 0.997 * best.cost:
        best.flags, best.cost = candidate.flags | flags, candidate.cost + overhead


cdef inline Sample over(Sample sample, const uint8_t* data, size_t size) noexcept nogil:
    sample.data, sample.size = data, size
    return sample


cdef inline bint stripes_differ(Sample sample) noexcept nogil:
    """Whether a byte is like the one four before it clearly more often than like that at another distance."""
    cdef size_t i, by_three = 0, by_four = 0
    if sample.size < 64:
        return False
    cdef size_t size = min(sample.size, <size_t>8192)
    for i in range(4, size):
        by_three += sample.data[i] == sample.data[i - 3]
        by_four += sample.data[i] == sample.data[i - 4]
    return by_four > by_three + size // 256 + 2


cdef inline Choice choose_stripes(Sample sample) noexcept nogil:
    cdef Buffer rows = Buffer(NULL, 0, 0)
    cdef Alphabet alphabet
    cdef size_t i, stride = stripe_size(sample.size, 4, 0)
    cdef Choice part, whole = Choice(STRIPE, 1)
    if not buffer_reserve(&rows, 4 * stride):
        return Choice(STRIPE, INFINITY)
    split_stripes(sample.data, sample.size, 4, rows.data, stride)
    for i in range(4):
        find_alphabet(rows.data + i * stride, stripe_size(sample.size, 4, i), &alphabet)
        part = choose_packing(over(sample, rows.data + i * stride, stripe_size(sample.size, 4, i)), &alphabet)
        whole.flags |= part.flags & (ORDER | N32)
        whole.cost += part.cost + 3
    buffer_free(&rows)
    return whole


cdef inline Choice choose_packing(Sample sample, const Alphabet* alphabet) noexcept nogil:
    cdef Buffer packed = Buffer(NULL, 0, 0)
    cdef Choice best = Choice(CAT, sample.size * sample.scale)
    cdef size_t size = packed_size(sample.size, alphabet.size)
    if alphabet.size <= MOST_PACKED_SYMBOLS and buffer_reserve(&packed, size):
        pack(sample.data, sample.size, alphabet, packed.data)
        consider(&best, choose_runs(over(sample, packed.data, size)), PACK, alphabet.size + 2)
        buffer_free(&packed)
    if alphabet.size > 1:
        consider(&best, choose_runs(sample), 0, 0)
    return best


cdef inline Choice choose_runs(Sample sample) noexcept nogil:
    cdef Buffer literals = Buffer(NULL, 0, 0), meta = Buffer(NULL, 0, 0)
    cdef Choice collapsed, best = choose_order(sample)
    cdef double runs
    cdef size_t i, repeats = 0
    for i in range(1, sample.size):
        repeats += sample.data[i] == sample.data[i - 1]
    if repeats <= 4 + sample.size // 4:
        return best
    if collapse_runs(sample.data, sample.size, &literals, &meta) and meta.size:
        collapsed = choose_order(over(sample, literals.data, literals.size))
        if sample.adaptive:  # It codes literals and runs together, so it cannot store the one alone.
            collapsed.flags &= ~CAT
        runs = min(meta.size * sample.scale, order0_cost(over(sample, meta.data, meta.size), NULL))
        consider(&best, collapsed, RLE, 3 + runs)
    buffer_free(&literals)
    buffer_free(&meta)
    return best


cdef inline Choice choose_order(Sample sample) noexcept nogil:
    cdef Choice best = Choice(CAT, sample.size * sample.scale)
    cdef int symbols = 0
    cdef int lanes = N32 if best.cost >= SYMBOLS_FOR_32_LANES and not sample.adaptive else 0
    if sample.size > 8:
        consider(&best, Choice(lanes, order0_cost(sample, &symbols)), 0, 90 if lanes else 0)
    if sample.order1 and 1 < symbols and 6 * <size_t>symbols < sample.size:
        consider(&best, Choice(lanes | ORDER, order1_cost(sample)), 0, 90 if lanes else 0)
    return best


cdef inline double order0_cost(Sample sample, int* symbols) noexcept nogil:
    cdef Row counts
    count_bytes(sample.data, sample.size, &counts)
    if symbols != NULL:
        symbols[0] = counts.size
    cdef double coded = coded_cost(&counts, sample, counts.symbols[counts.size - 1] + 1)
    return coded + 6 if sample.adaptive else coded + 14 + counts.size + count_gaps(&counts, NULL) * 1.5


cdef inline double order1_cost(Sample sample) noexcept nogil:
    cdef Pairs pairs
    cdef Row counts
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
        table += 2.5 + counts.size + 2 * count_gaps(&counts, columns)
    free(pairs.counts)
    return coded + 6 if sample.adaptive else coded + 15 + min(table, 40 + 0.55 * table)


cdef inline int count_gaps(const Row* row, const uint8_t* columns) noexcept nogil:
    """How many stretches of neighbouring symbols a row has, by their values or by their columns."""
    cdef int i, gaps = 1
    for i in range(1, row.size):
        if columns == NULL:
            gaps += row.symbols[i] != row.symbols[i - 1] + 1
        else:
            gaps += columns[row.symbols[i]] != columns[row.symbols[i - 1]] + 1
    return gaps


cdef inline double coded_cost(const Row* counts, Sample sample, int max_sym) noexcept nogil:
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
