"""Batch: columns of records, as kernels see them. RecordBatch adds what users see."""

from libc.stdint cimport int32_t, uint32_t

from seqcodecs._base.buffer cimport buffer_reserve
from seqrecords._columns.columns cimport (
    ALL_FIELDS,
    Columns,
    append_rows,
    free_columns,
    name_length,
    name_of,
    reserve_rows,
)

from seqcodecs._base import FieldNotLoadedError
from seqrecords._columns.selection import EVERYTHING, FIELDS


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
        cdef size_t fixed = 2 + 4 + 8 + 1 + 4 + 8 + 8 + 4 * 8
        return (
            fixed * self.c.count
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

    def _rows(self, rows):
        """A new batch of a `range` of rows."""
        cdef Batch part = self._like()
        if rows and rows.step == 1:
            part._extend(self, rows.start, rows.stop)
        else:
            for row in rows:
                part._extend(self, row, row + 1)
        return part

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
        """Hide the fields that were decoded only for a filter's sake."""
        self._selection = selection
        self.fields = selection.mask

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
