# cython: binding=True
"""The adaptive arithmetic coder, CRAM block method 6 (CRAM codecs 3.1, section 4)."""

from libc.stdint cimport uint8_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from seqcodecs._arith.range_coder cimport (
    FLUSH_BYTES,
    SYMBOL_BYTES,
    AdaptiveModel,
    RangeDecoder,
    RangeEncoder,
    model_decode,
    model_encode,
    model_start,
    range_decoder_start,
    range_encoder_finish,
    range_encoder_start,
)
from seqcodecs._arith.search cimport model_search
from seqcodecs._base.buffer cimport Buffer, buffer_append, buffer_reserve
from seqcodecs._base.encoder cimport Encoded, Encoder, capsule_of_encoder
from seqcodecs._base.wire cimport (
    BAD_CODE,
    BAD_RUNS,
    ENDS_EARLY,
    NO_MEMORY,
    OK,
    RAISED,
    CodecCursor,
    CodecStatus,
    read_byte,
    remaining,
)
from seqcodecs._frame.counts cimport counts_init
from seqcodecs._frame.read cimport CAT, EXT, ORDER, RLE, decode_frame, read_stored
from seqcodecs._frame.write cimport (
    BodyCoder,
    append_frame,
    choose_frame_flags,
    encode_frame,
    flags_for,
    store_instead,
)

from seqcodecs._base import Codec, get, limits

counts_init()

cdef BodyCoder CODER = BodyCoder(write_body, adaptive=True)


cdef int flags_kernel(const uint8_t* data, size_t size) noexcept nogil:
    return flags_for(CODER, data, size)


cdef Encoded encode_kernel(const uint8_t* data, size_t size, int flags, Buffer* out) noexcept nogil:
    return append_frame(CODER, data, size, flags, out)


cdef Encoder ENCODER = Encoder(&encode_kernel, &flags_kernel)


class Arith(Codec):
    """Adaptive range coding, after optional transforms. Options: `flags` and `stripes`."""

    name = "arith"

    def choose_flags(self, data):
        """The flags that should make `data` smallest, estimated without encoding it."""
        return choose_frame_flags(self, CODER, data)

    def encode(self, data, *, flags=None, stripes=4, **options):
        self._refuse(options)
        return encode_frame(self, CODER, data, flags, stripes)

    def _encoder(self):
        return capsule_of_encoder(&ENCODER), 0

    def decode(self, data, size=None):
        return decode_frame(self, read_body, data, size, limits.nesting)


cdef enum:
    LONGEST_PART = 3  # A run is coded in parts. One this long says that another follows.
    PREDICTABLE_RATIO = 10  # In data that shrinks more, nearly every symbol is the likeliest one.


cdef struct ArithModels:
    size_t context_mask  # 0 in order 0, where one model serves every context
    AdaptiveModel* literals  # by context
    AdaptiveModel* first_parts  # by the symbol that repeats
    AdaptiveModel* later_parts  # one for the second part, and one for all after it


ctypedef CodecStatus (*ReadSymbols)(RangeDecoder, ArithModels, uint8_t* out, size_t size) noexcept nogil


cdef bint start_models(ArithModels* models, int flags, size_t max_sym) noexcept nogil:
    """Free models.literals afterwards."""
    cdef size_t i, literals = max_sym if flags & ORDER else 1, parts = max_sym + 2 if flags & RLE else 0
    models.literals = <AdaptiveModel*>malloc((literals + parts) * sizeof(AdaptiveModel))
    if models.literals == NULL:
        return False
    models.context_mask = 255 if flags & ORDER else 0
    models.later_parts = models.literals + literals
    models.first_parts = models.later_parts + (2 if parts else 0)
    for i in range(literals):
        model_start(models.literals + i, max_sym)
    for i in range(parts):
        model_start(models.later_parts + i, LONGEST_PART + 1)
    return True


cdef CodecStatus read_body(CodecCursor* source, int flags, uint8_t* out, size_t size) noexcept nogil:
    cdef ArithModels models
    if flags & CAT:
        return read_stored(source, out, size)
    if flags & EXT:
        return (<ReadQuietly>read_bzip2)(source, out, size)
    cdef size_t max_sym = read_byte(source)
    if not start_models(&models, flags, max_sym if max_sym else 256):
        return NO_MEMORY
    cdef RangeDecoder coder
    range_decoder_start(&coder, source.at, remaining(source))
    cdef ReadSymbols read = read_runs
    if not flags & RLE:
        read = read_predictable if remaining(source) <= size // PREDICTABLE_RATIO else read_unpredictable
    cdef CodecStatus status = ENDS_EARLY if coder.failed else read(coder, models, out, size)
    free(models.literals)
    return status


cdef CodecStatus read_predictable(RangeDecoder coder, ArithModels models, uint8_t* out, size_t size) noexcept nogil:
    cdef AdaptiveModel* model = models.literals
    cdef size_t i
    for i in range(size):
        out[i] = model_decode(model, &coder)
        if coder.failed:
            return ENDS_EARLY if coder.next == coder.end else BAD_CODE
        if models.context_mask:
            model = models.literals + out[i]
    return OK


cdef CodecStatus read_unpredictable(RangeDecoder coder, ArithModels models, uint8_t* out, size_t size) noexcept nogil:
    cdef AdaptiveModel* model = models.literals
    cdef size_t i
    cdef int symbol
    for i in range(size):
        symbol = model_search(model, &coder)
        if symbol < 0 or coder.next > coder.end:
            return BAD_CODE if symbol < 0 else ENDS_EARLY
        out[i] = <uint8_t>symbol
        if models.context_mask:
            model = models.literals + symbol
    return OK


cdef CodecStatus read_runs(RangeDecoder coder, ArithModels models, uint8_t* out, size_t size) noexcept nogil:
    cdef AdaptiveModel* model
    cdef size_t length
    cdef int part, symbol = 0
    while size:
        symbol = model_search(models.literals + (symbol & models.context_mask), &coder)
        if symbol < 0 or coder.next > coder.end:
            return BAD_CODE if symbol < 0 else ENDS_EARLY
        model, part, length = models.first_parts + symbol, LONGEST_PART, 1
        while part == LONGEST_PART:
            part = model_decode(model, &coder)
            if coder.failed:
                return ENDS_EARLY if coder.next == coder.end else BAD_CODE
            model = models.later_parts + (length > 1)
            length += part
            if length > size:
                return BAD_RUNS
        if length <= 16 <= size:
            memset(out, symbol, 16)  # A constant size needs no call.
        else:
            memset(out, symbol, length)
        out, size = out + length, size - length
    return OK


cdef bint write_body(const uint8_t* data, size_t size, int* flags, Buffer* out) noexcept nogil:
    cdef size_t start = out.size
    if not flags[0] & CAT:
        if flags[0] & EXT:
            flags[0] &= ~(ORDER | RLE)
            if not (<WriteQuietly>write_bzip2)(data, size, out):
                return False
        elif not write_coded(data, size, flags[0], out):
            return False
        if out.size - start < size:
            return True
    flags[0] &= ~RLE
    return store_instead(data, size, flags, out, start)


cdef bint write_coded(const uint8_t* data, size_t size, int flags, Buffer* out) noexcept nogil:
    cdef ArithModels models
    cdef uint8_t largest = 0
    cdef size_t i, most_codes = 2 * size if flags & RLE else size
    for i in range(size):
        largest = max(largest, data[i])
    if not buffer_reserve(out, 1 + SYMBOL_BYTES * most_codes + FLUSH_BYTES):
        return False
    if not start_models(&models, flags, largest + 1):
        return False
    cdef uint8_t* at = out.data + out.size
    at[0] = <uint8_t>(largest + 1)  # max_sym, in which 0 stands for 256
    if flags & RLE:
        at = put_runs(at + 1, models, data, size)
    elif flags & ORDER:
        at = put_symbols(at + 1, models.literals, 255, data, size)
    else:
        at = put_symbols(at + 1, models.literals, 0, data, size)
    out.size = at - out.data
    free(models.literals)
    return True


cdef inline uint8_t* put_symbols(
    uint8_t* at, AdaptiveModel* models, size_t context_mask, const uint8_t* data, size_t size
) noexcept nogil:
    cdef RangeEncoder coder
    cdef size_t i, context = 0
    range_encoder_start(&coder, at)
    for i in range(size):
        model_encode(models + context, &coder, data[i])
        context = data[i] & context_mask
    return range_encoder_finish(&coder)


cdef uint8_t* put_runs(uint8_t* at, ArithModels models, const uint8_t* data, size_t size) noexcept nogil:
    cdef RangeEncoder coder
    cdef AdaptiveModel* model
    cdef size_t part, start, symbol = 0, stop = 0
    range_encoder_start(&coder, at)
    while stop < size:
        model_encode(models.literals + (symbol & models.context_mask), &coder, data[stop])
        symbol, start = data[stop], stop + 1
        stop = start
        while stop < size and data[stop] == symbol:
            stop += 1
        model, part = models.first_parts + symbol, LONGEST_PART
        while part == LONGEST_PART:
            part = min(stop - start, <size_t>LONGEST_PART)
            model_encode(model, &coder, part)
            model = models.later_parts + (model < models.first_parts)  # `later_parts` come first in memory.
            start += part
    return range_encoder_finish(&coder)


# bzip2 comes from Python. Called through these noexcept types, a failure keeps its exception set until
# `check` raises it.
ctypedef CodecStatus (*ReadQuietly)(CodecCursor*, uint8_t*, size_t) noexcept nogil
ctypedef bint (*WriteQuietly)(const uint8_t*, size_t, Buffer*) noexcept nogil


cdef CodecStatus read_bzip2(CodecCursor* source, uint8_t* out, size_t size) except RAISED with gil:
    cdef bytes decoded = get("bzip2").decode(source.at[:remaining(source)], size)
    memcpy(out, <const char*>decoded, min(size, <size_t>len(decoded)))
    return OK if <size_t>len(decoded) == size else ENDS_EARLY


cdef bint write_bzip2(const uint8_t* data, size_t size, Buffer* out) except 0 with gil:
    cdef bytes encoded = get("bzip2").encode(data[:size])
    if not buffer_append(out, <const char*>encoded, len(encoded)):
        raise MemoryError
    return True
