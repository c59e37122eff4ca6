"""Upper-case bases in two bits each, so that a human genome takes 800 MB.

A block of 64 bases that has any letter but A, C, G and T is kept as it is, and its 16 bytes say where.
"""

from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memcpy

from seqcodecs._base.buffer cimport Buffer, load64, store32


cdef enum:
    BLOCK_BASES = 64
    BLOCK_BYTES = 16


cdef struct Packed:  # All zeros is an empty one.
    Buffer codes
    Buffer is_verbatim  # a byte for each block
    Buffer verbatim
    size_t size  # in bases


cdef struct Letters:
    uint32_t of[256]  # the four bases that a byte of codes stands for


cdef inline void fill_letters(Letters* letters) noexcept nogil:
    cdef const char* bases = "ACTG"
    cdef uint32_t byte, i
    for byte in range(256):
        letters.of[byte] = 0
        for i in range(4):
            letters.of[byte] |= <uint32_t>bases[byte >> 2 * i & 3] << 8 * i


cdef inline bint is_plain(const uint8_t* bases, size_t size) noexcept nogil:
    """Whether there is nothing but A, C, G and T."""
    cdef uint8_t plain = 1
    cdef size_t i
    for i in range(size):  # No early exit, so that compilers vectorise it.
        plain &= ((bases[i] | 2) == c"C") | (bases[i] == c"G") | (bases[i] == c"T")
    return plain


cdef inline bint unpack(
    const Packed* packed, size_t first_block, size_t count, const Letters* letters, uint8_t* bases
) noexcept nogil:
    """Whole blocks. True if they have nothing but A, C, G and T."""
    cdef const uint8_t* codes = packed.codes.data + first_block * BLOCK_BYTES
    cdef bint plain = True
    cdef size_t block, i
    for block in range(first_block, first_block + count):
        if packed.is_verbatim.data[block]:
            memcpy(bases, packed.verbatim.data + load64(codes), BLOCK_BASES)
            plain = False
        else:
            for i in range(<size_t>BLOCK_BYTES):
                store32(bases + 4 * i, letters.of[codes[i]])
        codes, bases = codes + BLOCK_BYTES, bases + BLOCK_BASES
    return plain
