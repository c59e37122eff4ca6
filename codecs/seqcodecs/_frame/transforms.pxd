"""Bit packing and striping (CRAM codecs 3.1, sections 3.5 and 3.6). Call transforms_init at import."""

from libc.stdint cimport uint8_t
from libc.string cimport memset


cdef extern from "seqcodecs/_frame/transforms.h" nogil:
    ctypedef struct ByteSet:
        uint8_t[256] has

    void transforms_init()
    void byte_set_add(ByteSet* members, uint8_t byte)
    bint transpose_vectors(const uint8_t*, size_t, uint8_t*, size_t, size_t, size_t)
    size_t unpack_vectors(const uint8_t*, const uint8_t*, int, uint8_t*, size_t)
    size_t pack_vectors(const uint8_t*, size_t, const uint8_t*, int, int, uint8_t*)
    size_t add_bytes_vectors(const uint8_t*, size_t, ByteSet*)


cdef enum:
    MOST_PACKED_SYMBOLS = 16


cdef struct Alphabet:
    int size
    uint8_t[256] symbols  # ascending


cdef inline void find_alphabet(const uint8_t* data, size_t size, Alphabet* alphabet) noexcept nogil:
    cdef ByteSet seen
    cdef size_t i
    cdef int count = 0
    memset(&seen, 0, sizeof(seen))
    for i in range(add_bytes_vectors(data, size, &seen), size):
        seen.has[data[i]] = 1
    for i in range(256):
        alphabet.symbols[count] = <uint8_t>i
        count += seen.has[i]
    alphabet.size = count


cdef inline int packed_bits(int symbols) noexcept nogil:
    return 0 if symbols <= 1 else 1 if symbols == 2 else 2 if symbols <= 4 else 4


cdef inline size_t packed_size(size_t size, int symbols) noexcept nogil:
    cdef size_t bits = packed_bits(symbols)
    return size // 8 * bits + (size % 8 * bits + 7) // 8


cdef inline void pack(
    const uint8_t* data, size_t size, const Alphabet* alphabet, uint8_t* out
) noexcept nogil:
    """`out` needs SLACK."""
    cdef uint8_t[256] codes
    cdef size_t i, bits = packed_bits(alphabet.size)
    if not bits:
        return
    cdef size_t done = pack_vectors(data, size, alphabet.symbols, alphabet.size, bits, out)
    memset(codes, 0, sizeof(codes))
    for i in range(<size_t>alphabet.size):
        codes[alphabet.symbols[i]] = <uint8_t>i
    memset(out + done // 8 * bits, 0, packed_size(size - done, alphabet.size))
    for i in range(done, size):
        out[i * bits // 8] |= codes[data[i]] << (i * bits % 8)


cdef inline void unpack(
    const uint8_t* packed, const Alphabet* alphabet, uint8_t* out, size_t size
) noexcept nogil:
    """`packed` needs SLACK, and the first 16 symbols must be set whatever the alphabet's size."""
    cdef size_t i, bits = packed_bits(alphabet.size)
    if not bits:
        memset(out, alphabet.symbols[0], size)
        return
    for i in range(unpack_vectors(packed, alphabet.symbols, bits, out, size), size):
        out[i] = alphabet.symbols[packed[i * bits // 8] >> (i * bits % 8) & ((1 << bits) - 1)]


cdef inline void transpose(
    const uint8_t* data, size_t stride, uint8_t* out, size_t out_stride, size_t rows, size_t columns
) noexcept nogil:
    cdef size_t row, column
    if not transpose_vectors(data, stride, out, out_stride, rows, columns):
        for row in range(rows):
            for column in range(columns):
                out[column * out_stride + row] = data[row * stride + column]


cdef inline size_t stripe_size(size_t size, size_t stripes, size_t index) noexcept nogil:
    return size // stripes + (size % stripes > index)


cdef inline void split_stripes(
    const uint8_t* data, size_t size, size_t stripes, uint8_t* out, size_t stride
) noexcept nogil:
    """Deal the bytes out to rows that start `stride` apart."""
    cdef size_t i, whole = size // stripes
    if stripes == 4:  # The usual number, spelled out so that the compiler vectorises it.
        for i in range(whole):
            out[i], out[stride + i], out[2 * stride + i], out[3 * stride + i] = (
                data[4 * i], data[4 * i + 1], data[4 * i + 2], data[4 * i + 3]
            )
    else:
        transpose(data, stripes, out, stride, whole, stripes)
    transpose(data + whole * stripes, stripes, out + whole, stride, 1, size % stripes)


cdef inline void join_stripes(
    const uint8_t* rows, size_t stride, size_t stripes, uint8_t* out, size_t size
) noexcept nogil:
    cdef size_t i, whole = size // stripes
    if stripes == 4:
        for i in range(whole):
            out[4 * i], out[4 * i + 1], out[4 * i + 2], out[4 * i + 3] = (
                rows[i], rows[stride + i], rows[2 * stride + i], rows[3 * stride + i]
            )
    else:
        transpose(rows, stride, out, stripes, stripes, whole)
    transpose(rows + whole, stride, out + whole * stripes, stripes, size % stripes, 1)
