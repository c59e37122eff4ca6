"""What the reader and the builder of an index agree on.

A virtual offset is that of a BGZF block in the file, times 65,536, plus that of a byte in the block's contents.
Level 0 has one bin, and each bin has eight on the next level. Those on level `depth` span 2^min_shift positions.
"""

from libc.stdint cimport uint32_t, uint64_t


cdef enum:
    BAI_MIN_SHIFT = 14
    BAI_DEPTH = 5
    MOST_DEPTH = 10  # with which a bin's number still fits in 32 bits
    MOST_BITS = 62  # of a position

cdef struct Range:  # Of virtual offsets. The specifications call it a chunk.
    uint64_t start
    uint64_t stop


cdef inline uint32_t first_bin(int level) noexcept nogil:
    return ((<uint64_t>1 << 3 * level) - 1) // 7


cdef inline uint32_t counts_bin(int depth) noexcept nogil:
    """The pseudo-bin: the range of a whole contig, then its counts of mapped and unmapped reads."""
    return first_bin(depth + 1) + 1


cdef inline Range span_of(uint32_t bin, int min_shift, int depth) noexcept nogil:
    """The positions of a bin that exists."""
    cdef int level = depth
    while bin < first_bin(level):
        level -= 1
    cdef int shift = min_shift + 3 * (depth - level)
    cdef uint64_t number = bin - first_bin(level)
    return Range(number << shift, (number + 1) << shift)
