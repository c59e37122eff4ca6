"""What the decoder and the encoder of a CABAC stream share: parameters, contexts, look-up tables, history."""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memset

from seqcodecs._base.buffer cimport Buffer, buffer_free, buffer_reserve, load64, store64
from seqcodecs._cabac.engine cimport StateTables, fill_states, initial_context


cdef enum:  # Table 106, without the lowest bit where that means signed.
    BI = 0
    TU = 1
    EG = 2
    TEG = 4
    SUTU = 6
    DTU = 8

cdef enum:
    EVEN_ODDS = 1  # the context that initState 64 gives
    PAGE_SIZE = 4096
    MAX_SLOTS = 64  # A slot is the position of a subsymbol in its symbol.
    LUT_UNIT = 2  # the split_unit_size of the numbers in a look-up table
    MAX_LUT_CONTEXTS = 12


cdef struct LutEntry:
    uint8_t value
    uint8_t last  # the index of its row's last entry
    # In a plain model, entry i of a row also holds context i of that history, and copies of what would
    # otherwise have to be looked up.
    uint8_t context
    uint8_t ends_tu  # its index is the limit of the truncated unary code
    uint32_t lps  # of the context, as in StateTables
    uint32_t next  # the offset of the row of the symbol after this value


cdef struct CabacModel:  # Must start as all zeros.
    int binarization
    int size, subsym_size, slots, order, unit
    uint32_t cmax
    int longest_prefix  # of EG
    bint is_signed, adaptive, bypass, diff, has_lut, share_lut, share_history, share_contexts
    bint plain  # TU, or EG with fresh contexts, in one slot with a look-up table: how bases and qualities are coded
    bint walkable  # whether graph.pxd can decode it
    bint has_bare_numbers  # unsigned EG in one set of contexts: how positions and offsets are coded
    bint is_two_bits  # symbols of two bypass bins: how bases with no pattern are coded
    uint64_t alphabet  # numAlphaSubsym
    size_t histories  # alphabet ** order
    StateTables states
    # A set is the numCtxSubsym contexts of one slot and history. Sets come in pages, made on first use.
    size_t set_size, set_count
    int page_bits
    uint8_t** pages
    const uint8_t* initial_values  # of the sets, or NULL
    bint has_spare_contexts  # the file signals more than the sets have
    uint8_t lut_contexts[MAX_LUT_CONTEXTS]
    uint8_t own_sign_context
    uint8_t* sign_context
    Buffer rows  # of the look-up tables: arrays of LutEntry, one after another
    uint32_t* row_offsets
    uint64_t history[MAX_SLOTS][2]  # the latest subsymbol first


cdef inline int open_model(CabacModel* m, parameters, uint64_t alphabet, bint adaptive) except -1:
    describe_model(m, parameters, alphabet, adaptive)
    if not start_model(m):
        raise MemoryError
    return 0


cdef inline int describe_model(CabacModel* m, parameters, uint64_t alphabet, bint adaptive) except -1:
    """This allocates nothing, so the result can be copied for each stream, and the copy started.

    `parameters` must outlive the model. `alphabet` is 0 unless Table 113 gives it.
    """
    m.alphabet, m.set_size, m.set_count, lut_contexts = parameters.layout(alphabet)
    m.is_signed, m.adaptive = parameters.signed, adaptive
    m.binarization = parameters.binarization - m.is_signed
    m.size, m.subsym_size = parameters.output_symbol_size, parameters.coding_subsym_size
    m.slots, m.order = m.size // m.subsym_size, parameters.coding_order
    m.cmax, m.unit, m.bypass = parameters.cmax, parameters.split_unit_size, parameters.bypass
    m.longest_prefix = min(m.subsym_size if m.bypass else (int(m.alphabet) + 1).bit_length() - 1, 62)
    m.has_lut, m.diff = lut_contexts > 0, parameters.differential
    m.share_lut, m.share_contexts = parameters.share_subsym_lut, parameters.share_subsym_ctx
    m.share_history = m.order > 0 and parameters.share_subsym_prv
    m.histories = int(m.alphabet) ** parameters.coding_order
    m.plain = parameters.binarization in (TU, EG) and m.slots == 1 and m.has_lut
    m.plain &= not (m.bypass or (parameters.initial_values and m.binarization == EG))
    m.is_two_bits = m.binarization == BI and m.bypass and m.size == m.subsym_size == 2 and not (m.diff or m.order)
    m.has_bare_numbers = parameters.binarization == EG and m.slots == 1 and not (m.bypass or m.diff or m.order)
    if m.binarization == BI and m.subsym_size == 1 and not m.has_lut:  # The same bins, in the same contexts.
        m.binarization, m.cmax = TU, 1
    m.walkable = m.binarization == TU and _has_own_contexts(m) and not (m.bypass or m.diff)
    m.walkable &= m.has_lut or not parameters.initial_values
    fill_states(&m.states, adaptive)
    _describe_contexts(m, parameters.initial_values, lut_contexts)
    return 0


cdef inline bint _has_own_contexts(const CabacModel* m) noexcept:
    """Whether a context tells what comes next, whatever its bin, and a graph of them all is small."""
    if m.has_lut:
        return m.slots == 1
    if m.subsym_size > 8 or m.cmax >= min(m.alphabet, <uint64_t>1 << m.subsym_size):
        return False
    return m.set_count * m.set_size <= PAGE_SIZE and (
        m.slots == 1 or (not m.share_contexts and (m.share_history or m.order == 0))
    )


cdef inline int _describe_contexts(CabacModel* m, bytes initial_values, size_t lut_contexts) except -1:
    cdef const uint8_t* values = initial_values
    cdef size_t i, signalled = len(initial_values)
    for i in range(min(lut_contexts, <size_t>MAX_LUT_CONTEXTS)):
        m.lut_contexts[i] = initial_context(values[i]) if signalled else EVEN_ODDS
    m.initial_values = values + lut_contexts if signalled else NULL
    while m.set_size << m.page_bits < PAGE_SIZE and m.set_count >> m.page_bits > 1:
        m.page_bits += 1
    m.has_spare_contexts = signalled > lut_contexts + m.set_count * m.set_size
    if m.has_spare_contexts:
        m.own_sign_context = initial_context(values[signalled - 1])
    return 0


cdef inline bint start_model(CabacModel* m) noexcept nogil:
    """False means out of memory. Either way, close_model must follow."""
    m.row_offsets = <uint32_t*>calloc(lut_rows(m) if m.has_lut else 1, sizeof(uint32_t))
    m.pages = <uint8_t**>calloc((m.set_count >> m.page_bits) + 1, sizeof(uint8_t*))
    if m.row_offsets == NULL or m.pages == NULL:
        return False
    # The sign has the last context of all, which lies beyond the sets if the file signals spare ones.
    if m.has_spare_contexts:
        m.sign_context = &m.own_sign_context
    elif m.is_signed:
        m.sign_context = context_set(m, m.set_count - 1)
        if m.sign_context == NULL:
            return False
        m.sign_context += m.set_size - 1
    return True


cdef inline size_t lut_rows(const CabacModel* m) noexcept nogil:
    return m.histories * (1 if m.share_lut else m.slots)


cdef inline void close_model(CabacModel* m) noexcept nogil:
    cdef size_t i
    if m.pages != NULL:
        for i in range((m.set_count >> m.page_bits) + 1):
            free(m.pages[i])
    free(m.pages)
    free(m.row_offsets)
    buffer_free(&m.rows)
    memset(m, 0, sizeof(CabacModel))


cdef inline uint8_t* _new_page(CabacModel* m, size_t index) noexcept nogil:
    cdef size_t i, size = m.set_size << m.page_bits
    cdef uint8_t* page = <uint8_t*>malloc(size)
    if page != NULL:
        memset(page, EVEN_ODDS, size)
        if m.initial_values != NULL:
            for i in range(min(size, m.set_count * m.set_size - index * size)):
                page[i] = initial_context(m.initial_values[index * size + i])
    m.pages[index] = page
    return page


cdef inline uint8_t* context_set(CabacModel* m, size_t index) noexcept nogil:
    """NULL means out of memory."""
    cdef uint8_t* page = m.pages[index >> m.page_bits]
    if page == NULL:
        page = _new_page(m, index >> m.page_bits)
        if page == NULL:
            return NULL
    return page + (index & ((<size_t>1 << m.page_bits) - 1)) * m.set_size


cdef inline LutEntry* add_row(CabacModel* m, size_t index, uint8_t last) noexcept nogil:
    """Give row `index` the entries 0 to `last`, all of value 0. NULL means out of memory."""
    cdef size_t i, size = sizeof(LutEntry) * (last + 1)
    if m.rows.size >> 31 or not buffer_reserve(&m.rows, size):
        return NULL
    m.row_offsets[index] = <uint32_t>m.rows.size
    m.rows.size += size
    cdef LutEntry* row = row_at(m, index)
    cdef uint8_t context
    for i in range(<size_t>last + 1):
        context = EVEN_ODDS
        if m.plain and m.initial_values != NULL and i < m.set_size:
            context = initial_context(m.initial_values[index * m.set_size + i])
        row[i] = LutEntry(0, last, context, i == min(m.cmax, last), m.states.lps[context], 0)
    return row


cdef inline LutEntry* row_at(const CabacModel* m, size_t index) noexcept nogil:
    return <LutEntry*>(m.rows.data + m.row_offsets[index])


cdef inline uint64_t* history_of(CabacModel* m, int slot) noexcept nogil:
    return m.history[0 if m.share_history else slot]


cdef inline int64_t history_index(const CabacModel* m, const uint64_t* history) noexcept nogil:
    """The history as one number, or -1 if it holds a value outside the alphabet."""
    if m.order == 0:
        return 0
    if history[0] >= m.alphabet:
        return -1
    return history[0] if m.order == 1 else history[1] * m.alphabet + history[0]


cdef inline void remember(uint64_t* history, uint64_t value) noexcept nogil:
    history[1] = history[0]
    history[0] = value


cdef inline size_t set_index(const CabacModel* m, int slot, size_t history) noexcept nogil:
    return history if m.share_contexts else slot * m.histories + history


cdef inline size_t row_index(const CabacModel* m, int slot, size_t history) noexcept nogil:
    return history if m.share_lut else slot * m.histories + history


cdef inline uint64_t subsymbol(const CabacModel* m, uint64_t symbol, int slot) noexcept nogil:
    """Slot 0 is the most significant."""
    return symbol >> ((m.slots - 1 - slot) * m.subsym_size) & ((<uint64_t>1 << m.subsym_size) - 1)


# An array of symbols has a width of 1, for uint8, or of 8, for int64.
cdef inline int64_t get_symbol(const void* symbols, int width, size_t index) noexcept nogil:
    if width == 1:
        return (<const uint8_t*>symbols)[index]
    return <int64_t>load64(<const uint8_t*>symbols + 8 * index)


cdef inline bint put_symbol(void* symbols, int width, size_t index, int64_t value) noexcept nogil:
    """False means that the value does not fit."""
    if width == 1:
        (<uint8_t*>symbols)[index] = <uint8_t>value
        return <uint64_t>value < 256
    store64(<uint8_t*>symbols + 8 * index, value)
    return True
