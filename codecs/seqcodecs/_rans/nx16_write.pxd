"""Writes the body of a rANS Nx16 stream (CRAM codecs 3.1, sections 3.1 to 3.4)."""

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy

from seqcodecs._base.buffer cimport Buffer, buffer_append, buffer_free, buffer_push, buffer_reserve
from seqcodecs._frame.counts cimport (
    ONE_BIT,
    Pairs,
    count_bytes,
    count_pairs,
    list_contexts,
    list_row,
    row_total,
    small_log2,
)
from seqcodecs._frame.read cimport CAT, N32, NO_SIZE, ORDER, RLE
from seqcodecs._frame.write cimport store_instead
from seqcodecs._rans.tables cimport RansRange, put_alphabet, shape_of
from seqcodecs._frame.counts cimport CONTEXT_STRIDE, Histogram
from seqcodecs._rans.encode cimport encode_symbols, normalise, set_ranges
from seqcodecs._frame.runs cimport collapse_runs
from seqcodecs._frame.transforms cimport Alphabet
from seqcodecs._base.wire cimport append_uint7, put_uint7, uint7_size


cdef enum:
    SMALLEST_FOR_32_LANES = 1001
    SMALLEST_CODED_TABLE = 48  # bytes
    FEW_CONTEXTS = 12  # The table of no more than these will hardly be compressed.
    ROW_BYTES = 1024  # room for an alphabet, or a row of frequencies, or both in order 0


cdef struct RowFit:  # A row's frequencies as they are written.
    int bits  # They add up to 1 << bits.
    uint64_t cost  # in units of ONE_BIT, of the row and of the symbols that it codes
    uint32_t[256] frequencies


cdef inline bint write_body(const uint8_t* data, size_t size, int* flags, Buffer* out) noexcept nogil:
    cdef Buffer literals = Buffer(NULL, 0, 0), meta = Buffer(NULL, 0, 0)
    cdef bint ok = not flags[0] & RLE or collapse_runs(data, size, &literals, &meta)
    if ok and 0 < literals.size + meta.size < size - size // 100:
        data, size = literals.data, literals.size
    else:
        flags[0] &= ~RLE
    if size < SMALLEST_FOR_32_LANES:
        flags[0] &= ~N32
    if ok and flags[0] & RLE:
        ok = write_run_meta(&meta, size, 32 if flags[0] & N32 else 4, out)
    ok = ok and write_literals(data, size, flags, out)
    buffer_free(&literals)
    buffer_free(&meta)
    return ok


cdef inline bint write_run_meta(const Buffer* meta, size_t literals, int lanes, Buffer* out) noexcept nogil:
    cdef Buffer coded = Buffer(NULL, 0, 0)
    cdef bint ok = write_order0(meta.data, meta.size, lanes, &coded)
    cdef bint stored = meta.size <= coded.size + uint7_size(coded.size)
    ok = ok and append_uint7(out, 2 * meta.size + stored) and append_uint7(out, literals)
    if stored:
        ok = ok and buffer_append(out, meta.data, meta.size)
    else:
        ok = ok and append_uint7(out, coded.size) and buffer_append(out, coded.data, coded.size)
    buffer_free(&coded)
    return ok


cdef inline bint write_literals(const uint8_t* data, size_t size, int* flags, Buffer* out) noexcept nogil:
    cdef size_t start = out.size
    cdef int lanes = 32 if flags[0] & N32 else 4
    if not flags[0] & CAT and size > 4 * <size_t>lanes:
        if flags[0] & ORDER:
            if not write_order1(data, size, flags[0], out):
                return False
        elif not write_order0(data, size, lanes, out):
            return False
        if out.size - start < size:
            return True
    return store_instead(data, size, flags, out, start)


cdef inline void price_row(const Histogram* counts, int bits, bint compressed, RowFit* fit) noexcept nogil:
    """RowFit frequencies of `bits` bits. `compressed` says whether the table will itself be coded."""
    cdef uint32_t frequency
    cdef uint64_t coded = 0, logs = 0, wide = 0
    cdef int i
    normalise(counts, 1 << bits, fit.frequencies)
    for i in range(counts.size):
        frequency = fit.frequencies[i]
        coded += <uint64_t>counts.frequencies[i] * (bits * <uint32_t>ONE_BIT - small_log2[frequency])
        logs += small_log2[frequency]
        wide += frequency >= 128  # It takes a second byte.
    fit.bits = bits
    fit.cost = coded + (13 * logs // 10 + 5 * wide * ONE_BIT if compressed else 8 * wide * ONE_BIT)


cdef inline void fit_row(const Histogram* counts, int most_bits, bint compressed, RowFit* best) noexcept nogil:
    """Coarser frequencies are shorter to write. Halve their total for as long as that pays."""
    cdef RowFit coarser
    cdef size_t total = row_total(counts)
    cdef int bits = 0
    while bits < most_bits and <size_t>1 << bits < total and counts.size > 1:
        bits += 1
    price_row(counts, bits, compressed, best)
    while bits and 1 << (bits - 1) >= counts.size:
        bits -= 1
        price_row(counts, bits, compressed, &coarser)
        if coarser.cost > best.cost + ONE_BIT:
            return
        if coarser.cost < best.cost:
            best.bits, best.cost = bits, coarser.cost
            memcpy(best.frequencies, coarser.frequencies, counts.size * sizeof(uint32_t))


cdef inline bint write_order0(const uint8_t* data, size_t size, int lanes, Buffer* out) noexcept nogil:
    cdef Histogram counts
    cdef RowFit fit
    cdef RansRange[256] ranges
    cdef int i
    if not buffer_reserve(out, ROW_BYTES):
        return False
    count_bytes(data, size, &counts)
    fit_row(&counts, 12, False, &fit)
    set_ranges(ranges, &counts, fit.frequencies, 12 - fit.bits)
    cdef uint8_t* at = put_alphabet(out.data + out.size, counts.symbols, counts.size)
    for i in range(counts.size):
        at = put_uint7(at, fit.frequencies[i])
    out.size = at - out.data
    return encode_symbols(shape_of(lanes, 16, 12), 0, ranges, data, size, out)


cdef inline bint write_order1(const uint8_t* data, size_t size, int flags, Buffer* out) noexcept nogil:
    cdef Pairs pairs
    cdef size_t start = out.size, lanes = 32 if flags & N32 else 4
    cdef Buffer table = Buffer(NULL, 0, 0)
    if not count_pairs(data, size, lanes, &pairs):
        return False
    cdef int bits = choose_bits(&pairs)
    cdef bint ok = build_table(&pairs, bits, &table) and write_table(&table, bits, out)
    cdef size_t states = out.size
    ok = ok and encode_symbols(shape_of(lanes, 16, bits), 1, <RansRange*>pairs.counts, data, size, out)
    # htslib 1.16 refuses a compressed table that only the states follow. Inside a stripe there is no room for
    # a spare byte, since a reader may take the next stripe to start where this one's coded bytes end.
    if ok and out.data[start] & 1 and out.size == states + 4 * lanes and not flags & NO_SIZE:
        ok = buffer_push(out, 0)
    buffer_free(&table)
    free(pairs.counts)
    return ok


cdef inline int choose_bits(const Pairs* pairs) noexcept nogil:
    """10 bits make the decoder's tables a quarter of the size, so 12 must save at least 0.2%."""
    cdef Histogram counts
    cdef RowFit fit
    cdef uint64_t coarse = 0, fine = 0
    cdef int i
    for i in range(pairs.alphabet.size):
        list_row(pairs, pairs.alphabet.symbols[i], &counts)
        if row_total(&counts) > 1 << 10:
            price_row(&counts, 10, True, &fit)
            coarse += fit.cost
            price_row(&counts, 12, True, &fit)
            fine += fit.cost
    return 12 if fine < coarse - coarse // 500 else 10


cdef inline bint build_table(Pairs* pairs, int bits, Buffer* table) noexcept nogil:
    """Write every context's frequencies, and replace its counts by the encoder's ranges."""
    cdef Alphabet contexts
    cdef Histogram counts
    cdef RowFit fit
    cdef RansRange* ranges
    cdef uint8_t[256] columns
    cdef int i
    list_contexts(pairs, &contexts)
    if not buffer_reserve(table, (1 + contexts.size) * ROW_BYTES):
        return False
    for i in range(contexts.size):
        columns[contexts.symbols[i]] = i
    cdef uint8_t* at = put_alphabet(table.data, contexts.symbols, contexts.size)
    for i in range(contexts.size):
        list_row(pairs, contexts.symbols[i], &counts)
        if counts.size:
            fit_row(&counts, bits, contexts.size > FEW_CONTEXTS, &fit)
            ranges = <RansRange*>pairs.counts + contexts.symbols[i] * CONTEXT_STRIDE
            set_ranges(ranges, &counts, fit.frequencies, bits - fit.bits)
        at = put_row(at, &counts, fit.frequencies, columns, contexts.size)
    table.size = at - table.data
    return True


cdef inline uint8_t* put_row(
    uint8_t* at, const Histogram* row, const uint32_t* frequencies, const uint8_t* columns, int width
) noexcept nogil:
    cdef int i, zeros, column = 0
    for i in range(row.size):
        zeros = columns[row.symbols[i]] - column
        at[0], at[1] = 0, <uint8_t>(zeros - 1)
        at = put_uint7(at + 2 * (zeros > 0), frequencies[i])
        column += zeros + 1
    at[0], at[1] = 0, <uint8_t>(width - column - 1)
    return at + 2 * (column < width)


cdef inline bint write_table(const Buffer* table, int bits, Buffer* out) noexcept nogil:
    cdef Buffer coded = Buffer(NULL, 0, 0)
    cdef bint ok = table.size < SMALLEST_CODED_TABLE or write_order0(table.data, table.size, 4, &coded)
    if coded.size and coded.size + uint7_size(coded.size) + uint7_size(table.size) < table.size:
        ok = ok and buffer_push(out, bits << 4 | 1) and append_uint7(out, table.size)
        ok = ok and append_uint7(out, coded.size) and buffer_append(out, coded.data, coded.size)
    else:
        ok = ok and buffer_push(out, bits << 4) and buffer_append(out, table.data, table.size)
    buffer_free(&coded)
    return ok
