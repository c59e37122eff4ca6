"""Decodes one CABAC stream into symbols (ISO/IEC 23092-2, 12.2 and 12.6.2). blocks.pxi frames the streams."""

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

from seqcodecs._base.buffer cimport Buffer, buffer_free, buffer_reserve, store64
from seqcodecs._cabac.empty_rows cimport SureRows, add_empty_rows, fill_sure_rows, skip_empty_rows
from seqcodecs._cabac.engine cimport (
    MAX_BYPASS_BINS,
    BinDecoder,
    bytes_decoded,
    decode_bypass,
    decode_bypass_word,
    decode_decision,
    decode_terminate,
    start_decoder,
)
from seqcodecs._cabac.fixed_odds cimport decode_ranks, has_fixed_odds, make_widths
from seqcodecs._cabac.graph cimport Graph, build_graph, walk_graph
from seqcodecs._cabac.model cimport (
    BI,
    DTU,
    EG,
    LUT_UNIT,
    TEG,
    TU,
    CabacModel,
    LutEntry,
    add_row,
    close_model,
    context_set,
    history_index,
    history_of,
    lut_rows,
    put_symbol,
    remember,
    row_at,
    row_index,
    set_index,
    subsymbol,
)
from seqcodecs._cabac.runs cimport (
    RUN_BINS,
    RUN_TABLE_SIZE,
    SURE_OF_ONE,
    fill_run_rows,
    run_rows,
    skip_whole_run,
)

from functools import cache


cdef enum:
    OK
    NO_MEMORY
    TOO_LARGE
    BAD_START  # This and those below are damage.
    ENDS_EARLY
    BAD_VALUE
    BAD_HISTORY
    BAD_END

cdef enum:
    # The end of the data is checked after this many symbols, so that a false count costs little time or memory.
    CHUNK = 1 << 16
    FEW_SUBSYMBOLS = 48  # Fewer do not pay for a graph, or for linking rows.
    SUBSYMBOLS = 4096  # how many wait to be joined into symbols

cdef uint64_t NO_VALUE = <uint64_t>1 << 63
cdef SureRows SURE_ROWS
fill_sure_rows(&SURE_ROWS)


cdef inline uint32_t read_bin(BinDecoder* d, const CabacModel* m, uint8_t* context) noexcept nogil:
    if m.bypass:
        return decode_bypass(d, 1)
    return decode_decision(d, &m.states, context, m.states.lps[context[0]])


cdef inline uint64_t read_bi(BinDecoder* engine, const CabacModel* m, uint8_t* contexts) noexcept nogil:
    cdef BinDecoder d = engine[0]
    cdef uint64_t value = 0
    cdef int i
    for i in range(m.subsym_size):
        value = 2 * value + read_bin(&d, m, contexts + i)
    engine[0] = d
    return value


cdef inline uint64_t read_tu(
    BinDecoder* engine, const CabacModel* m, uint8_t* contexts, uint32_t cmax
) noexcept nogil:
    cdef BinDecoder d = engine[0]
    cdef uint32_t value = 0
    while value < cmax and read_bin(&d, m, contexts + value):
        value += 1
    engine[0] = d
    return value


cdef inline uint64_t read_eg(BinDecoder* engine, const CabacModel* m, uint8_t* contexts) noexcept nogil:
    cdef BinDecoder d = engine[0]
    cdef int zeros = 0, bins
    cdef uint64_t value = 1
    while zeros <= m.longest_prefix and not read_bin(&d, m, contexts + zeros):
        zeros += 1
    if zeros > m.longest_prefix:
        value, zeros = NO_VALUE + 1, 0
    while zeros:
        bins = min(zeros, <int>MAX_BYPASS_BINS)
        value = value << bins | decode_bypass(&d, bins)
        zeros -= bins
    engine[0] = d
    return value - 1


cdef inline uint64_t read_sutu(
    BinDecoder* d, const CabacModel* m, uint8_t* contexts, int size, int unit
) noexcept nogil:
    cdef uint64_t value = 0
    cdef int bits = size % unit or unit
    while size:
        value = value << bits | read_tu(d, m, contexts, (1 << bits) - 1)
        contexts += (1 << bits) - 1
        size -= bits
        bits = unit
    return value


cdef inline uint64_t read_value(BinDecoder* d, const CabacModel* m, uint8_t* contexts, uint32_t limit) noexcept nogil:
    if m.binarization == BI:
        return read_bi(d, m, contexts)
    if m.binarization == TU:
        return read_tu(d, m, contexts, limit)
    cdef uint64_t value = 0
    if m.binarization == TEG or m.binarization == DTU:
        value = read_tu(d, m, contexts, m.cmax)
        if value < m.cmax:
            return value
        contexts += m.cmax
    if m.binarization == EG or m.binarization == TEG:
        return value + read_eg(d, m, contexts)
    return value + read_sutu(d, m, contexts, m.size, m.unit)


cdef int read_luts(BinDecoder* d, CabacModel* m, size_t most_bytes) noexcept nogil:
    cdef size_t index = 0, rows = lut_rows(m), count, i
    cdef LutEntry* row
    if rows * sizeof(LutEntry) > most_bytes:
        return TOO_LARGE
    while index < rows:
        if not buffer_reserve(&m.rows, (rows - index) * sizeof(LutEntry)):
            return NO_MEMORY
        count = skip_empty_rows(d, m, &SURE_ROWS, rows - index) if m.adaptive and not m.bypass else 0
        add_empty_rows(m, index, count)
        index += count
        if index == rows:
            break
        row = add_row(m, index, <uint8_t>read_sutu(d, m, m.lut_contexts, m.subsym_size, LUT_UNIT))
        if row == NULL:
            return NO_MEMORY
        for i in range(<size_t>row.last + 1):
            row[i].value = <uint8_t>read_sutu(d, m, m.lut_contexts, m.subsym_size, LUT_UNIT)
            if row[i].value >= m.alphabet:
                return BAD_HISTORY
        if bytes_decoded(d) > d.size:
            return ENDS_EARLY
        if m.rows.size > most_bytes:
            return TOO_LARGE
        index += 1
    return ENDS_EARLY if bytes_decoded(d) > d.size else OK


cdef inline int read_symbol(BinDecoder* d, CabacModel* m, int dependency, int64_t* symbol) noexcept nogil:
    """Any configuration. `dependency` replaces the history, unless it is -1."""
    cdef uint64_t magnitude = 0, value
    cdef uint64_t* history
    cdef uint8_t* contexts
    cdef LutEntry* row
    cdef int64_t index
    cdef int slot
    for slot in range(m.slots):
        history = history_of(m, slot)
        if dependency >= 0:
            history[0] = subsymbol(m, dependency, slot)
        index = history_index(m, history)
        if index < 0:
            return BAD_HISTORY
        contexts = context_set(m, set_index(m, slot, index))
        if contexts == NULL:
            return NO_MEMORY
        row = row_at(m, row_index(m, slot, index)) if m.has_lut else NULL
        value = read_value(d, m, contexts, min(m.cmax, row.last) if m.has_lut else m.cmax)
        if m.has_lut:
            value = row[value].value if value <= row.last else NO_VALUE
        elif m.diff and value < NO_VALUE:
            value += history[0]
        if value >> m.subsym_size:
            return BAD_VALUE
        remember(history, value)
        magnitude = magnitude << m.subsym_size | value
    symbol[0] = magnitude
    if m.is_signed and magnitude and read_bin(d, m, m.sign_context):
        symbol[0] = -symbol[0]
    return OK


cdef int read_symbols(BinDecoder* d, CabacModel* m, uint8_t* out, int width, size_t count) noexcept nogil:
    cdef int64_t symbol = 0
    cdef int status
    cdef size_t i
    for i in range(count):
        status = read_symbol(d, m, -1, &symbol)
        if status != OK:
            return status
        if not put_symbol(out, width, i, symbol):
            return BAD_VALUE
    return OK


cdef int read_numbers(BinDecoder* d, CabacModel* m, const uint16_t* runs, uint8_t* out, size_t count) noexcept nogil:
    """read_symbols for a model of bare numbers. A long deletion is a run of zeros in one."""
    cdef uint8_t* contexts = context_set(m, 0)
    cdef uint64_t value
    cdef size_t i = 0
    cdef int sure = -1 if runs == NULL else SURE_OF_ONE
    if contexts == NULL:
        return NO_MEMORY
    while i < count:
        if contexts[0] == sure and count - i >= RUN_BINS and skip_whole_run(d, runs, contexts[0]):
            memset(out + 8 * i, 0, 8 * RUN_BINS)
            i += RUN_BINS
            continue
        value = read_eg(d, m, contexts)
        if value >> m.size:
            return BAD_VALUE
        store64(out + 8 * i, value)
        i += 1
    return OK


cdef void link_rows(CabacModel* m) noexcept nogil:
    """Set `next` in every entry of the look-up tables."""
    cdef size_t history, older, i
    cdef LutEntry* row
    for history in range(m.histories):
        row, older = row_at(m, history), history % m.alphabet * m.alphabet if m.order == 2 else 0
        for i in range(<size_t>row.last + 1):
            row[i].next = m.row_offsets[older + row[i].value]


cdef inline uint32_t read_entry_bin(BinDecoder* d, const CabacModel* m, LutEntry* entry) noexcept nogil:
    cdef uint32_t bin = decode_decision(d, &m.states, &entry.context, entry.lps)
    entry.lps = m.states.lps[entry.context]
    return bin


cdef int read_plain_eg(
    BinDecoder* engine, const CabacModel* m, uint32_t* at, uint8_t* out, size_t count
) noexcept nogil:
    """The symbols of a plain model under EG, from the row at offset `at` on."""
    cdef BinDecoder d = engine[0]
    cdef uint8_t* rows = m.rows.data
    cdef LutEntry* entry = <LutEntry*>(rows + at[0])
    cdef uint32_t zeros, rank
    cdef size_t i
    for i in range(count):
        if not read_entry_bin(&d, m, entry):
            zeros = 0
            while True:
                zeros += 1
                rank = (1 << zeros) - 1
                if rank > entry.last:
                    return BAD_VALUE
                if read_entry_bin(&d, m, entry + zeros):
                    break
            rank += decode_bypass(&d, zeros)
            if rank > entry.last:
                return BAD_VALUE
            entry += rank
        out[i] = entry.value
        entry = <LutEntry*>(rows + entry.next)
    engine[0], at[0] = d, <uint32_t>(<uint8_t*>entry - rows)
    return OK


cdef inline uint64_t spread_pairs(uint64_t bits) noexcept nogil:
    """The eight pairs in the lowest 16 bits, a byte for each, with the highest pair in the lowest byte."""
    bits = (bits >> 8 & 0xFF) | (bits & 0xFF) << 32
    bits = (bits >> 4 | bits << 16) & 0x000F000F000F000FULL
    return (bits >> 2 | bits << 8) & 0x0303030303030303ULL


cdef void read_two_bits(BinDecoder* engine, uint8_t* out, size_t count) noexcept nogil:
    cdef BinDecoder d = engine[0]
    cdef uint32_t bins
    cdef size_t i
    for i in range(0, count - count % 16, 16):
        bins = decode_bypass_word(&d)
        store64(out + i, spread_pairs(bins >> 16))
        store64(out + i + 8, spread_pairs(bins))
    for i in range(count - count % 16, count):
        out[i] = decode_bypass(&d, 2)
    engine[0] = d


cdef int join_subsymbols(
    const CabacModel* m, const uint8_t* subsymbols, uint8_t* out, int width, size_t count
) noexcept nogil:
    cdef int slot, slots = m.slots, size = m.subsym_size
    cdef bint fit = True
    cdef uint64_t symbol
    cdef size_t i
    for i in range(count):
        symbol = 0
        for slot in range(slots):
            symbol = symbol << size | subsymbols[i * slots + slot]
        fit &= put_symbol(out, width, i, symbol)
    return OK if fit else BAD_VALUE


cdef int read_stream(
    BinDecoder* d, CabacModel* m, Graph* graph, const uint16_t* runs, uint8_t* out, int width, size_t count
) noexcept nogil:
    cdef uint8_t subsymbols[SUBSYMBOLS]
    if count * m.slots < FEW_SUBSYMBOLS:
        m.walkable = m.plain = False
    cdef bint is_quick = m.walkable or m.plain or m.is_two_bits  # Those give a byte for each subsymbol.
    cdef bint needs_joining = is_quick and (width > 1 or m.slots > 1)
    cdef uint8_t* target
    cdef uint32_t at = 0
    cdef size_t chunk
    cdef int status = OK
    cdef const uint16_t* widths = NULL
    if has_fixed_odds(m, count):
        widths = make_widths(m, &graph.nodes)
        if widths == NULL:
            return NO_MEMORY
    elif m.walkable and not build_graph(graph, m, runs != NULL):
        return NO_MEMORY
    if m.plain and not m.walkable:
        link_rows(m)
    while count and status == OK:
        chunk = min(count, <size_t>(SUBSYMBOLS // m.slots if needs_joining else CHUNK))
        target = &subsymbols[0] if needs_joining else out
        if widths != NULL:
            at = decode_ranks(d, m, widths, <uint8_t>at, target, chunk)
        elif m.walkable:
            at = walk_graph(d, graph, runs, at, target, chunk * m.slots)
        elif m.plain:
            status = read_plain_eg(d, m, &at, target, chunk)
        elif m.is_two_bits:
            read_two_bits(d, target, chunk)
        elif m.has_bare_numbers and width == 8:
            status = read_numbers(d, m, runs, out, chunk)
        else:
            status = read_symbols(d, m, out, width, chunk)
        if bytes_decoded(d) > d.size:
            return ENDS_EARLY
        if needs_joining and status == OK:
            status = join_subsymbols(m, subsymbols, out, width, chunk)
        out += chunk * width
        count -= chunk
    return status


@cache
def run_table():
    """That of runs.pxd."""
    cdef bytes table = PyBytes_FromStringAndSize(NULL, RUN_TABLE_SIZE)
    fill_run_rows(run_rows(table))
    return table
