"""The records that fqzcomp is to encode."""

from libc.stdint cimport uint32_t, uint8_t
from libc.stdlib cimport calloc, free
from libc.string cimport memset

from seqcodecs._base.buffer cimport load32
from seqcodecs._base.view cimport borrow, give_back


cdef struct QualityRecord:  # A record's qualities in the order in which they are coded.
    const uint8_t* first
    uint32_t length
    int step  # -1 if it is reversed
    uint8_t selector
    uint8_t is_duplicate


cdef bint same_qualities(const QualityRecord* a, const QualityRecord* b) noexcept nogil:
    cdef Py_ssize_t i
    if a.length != b.length:
        return False
    for i in range(a.length):
        if a.first[i * a.step] != b.first[i * b.step]:
            return False
    return True


cdef class QualityRecords:
    """Qualities cut by native 32-bit `lengths`. `reverse` has a byte for each, or is empty."""

    cdef Py_buffer view
    cdef bytes lengths
    cdef QualityRecord* items
    cdef readonly size_t count, size, shortest, longest, duplicates, reversed

    def __cinit__(self, qualities, bytes lengths, bytes reverse=b""):
        cdef size_t i, count = len(lengths) // 4
        if reverse and <size_t>len(reverse) != count:
            raise ValueError(f"there are {count:,} lengths, but {len(reverse):,} reverse flags")
        self.lengths = lengths
        borrow(qualities, &self.view)
        self.items = <QualityRecord*>calloc(count + 1, sizeof(QualityRecord))
        if self.items == NULL:
            raise MemoryError
        cdef const uint8_t* length_at = lengths
        cdef const uint8_t* reverse_at = <const uint8_t*>reverse if reverse else NULL
        cdef size_t total = 0
        for i in range(count):
            total += load32(length_at + 4 * i)
        if total != <size_t>self.view.len:
            raise ValueError(f"the lengths add up to {total:,}, but there are {self.view.len:,} qualities")
        self.shortest = total
        with nogil:
            for i in range(count):
                self.add(load32(length_at + 4 * i), reverse_at != NULL and reverse_at[i])

    def __dealloc__(self):
        free(self.items)
        give_back(&self.view)

    cdef void add(self, uint32_t length, bint is_reversed) noexcept nogil:
        if length == 0:  # The format has no empty records, and needs none.
            return
        cdef QualityRecord* record = &self.items[self.count]
        record[0] = QualityRecord(<const uint8_t*>self.view.buf + self.size, length, 1, 0, False)
        if is_reversed:
            record.first += length - 1
            record.step = -1
            self.reversed += 1
        record.is_duplicate = self.count and same_qualities(record, record - 1)
        self.duplicates += record.is_duplicate
        self.shortest, self.longest = min(self.shortest, <size_t>length), max(self.longest, <size_t>length)
        self.size += length
        self.count += 1

    def unreversed(self):
        return QualityRecords(self.view.obj, self.lengths)

    def histogram(self):
        """How often each of the 256 qualities occurs."""
        cdef const uint8_t* qualities = <const uint8_t*>self.view.buf
        cdef uint32_t counts[4][256]  # Four, so that repeats need not wait for one counter.
        cdef size_t i
        memset(counts, 0, sizeof(counts))
        with nogil:
            for i in range(self.size):
                counts[i & 3][qualities[i]] += 1
        return [counts[0][i] + counts[1][i] + counts[2][i] + counts[3][i] for i in range(256)]
