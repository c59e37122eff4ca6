"""Upper-case bases in two bits each, so that a human genome takes 800 MB.

A block of 64 bases that has any letter but A, C, G and T is kept as it is, and its 16 bytes say where.
"""

from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memcmp, memcpy, memset

from seqcodecs._base.buffer cimport Buffer, buffer_append, buffer_reserve, load32, load64, store32, store64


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


cdef inline void _put_codes(uint8_t* codes, const uint8_t* bases, size_t size) noexcept nogil:
    """Bits 1 and 2 of their ASCII tell A, C, T and G apart."""
    cdef uint32_t four
    cdef size_t i
    for i in range(size // 4):
        four = load32(bases + 4 * i) >> 1 & 0x03030303
        four |= four >> 6
        codes[i] = <uint8_t>(four | four >> 12)


cdef inline bint _add_blocks(Packed* packed, const uint8_t* bases, size_t count) noexcept nogil:
    if not (buffer_reserve(&packed.codes, count * BLOCK_BYTES) and buffer_reserve(&packed.is_verbatim, count)):
        return False
    cdef uint8_t* codes = packed.codes.data + packed.codes.size
    cdef uint8_t* is_verbatim = packed.is_verbatim.data + packed.is_verbatim.size
    cdef Buffer* kept = &packed.verbatim
    cdef const uint8_t* block
    cdef size_t i
    _put_codes(codes, bases, count * BLOCK_BASES)
    memset(is_verbatim, 0, count)
    for i in range(0 if is_plain(bases, count * BLOCK_BASES) else count):
        block = bases + i * BLOCK_BASES
        if not is_plain(block, BLOCK_BASES):
            # The blocks of a run of N share one copy.
            if kept.size == 0 or memcmp(kept.data + kept.size - BLOCK_BASES, block, BLOCK_BASES) != 0:
                if not buffer_append(kept, block, BLOCK_BASES):
                    return False
            is_verbatim[i] = True
            store64(codes + i * BLOCK_BYTES, kept.size - BLOCK_BASES)
    packed.codes.size += count * BLOCK_BYTES
    packed.is_verbatim.size += count
    return True


cdef inline bint pack(Packed* packed, const uint8_t* bases, size_t size) noexcept nogil:
    """Add bases after a whole number of blocks. False means out of memory."""
    cdef uint8_t last[BLOCK_BASES]
    cdef size_t done = 0, count
    while count := min((size - done) // BLOCK_BASES, <size_t>64):  # as many as stay in the nearest cache
        if not _add_blocks(packed, bases + done, count):
            return False
        done += count * BLOCK_BASES
    packed.size += size
    if done == size:
        return True
    memset(last, c"A", BLOCK_BASES)
    memcpy(last, bases + done, size - done)
    return _add_blocks(packed, last, 1)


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
