"""Gives kernels the reference bases that a record lies on."""

from cpython.ref cimport PyObject
from libc.stdint cimport int32_t, int64_t, uint8_t

from seqcodecs._base.buffer cimport SLACK, Buffer


cdef enum:
    WINDOW_SLOTS = 256
    SCAN_STEP = 128
    LOOK_BEHIND = 1 << 20


cdef struct Window:  # Bases start to stop - 1 of one contig.
    int32_t ref_id
    const uint8_t* bases
    int64_t start
    int64_t stop
    int64_t contig_length
    int64_t plain_start  # A stretch of the contig that is known to have nothing but A, C, G and T.
    int64_t plain_stop


cdef struct Reference:
    Window slots[WINDOW_SLOTS]  # By reference id, for slices that hop between contigs.
    Window* window  # That of the current record.
    int32_t ref_id
    int64_t record_start
    bint plain  # Of the bases last given.
    Buffer padded
    PyObject* owner


cdef class ReferenceWindows:
    cdef Reference reference
    cdef object _load
    cdef list _bases
    cdef readonly object error


cdef const uint8_t* load_bases(Reference* reference, int64_t start, int64_t size) noexcept nogil


cdef inline bint select_contig(Reference* reference, int32_t ref_id, int64_t start) noexcept nogil:
    """Turn to a contig, so that its length is known. False means that the owner holds an error."""
    reference.ref_id, reference.record_start = ref_id, start
    reference.window = &reference.slots[ref_id & (WINDOW_SLOTS - 1)]
    if reference.window.ref_id != ref_id and load_bases(reference, start, 0) == NULL:
        return False
    look_ahead(reference.window, start, 2 * SCAN_STEP)
    return True


cdef inline void look_ahead(Window* window, int64_t start, int64_t size) noexcept nogil:
    """Stretch what is known to be plain over these bases, if they are. Sorted reads scan each base once."""
    if not window.plain_start <= start <= window.plain_stop:
        window.plain_start = window.plain_stop = start
    while window.plain_stop < start + size and window.start <= window.plain_stop <= window.stop - SCAN_STEP:
        if not is_plain(window.bases + (window.plain_stop - window.start), SCAN_STEP):
            break
        window.plain_stop += SCAN_STEP


cdef inline const uint8_t* bases_at(Reference* reference, int64_t start, int64_t size) noexcept nogil:
    """`size` bases and SLACK more bytes, with N outside the contig. NULL means that the owner holds an error."""
    cdef const Window* window = reference.window
    if start < window.start or start + size + SLACK > window.stop:
        return load_bases(reference, start, size)
    reference.plain = window.plain_start <= start and start + size <= window.plain_stop
    return window.bases + (start - window.start)


cdef inline bint is_plain(const uint8_t* bases, size_t size) noexcept nogil:
    cdef uint8_t plain = 1
    cdef size_t i
    for i in range(size):  # No early exit, so that compilers vectorise it.
        plain &= ((bases[i] | 2) == c"C") | (bases[i] == c"G") | (bases[i] == c"T")
    return plain
