"""Loads stretches of reference on behalf of kernels. The quick path is inline, in the .pxd."""

from libc.string cimport memcpy, memset

from seqcodecs._base.buffer cimport buffer_free, buffer_reserve


cdef class ReferenceWindows:
    """`load(ref_id, start, stop)` gives (bases, their start, the contig's length), covering the contig's part
    of that range. What it raises is kept in `error`, since a kernel cannot pass it on.
    """

    def __cinit__(self, load):
        cdef int slot
        self._load = load
        self._bases = [None] * WINDOW_SLOTS
        self.reference.owner = <PyObject*>self
        for slot in range(WINDOW_SLOTS):
            self.reference.slots[slot].ref_id = -1

    def __dealloc__(self):
        buffer_free(&self.reference.padded)


cdef bint move_window(Reference* reference, int64_t start, int64_t stop) noexcept with gil:
    cdef ReferenceWindows owner = <ReferenceWindows>reference.owner
    cdef Window* window = reference.window
    cdef bytes bases
    window.ref_id = -1
    window.plain_start = window.plain_stop = 0
    try:
        bases, window.start, window.contig_length = owner._load(reference.ref_id, start, stop)
        owner._bases[window - reference.slots] = bases
        window.bases = bases
        window.stop = min(window.start + len(bases), window.contig_length)
        if not covers(window, start, stop):
            raise AssertionError("the loader gave too few bases")
    except BaseException as error:
        owner.error = error
        return False
    window.ref_id = reference.ref_id
    return True


cdef inline bint covers(const Window* window, int64_t start, int64_t stop) noexcept nogil:
    start, stop = max(start, 0), min(stop, window.contig_length)
    return start >= stop or (window.start <= start and stop <= window.stop)


cdef const uint8_t* load_bases(Reference* reference, int64_t start, int64_t size) noexcept nogil:
    cdef Window* window = reference.window
    cdef int64_t first, last
    if window.ref_id != reference.ref_id or not covers(window, start, start + size):
        # The next record starts near this one, however far this one has got.
        first = reference.record_start if 0 <= start - reference.record_start < LOOK_BEHIND else start
        if not move_window(reference, max(first, 0), max(start + size, 0)):
            return NULL
    if not buffer_reserve(&reference.padded, size):
        with gil:
            (<ReferenceWindows>reference.owner).error = MemoryError()
        return NULL
    cdef uint8_t* padded = reference.padded.data
    first, last = max(start, 0), min(start + size, window.contig_length)
    if last - first < size:
        memset(padded, c"N", size)
    if first < last:
        memcpy(padded + (first - start), window.bases + (first - window.start), last - first)
    reference.plain = False
    return padded
