"""Batch: columns of records, as kernels see them. RecordBatch adds what users see."""

cimport cython
from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memchr, memcpy, memmove

from seqcodecs._base.buffer cimport Buffer, buffer_append, buffer_reserve, load32, load64
from seqrecords._columns.columns cimport (
    ALL_FIELDS,
    Columns,
    append_rows,
    name_length,
    name_of,
    reserve_rows,
    truncate_rows,
)
from seqrecords._columns.open_row cimport keep_tags, tag_names
from seqrecords._columns.spares cimport ROW_SIZE, Spares, keep_or_free, make_room, reuse_spare, roomy
from seqrecords._columns.take cimport Taker, flush_rows, take_rows, taker_into

from seqcodecs._base import FieldNotLoadedError
from seqrecords._columns.selection import EVERYTHING, FIELDS, selection_for

cdef Spares spares
cdef object spares_guard = object()


cdef class Batch:
    """The records of a slice or an access unit, as columns. It does not change once it is filled."""

    def __cinit__(self, header, _selection=EVERYTHING, bint _may_reuse=True):
        self.header = header
        self._selection = _selection
        self.fields = _selection.mask
        if _may_reuse:
            with cython.critical_section(spares_guard):
                reuse_spare(&spares, &self.c, False)
        if not reserve_rows(&self.c, 0):
            raise MemoryError

    def __dealloc__(self):
        with cython.critical_section(spares_guard):
            keep_or_free(&spares, &self.c)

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
        # It may get only a few rows and be kept for long, so it must not hold the memory of a whole slice.
        return type(self)(self.header, self._selection, False)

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

    def _clear(self):
        """Drop the rows and keep their room. Only for a batch that has not been handed out."""
        truncate_rows(&self.c, 0)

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

    def _extend_by_parts(self, list parts not None):
        """`_extend` by each (batch, start, stop). Room is made first, so that nothing is copied twice."""
        cdef Columns* c = &self.c
        cdef const Columns* other
        cdef size_t start, stop, rows = 0, names = 0, cigars = 0, bases = 0, tags = 0
        for batch, start, stop in parts:
            other = &(<Batch?>batch).c
            if not start <= stop <= other.count:
                raise IndexError(f"rows {start} to {stop} of a batch of {other.count}")
            rows += stop - start
            names += other.name_offsets[stop] - other.name_offsets[start]
            cigars += other.cigar_offsets[stop] - other.cigar_offsets[start]
            bases += other.seq_offsets[stop] - other.seq_offsets[start]
            tags += other.tag_offsets[stop] - other.tag_offsets[start]
        if c.count == 0:
            with cython.critical_section(spares_guard):
                reuse_spare(&spares, c, True)
        with nogil:
            if not (
                reserve_rows(c, rows) and make_room(&c.names, names) and make_room(&c.cigars, cigars)
                and make_room(&c.seqs, bases) and make_room(&c.quals, bases) and make_room(&c.tags, tags)
            ):
                raise MemoryError
        for batch, start, stop in parts:
            self._extend(batch, start, stop)

    def _reserve_like(self, Batch other not None):
        """Make room for a little more than `other` holds, so that `_extend` need not move what is there."""
        cdef Columns* c = &self.c
        if c.count == 0:
            with cython.critical_section(spares_guard):
                reuse_spare(&spares, c, False)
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

    def _keep_tags(self, selection):
        """Remove the tags that `selection` leaves out. Not for a batch that is shared."""
        cdef bytes listed = tag_names(selection)
        cdef const char* names
        if listed is not None:
            names = listed
            with nogil:
                keep_tags_of_all_rows(&self.c, names)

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


cdef void keep_tags_of_all_rows(Columns* c, const char* names) noexcept nogil:
    """Closes each row again, after moving its tags down to the end of those that were kept before."""
    cdef size_t row, stop, start = 0, count = c.count
    c.tags.size = 0
    for row in range(count):
        stop = c.tag_offsets[row + 1]
        memmove(c.tags.data + c.tags.size, c.tags.data + start, stop - start)
        c.tags.size += stop - start
        c.count = row
        keep_tags(c, names)
        c.tag_offsets[row + 1] = c.tags.size
        start = stop
    c.count = count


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


cdef enum:
    ARRAY_COUNT = 11
    BUFFER_COUNT = 5

cdef struct Layout:  # The columns in the order in which pickles hold them.
    void* arrays[<int>ARRAY_COUNT]
    size_t sizes[<int>ARRAY_COUNT]
    Buffer* buffers[<int>BUFFER_COUNT]


cdef Layout layout_of(Columns* c, size_t count) noexcept:
    cdef Layout layout
    cdef size_t offsets = 8 * (count + 1)
    layout.arrays[:] = [
        <void*>c.flag, <void*>c.ref_id, <void*>c.pos, <void*>c.mapq, <void*>c.next_ref_id, <void*>c.next_pos,
        <void*>c.tlen,
        <void*>c.name_offsets, <void*>c.cigar_offsets, <void*>c.seq_offsets, <void*>c.tag_offsets,
    ]
    layout.sizes[:] = [
        2 * count, 4 * count, 8 * count, count, 4 * count, 8 * count, 8 * count,
        offsets, offsets, offsets, offsets,
    ]
    layout.buffers[:] = [&c.names, &c.cigars, &c.seqs, &c.quals, &c.tags]
    return layout


def array_bytes(Batch batch not None, size_t index):
    """A copy of one of Layout.arrays."""
    cdef Layout layout = layout_of(&batch.c, batch.c.count)
    if index >= ARRAY_COUNT:
        raise IndexError(index)
    return (<char*>layout.arrays[index])[:layout.sizes[index]]


def contents_of(Batch batch not None):
    """What `refill` takes after the header. Pickles hold it, so it must never change."""
    cdef Layout layout = layout_of(&batch.c, batch.c.count)
    cdef int i
    arrays = [(<char*>layout.arrays[i])[:layout.sizes[i]] for i in range(<int>ARRAY_COUNT)]
    buffers = [layout.buffers[i].data[:layout.buffers[i].size] for i in range(<int>BUFFER_COUNT)]
    return *batch._selection.arguments, batch.c.count, arrays, buffers


def refill(kind, header, fields, tags, size_t count, arrays, buffers):
    """A batch of the class `kind`."""
    selection = selection_for(fields, tags)
    if tags is None:
        selection.tags = None
    cdef Batch batch = kind(header, selection, False)
    cdef bytes data
    cdef int i
    if not reserve_rows(&batch.c, count):
        raise MemoryError
    cdef Layout layout = layout_of(&batch.c, count)
    for i in range(<int>ARRAY_COUNT):
        data = arrays[i]
        if <size_t>len(data) != layout.sizes[i]:
            raise ValueError("the pickled batch is from another version of cramio")
        memcpy(layout.arrays[i], <const char*>data, len(data))
    for i in range(<int>BUFFER_COUNT):
        data = buffers[i]
        if not buffer_append(layout.buffers[i], <const char*>data, len(data)):
            raise MemoryError
    batch.c.count = count
    return batch
