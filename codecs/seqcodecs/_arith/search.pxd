"""Does the same as model_decode, and is quicker where symbols are hard to predict.

It divides once, and looks at three symbols for each branch.
"""

from libc.stdint cimport uint8_t, uint32_t, uint64_t

from seqcodecs._arith.range_coder cimport (
    MODEL_MAX_TOTAL,
    MODEL_STEP,
    RANGE_BOTTOM,
    AdaptiveModel,
    RangeDecoder,
    model_renormalise,
)


cdef extern from "seqcodecs/_base/hints.h" nogil:
    bint RARELY(bint condition)


cdef inline int model_search(AdaptiveModel* model, RangeDecoder* coder) noexcept nogil:
    """The next symbol, or -1. It may pass coder.end by two bytes, which the caller must look for."""
    cdef uint32_t unit = coder.range // model.total, code = coder.code, one, two, three
    cdef size_t rank = 0
    if RARELY(code >= model.total * unit):
        return -1
    while True:
        one = model.frequency[rank]
        two = one + model.frequency[rank + 1]
        three = (two + model.frequency[rank + 2]) * unit
        if code < three:
            break
        code -= three
        rank += 3
    one, two = one * unit, two * unit
    rank += <size_t>(code >= one) + <size_t>(code >= two)
    code = min(code, code - one, code - two)  # A negative difference wraps around, and is never the least.
    range_restart(coder, code, model.frequency[rank] * unit)

    cdef uint8_t symbol = model.symbol[rank]
    model.frequency[rank] += MODEL_STEP
    model.total += MODEL_STEP
    if RARELY(model.total > MODEL_MAX_TOTAL):
        model_renormalise(model)
    if RARELY(model.frequency[rank] > model.frequency[rank - (rank != 0)]):
        model.frequency[rank], model.frequency[rank - 1] = model.frequency[rank - 1], model.frequency[rank]
        model.symbol[rank], model.symbol[rank - 1] = model.symbol[rank - 1], symbol
    return symbol


cdef inline void range_restart(RangeDecoder* coder, uint32_t code, uint32_t width) noexcept nogil:
    """Set the code and the range, and take in the bytes that they then need."""
    if RARELY(width < RANGE_BOTTOM >> 8):
        code, width = code << 8 | coder.next[0], width << 8
        coder.next += 1
    cdef size_t wanted = width < RANGE_BOTTOM
    coder.code = <uint32_t>((<uint64_t>code << 8 | coder.next[0]) << 8 * wanted >> 8)
    coder.range = width << 8 * wanted
    coder.next += wanted
