"""A batch's columns as numpy arrays, and as the bytes of a pickle."""

from libc.string cimport memcpy

from seqcodecs._base.buffer cimport Buffer, buffer_append
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport Columns, reserve_rows

from seqrecords._columns.batch import not_loaded
from seqrecords._columns.selection import FIELDS, Selection


cdef enum:
    ARRAY_COUNT = 11
    BUFFER_COUNT = 5

cdef struct Layout:
    void* arrays[<int>ARRAY_COUNT]
    size_t sizes[<int>ARRAY_COUNT]
    Buffer* buffers[<int>BUFFER_COUNT]

# The index in Layout.arrays and the type of each column that is stored as numbers.
NUMBERS = {
    "flag": (0, "u2"), "rname": (1, "i4"), "pos": (2, "i8"), "mapq": (3, "u1"), "rnext": (4, "i4"),
    "pnext": (5, "i8"), "tlen": (6, "i8"),
}
ATTRIBUTES = {
    "qname": "query_name", "cigar": "cigarstring", "seq": "query_sequence", "qual": "query_qualities_str",
}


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


def column(Batch batch not None, str name not None):
    """A new array. Text columns hold Python strings, with None where SAM has "*"."""
    import numpy

    if name not in FIELDS:
        raise KeyError(f"no column {name!r}: choose from {', '.join(FIELDS)}")
    if name not in batch._selection:
        raise not_loaded(1 << FIELDS.index(name))
    if name in ATTRIBUTES:
        attribute = ATTRIBUTES[name]
        return numpy.array([getattr(record, attribute) for record in batch], dtype=object)
    cdef Layout layout = layout_of(&batch.c, batch.c.count)
    cdef int index = NUMBERS[name][0]
    values = numpy.frombuffer((<char*>layout.arrays[index])[:layout.sizes[index]], NUMBERS[name][1])
    if name in ("rname", "rnext"):
        ref_ids, rows = numpy.unique(values, return_inverse=True)
        return numpy.array([*map(batch.header.get_reference_name, ref_ids)], dtype=object)[rows]
    return values + 1 if name in ("pos", "pnext") else values.copy()


def contents_of(Batch batch not None):
    """What `refill` takes after the header. Pickles hold it, so it must never change."""
    cdef Layout layout = layout_of(&batch.c, batch.c.count)
    cdef int i
    arrays = [(<char*>layout.arrays[i])[:layout.sizes[i]] for i in range(<int>ARRAY_COUNT)]
    buffers = [layout.buffers[i].data[:layout.buffers[i].size] for i in range(<int>BUFFER_COUNT)]
    selection = batch._selection
    return selection.fields, selection.tags, batch.c.count, arrays, buffers


def refill(kind, header, fields, tags, size_t count, arrays, buffers):
    """A batch of the class `kind`."""
    selection = Selection(fields)
    selection.tags = tags
    cdef Batch batch = kind(header, selection)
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
