"""RecordBatch: the one thing that formats exchange."""

from libc.stdlib cimport free, malloc

from seqrecords._columns cimport append_rows, free_columns, reserve_rows

from seqrecords._selection import EVERYTHING


# glibc hands large freed blocks back to the kernel, and the next slice faults them in again, until it has
# seen one this large go. Other allocators are unaffected.
cdef volatile size_t _large_block = <size_t>malloc(31 << 20)
free(<void*>_large_block)


cdef class RecordBatch:
    """The records of a slice or an access unit, as columns. It does not change once it is filled."""

    def __cinit__(self, header, _selection=EVERYTHING):
        self.header = header
        self._selection = _selection
        self.fields = _selection.mask
        if not reserve_rows(&self.c, 0):
            raise MemoryError

    def __dealloc__(self):
        free_columns(&self.c)

    def __len__(self):
        return self.c.count

    @property
    def nbytes(self):
        """The bytes that the columns hold."""
        cdef size_t fixed = 2 + 4 + 8 + 1 + 4 + 8 + 8 + 4 * 8
        return (
            fixed * self.c.count
            + self.c.names.size + self.c.cigars.size + 2 * self.c.seqs.size + self.c.tags.size
        )

    cpdef RecordBatch _like(self):
        """An empty batch with the same header and selection."""
        return RecordBatch(self.header, self._selection)

    def _extend(self, RecordBatch other not None, Py_ssize_t start=0, stop=None):
        """Append rows of `other`. Only for a batch that has not been handed out yet."""
        cdef Py_ssize_t end = other.c.count if stop is None else stop
        cdef bint done
        if other is self or not 0 <= start <= end <= <Py_ssize_t>other.c.count:
            raise IndexError(f"rows {start} to {end} of a batch of {other.c.count}")
        with nogil:
            done = append_rows(&self.c, &other.c, start, end)
        if not done:
            raise MemoryError

    def _narrow(self, selection):
        """Hide the fields that were decoded only for a filter's sake."""
        self._selection = selection
        self.fields = selection.mask
