"""Encodes symbols as CABAC streams: the mirror of decoder.pxi."""

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memset

from seqcodecs._base.buffer cimport Buffer, buffer_free, buffer_to_bytes, load32
from seqcodecs._cabac.empty_rows cimport write_empty_row
from seqcodecs._cabac.engine cimport (
    MAX_BYPASS_BINS,
    BinEncoder,
    encode_bypass,
    encode_decision,
    encode_terminate,
    start_encoder,
)
from seqcodecs._cabac.fixed_odds cimport encode_rank, has_fixed_odds, make_widths
from seqcodecs._cabac.model cimport (
    BI,
    DTU,
    EG,
    EVEN_ODDS,
    LUT_UNIT,
    PAGE_SIZE,
    TEG,
    TU,
    CabacModel,
    LutEntry,
    add_row,
    close_model,
    context_set,
    describe_model,
    get_symbol,
    history_index,
    history_of,
    lut_rows,
    remember,
    row_at,
    row_index,
    set_index,
    start_model,
    subsymbol,
)
from seqcodecs._cabac.runs cimport SURE_OF_ONE, encode_run, list_gaps, run_rows

from seqcodecs._base import UnrepresentableError


cdef enum:
    STEPS = 1024  # how many write_plain_symbols lists before it codes them
    STEPS_AT_ONCE = 4
    WORTH_RUNS = 256  # symbols. The table is made once, and a file may have a stream like that for each contig.
    GAPS = 4098  # how many symbols list_gaps takes at once: whole words, and one at each end
    # A step is one number: a bin in bit 0, then from these bits on the bypass bins after it, their count, and
    # the offset of the bin's context. With IS_RUN, the bin is repeated, and the count is of the repeats.
    IS_RUN = 2
    STEP_BYPASS = 8
    STEP_COUNT = 16
    STEP_CONTEXT = 32


cdef struct StreamJob:
    CabacModel model
    BinEncoder engine
    const uint8_t* symbols
    int width
    size_t count
    const uint8_t* dependency  # or NULL
    const uint16_t* runs  # the table of runs.pxd, or NULL
    size_t index  # of the symbol that was refused
    # For each row of the look-up tables that is used: how often each value occurs, and later its rank.
    uint32_t** tallies


cdef inline void write_bin(BinEncoder* e, const CabacModel* m, uint8_t* context, uint32_t bin) noexcept nogil:
    if m.bypass:
        encode_bypass(e, bin, 1)
    else:
        encode_decision(e, &m.states, context, bin)


cdef inline void write_tu(
    BinEncoder* engine, const CabacModel* m, uint8_t* contexts, uint32_t value, uint32_t cmax
) noexcept nogil:
    cdef BinEncoder e = engine[0]
    cdef uint32_t i
    for i in range(min(value + 1, cmax)):
        write_bin(&e, m, contexts + i, i < value)
    engine[0] = e


cdef inline bint write_eg(BinEncoder* engine, const CabacModel* m, uint8_t* contexts, uint64_t value) noexcept nogil:
    cdef BinEncoder e = engine[0]
    cdef int zeros = 0, bins
    value += 1
    if value >> m.longest_prefix > 1:
        return False
    while value >> zeros > 1:
        write_bin(&e, m, contexts + zeros, 0)
        zeros += 1
    write_bin(&e, m, contexts + zeros, 1)
    while zeros:
        bins = min(zeros, <int>MAX_BYPASS_BINS)
        zeros -= bins
        encode_bypass(&e, value >> zeros & ((1 << bins) - 1), bins)
    engine[0] = e
    return True


cdef inline void write_sutu(
    BinEncoder* e, const CabacModel* m, uint8_t* contexts, uint64_t value, int size, int unit
) noexcept nogil:
    cdef int bits = size % unit or unit
    cdef uint32_t top
    while size:
        size -= bits
        top = (1 << bits) - 1
        write_tu(e, m, contexts, value >> size & top, top)
        contexts += top
        bits = unit


cdef inline bint write_value(
    BinEncoder* e, const CabacModel* m, uint8_t* contexts, uint64_t value, uint32_t limit
) noexcept nogil:
    """False means that the binarization cannot hold the value."""
    cdef int i
    if m.binarization == BI:
        for i in range(m.subsym_size):
            write_bin(e, m, contexts + i, value >> (m.subsym_size - 1 - i) & 1)
        return True
    if m.binarization == TU:
        write_tu(e, m, contexts, <uint32_t>min(value, limit), limit)
        return value <= limit
    if m.binarization == TEG or m.binarization == DTU:
        write_tu(e, m, contexts, <uint32_t>min(value, m.cmax), m.cmax)
        if value < m.cmax:
            return True
        contexts += m.cmax
        value -= m.cmax
    if m.binarization == EG or m.binarization == TEG:
        return write_eg(e, m, contexts, value)
    write_sutu(e, m, contexts, value, m.size, m.unit)
    return True


cdef inline uint32_t* tally_of(StreamJob* job, size_t row) noexcept nogil:
    if job.tallies[row] == NULL:
        job.tallies[row] = <uint32_t*>calloc(<size_t>1 << job.model.subsym_size, sizeof(uint32_t))
    return job.tallies[row]


cdef inline int tally_subsymbol(StreamJob* job, int slot, size_t history, uint64_t value) noexcept nogil:
    cdef uint32_t* tally = tally_of(job, row_index(&job.model, slot, history))
    if tally == NULL:
        return NO_MEMORY
    tally[value] += 1
    return OK


cdef inline int write_subsymbol(StreamJob* job, int slot, size_t history, uint64_t value) noexcept nogil:
    cdef CabacModel* m = &job.model
    cdef uint8_t* contexts = context_set(m, set_index(m, slot, history))
    cdef size_t row = row_index(m, slot, history)
    cdef uint32_t limit = m.cmax
    if contexts == NULL:
        return NO_MEMORY
    if m.has_lut:
        value = job.tallies[row][value]
        limit = min(limit, row_at(m, row).last)
    elif m.diff:
        if value < history_of(m, slot)[0]:
            return BAD_VALUE
        value -= history_of(m, slot)[0]
    return OK if write_value(&job.engine, m, contexts, value, limit) else BAD_VALUE


cdef int visit_symbols(StreamJob* job, bint writing) noexcept nogil:
    """Any configuration: tally each subsymbol for the look-up tables, or write it."""
    cdef CabacModel* m = &job.model
    cdef int64_t symbol, index
    cdef uint64_t magnitude, value
    cdef uint64_t* history
    cdef int slot, status
    cdef size_t i
    memset(m.history, 0, sizeof(m.history))
    for i in range(job.count):
        job.index = i
        symbol = get_symbol(job.symbols, job.width, i)
        magnitude = -symbol if symbol < 0 and m.is_signed else symbol
        if magnitude >> (m.size - m.is_signed):
            return BAD_VALUE
        for slot in range(m.slots):
            history = history_of(m, slot)
            if job.dependency != NULL:
                history[0] = subsymbol(m, job.dependency[i], slot)
            index, value = history_index(m, history), subsymbol(m, magnitude, slot)
            if index < 0 or (m.order and value >= m.alphabet):
                return BAD_VALUE
            if writing:
                status = write_subsymbol(job, slot, index, value)
            else:
                status = tally_subsymbol(job, slot, index, value)
            if status != OK:
                return status
            remember(history, value)
        if writing and m.is_signed and magnitude:
            write_bin(&job.engine, m, m.sign_context, symbol < 0)
    return OK


cdef int tally_plain_symbols(StreamJob* job) noexcept nogil:
    cdef size_t alphabet = job.model.alphabet, stride = alphabet if job.model.order == 2 else 0
    cdef size_t ceiling = min(alphabet, <size_t>1 << job.model.size), row = 0, latest = 0, value, at = 0, i
    cdef const uint8_t* symbols = job.symbols
    cdef uint16_t gaps[GAPS]
    cdef uint32_t* tally
    while at < job.count:
        for i in range(list_gaps(symbols + at, min(job.count - at, <size_t>GAPS), gaps)):
            at += gaps[i]
            value = symbols[at]
            tally = tally_of(job, row)
            if tally == NULL or value >= ceiling:
                job.index = at
                return NO_MEMORY if tally == NULL else BAD_VALUE
            tally[latest] += gaps[i]
            tally[value] += 1
            row, latest, at = latest * stride + value, value, at + 1
    return OK


cdef void write_steps(StreamJob* job, uint8_t* contexts, const uint64_t* steps, size_t count) noexcept nogil:
    cdef BinEncoder e = job.engine
    cdef const CabacModel* m = &job.model
    cdef bint has_bypass = m.binarization == EG
    cdef uint8_t* context
    cdef uint64_t step
    cdef size_t i
    for i in range(count):
        step, context = steps[i], contexts + (steps[i] >> STEP_CONTEXT)
        if step & IS_RUN:
            encode_run(&e, &m.states, job.runs, context, step & 1, <uint16_t>(step >> STEP_COUNT))
            continue
        encode_decision(&e, &m.states, context, step & 1)
        if has_bypass:
            encode_bypass(&e, <uint8_t>(step >> STEP_BYPASS), <uint8_t>(step >> STEP_COUNT))
    job.engine = e


cdef inline void list_prefix(uint64_t* steps, uint64_t step, size_t count, uint64_t stride) noexcept nogil:
    """List `count` + 1 steps with the same bin, in contexts `stride` bytes apart. A few more may be written."""
    cdef size_t listed = 0, i
    while listed <= count:
        for i in range(<size_t>STEPS_AT_ONCE):
            steps[listed + i] = step + ((listed + i) * stride << STEP_CONTEXT)
        listed += STEPS_AT_ONCE


cdef int write_plain_symbols(StreamJob* job) noexcept nogil:
    """visit_symbols for a plain model. Listing the bins first spares each symbol a mispredicted branch."""
    cdef CabacModel* m = &job.model
    cdef uint64_t steps[STEPS + 257 + STEPS_AT_ONCE]
    cdef uint64_t endings[256]  # by rank: what turns a step of the prefix into the last one
    cdef uint8_t prefixes[256]
    cdef size_t stride = m.alphabet if m.order == 2 else 0, history = 0, latest = 0, count = 0, value, at = 0
    cdef size_t listed, gap, i
    cdef uint16_t gaps[GAPS]
    cdef const uint32_t* ranks
    cdef const uint8_t* symbols = job.symbols
    cdef const uint8_t* rows = m.rows.data
    cdef const uint32_t* offsets = m.row_offsets
    cdef uint32_t** tallies = job.tallies
    cdef const LutEntry* row
    cdef uint64_t step
    cdef bint unary = m.binarization == TU
    cdef uint32_t rank, zeros = 0
    for rank in range(<uint32_t>1 << m.subsym_size):
        zeros += rank + 1 >> zeros > 1
        prefixes[rank] = rank if unary else zeros
        endings[rank] = 1 if unary else 1 | (rank + 1 - (1 << zeros)) << STEP_BYPASS | zeros << STEP_COUNT
    while at < job.count:
        listed = min(job.count - at, <size_t>GAPS)
        if job.runs != NULL:
            listed = list_gaps(symbols + at, listed, gaps)
        else:
            memset(gaps, 0, 2 * listed)
        i = 0
        while i < listed:
            ranks, gap = tallies[history], gaps[i]
            step = <uint64_t>offsets[history] << STEP_CONTEXT | unary
            row = <const LutEntry*>(rows + offsets[history])
            if gap * ranks[latest]:  # The run is of another rank than 0, so its symbols go one by one.
                gaps[i] -= 1
            else:
                steps[count] = step ^ 1 | IS_RUN | gap << STEP_COUNT
                count += (gap > 0) & ~(unary & row.ends_tu)
                at, i = at + gap, i + 1
            value = symbols[at]
            rank = ranks[value]
            if unary and rank > m.cmax:
                job.index = at
                return BAD_VALUE
            list_prefix(steps + count, step, prefixes[rank], sizeof(LutEntry))
            count += prefixes[rank]
            steps[count] ^= endings[rank]
            count += 1 - (unary & row[rank].ends_tu)
            if count >= STEPS:
                write_steps(job, &(<LutEntry*>rows).context, steps, count)
                count = 0
            history, latest, at = latest * stride + value, value, at + 1
    write_steps(job, &(<LutEntry*>rows).context, steps, count)
    return OK


cdef int write_with_fixed_odds(StreamJob* job) noexcept nogil:
    cdef Buffer memory = Buffer(NULL, 0, 0)
    cdef const uint16_t* widths = make_widths(&job.model, &memory)
    cdef BinEncoder e = job.engine
    cdef size_t latest = 0, i = 0
    cdef uint32_t rank
    if widths == NULL:
        return NO_MEMORY
    while i < job.count:
        rank = job.tallies[latest][job.symbols[i]]
        if rank > job.model.cmax:
            break
        encode_rank(&e, &job.model, widths, latest, rank)
        latest, i = job.symbols[i], i + 1
    job.engine, job.index = e, i
    buffer_free(&memory)
    return OK if i == job.count else BAD_VALUE


cdef int write_unary_symbols(StreamJob* job) noexcept nogil:
    """The same for a walkable model that has no look-up table."""
    cdef const CabacModel* m = &job.model
    cdef uint64_t steps[STEPS + 257 + STEPS_AT_ONCE]
    cdef uint8_t contexts[PAGE_SIZE]
    cdef size_t newer = m.order > 0, older = m.alphabet if m.order == 2 else 0, history = 0, latest = 0, count = 0
    cdef size_t cmax = m.cmax, value, i
    cdef uint64_t symbol
    cdef int slot
    memset(contexts, EVEN_ODDS, m.set_count * cmax)
    for i in range(job.count):
        symbol = get_symbol(job.symbols, job.width, i)
        for slot in range(m.slots):
            value = subsymbol(m, symbol, slot)
            if value > cmax or symbol >> m.size:
                job.index = i
                return BAD_VALUE
            list_prefix(steps + count, <uint64_t>(slot * m.histories + history) * cmax << STEP_CONTEXT | 1, value, 1)
            count += value
            steps[count] ^= 1
            count += value < cmax
            if count >= STEPS:
                write_steps(job, contexts, steps, count)
                count = 0
            history, latest = latest * older + value * newer, value
    write_steps(job, contexts, steps, count)
    return OK


cdef int write_numbers(StreamJob* job) noexcept nogil:
    """The same for a model of bare numbers. A long deletion is a run of zeros in one."""
    cdef CabacModel* m = &job.model
    cdef uint8_t* contexts = context_set(m, 0)
    cdef uint64_t value
    cdef size_t i = 0, stop
    if contexts == NULL:
        return NO_MEMORY
    while i < job.count:
        stop = i
        if job.runs != NULL and contexts[0] == SURE_OF_ONE:
            while stop < job.count and get_symbol(job.symbols, 8, stop) == 0:
                stop += 1
            encode_run(&job.engine, &m.states, job.runs, contexts, 1, stop - i)
        if stop < job.count:
            value, job.index = get_symbol(job.symbols, 8, stop), stop
            if value >> m.size or not write_eg(&job.engine, m, contexts, value):
                return BAD_VALUE
        i = stop + 1
    return OK


cdef int write_two_bits(StreamJob* job) noexcept nogil:
    cdef BinEncoder e = job.engine
    cdef const uint8_t* symbols = job.symbols
    cdef size_t i = 0, count = job.count
    while i + 4 <= count and not load32(symbols + i) & 0xFCFCFCFCU:
        # The product gathers the four pairs in its highest byte.
        encode_bypass(&e, <uint32_t>(load32(symbols + i) * 0x40100401U) >> 24, 8)
        i += 4
    while i < count and symbols[i] < 4:
        encode_bypass(&e, symbols[i], 2)
        i += 1
    job.engine, job.index = e, i
    return OK if i == count else BAD_VALUE


cdef bint rank_row(CabacModel* m, size_t index, uint32_t* tally) noexcept nogil:
    """Make a row of the values that occur, the most frequent first, and turn their tallies into indexes."""
    cdef uint8_t values[256]
    cdef int count = 0, value, i
    for value in range(1 << m.subsym_size):
        if tally[value]:
            i = count
            while i and tally[values[i - 1]] < tally[value]:
                values[i] = values[i - 1]
                i -= 1
            values[i] = value
            count += 1
    cdef LutEntry* entries = add_row(m, index, count - 1)
    if entries == NULL:
        return False
    for i in range(count):
        entries[i].value = values[i]
        tally[values[i]] = i
    return True


cdef int write_luts(StreamJob* job) noexcept nogil:
    cdef CabacModel* m = &job.model
    cdef LutEntry unused = LutEntry(0, 0, 0, 0, 0, 0)
    cdef const LutEntry* row
    cdef size_t index, i
    for index in range(lut_rows(m)):
        row = &unused
        if job.tallies[index] != NULL:
            if not rank_row(m, index, job.tallies[index]):
                return NO_MEMORY
            row = row_at(m, index)
        elif m.adaptive and not m.bypass and write_empty_row(&job.engine, m):
            continue
        write_sutu(&job.engine, m, m.lut_contexts, row.last, m.subsym_size, LUT_UNIT)
        for i in range(<size_t>row.last + 1):
            write_sutu(&job.engine, m, m.lut_contexts, row[i].value, m.subsym_size, LUT_UNIT)
    return OK


cdef int write_stream(StreamJob* job) noexcept nogil:
    cdef bint are_bytes = job.width == 1 and job.dependency == NULL, plain = job.model.plain and are_bytes
    cdef int status = OK
    if job.model.has_lut:
        job.tallies = <uint32_t**>calloc(lut_rows(&job.model), sizeof(uint32_t*))
        if job.tallies == NULL:
            return NO_MEMORY
        status = tally_plain_symbols(job) if plain else visit_symbols(job, False)
        status = status or write_luts(job)
    if job.model.is_two_bits and are_bytes:
        status = write_two_bits(job)
    elif job.model.walkable and not job.model.has_lut and job.dependency == NULL:
        status = write_unary_symbols(job)
    elif job.model.has_bare_numbers and job.width == 8:
        status = write_numbers(job)
    elif status == OK and plain and has_fixed_odds(&job.model, job.count):
        status = write_with_fixed_odds(job)
    elif status == OK:
        status = write_plain_symbols(job) if plain else visit_symbols(job, True)
    return status or (OK if encode_terminate(&job.engine) else NO_MEMORY)


cdef void close_job(StreamJob* job) noexcept nogil:
    cdef size_t row
    if job.tallies != NULL:
        for row in range(lut_rows(&job.model)):
            free(job.tallies[row])
    free(job.tallies)
    close_model(&job.model)
