"""Takes the bases out of FASTA text, and packs them. A base is any visible ASCII character but '>' and ';'."""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memchr, memcmp, memcpy, memset

from seqcodecs._base.append cimport extend, put, reserve
from seqcodecs._base.buffer cimport Buffer, buffer_free, load32, store64
from seqcodecs._base.simd cimport simd_level
from seqrecords._reference.packing cimport BLOCK_BASES, BLOCK_BYTES, is_plain


cdef extern from "seqrecords/_reference/bases.h" nogil:
    void populate(uint8_t* start, size_t size)
    size_t fold_plain(uint8_t* bases, size_t count, int level)
    size_t pack_plain(uint8_t* codes, const uint8_t* bases, size_t count, int level)


cdef int level = simd_level()

cdef enum:
    PORTABLE_BASES = 512  # that the portable loops take, before the vector loops are tried again
    POPULATED = 1 << 17  # bytes of codes that get their pages together
    WIDE_COPY = 128  # bytes that are copied for a line of any usual length, with no loop
    STRIDE = 128  # bytes that are judged together, in a loop that compilers vectorise


cdef bint check_and_fold(uint8_t* bases, size_t count, bint upper) noexcept nogil:
    """Turn them to upper case if asked. False if one of them is not a base."""
    cdef uint8_t sound = 1, shift = 32 if upper else 0
    cdef size_t i, stop, done = 0
    while done < count:
        done += fold_plain(bases + done, count - done, level) if upper else 0
        stop = min(done + PORTABLE_BASES, count)
        for i in range(done, stop):
            sound &= is_base(bases[i])
            bases[i] -= shift & -<uint8_t>(<uint8_t>(bases[i] - c"a") < 26)
        done = stop
    return sound


cdef bint copy_lines(
    const uint8_t* text, size_t size, size_t first, size_t line, size_t gap, uint8_t* out, size_t count
) noexcept nogil:
    cdef size_t i, taken, at = 0, written = 0, length = first
    while written < count:
        while length <= WIDE_COPY and gap == 1 and min(size - at, count - written) > WIDE_COPY:
            if text[at + length] != c"\n":
                break
            memcpy(out + written, text + at, WIDE_COPY // 2)
            if length > WIDE_COPY // 2:
                memcpy(out + written + WIDE_COPY // 2, text + at + WIDE_COPY // 2, WIDE_COPY // 2)
            at, written, length = at + length + 1, written + length, line
        taken = min(length, count - written)
        if taken > size - at:
            return False
        memcpy(out + written, text + at, taken)
        written += taken
        if length > size - at or gap > size - at - length:
            return written == count
        at += length
        for i in range(gap):
            if not is_space(text[at + i]):
                return False
        at += gap
        length = line
    return True


cdef bint read_even_lines(
    const uint8_t* text, size_t size, size_t first, size_t line, size_t gap, uint8_t* out, size_t count, bint upper
) noexcept nogil:
    return copy_lines(text, size, first, line, gap, out, count) and check_and_fold(out, count, upper)


def from_even_lines(bytes text not None, size_t first, size_t line, size_t gap, size_t count, bint upper):
    """`count` bases from lines of `line` bases and `gap` blanks, the first of which has `first` bases left.

    None if the text is not laid out like that.
    """
    cdef const uint8_t* source = text
    cdef size_t size = len(text)
    cdef bint sound
    if count > size or line == 0:
        return None
    cdef bytes bases = PyBytes_FromStringAndSize(NULL, count)
    cdef uint8_t* out = <uint8_t*>PyBytes_AS_STRING(bases)
    with nogil:
        sound = read_even_lines(source, size, first, line, gap, out, count, upper)
    return bases if sound else None


cdef size_t copy_ragged(const uint8_t* text, size_t size, uint8_t* out, bint upper) noexcept nogil:
    cdef const uint8_t* newline
    cdef size_t i, length, at = 0, written = 0
    while at < size:
        newline = <const uint8_t*>memchr(text + at, c"\n", size - at)
        length = size - at if newline == NULL else newline - text - at
        memcpy(out + written, text + at, length)
        written += length - (length != 0 and text[at + length - 1] == c"\r")
        at += length + 1
    if check_and_fold(out, written, upper):
        return written
    length = 0
    for i in range(written):
        out[length] = out[i]
        length += is_base(out[i])
    return length


def from_any_lines(bytes text not None, bint upper):
    """All the bases of `text`."""
    cdef const uint8_t* source = text
    cdef size_t size = len(text)
    cdef bytes bases = PyBytes_FromStringAndSize(NULL, size)
    cdef uint8_t* out = <uint8_t*>PyBytes_AS_STRING(bases)
    with nogil:
        size = copy_ragged(source, size, out, upper)
    return bases[:size]


def count_bases(bytes text not None, size_t start, size_t most):
    """Pass at most `most` bases and blanks from `start`. Returns the count of bases, and the end."""
    cdef const uint8_t* source = text
    cdef size_t i, count = 0, size = len(text), at = min(start, size)
    cdef size_t stop = at + min(most, size - at)
    cdef uint8_t bases, blanks
    while stop - at >= STRIDE:
        bases = blanks = 0
        for i in range(<size_t>STRIDE):
            bases += is_base(source[at + i])
            blanks += is_space(source[at + i])
        if bases + blanks != STRIDE:
            break
        count += bases
        at += STRIDE
    while at < stop and (is_base(source[at]) or is_space(source[at])):
        count += is_base(source[at])
        at += 1
    return count, at


def line_end(bytes text not None, size_t start):
    """The position of the first CR or LF from `start`, or the length of `text`."""
    cdef const uint8_t* source = text
    cdef size_t size = len(text), at = min(start, size)
    while at < size and source[at] not in b"\r\n":
        at += 1
    return at


cdef int add_block(Packed* packed, const uint8_t* bases) except -1 nogil:
    """Bits 1 and 2 of their ASCII tell A, C, T and G apart."""
    cdef uint8_t* codes = extend(&packed.codes, BLOCK_BYTES)
    cdef Buffer* kept = &packed.verbatim
    cdef bint is_verbatim = not is_plain(bases, BLOCK_BASES)
    cdef uint32_t four
    cdef size_t i
    extend(&packed.is_verbatim, 1)[0] = is_verbatim
    if is_verbatim:
        # The blocks of a run of N share one copy.
        if kept.size == 0 or memcmp(kept.data + kept.size - BLOCK_BASES, bases, BLOCK_BASES) != 0:
            put(kept, bases, BLOCK_BASES)
        store64(codes, kept.size - BLOCK_BASES)
        return 0
    for i in range(<size_t>BLOCK_BYTES):
        four = load32(bases + 4 * i) >> 1 & 0x03030303
        four |= four >> 6
        codes[i] = <uint8_t>(four | four >> 12)
    return 0


cdef int pack(Packed* packed, const uint8_t* bases, size_t size) except -1 nogil:
    """Add bases after a whole number of blocks."""
    cdef uint8_t last[BLOCK_BASES]
    cdef size_t blocks, stop, done = 0, whole = size - size % BLOCK_BASES
    reserve(&packed.codes, whole // BLOCK_BASES * BLOCK_BYTES)
    if packed.codes.size % POPULATED == 0 and packed.codes.capacity - packed.codes.size > POPULATED:
        populate(packed.codes.data + packed.codes.size, POPULATED)
    while done < whole:
        blocks = pack_plain(packed.codes.data + packed.codes.size, bases + done, whole - done, level) // BLOCK_BASES
        memset(extend(&packed.is_verbatim, blocks), 0, blocks)
        packed.codes.size += blocks * BLOCK_BYTES
        done += blocks * BLOCK_BASES
        stop = min(done + PORTABLE_BASES, whole)
        while done < stop:
            add_block(packed, bases + done)
            done += BLOCK_BASES
    if whole < size:
        memset(last, c"A", BLOCK_BASES)
        memcpy(last, bases + whole, size - whole)
        add_block(packed, last)
    packed.size += size
    return 0


cdef class PackedBases:
    """Bases as packing.pxd holds them, with `room` for so many."""

    def __cinit__(self, size_t room=0):
        reserve(&self.packed.codes, (room // BLOCK_BASES + 2) * BLOCK_BYTES)
        reserve(&self.packed.is_verbatim, room // BLOCK_BASES + 2)

    def __dealloc__(self):
        buffer_free(&self.packed.codes)
        buffer_free(&self.packed.is_verbatim)
        buffer_free(&self.packed.verbatim)

    def __len__(self):
        return self.packed.size

    def add(self, bytes bases not None):
        """Gives them back, so that they can be hashed on the way. All but the last must fill whole blocks."""
        cdef const uint8_t* data = bases
        cdef size_t size = len(bases)
        if self.packed.size % BLOCK_BASES:
            raise ValueError("the last block is not full")
        with nogil:
            pack(&self.packed, data, size)
        return bases


# Reference id, start, stop, the contig's length, packed bases, and the index in them of the base at start.
# A plain tuple, because kernels make and take them by the thousand.
HeldSpan = tuple


def hold(ref_id, start, bytes bases, contig_length):
    """The HeldSpan of `bases`, which are in upper case."""
    packed = PackedBases(len(bases))
    packed.add(bases)
    return ref_id, start, min(start + len(bases), contig_length), contig_length, packed, 0
