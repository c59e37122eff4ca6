"""Containers that kernels fill without the GIL, and that free their memory when Python drops them."""

cimport cython
from cpython.buffer cimport PyBuffer_FillInfo
from libc.string cimport memcpy

from seqcodecs._base.append cimport extend, out_of_memory, reserve
from seqcodecs._base.buffer cimport Buffer, buffer_free, buffer_reserve
from seqrecords._columns.interner cimport find_entry, free_interner, intern, string_of

cdef enum:
    MOST_SPARES = 8
    LEAST_SPARE_SIZE = 128 << 10
    MOST_SPARE_BYTES = 40 << 20  # of all together

# The buffers of freed OwnedBytes, kept for the reason that spares.pxd gives.
cdef Buffer spares[<int>MOST_SPARES]
cdef object spares_guard = object()


cdef void reuse_spare(Buffer* buffer, size_t capacity) noexcept:
    """Give the empty `buffer` the smallest spare one that is large enough, unless that is far too large."""
    cdef int i, best = -1
    for i in range(<int>MOST_SPARES):
        if capacity < spares[i].capacity <= 2 * capacity and (best < 0 or spares[i].capacity < spares[best].capacity):
            best = i
    if best >= 0:
        buffer[0], spares[best] = spares[best], buffer[0]
        buffer.size = 0


cdef void keep_or_free(Buffer* buffer) noexcept:
    """The latest buffers are kept."""
    cdef size_t total = 0
    cdef int i
    if LEAST_SPARE_SIZE <= buffer.capacity <= MOST_SPARE_BYTES // 2:
        for i in range(<int>MOST_SPARES):  # Each moves up by one, as far as the first gap.
            if buffer.data != NULL:
                buffer[0], spares[i] = spares[i], buffer[0]
            if total + spares[i].capacity > MOST_SPARE_BYTES:
                buffer_free(&spares[i])
            total += spares[i].capacity
    buffer_free(buffer)


cdef class OwnedBytes:
    """Hands what a kernel wrote to Python without a copy. Once a memoryview is taken, `buffer` must not grow."""

    def __cinit__(self, size_t capacity=0):
        with cython.critical_section(spares_guard):
            reuse_spare(&self.buffer, capacity)
        # With room to spare, it will also do for the next batch, which may be a little larger.
        capacity += min(capacity // 8, <size_t>1 << 20)
        if self.buffer.data == NULL and not buffer_reserve(&self.buffer, capacity):
            raise MemoryError

    def __dealloc__(self):
        with cython.critical_section(spares_guard):
            keep_or_free(&self.buffer)

    def __getbuffer__(self, Py_buffer* view, int flags):
        PyBuffer_FillInfo(view, self, self.buffer.data, self.buffer.size, True, flags)


def spare_bytes(size_t size):
    """A memoryview for a kernel to fill, if possible of memory that has been used before."""
    cdef OwnedBytes owned = OwnedBytes(size)
    owned.buffer.size = size
    return memoryview(owned)


cdef class OwnedInterner:
    """An Interner (interner.pxd) that starts with `keys`, and raises when it runs out of memory."""

    def __init__(self, keys=()):
        cdef bytes key
        for key in keys:
            self.add(key, len(key))

    def __dealloc__(self):
        free_interner(&self.table)

    def keys(self):
        return [string_of(&self.table, number) for number in range(self.table.count)]

    cdef int32_t find(self, const uint8_t* key, size_t size) noexcept nogil:
        return find_entry(&self.table, key, size)

    cdef int32_t add(self, const uint8_t* key, size_t size) except -1 nogil:
        cdef int32_t number = intern(&self.table, key, size)
        return number if number >= 0 else out_of_memory()


cdef inline bint precedes(const Keyed* a, const Keyed* b) noexcept nogil:
    return (a.major < b.major) | (a.major == b.major) & (a.minor < b.minor)


cdef void merge_sort(Keyed* items, size_t count, Keyed* spare) noexcept nogil:
    cdef size_t half = count // 2, takes_right
    if count < 2:
        return
    cdef Keyed* heads[2]
    cdef Keyed* left = spare
    cdef Keyed* right = items + half
    cdef Keyed* end = items + count
    if half > 1:
        merge_sort(items, half, spare)
    if count - half > 1:
        merge_sort(right, count - half, spare)
    if not precedes(right, right - 1):
        return
    # In input that is nearly sorted, most of the first half stays where it is.
    while half > 8 and not precedes(right, items + half // 2):
        items, half = items + half // 2, half - half // 2
    memcpy(spare, items, half * sizeof(Keyed))
    while left < spare + half and right < end:  # No branch on the order, which the CPU could not foresee.
        takes_right = precedes(right, left)
        heads[0], heads[1] = left, right
        items[0] = heads[takes_right][0]
        items, left, right = items + 1, left + (1 - takes_right), right + takes_right
    memcpy(items, left, (spare + half - left) * sizeof(Keyed))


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


include "contigs.pxi"
