"""A stable sort, for loops that run without the GIL."""

from libc.string cimport memcpy

from mpegg._support.append cimport extend, reserve
from seqcodecs._buffer cimport buffer_free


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
