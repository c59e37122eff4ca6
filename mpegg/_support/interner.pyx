"""A hash table, for loops that run without the GIL."""

from libc.stdlib cimport calloc, free
from libc.string cimport memcmp

from mpegg._support.append cimport out_of_memory, put, put64, reserve
from seqcodecs._buffer cimport buffer_free, load64

# Differs between processes, so that no file can be made of names that collide. Numbers do not depend on it.
cdef uint64_t SEED = <uint64_t><int64_t>hash(b"mpegg")


cdef inline uint64_t mix(uint64_t state, uint64_t word) noexcept nogil:
    state = (state ^ word) * 0x9E3779B97F4A7C15ULL
    return state ^ state >> 32


cdef inline uint64_t hash_of(const uint8_t* key, size_t size) noexcept nogil:
    cdef uint64_t state = SEED + size, tail = 0
    while size >= 8:
        state = mix(state, load64(key))
        key += 8
        size -= 8
    while size:
        size -= 1
        tail = tail << 8 | key[size]
    return mix(mix(state, tail), 0)


cdef class Interner:
    """Numbers byte strings from 0, in the order in which they are first added."""

    def __init__(self, keys=()):
        cdef bytes key
        put64(&self.ends, 0)
        reserve(&self.text, 0)
        self._grow()
        for key in keys:
            self.add(key, len(key))

    def __dealloc__(self):
        buffer_free(&self.text)
        buffer_free(&self.ends)
        free(self.slots)

    def keys(self):
        cdef const int64_t* ends = <const int64_t*>self.ends.data
        return [self.text.data[ends[number]:ends[number + 1]] for number in range(self.count)]

    cdef int64_t find(self, const uint8_t* key, size_t size) noexcept nogil:
        """The number of `key`, or -1."""
        return <int64_t>self._slot(key, size)[0] - 1

    cdef int64_t add(self, const uint8_t* key, size_t size) except -1 nogil:
        if 2 * self.count >= self.slot_count:
            self._grow()
        cdef uint32_t* slot = self._slot(key, size)
        if slot[0] == 0:
            put(&self.text, key, size)
            put64(&self.ends, self.text.size)
            self.count += 1
            slot[0] = self.count
        return slot[0] - 1

    cdef const uint8_t* key(self, size_t number, size_t* size) noexcept nogil:
        cdef const int64_t* ends = <const int64_t*>self.ends.data
        size[0] = ends[number + 1] - ends[number]
        return self.text.data + ends[number]

    cdef uint32_t* _slot(self, const uint8_t* key, size_t size) noexcept nogil:
        cdef size_t mask = self.slot_count - 1, at = hash_of(key, size) & mask, other_size = 0
        cdef const uint8_t* other
        while self.slots[at]:
            other = self.key(self.slots[at] - 1, &other_size)
            if other_size == size and memcmp(other, key, size) == 0:
                break
            at = (at + 1) & mask
        return self.slots + at

    cdef int _grow(self) except -1 nogil:
        cdef size_t number, size = 0, slot_count = max(4 * self.slot_count, <size_t>64)
        cdef const uint8_t* key
        cdef uint32_t* slots = <uint32_t*>calloc(slot_count, sizeof(uint32_t))
        if slots == NULL:
            return out_of_memory()
        free(self.slots)
        self.slots, self.slot_count = slots, slot_count
        for number in range(self.count):
            key = self.key(number, &size)
            self._slot(key, size)[0] = number + 1
        return 0
