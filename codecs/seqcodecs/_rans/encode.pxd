"""rANS encoding: from counts to frequencies, and from symbols to bytes. Call rans_encode_init at import."""

from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memcpy, memmove

from seqcodecs._base.buffer cimport SLACK, Buffer, buffer_reserve
from seqcodecs._frame.counts cimport row_total
from seqcodecs._rans.tables cimport TILE_ROUNDS, RansRange, RansShape, rans_lower_bound
from seqcodecs._frame.counts cimport Histogram
from seqcodecs._frame.transforms cimport transpose


cdef extern from "seqcodecs/_rans/encode.h" nogil:
    ctypedef struct RansEncoder:
        RansShape shape
        int order
        const RansRange* ranges
        uint32_t[32] states
        uint8_t* out

    void rans_encode_init()
    void rans_encode4(RansEncoder* encoder, const uint8_t* data, size_t rounds)
    void rans_encode32(RansEncoder* encoder, const uint8_t* data, size_t rounds)
    void rans_encode_one(RansEncoder* encoder, int lane, size_t context, uint8_t symbol)


cdef inline void normalise(const Histogram* counts, uint32_t total, uint32_t* frequencies) noexcept nogil:
    """Scale counts to frequencies above 0 that add up to `total`, which is at least the row's size.

    Each symbol takes its share of what is left, so that rounding errors spread over those that follow.
    Rare symbols go first, as they get more than their share. The commonest goes last: an error costs it least.
    """
    cdef size_t count, left = row_total(counts), rare = left // total
    cdef int i, commonest = 0, waiting = counts.size, slots = total, share
    cdef uint32_t most = 0
    for i in range(counts.size):
        if counts.frequencies[i] > most:
            most, commonest = counts.frequencies[i], i
    for i in range(counts.size if rare else 0):
        if counts.frequencies[i] <= rare:
            frequencies[i] = 1
            left, slots, waiting = left - counts.frequencies[i], slots - 1, waiting - 1
    if not waiting:
        return
    for i in range(counts.size):
        count = counts.frequencies[i]
        if count > rare and i != commonest:
            waiting -= 1
            share = <int>((2 * count * <unsigned long long>slots + left) // (2 * <unsigned long long>left))
            frequencies[i] = share = max(1, min(share, slots - waiting))
            left, slots = left - count, slots - share
    frequencies[commonest] = slots


cdef inline void set_ranges(
    RansRange* ranges, const Histogram* row, const uint32_t* frequencies, int shift
) noexcept nogil:
    cdef uint32_t start = 0
    cdef int i
    for i in range(row.size):
        ranges[row.symbols[i]].frequency, ranges[row.symbols[i]].start = frequencies[i] << shift, start
        start += frequencies[i] << shift


cdef inline void encode_tiles(RansEncoder* encoder, const uint8_t* data, size_t rounds) noexcept nogil:
    cdef uint8_t[(1 + TILE_ROUNDS) * 32] tile
    cdef size_t lane, step, left = rounds
    while left:
        step = (left - 1) % TILE_ROUNDS + 1
        left -= step
        for lane in range(32):
            tile[lane] = data[lane * rounds + left - 1] if left else 0
        transpose(data + left, rounds, &tile[32], 32, 32, step)
        rans_encode32(encoder, &tile[32], step)


cdef inline bint encode_symbols(
    RansShape shape, int order, const RansRange* ranges, const uint8_t* data, size_t size, Buffer* out
) noexcept nogil:
    """Append the states and the coded bytes. In order 1 there must be a symbol for each lane."""
    cdef RansEncoder encoder
    cdef size_t i, lanes = shape.lanes, room = 2 * size + sizeof(encoder.states) + SLACK
    if not buffer_reserve(out, room):
        return False
    cdef uint8_t* end = out.data + out.size + room
    encoder.shape, encoder.order, encoder.ranges, encoder.out = shape, order, ranges, end
    for i in range(lanes):
        encoder.states[i] = rans_lower_bound(shape.unit)
    i = size
    while i % lanes:
        i -= 1
        rans_encode_one(&encoder, lanes - 1 if order else i % lanes, data[i - 1] if order else 0, data[i])
    if lanes == 4:
        rans_encode4(&encoder, data, size // 4)
    elif order:
        encode_tiles(&encoder, data, size // 32)
    else:
        rans_encode32(&encoder, data, size // 32)
    memcpy(out.data + out.size, encoder.states, 4 * lanes)
    memmove(out.data + out.size + 4 * lanes, encoder.out, end - encoder.out)
    out.size += 4 * lanes + (end - encoder.out)
    return True
