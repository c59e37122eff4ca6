"""Encodes symbols as one CABAC stream: the mirror of _cabac_decoder."""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memset

from seqcodecs._buffer cimport Buffer, buffer_free, buffer_to_bytes
from seqcodecs._cabac_engine cimport Encoder, encode_bypass, encode_decision, encode_terminate, start_encoder
from seqcodecs._cabac_model cimport (
    BI, DTU, EG, LUT_UNIT, TEG, TU, LutEntry, Model, add_row, close_model, context_set, entries_of,
    get_symbol, history_index, history_of, lut_rows, open_model, remember, row_index, set_index, subsymbol
)
from seqcodecs._view cimport borrow, give_back

from seqcodecs._errors import UnrepresentableError


cdef enum:
    OK
    NO_MEMORY
    BAD_VALUE


cdef struct Job:
    Model model
    Encoder engine
    const uint8_t* symbols
    int width
    size_t count
    const uint8_t* dependency  # or NULL
    size_t index  # of the symbol that was refused
    # For each row of the look-up tables that is used: how often each value occurs, and then its index in the row.
    uint32_t** tallies


cdef inline void write_bin(Encoder* e, const Model* m, uint8_t* context, uint32_t bin) noexcept nogil:
    if m.bypass:
        encode_bypass(e, bin)
    else:
        encode_decision(e, &m.states, context, bin)


cdef inline void write_tu(
    Encoder* engine, const Model* m, uint8_t* contexts, uint32_t value, uint32_t cmax
) noexcept nogil:
    cdef Encoder e = engine[0]
    cdef uint32_t i
    for i in range(min(value + 1, cmax)):
        write_bin(&e, m, contexts + i, i < value)
    engine[0] = e


cdef inline bint write_eg(Encoder* e, const Model* m, uint8_t* contexts, uint64_t value) noexcept nogil:
    cdef int zeros = 0, i
    value += 1
    while value >> zeros > 1:
        if zeros == m.longest_prefix or zeros == 62:
            return False
        write_bin(e, m, contexts + zeros, 0)
        zeros += 1
    write_bin(e, m, contexts + zeros, 1)
    for i in range(zeros - 1, -1, -1):
        encode_bypass(e, value >> i & 1)
    return True


cdef inline void write_sutu(
    Encoder* e, const Model* m, uint8_t* contexts, uint64_t value, int size, int unit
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
    Encoder* e, const Model* m, uint8_t* contexts, uint64_t value, uint32_t limit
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


cdef inline uint32_t* tally_of(Job* job, size_t row) noexcept nogil:
    if job.tallies[row] == NULL:
        job.tallies[row] = <uint32_t*>calloc(<size_t>1 << job.model.subsym_size, sizeof(uint32_t))
    return job.tallies[row]


cdef inline int tally_subsymbol(Job* job, int slot, size_t history, uint64_t value) noexcept nogil:
    cdef uint32_t* tally = tally_of(job, row_index(&job.model, slot, history))
    if tally == NULL:
        return NO_MEMORY
    tally[value] += 1
    return OK


cdef inline int write_subsymbol(Job* job, int slot, size_t history, uint64_t value) noexcept nogil:
    cdef Model* m = &job.model
    cdef uint8_t* contexts = context_set(m, set_index(m, slot, history))
    cdef size_t row = row_index(m, slot, history)
    cdef uint32_t limit = m.cmax
    if contexts == NULL:
        return NO_MEMORY
    if m.has_lut:
        value = job.tallies[row][value]
        limit = min(limit, m.rows.data[m.row_offsets[row]])
    elif m.diff:
        if value < history_of(m, slot)[0]:
            return BAD_VALUE
        value -= history_of(m, slot)[0]
    return OK if write_value(&job.engine, m, contexts, value, limit) else BAD_VALUE


cdef int visit_symbols(Job* job, bint writing) noexcept nogil:
    """Any configuration: tally each subsymbol for the look-up tables, or write it."""
    cdef Model* m = &job.model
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
            status = write_subsymbol(job, slot, index, value) if writing else tally_subsymbol(job, slot, index, value)
            if status != OK:
                return status
            remember(history, value)
        if writing and m.is_signed and magnitude:
            write_bin(&job.engine, m, m.sign_context, symbol < 0)
    return OK


cdef int tally_plain_symbols(Job* job) noexcept nogil:
    cdef size_t alphabet = job.model.alphabet, stride = alphabet if job.model.order == 2 else 0
    cdef size_t ceiling = min(alphabet, <size_t>1 << job.model.size), row = 0, latest = 0, value, i
    cdef uint32_t* tally
    for i in range(job.count):
        value = job.symbols[i]
        tally = tally_of(job, row)
        if tally == NULL or value >= ceiling:
            job.index = i
            return NO_MEMORY if tally == NULL else BAD_VALUE
        tally[value] += 1
        row, latest = latest * stride + value, value
    return OK


cdef int write_plain_symbols(Job* job) noexcept nogil:
    """visit_symbols for a plain model, whose rows hold their own contexts."""
    cdef Model* m = &job.model
    cdef Encoder e = job.engine
    cdef size_t stride = m.alphabet if m.order == 2 else 0, history = 0, latest = 0, value, rank, limit, i, j
    cdef uint8_t* row
    for i in range(job.count):
        value = job.symbols[i]
        row = m.rows.data + m.row_offsets[history]
        rank, limit = job.tallies[history][value], min(m.cmax, row[0])
        for j in range(min(rank + 1, limit)):
            encode_decision(&e, &m.states, &entries_of(row)[j].context, j < rank)
        if rank > limit:
            job.index = i
            return BAD_VALUE
        history, latest = latest * stride + value, value
    job.engine = e
    return OK


cdef bint rank_row(Model* m, size_t index, uint32_t* tally) noexcept nogil:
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


cdef int write_luts(Job* job) noexcept nogil:
    cdef Model* m = &job.model
    cdef size_t index, i
    cdef uint8_t* row
    for index in range(lut_rows(m)):
        if job.tallies[index] != NULL and not rank_row(m, index, job.tallies[index]):
            return NO_MEMORY
        row = m.rows.data + (m.row_offsets[index] if job.tallies[index] != NULL else 0)
        write_sutu(&job.engine, m, m.lut_contexts, row[0], m.subsym_size, LUT_UNIT)
        for i in range(<size_t>row[0] + 1):
            write_sutu(&job.engine, m, m.lut_contexts, entries_of(row)[i].value, m.subsym_size, LUT_UNIT)
    return OK


cdef int write_stream(Job* job) noexcept nogil:
    cdef bint plain = job.model.plain and job.width == 1 and job.dependency == NULL
    cdef int status = OK
    if job.model.has_lut:
        job.tallies = <uint32_t**>calloc(lut_rows(&job.model), sizeof(uint32_t*))
        if job.tallies == NULL:
            return NO_MEMORY
        status = tally_plain_symbols(job) if plain else visit_symbols(job, False)
        status = status or write_luts(job)
    status = status or (write_plain_symbols(job) if plain else visit_symbols(job, True))
    return status or (OK if encode_terminate(&job.engine) else NO_MEMORY)


cdef void close_job(Job* job) noexcept nogil:
    cdef size_t row
    if job.tallies != NULL:
        for row in range(lut_rows(&job.model)):
            free(job.tallies[row])
    free(job.tallies)
    close_model(&job.model)


def encode_stream(parameters, symbols, int width, uint64_t alphabet_size=0, bytes dependency=None):
    """Code uint8 or int64 symbols, by `width`. `dependency` has a byte for each, to take the history's place."""
    cdef Job job
    cdef Py_buffer view
    cdef Buffer out = Buffer(NULL, 0, 0)
    cdef int status
    memset(&job, 0, sizeof(Job))
    borrow(symbols, &view)
    try:
        job.symbols, job.width, job.count = <const uint8_t*>view.buf, width, view.len // width
        if dependency is not None:
            if <size_t>len(dependency) != job.count:
                raise ValueError(f"{len(dependency)} reference bases for {job.count} symbols")
            job.dependency = dependency
        open_model(&job.model, parameters, alphabet_size, parameters.adaptive)
        start_encoder(&job.engine, &out)
        with nogil:
            status = write_stream(&job)
        if status == NO_MEMORY:
            raise MemoryError
        if status == BAD_VALUE:
            symbol = get_symbol(job.symbols, width, job.index)
            raise UnrepresentableError(f"the value {symbol:,} does not fit its CABAC configuration")
        return buffer_to_bytes(&out)
    finally:
        close_job(&job)
        buffer_free(&out)
        give_back(&view)
