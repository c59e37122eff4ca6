"""Batch: columns of records, as kernels see them. RecordBatch adds what users see."""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memchr, memmove

from seqcodecs._base.buffer cimport buffer_reserve, load32, load64
from seqrecords._columns.columns cimport (
    ALL_FIELDS,
    Columns,
    append_rows,
    free_columns,
    name_length,
    name_of,
    reserve_rows,
)
from seqrecords._columns.tags cimport tag_size
from seqrecords._columns.take cimport Taker, flush_rows, take_rows, taker_into

from seqcodecs._base import FieldNotLoadedError
from seqrecords._columns.selection import EVERYTHING, FIELDS

# The bytes of a row in the columns of fixed width.
cdef size_t ROW_SIZE = (
    sizeof(uint16_t) + sizeof(uint8_t)  # FLAG and MAPQ
    + 2 * sizeof(int32_t)  # RNAME and RNEXT
    + 3 * sizeof(int64_t)  # POS, PNEXT and TLEN
    + 4 * sizeof(int64_t)  # the offsets of the name, the CIGAR, the bases and the tags
)


cdef class Batch:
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
        return (
            ROW_SIZE * self.c.count
            + self.c.names.size + self.c.cigars.size + 2 * self.c.seqs.size + self.c.tags.size
        )

    cpdef Batch _like(self):
        """An empty batch with the same header and selection."""
        return type(self)(self.header, self._selection)

    def _extend(self, Batch other not None, Py_ssize_t start=0, stop=None):
        """Append rows of `other`. Only for a batch that has not been handed out yet."""
        cdef Py_ssize_t end = other.c.count if stop is None else stop
        cdef bint done
        if other is self or not 0 <= start <= end <= <Py_ssize_t>other.c.count:
            raise IndexError(f"rows {start} to {end} of a batch of {other.c.count}")
        with nogil:
            done = append_rows(&self.c, &other.c, start, end)
        if not done:
            raise MemoryError

    def _copy(self):
        cdef Batch copy = self._like()
        copy._extend(self)
        return copy

    def _where(self, mask, bint wanted=True):
        """The rows whose byte in `mask`, 1 or 0, is `wanted`. If that is all of them, this batch itself."""
        cdef const uint8_t* marks = mask
        cdef size_t start = 0, stop = 0, count = self.c.count
        if <size_t>len(mask) != count:
            raise IndexError(f"a mask of {len(mask)} values for a batch of {count} rows: give one for each row")
        if next_mark(marks, 0, count, not wanted) == count:
            return self
        cdef Batch taken = self._like()
        cdef Taker taker = taker_into(&taken.c)
        with nogil:
            while stop < count:
                start = next_mark(marks, stop, count, wanted)
                stop = next_mark(marks, start, count, not wanted)
                take_rows(&taker, &self.c, start, stop)
            flush_rows(&taker)
        return taken

    def _take(self, indices):
        """A new batch of the rows that `indices` names: a contiguous buffer of signed 32 or 64-bit integers.

        Negative ones count from the end.
        """
        cdef Batch taken = self._like()
        cdef Taker taker = taker_into(&taken.c)
        cdef Py_buffer view
        cdef int64_t index, row, count = self.c.count
        cdef Py_ssize_t i
        PyObject_GetBuffer(indices, &view, PyBUF_C_CONTIGUOUS)
        try:
            if <size_t>view.itemsize not in (sizeof(int32_t), sizeof(int64_t)):
                raise TypeError(f"indices have 4 or 8 bytes each, not {view.itemsize}")
            with nogil:
                for i in range(view.len // view.itemsize):
                    index = index_at(&view, i)
                    row = index + count if index < 0 else index
                    if not 0 <= row < count:
                        with gil:
                            raise IndexError(f"row {index} of a batch of {count}")
                    take_rows(&taker, &self.c, row, row + 1)
                flush_rows(&taker)
        finally:
            PyBuffer_Release(&view)
        return taken

    def _reserve_like(self, Batch other not None):
        """Make room for a little more than `other` holds, so that `_extend` need not move what is there."""
        cdef Columns* c = &self.c
        if not (
            reserve_rows(c, roomy(other.c.count)) and buffer_reserve(&c.names, roomy(other.c.names.size))
            and buffer_reserve(&c.cigars, roomy(other.c.cigars.size))
            and buffer_reserve(&c.seqs, roomy(other.c.seqs.size))
            and buffer_reserve(&c.quals, roomy(other.c.quals.size))
            and buffer_reserve(&c.tags, roomy(other.c.tags.size))
        ):
            raise MemoryError

    def _narrow(self, selection):
        """Hide the fields that were decoded only for a filter's sake. Not for a batch that is shared."""
        self._selection = selection
        self.fields = selection.mask

    def _keep_tags(self, names):
        """Remove all other tags. Not for a batch that is shared."""
        cdef bytes listed = "".join(names).encode()
        cdef const uint8_t* letters = listed
        cdef size_t size = len(listed)
        with nogil:
            keep_tags(&self.c, letters, size)

    def _set_header(self, header):
        """The reference ids must hold for `header`. Not for a batch that is shared."""
        self.header = header

    def _require_all_fields(self):
        if self.fields != ALL_FIELDS:
            raise not_loaded(ALL_FIELDS & ~self.fields)

    def _renumbered(self, header, list ids not None, missing):
        """A copy for `header`, with `ids[n]` for reference id n. At -1, raises `missing(name, contig)`."""
        cdef Batch copy = type(self)(header, self._selection)
        copy._extend(self)
        renumber(self, copy.c.ref_id, ids, missing)
        renumber(self, copy.c.next_ref_id, ids, missing)
        return copy


cdef inline size_t next_mark(const uint8_t* marks, size_t start, size_t count, bint mark) noexcept nogil:
    """The first row from `start` on that has this mark, or `count`."""
    cdef const uint8_t* found = <const uint8_t*>memchr(marks + start, mark, count - start)
    return count if found == NULL else <size_t>(found - marks)


cdef inline int64_t index_at(const Py_buffer* view, Py_ssize_t i) noexcept nogil:
    cdef const char* item = <const char*>view.buf + i * view.itemsize
    return <int32_t>load32(item) if view.itemsize == sizeof(int32_t) else <int64_t>load64(item)


cdef void keep_tags(Columns* c, const uint8_t* names, size_t names_size) noexcept nogil:
    """`names` has two letters for each tag."""
    cdef uint8_t* tags = c.tags.data
    cdef size_t row, i, size, end, read = 0, written = 0
    for row in range(c.count):
        end = c.tag_offsets[row + 1]
        size = tag_size(tags + read, end - read)
        while size:
            for i in range(0, names_size, 2):
                if tags[read] == names[i] and tags[read + 1] == names[i + 1]:
                    memmove(tags + written, tags + read, size)
                    written += size
                    break
            read += size
            size = tag_size(tags + read, end - read)
        read = end
        c.tag_offsets[row + 1] = written
    c.tags.size = written


cdef inline size_t roomy(size_t size) noexcept:
    return size + size // 8


cdef int renumber(Batch batch, int32_t* ref_ids, list ids, missing) except -1:
    cdef size_t row
    cdef int32_t old
    for row in range(batch.c.count):
        old = ref_ids[row]
        if old >= 0:
            ref_ids[row] = ids[old]
            if ref_ids[row] < 0:
                name = name_of(&batch.c, row)[:name_length(&batch.c, row)].decode("utf-8", "replace")
                raise missing(name, batch.header.references[old])
    return 0


def not_loaded(uint32_t fields):
    """The error for reading fields, given as bits, that were left out."""
    names = ", ".join([name for bit, name in enumerate(FIELDS) if fields >> bit & 1])
    return FieldNotLoadedError(f"the reader was told to leave out {names}", remedy="Add that to fields=.")
