cimport cython
from libc.stdint cimport int64_t, uint8_t, uint16_t, uint64_t
from libc.stdlib cimport free

from seqcodecs._base.buffer cimport Buffer
from seqcodecs._base.wire cimport CodecCursor, read_byte
from seqcodecs._cabac.engine cimport BinDecoder
from seqcodecs._cabac.model cimport CabacModel


cdef enum:
    MOST_SUBSEQUENCES = 17  # of qv: two, and one for each codebook
    MOST_STREAMS = 15  # transformed subsequences, as merge coding can have


@cython.final
cdef class Decoding:
    cdef size_t block, slice, contexts, nesting
    cdef size_t total  # the bytes of symbols so far
    cdef list kept
    cdef object raised
    cdef bint out_of_memory
    cdef const char* limit
    cdef const char* cause
    cdef uint64_t numbers[3]
    cdef const char* part  # of the block, which has two numbers: "subsequence" or "token sequence"
    cdef int64_t part_numbers[2]

    cdef bint fail(self, const char* cause, uint64_t first, uint64_t second, uint64_t third) noexcept nogil
    cdef bint exceed(self, const char* limit, const char* cause, uint64_t claimed) noexcept nogil
    cdef bint fail_in(self, const char* part, int64_t first, int64_t second) noexcept nogil
    cdef bint allocated(self, bint done) noexcept nogil
    cdef bint add_symbols(self, size_t size) noexcept nogil
    cdef object error(self)


@cython.final
cdef class DependentSymbols:
    cdef readonly size_t remaining
    cdef Decoding decoding
    cdef Buffer symbols
    cdef bint is_stream
    cdef CabacModel model
    cdef BinDecoder engine
    cdef int status, descriptor, number

    cdef int next(self, uint8_t reference_index) noexcept nogil
    cdef bint end(self) noexcept nogil
    cdef void clear(self) noexcept nogil


@cython.final
cdef class SubsequenceDecoder:
    cdef tuple streams
    cdef bytes run_table
    cdef const uint16_t* runs
    cdef CabacModel* models  # described, not started. One of no slots could not be.
    cdef uint64_t alphabet
    cdef size_t stream_count, parameter  # the size of the buffer of match coding, or the guard of run-length coding
    cdef int transform, width
    cdef uint8_t shifts[MOST_STREAMS]
    cdef uint8_t widths[MOST_STREAMS]

    cdef const CabacModel* model(self, Decoding d, size_t number, CabacModel* spare) noexcept nogil
    cdef bint read_stream(
        self, Decoding d, size_t number, CodecCursor* source, uint8_t* out, int width, size_t count
    ) noexcept nogil
    cdef bint read_parts(self, Decoding d, CodecCursor* source, Buffer* parts, size_t count) noexcept nogil
    cdef bint read(self, Decoding d, CodecCursor* source, uint8_t* out, size_t count) noexcept nogil


cdef class BlockDecoder:
    cdef tuple parts
    cdef void* decoders[MOST_SUBSEQUENCES]  # each a SubsequenceDecoder, or NULL
    cdef int count, descriptor, dependent
    cdef bint by_reference

    cdef bint read(self, Decoding d, CodecCursor payload, Buffer* symbols, DependentSymbols dependent) noexcept nogil


cdef inline uint64_t read_big_endian(CodecCursor* source, int size) noexcept nogil:
    cdef uint64_t value = 0
    for _ in range(size):
        value = value << 8 | read_byte(source)
    return value


cdef inline void free_symbols(Buffer* symbols) noexcept nogil:
    """Those with no capacity lie in bytes that their Decoding keeps."""
    if symbols.capacity:
        free(symbols.data)
    symbols[0] = Buffer(NULL, 0, 0)


cdef struct Symbols:
    const uint8_t* data
    size_t count
    int width  # 1 for uint8, or 8 for int64


@cython.final
cdef class SubsequenceEncoder:
    cdef object parameters, place
    cdef void* models  # a described CabacModel for each stream
    cdef int transform, stream_count
    cdef size_t match_buffer_size, rle_guard
    cdef int merge_shifts[MOST_STREAMS]

    cdef int write(self, Buffer* out, Symbols symbols, const uint8_t* dependency) except -1 nogil


cdef inline void store_big_endian(uint8_t* target, int size, uint64_t value) noexcept nogil:
    cdef int i
    for i in range(size):
        target[i] = <uint8_t>(value >> 8 * (size - 1 - i))
