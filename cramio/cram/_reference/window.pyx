"""Unpacks reference bases on behalf of kernels. The quick path is inline, in the .pxd."""

from libc.stdint cimport uint32_t
from libc.string cimport memmove, memset

from seqcodecs._base.append cimport extend
from seqcodecs._base.buffer cimport buffer_free, buffer_reserve
from seqrecords._reference.kernels cimport PackedBases
from seqrecords._reference.packing cimport BLOCK_BASES, BLOCK_BYTES, Letters, fill_letters, unpack


cdef extern from * nogil:
    """
    #ifndef __GNUC__
    #define __builtin_prefetch(address)
    #endif
    """
    void prefetch "__builtin_prefetch"(const void* address)

cdef enum:
    LEAST_AHEAD = 192  # bases beyond those that were asked for
    MOST_AHEAD = 1 << 16
    LOOK_BEHIND = 1 << 20
    MOST_WHOLE = 1 << 22  # A span up to this size is unpacked whole, once its parts have cost as much.

cdef Letters letters
fill_letters(&letters)


cdef class ReferenceWindows:
    """Bases come from `spans`, which are HeldSpans of different contigs, or else from these functions:

    `prepare(ref_ids, is_sorted, row_count)` is called once, with the contigs of the slice, for more spans.
    `load(ref_id, start, stop)` gives a span that covers the contig's part of those positions.
    What they raise is kept in `error`, since a kernel cannot pass it on.
    """

    def __cinit__(self, load, spans=(), prepare=None):
        self.load, self.prepare, self.kept = load, prepare, []
        self.reference.windows, self.reference.window = <PyObject*>self, &self.window
        self.reference.ref_id = -1
        self.add(spans)

    def __dealloc__(self):
        buffer_free(&self.reference.unpacked)
        buffer_free(&self.reference.spans)

    cdef int add(self, spans) except -1:
        """Quickest in the order of their reference ids."""
        cdef Buffer* table = &self.reference.spans
        cdef Held held
        cdef size_t at
        for span in spans:
            held = held_of(span)
            at = count_below(table, held.ref_id)
            self.kept.append(span)
            extend(table, sizeof(Held))
            memmove(<Held*>table.data + at + 1, <Held*>table.data + at, table.size - (at + 1) * sizeof(Held))
            (<Held*>table.data)[at] = held
        return 0


cdef Held held_of(span) except *:
    cdef Held held
    cdef PackedBases bases
    held.ref_id, held.start, held.stop, held.contig_length, bases, held.index = span
    if bases is None or held.index < 0 or held.index + held.stop - held.start > <int64_t>bases.packed.size:
        raise ValueError("a span has too few bases")
    held.bases = &bases.packed
    return held


cdef size_t count_below(const Buffer* table, int32_t ref_id) noexcept nogil:
    cdef size_t middle, low = 0, high = table.size // sizeof(Held)
    while low < high:
        middle = (low + high) >> 1
        if (<const Held*>table.data)[middle].ref_id < ref_id:
            low = middle + 1
        else:
            high = middle
    return low


cdef inline bint covers(const Held* held, int64_t start, int64_t stop) noexcept nogil:
    start, stop = max(start, 0), min(stop, held.contig_length)
    return start >= stop or (held.start <= start and stop <= held.stop)


cdef bint find_span(Reference* reference, int32_t ref_id, int64_t start, int64_t stop) noexcept nogil:
    cdef size_t at = count_below(&reference.spans, ref_id)
    cdef const Held* held = <const Held*>reference.spans.data + at
    if at == reference.spans.size // sizeof(Held) or held.ref_id != ref_id or not covers(held, start, stop):
        return False
    reference.held = held[0]
    return True


cdef void prefetch_bases(const Reference* reference, int32_t ref_id, int64_t start) noexcept nogil:
    """Unsorted records find none of their bases in the CPU's caches."""
    cdef size_t block, at = count_below(&reference.spans, ref_id)
    cdef const Held* held = <const Held*>reference.spans.data + at
    if at < reference.spans.size // sizeof(Held) and held.start <= start < held.stop:
        block = (held.index + start - held.start) // BLOCK_BASES
        prefetch(held.bases.is_verbatim.data + block)
        prefetch(held.bases.codes.data + block * BLOCK_BYTES)
        prefetch(held.bases.codes.data + (block + 4) * BLOCK_BYTES)


cdef bint ask_for_span(Reference* reference, int32_t ref_id, int64_t start, int64_t stop) noexcept with gil:
    cdef ReferenceWindows windows = <ReferenceWindows>reference.windows
    cdef Held held
    try:
        if windows.prepare is not None and reference.row_count:
            prepare, windows.prepare = windows.prepare, None
            windows.add(prepare(*contigs_of(reference.ref_ids, reference.row_count), reference.row_count))
            if find_span(reference, ref_id, start, stop):
                return True
        # The next record starts near this one, however far this one has got.
        first = reference.record_start if 0 <= start - reference.record_start < LOOK_BEHIND else start
        span = windows.load(ref_id, max(first, 0), max(stop, 0))
        held = held_of(span)
        if not covers(&held, start, stop):
            raise AssertionError("the loader gave too few bases")
        if covers(&held, 0, held.contig_length):
            windows.add([span])
        reference.held, windows.latest = held, span
    except BaseException as error:
        windows.error = error
        return False
    return True


cdef bint use_span(Reference* reference, int32_t ref_id, int64_t start, int64_t stop) noexcept nogil:
    cdef Window* window = reference.window
    reference.ref_id, reference.unpacked_count = -1, 0
    window.start = window.stop = window.plain_start = window.plain_stop = -(<int64_t>1 << 62)
    if not (find_span(reference, ref_id, start, stop) or ask_for_span(reference, ref_id, start, stop)):
        return False
    reference.ref_id, window.contig_length = ref_id, reference.held.contig_length
    return True


cdef bint turn_to(Reference* reference, int32_t ref_id) noexcept nogil:
    return use_span(reference, ref_id, reference.record_start, reference.record_start)


cdef const uint8_t* move_window(Reference* reference, int64_t start, int64_t size) noexcept nogil:
    cdef Window* window = reference.window
    cdef const Held* held = &reference.held
    if not covers(held, start, start + size) and not use_span(reference, reference.ref_id, start, start + size):
        return NULL
    cdef int64_t first = start, last = start + size + LEAST_AHEAD
    if reference.unpacked_count >= held.stop - held.start and held.stop - held.start <= MOST_WHOLE:
        first, last = held.start, held.stop
    elif window.start <= start <= window.stop:  # Reads go on from here. The next one starts near this one.
        last += min(window.stop - window.start, <int64_t>MOST_AHEAD)
        if start - reference.record_start < MOST_AHEAD:
            first = min(start, reference.record_start)
    if not fill_window(reference, max(first, held.start), min(last, held.stop), start, start + size):
        with gil:
            (<ReferenceWindows>reference.windows).error = MemoryError()
        return NULL
    reference.plain = window.plain_start <= start and start + size <= window.plain_stop
    return window.bases + (start - window.start)


cdef bint fill_window(Reference* reference, int64_t first, int64_t last, int64_t start, int64_t stop) noexcept nogil:
    """The bases from `first` up to `last`, and N for as far as `start` and `stop` lie beyond them."""
    cdef Window* window = reference.window
    cdef const Held* held = &reference.held
    if first >= last or stop <= first or last <= start:  # None of the contig is asked for.
        first = last = start
    cdef int64_t index = held.index + first - held.start, before = max(first - start, 0), after = max(stop - last, 0)
    if not buffer_reserve(&reference.unpacked, before + last - first + after + 2 * BLOCK_BASES):
        return False
    cdef uint8_t* bases = reference.unpacked.data + BLOCK_BASES + before
    cdef int64_t skipped = index % BLOCK_BASES, blocks = (skipped + last - first + BLOCK_BASES - 1) // BLOCK_BASES
    cdef bint plain = first < last and unpack(held.bases, index // BLOCK_BASES, blocks, &letters, bases - skipped)
    if before or after:
        memset(bases - before, c"N", before)
        memset(bases + (last - first), c"N", after)
    reference.unpacked_count += last - first
    window.bases, window.start, window.stop = bases - before, first - before, last + after
    window.plain_start, window.plain_stop = (first, last) if plain else (start, start)
    return True


cdef tuple contigs_of(const int32_t* ref_ids, size_t count):
    """Each reference id once, ascending, and whether the rows have them in that order."""
    cdef bint is_sorted = True
    cdef size_t row
    found = {ref_ids[0]}
    for row in range(1, count):
        if ref_ids[row] != ref_ids[row - 1]:
            is_sorted &= <uint32_t>ref_ids[row - 1] < <uint32_t>ref_ids[row]
            found.add(ref_ids[row])
    return sorted(found - {-1}), is_sorted
