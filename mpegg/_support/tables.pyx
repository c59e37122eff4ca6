"""A hash table and a sort, for loops that run without the GIL."""

from libc.stdlib cimport calloc, free
from libc.string cimport memcmp, memcpy

from mpegg._support.append cimport extend, out_of_memory, put, put64, reserve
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


cdef inline bint precedes(const Keyed* a, const Keyed* b) noexcept nogil:
    return a.major < b.major or (a.major == b.major and a.minor < b.minor)


cdef void merge_sort(Keyed* items, size_t count, Keyed* spare) noexcept nogil:
    cdef size_t half = count // 2, left = 0, right = half, done = 0
    if count < 2:
        return
    merge_sort(items, half, spare)
    merge_sort(items + half, count - half, spare)
    if not precedes(items + half, items + half - 1):
        return
    memcpy(spare, items, half * sizeof(Keyed))
    while left < half:
        if right < count and precedes(items + right, spare + left):
            items[done] = items[right]
            right += 1
        else:
            items[done] = spare[left]
            left += 1
        done += 1


cdef class Sorter:
    """Sorts values by (major, minor). Ties keep their order, and sorted input takes linear time."""

    def __dealloc__(self):
        buffer_free(&self.buffer)

    cdef int add(self, uint64_t major, uint64_t minor, uint64_t value) except -1 nogil:
        (<Keyed*>extend(&self.buffer, sizeof(Keyed)))[0] = Keyed(major, minor, value)
        self.count += 1
        return 0

    cdef int sort(self) except -1 nogil:
        """After this, `items` is valid."""
        reserve(&self.buffer, self.count // 2 * sizeof(Keyed))
        self.items = <Keyed*>self.buffer.data
        merge_sort(self.items, self.count, self.items + self.count)
        return 0
