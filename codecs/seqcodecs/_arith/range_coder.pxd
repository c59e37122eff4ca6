"""The range coder and its adaptive model (CRAM codecs 3.1, section 4), shared by arith and fqzcomp."""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t

from seqcodecs._base.buffer cimport load64


cdef enum:
    RANGE_BOTTOM = 1 << 24  # A smaller range takes in another byte.
    MODEL_STEP = 16  # added to the frequency of each symbol that is coded
    MODEL_MAX_TOTAL = (1 << 16) - 17  # Above it, all frequencies are halved.
    # An encoder writes at most SYMBOL_BYTES for each symbol, and FLUSH_BYTES at the end.
    SYMBOL_BYTES = 2
    FLUSH_BYTES = 5


cdef struct RangeDecoder:
    uint32_t code
    uint32_t range
    const uint8_t* next
    const uint8_t* end
    bint failed  # The input ran out or is impossible. Decoding stays safe, so callers may look late.


cdef struct RangeEncoder:
    uint64_t low  # In the top 40 bits: a byte that waits for a carry, then the specification's low.
    uint32_t range
    uint8_t* next


cdef struct AdaptiveModel:  # Symbols are kept roughly by falling frequency. An index in that order is a rank.
    uint32_t total
    uint32_t count
    uint16_t frequency[256 + 4]  # Four zeros follow the last, for sums of four.
    uint8_t symbol[256]


cdef inline void range_decoder_start(RangeDecoder* coder, const uint8_t* data, size_t size) noexcept nogil:
    coder.code = 0
    coder.range = 0xFFFFFFFFU
    coder.next = data
    coder.end = data + size
    coder.failed = False
    for _ in range(FLUSH_BYTES):
        range_shift_in(coder)


cdef inline void range_shift_in(RangeDecoder* coder) noexcept nogil:
    coder.code <<= 8
    if coder.next < coder.end:
        coder.code |= coder.next[0]
        coder.next += 1
    else:
        coder.failed = True


cdef inline void range_decode(
    RangeDecoder* coder, uint32_t unit, uint32_t low, uint32_t frequency
) noexcept nogil:
    """Step over a symbol. `unit` is the range divided by the model's total."""
    coder.code -= low * unit
    coder.range = frequency * unit
    while coder.range < RANGE_BOTTOM:
        coder.range <<= 8
        range_shift_in(coder)


cdef inline void range_encoder_start(RangeEncoder* coder, uint8_t* out) noexcept nogil:
    """Nothing checks the room at `out`: see SYMBOL_BYTES and FLUSH_BYTES."""
    coder.low = 0
    coder.range = 0xFFFFFFFFU
    coder.next = out


cdef inline void range_carry(uint8_t* after) noexcept nogil:
    """Add 1 to the bytes written so far. A stream's first byte is 0, so the carry stops there at the latest."""
    after -= 1
    while after[0] == 0xFF:
        after[0] = 0
        after -= 1
    after[0] += 1


cdef inline void range_encode(
    RangeEncoder* coder, uint32_t low, uint32_t frequency, uint32_t total
) noexcept nogil:
    cdef uint32_t unit = coder.range // total
    cdef uint64_t step = <uint64_t>(low * unit) << 24
    cdef uint64_t bottom = coder.low + step
    cdef uint32_t width = frequency * unit
    cdef uint32_t ready = (width < RANGE_BOTTOM) + (width < (RANGE_BOTTOM >> 8))
    cdef uint8_t* out = coder.next
    if bottom < step:
        range_carry(out)
    out[0] = <uint8_t>(bottom >> 56)
    out[1] = <uint8_t>(bottom >> 48)
    coder.next = out + ready
    coder.low = bottom << (8 * ready)
    coder.range = width << (8 * ready)


cdef inline uint8_t* range_encoder_finish(RangeEncoder* coder) noexcept nogil:
    """Flush, and return the end of the output."""
    cdef int i
    for i in range(FLUSH_BYTES):
        coder.next[i] = <uint8_t>(coder.low >> (56 - 8 * i))
    return coder.next + <int>FLUSH_BYTES


cdef inline void model_start(AdaptiveModel* model, uint32_t count) noexcept nogil:
    """Give each of `count` symbols, 1 to 256, a frequency of 1."""
    cdef uint32_t i
    model.total = model.count = count
    for i in range(count):
        model.frequency[i] = 1
        model.symbol[i] = <uint8_t>i
    for i in range(count, count + 4):
        model.frequency[i] = 0


cdef inline void model_renormalise(AdaptiveModel* model) noexcept nogil:
    cdef uint32_t i, total = 0
    for i in range(model.count):
        model.frequency[i] -= model.frequency[i] >> 1
        total += model.frequency[i]
    model.total = total


cdef inline void model_update(AdaptiveModel* model, size_t rank) noexcept nogil:
    model.frequency[rank] += MODEL_STEP
    model.total += MODEL_STEP
    if model.total > MODEL_MAX_TOTAL:
        model_renormalise(model)
    if rank and model.frequency[rank] > model.frequency[rank - 1]:
        model.frequency[rank], model.frequency[rank - 1] = model.frequency[rank - 1], model.frequency[rank]
        model.symbol[rank], model.symbol[rank - 1] = model.symbol[rank - 1], model.symbol[rank]


cdef inline uint32_t sum_of_four(const uint16_t* frequency) noexcept nogil:
    # No partial sum carries, since a model's total fits in 16 bits.
    return <uint32_t>((load64(frequency) * 0x0001000100010001ULL) >> 48)


cdef inline uint8_t model_decode(AdaptiveModel* model, RangeDecoder* coder) noexcept nogil:
    """The next symbol, which is below the model's count even when the input is damaged."""
    cdef uint32_t unit = coder.range // model.total
    cdef uint32_t low = 0, target
    cdef size_t rank = 0
    if coder.code >= model.frequency[0] * unit:  # The likeliest symbol needs no second division.
        target = coder.code // unit
        if target >= model.total:
            coder.failed = True
            target = 0
        while low + sum_of_four(&model.frequency[rank]) <= target:
            low += sum_of_four(&model.frequency[rank])
            rank += 4
        while low + model.frequency[rank] <= target:
            low += model.frequency[rank]
            rank += 1
    cdef uint8_t symbol = model.symbol[rank]
    range_decode(coder, unit, low, model.frequency[rank])
    model_update(model, rank)
    return symbol


cdef inline void model_encode(AdaptiveModel* model, RangeEncoder* coder, uint8_t symbol) noexcept nogil:
    """Write `symbol`, which must be below the model's count."""
    cdef uint32_t low = 0
    cdef size_t rank = 0
    while model.symbol[rank] != symbol:
        low += model.frequency[rank]
        rank += 1
    range_encode(coder, low, model.frequency[rank], model.total)
    model_update(model, rank)
