"""Reads the values of one data series, whatever its encoding.

A read that fails notes the fault and gives zeros, so the record decoder checks once for each record or feature.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memchr

from cramio.cram._format.kernels cimport BlockTable
from seqcodecs._base.buffer cimport Buffer
from seqcodecs._base.kernel cimport Ceilings, Kernel


cdef enum:
    AHEAD = 256  # how many integers of a series are decoded at a time
    MAX_CODE_LENGTH = 31
    KNOWN_METHODS = 9  # of compression

cdef enum Fault:
    NO_FAULT
    EXHAUSTED
    UNDECLARED
    BAD_CODE
    BAD_VALUE
    OVER_RECORD_LIMIT
    OVER_SLICE_LIMIT
    OUT_OF_MEMORY
    NO_REFERENCE


cdef struct Stream:
    const uint8_t* at
    const uint8_t* end


cdef struct Shared:  # What the series of a slice have in common.
    const uint8_t* core
    uint64_t core_bit
    uint64_t core_bits
    Buffer scratch
    int64_t record_limit
    int64_t budget  # Bytes of output still allowed: a constant series makes them from no input at all.
    int simd_level
    Fault fault
    int32_t faulty_series
    int64_t faulty_value


cdef struct Huffman:  # Canonical codes, by length.
    uint32_t first_code[MAX_CODE_LENGTH + 1]
    uint32_t first_index[MAX_CODE_LENGTH + 1]
    uint32_t count[MAX_CODE_LENGTH + 1]
    int32_t* symbols


cdef struct Series:
    const int32_t* next  # Integers decoded ahead, up to `last`.
    const int32_t* last
    Stream* stream  # Its external block, or `own`.
    Stream own
    int kind
    bint alone  # No other series reads its block.
    int32_t offset
    int32_t parameter
    uint8_t stop_byte
    int32_t number
    Series* lengths
    Series* values
    Huffman* huffman
    Shared* shared
    int32_t ahead[AHEAD]
    uint8_t repeated[AHEAD]  # A constant, as bytes.


cdef enum:  # Series.kind: the encoding ids, and two of our own.
    NULL_ENCODING = 0
    EXTERNAL = 1
    GOLOMB = 2
    HUFFMAN = 3
    BYTE_ARRAY_LEN = 4
    BYTE_ARRAY_STOP = 5
    BETA = 6
    SUBEXP = 7
    GOLOMB_RICE = 8
    GAMMA = 9
    CONSTANT = 10
    SKIPPED = 11


cdef struct SeriesPlan:  # What a Series starts from. Other series and blocks go by their numbers.
    int kind
    bint alone
    int32_t offset
    int32_t parameter
    uint8_t stop_byte
    int32_t block
    int32_t lengths
    int32_t values
    Huffman* huffman


cdef class SeriesLayout:
    cdef Buffer plans
    cdef Buffer keys  # the block_key of each block
    cdef list names  # of the series
    cdef list content_ids  # of the blocks
    cdef dict _blocks
    cdef dict _skipped
    cdef object _uses
    cdef list _memory
    cdef const Kernel* _kernels[<int>KNOWN_METHODS]
    cdef bint _has_looked[<int>KNOWN_METHODS]

    cdef void* allocate(self, size_t size) except NULL
    cdef int32_t add(self, str name, object encoding) except -1
    cdef int32_t skip(self, str name, int32_t value) except -1
    cdef int32_t _append(self, str name, SeriesPlan plan) except -1
    cdef Huffman* _huffman(self, object encoding) except NULL
    cdef Py_ssize_t room_for(self, BlockTable table) except -1
    cdef Series* open(self, BlockTable table, const Ceilings* ceilings, Shared* shared, uint8_t* room) except NULL nogil
    cdef object first_unread_block(self, const Series* series)


cdef bint read_integers(Series* series, int32_t* values, size_t count) noexcept nogil
cdef void top_up(Series* series) noexcept nogil
cdef int32_t refill_integers(Series* series) noexcept nogil
cdef uint8_t decode_byte(Series* series) noexcept nogil
cdef const uint8_t* decode_bytes(Series* series, size_t size) noexcept nogil


cdef inline bint can_look_ahead(const Series* series) noexcept nogil:
    """Whether it can be decoded ahead of the other series, since it shares no block with them."""
    return series.kind in (NULL_ENCODING, CONSTANT, SKIPPED) or (series.kind == EXTERNAL and series.alone)


cdef inline bint can_be_read_whole(const Series* series) noexcept nogil:
    """By read_integers. BETA is how htslib stores positions that do not ascend."""
    return can_look_ahead(series) or (series.kind == BETA and series.alone)


cdef inline bint fail(Shared* shared, Fault fault) noexcept nogil:
    """Note the slice's first fault. Always False."""
    if shared.fault == NO_FAULT:
        shared.fault = fault
    return False


cdef inline bint reject(Series* series, Fault fault, int64_t value) noexcept nogil:
    """`fail`, noting the series and the value for the message."""
    if series.shared.fault == NO_FAULT:
        series.shared.faulty_series = series.number
        series.shared.faulty_value = value
    return fail(series.shared, fault)


cdef inline bint spend(Shared* shared, int64_t size) noexcept nogil:
    """Count `size` bytes of output against the slice's limit."""
    shared.budget -= size
    return shared.budget >= 0 or fail(shared, OVER_SLICE_LIMIT)


cdef inline int32_t next_integer(Series* series) noexcept nogil:
    if series.next == series.last:
        return refill_integers(series)
    series.next += 1
    return (series.next - 1)[0]


cdef inline uint8_t next_byte(Series* series) noexcept nogil:
    cdef Stream* stream = series.stream
    if stream.at == stream.end:
        return decode_byte(series)
    stream.at += 1
    return (stream.at - 1)[0]


cdef inline const uint8_t* next_bytes(Series* series, size_t size) noexcept nogil:
    """`size` bytes, which last until the next read from any series, or NULL after a fault."""
    cdef Stream* stream = series.stream
    if size > <size_t>(stream.end - stream.at):
        return decode_bytes(series, size)
    stream.at += size
    return stream.at - size


cdef inline const uint8_t* next_array(Series* series, size_t* size) noexcept nogil:
    """A byte array and its size, as for next_bytes."""
    cdef Stream* stream = series.stream
    cdef const uint8_t* start = stream.at
    cdef const uint8_t* stop
    cdef int32_t length
    size[0] = 0
    if series.kind == BYTE_ARRAY_STOP:
        stop = <const uint8_t*>memchr(start, series.stop_byte, stream.end - start)
        if stop == NULL:
            reject(series, EXHAUSTED, 0)
            return NULL
        stream.at = stop + 1
        size[0] = stop - start
        return start
    if series.kind == BYTE_ARRAY_LEN:
        length = next_integer(series.lengths)
        if length < 0:
            reject(series, BAD_VALUE, length)
            return NULL
        size[0] = length
        return next_bytes(series.values, length)
    if series.kind != SKIPPED:
        reject(series, UNDECLARED, 0)
        return NULL
    return start
