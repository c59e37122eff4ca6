"""Depth, bases and introns, counted from a sweep."""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy

from seqcodecs._base.append cimport put64
from seqrecords._columns.columns cimport CIGAR_SKIP, REVERSE
from seqrecords._columns.containers cimport OwnedBytes, OwnedInterner
from seqrecords._columns.interner cimport entry_of
from seqrecords._coverage.walk cimport (
    BASE_KINDS,
    OTHER_BASE,
    Walk,
    Window,
    add_bases,
    add_depth,
    step,
    walk_of,
)


cdef int32_t* counts_in(target, Py_buffer* view, int64_t count) except NULL:
    PyObject_GetBuffer(target, view, PyBUF_C_CONTIGUOUS | PyBUF_WRITABLE)
    if view.len != count * <int64_t>sizeof(int32_t):
        PyBuffer_Release(view)
        raise ValueError(f"expected room for {count} counts of 32 bits")
    return <int32_t*>view.buf


def count_depth(Sweep sweep not None, target, bint deletions):
    """`target` has a zero for each position of the span, and one more."""
    cdef Py_buffer view
    cdef int32_t* counts = counts_in(target, &view, sweep.stop - sweep.start + 1)
    cdef int64_t i, first = sweep.stop, last = sweep.start
    cdef int32_t depth = 0
    cdef Window window
    try:
        with nogil:
            while sweep.advance():
                window = Window(counts, sweep.start, sweep.first_counted(), min(sweep.end, sweep.stop))
                add_depth(window, sweep.c, sweep.row, sweep.min_base_quality, deletions)
                first, last = min(first, sweep.pos), max(last, window.stop)
            for i in range(max(first - sweep.start, 0), last - sweep.start + 1):
                depth += counts[i]
                counts[i] = depth
    finally:
        PyBuffer_Release(&view)


def count_bases(Sweep sweep not None, target, bint by_strand):
    """`target` has zeros for each strand, if `by_strand`, each kind of base, and each position of the span."""
    cdef Py_buffer view
    cdef size_t letter, width = sweep.stop - sweep.start
    cdef int32_t* counts = counts_in(target, &view, (1 + by_strand) * BASE_KINDS * width)
    cdef size_t kind_offsets[256]
    cdef Window window
    for letter in range(256):
        kind_offsets[letter] = OTHER_BASE * width
    for letter in range(<size_t>OTHER_BASE):
        kind_offsets[(<const uint8_t*>b"ACGT")[letter]] = letter * width
    try:
        with nogil:
            while sweep.advance():
                window = Window(counts, sweep.start, sweep.first_counted(), sweep.stop)
                if by_strand and sweep.c.flag[sweep.row] & REVERSE:
                    window.counts += BASE_KINDS * width
                add_bases(window, kind_offsets, width, sweep.c, sweep.row, sweep.min_base_quality)
    finally:
        PyBuffer_Release(&view)


def count_introns(Sweep sweep not None):
    """How many rows skip each (start, stop)."""
    cdef OwnedInterner spans = OwnedInterner()
    cdef OwnedBytes counts = OwnedBytes()
    cdef int64_t span[2]
    cdef Walk walk
    cdef int32_t number
    with nogil:
        while sweep.advance():
            walk = walk_of(sweep.c, sweep.row)
            while step(&walk):
                if walk.operation == CIGAR_SKIP:
                    span[0], span[1] = walk.start, walk.stop
                    number = spans.add(<const uint8_t*>span, sizeof(span))
                    if number * sizeof(int64_t) == counts.buffer.size:
                        put64(&counts.buffer, 0)
                    (<int64_t*>counts.buffer.data)[number] += 1
    introns = {}
    for number in range(spans.table.count):
        memcpy(span, spans.table.text.data + entry_of(&spans.table, number).start, sizeof(span))
        introns[span[0], span[1]] = (<int64_t*>counts.buffer.data)[number]
    return introns
