"""Gives kernels the reference bases that a record lies on."""

from cpython.ref cimport PyObject
from libc.stdint cimport int32_t, int64_t, uint8_t

from seqcodecs._base.buffer cimport Buffer
from seqrecords._reference.packing cimport Packed, is_plain


cdef enum:
    SCAN_STEP = 128


cdef struct Held:  # A HeldSpan.
    int32_t ref_id
    int64_t start
    int64_t stop
    int64_t contig_length
    const Packed* bases
    int64_t index  # in `bases` of the one at `start`


cdef struct Window:  # Unpacked bases, from start up to stop, with N outside the contig.
    const uint8_t* bases
    int64_t start
    int64_t stop
    int64_t contig_length
    int64_t plain_start  # A span of the window that is known to have nothing but A, C, G and T.
    int64_t plain_stop


cdef struct Reference:
    Window* window
    int32_t ref_id  # of the current record
    int64_t record_start
    bint plain  # Of the bases last given.
    const int32_t* ref_ids  # of the slice's records, if `row_count` is not 0
    size_t row_count
    Held held  # the span that the window comes from
    int64_t unpacked_count  # bases of it so far
    Buffer unpacked
    Buffer spans  # a Held for each contig that has one, by reference id
    PyObject* windows  # the ReferenceWindows of which this is part


cdef class ReferenceWindows:
    cdef Reference reference
    cdef Window window
    cdef object load
    cdef object prepare
    cdef list kept  # what `spans` points into
    cdef object latest
    cdef readonly object error

    cdef int add(self, spans) except -1


cdef bint turn_to(Reference* reference, int32_t ref_id) noexcept nogil
cdef void prefetch_bases(const Reference* reference, int32_t ref_id, int64_t start) noexcept nogil
cdef const uint8_t* move_window(Reference* reference, int64_t start, int64_t size) noexcept nogil


cdef inline bint select_contig(Reference* reference, int32_t ref_id, int64_t start) noexcept nogil:
    """Turn to a contig, so that its length is known. False means that the ReferenceWindows holds an error."""
    reference.record_start = start
    if reference.ref_id != ref_id and not turn_to(reference, ref_id):
        return False
    look_ahead(reference.window, start, 2 * SCAN_STEP)
    return True


cdef inline void look_ahead(Window* window, int64_t start, int64_t size) noexcept nogil:
    """Extend what is known to be plain over these bases, if they are. Sorted reads scan each base once."""
    if not window.plain_start <= start <= window.plain_stop:
        window.plain_start = window.plain_stop = start
    while window.plain_stop < start + size and window.start <= window.plain_stop <= window.stop - SCAN_STEP:
        if not is_plain(window.bases + (window.plain_stop - window.start), SCAN_STEP):
            break
        window.plain_stop += SCAN_STEP


cdef inline const uint8_t* bases_at(Reference* reference, int64_t start, int64_t size) noexcept nogil:
    """`size` bases and SLACK more bytes, with N outside the contig. NULL means an error, as above."""
    cdef const Window* window = reference.window
    if start < window.start or start + size > window.stop:
        return move_window(reference, start, size)
    reference.plain = window.plain_start <= start and start + size <= window.plain_stop
    return window.bases + (start - window.start)
