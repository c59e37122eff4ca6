"""The names that stand for those given up: letters that tell the batch, a full stop, and a number from 1."""

from libc.stdint cimport uint8_t, uint64_t

from seqcodecs._base.buffer cimport load64


cdef enum:
    PREFIX_LENGTH = 13  # 61 bits, so that no two batches share one, even in merged files


cdef inline uint64_t number_in(const uint8_t* name, size_t size) noexcept nogil:
    """The number of a new name, or 0 for any other name."""
    cdef uint64_t number = 0
    cdef size_t i
    if not PREFIX_LENGTH + 1 < size <= PREFIX_LENGTH + 11 or name[<int>PREFIX_LENGTH] != c".":
        return 0
    for i in range(<size_t>PREFIX_LENGTH):
        if not c"a" <= name[i] <= c"z":
            return 0
    for i in range(PREFIX_LENGTH + 1, size):
        if not c"0" + (number == 0) <= name[i] <= c"9":
            return 0
        number = 10 * number + name[i] - c"0"
    return number


cdef inline uint64_t mixed(uint64_t state, uint64_t word) noexcept nogil:
    state = (state ^ word) * 0x9E3779B97F4A7C15ULL
    state = (state ^ state >> 32) * 0xD6E8FEB86659FD93ULL
    return state ^ state >> 29


cdef inline uint64_t hashed(uint64_t state, const uint8_t* data, size_t size) noexcept nogil:
    """The same in every process, unlike an Interner's."""
    cdef size_t at
    for at in range(0, size - size % 8, 8):
        state = mixed(state, load64(data + at))
    for at in range(size - size % 8, size):
        state = mixed(state, data[at])
    return mixed(state, size)
