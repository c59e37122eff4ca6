"""The data series of a slice while it is being encoded. Each has a buffer of its own."""

from libc.stdint cimport int32_t, uint8_t

from cramio.cram._format.itf8 cimport write_itf8
from cramio.cram._format.strings cimport copy_loosely
from seqcodecs._base.buffer cimport Buffer, buffer_reserve


cdef enum Sink:  # The same order as SERIES in layout.py.
    BF, CF, RI, RL, AP, RG, RN, MF, NS, NP, TS, NF, TL, MQ
    FN, FC, FP, BA, BB, BB_LENGTHS, BS, DL, HC, IN, PD, QS, RS, SC
    EMBEDDED_REFERENCE, ORIGINALS  # These two are only blocks.
    SINK_COUNT


cdef struct Sinks:
    Buffer series[<int>SINK_COUNT]
    bint out_of_memory  # Checked once for each record.


cdef inline uint8_t* room(Sinks* sinks, Sink sink, size_t size) noexcept nogil:
    """Lengthen a series by `size` bytes for the caller to fill, or give NULL."""
    cdef Buffer* buffer = &sinks.series[<int>sink]
    if not buffer_reserve(buffer, size):
        sinks.out_of_memory = True
        return NULL
    buffer.size += size
    return buffer.data + buffer.size - size


cdef inline void put_integer(Sinks* sinks, Sink sink, int32_t value) noexcept nogil:
    cdef Buffer* buffer = &sinks.series[<int>sink]
    cdef size_t size = buffer.size
    if buffer_reserve(buffer, 5):
        buffer.size = size + write_itf8(buffer.data + size, value)
    else:
        sinks.out_of_memory = True


cdef inline void put_byte(Sinks* sinks, Sink sink, uint8_t value) noexcept nogil:
    cdef uint8_t* at = room(sinks, sink, 1)
    if at != NULL:
        at[0] = value


cdef inline void put_bytes(Sinks* sinks, Sink sink, const uint8_t* data, size_t size) noexcept nogil:
    """`data` has SLACK after it."""
    cdef uint8_t* at = room(sinks, sink, size)
    if at != NULL:
        copy_loosely(at, data, size)
