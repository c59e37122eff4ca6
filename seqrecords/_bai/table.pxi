"""Reads a BAI or CSI index, and finds the ranges of virtual offsets that spans need."""

from libc.stdint cimport UINT64_MAX, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from seqcodecs._base.append cimport extend
from seqcodecs._base.buffer cimport load32, load64
from seqrecords._bai.layout cimport (
    BAI_DEPTH,
    BAI_MIN_SHIFT,
    MOST_BITS,
    MOST_DEPTH,
    Range,
    counts_bin,
    first_bin,
    span_of,
)
from seqrecords._columns.containers cimport Keyed, OwnedBytes, Sorter

from seqcodecs._base import CorruptFileError, limits


cdef struct Contig:
    const uint8_t* bins
    size_t bin_count
    const uint8_t* linear  # BAI's offset for each window
    size_t window_count
    const uint8_t* counts  # or NULL

cdef struct Bin:
    uint32_t number
    uint64_t loffset  # CSI's: the first record that overlaps it
    size_t count
    const uint8_t* ranges

cdef struct Wanted:  # A span, and the virtual offsets between which its records lie.
    uint64_t start
    uint64_t stop
    uint64_t lower
    uint64_t upper
    uint64_t lower_before  # the highest offset of the index below `lower`


cdef inline const uint8_t* read_bin(const uint8_t* at, bint is_csi, Bin* bin) noexcept nogil:
    """Returns the start of the next."""
    bin.number, bin.loffset = load32(at), load64(at + 4) if is_csi else 0
    bin.ranges = at + (16 if is_csi else 8)
    bin.count = load32(bin.ranges - 4)
    return bin.ranges + sizeof(Range) * bin.count


cdef inline Range range_of(const Bin* bin, size_t index) noexcept nogil:
    return Range(load64(bin.ranges + 16 * index), load64(bin.ranges + 16 * index + 8))


cdef inline size_t count_up_to(const uint64_t* field, size_t count, uint64_t value) noexcept nogil:
    """Of `count` Wanted that are in order of a field, which is given in the first, those at or below `value`."""
    cdef size_t middle, low = 0
    while low < count:
        middle = (low + count) // 2
        if field[middle * (sizeof(Wanted) // 8)] <= value:
            low = middle + 1
        else:
            count = middle
    return low


cdef inline void raise_lower(Wanted* wanted, uint64_t offset) noexcept nogil:
    if offset > wanted.lower:
        wanted.lower_before, wanted.lower = wanted.lower, offset
    elif offset < wanted.lower:
        wanted.lower_before = max(wanted.lower_before, offset)


cdef class BinTable:
    """The inflated bytes of an index. Their layout is checked here, so a query can trust it.

    `last_range` is the range that ends last, or None. `used_contigs` is one more than the last id that has a range.
    """

    cdef bytes data
    cdef const uint8_t* at
    cdef size_t left
    cdef OwnedBytes contigs
    cdef size_t contig_count
    cdef bint is_csi
    cdef uint32_t min_shift, depth
    cdef Range last
    cdef readonly size_t used_contigs
    cdef readonly size_t aux_size
    cdef readonly object unplaced

    def __cinit__(self, bytes data not None):
        self.data, self.at, self.left, self.contigs = data, data, len(data), OwnedBytes()
        if not data.startswith((b"BAI\1", b"CSI\1")):
            raise CorruptFileError(f"it starts with {data[:4]!r}, so it is neither BAI nor CSI")
        self.is_csi, self.min_shift, self.depth = self.take(4)[0] == c"C", BAI_MIN_SHIFT, BAI_DEPTH
        if self.is_csi:
            self.min_shift = load32(self.take(4))
            self.depth = load32(self.take(4))
            if self.depth > MOST_DEPTH or self.min_shift > MOST_BITS - 3 * self.depth:
                raise CorruptFileError(f"min_shift {self.min_shift} and depth {self.depth} are too large")
            self.aux_size = load32(self.take(4))
            self.take(self.aux_size)
        self.contig_count = load32(self.take(4))
        if self.contig_count > self.left // 4:
            self.take(4 * <uint64_t>self.contig_count)
        limits._check("entries", self.contig_count, "contigs in an index")
        cdef size_t ref_id
        for ref_id in range(self.contig_count):
            self.read_contig(ref_id, <Contig*>extend(&self.contigs.buffer, sizeof(Contig)))
        self.unplaced = load64(self.at) if self.left >= 8 else None

    cdef const uint8_t* take(self, uint64_t size) except NULL:
        if size > self.left:
            raise CorruptFileError(f"it ends {size - self.left:,} bytes early", offset=len(self.data) - self.left)
        self.at, self.left = self.at + size, self.left - size
        return self.at - size

    cdef int read_contig(self, size_t ref_id, Contig* contig) except -1:
        cdef Bin bin
        cdef Range found
        cdef size_t i
        memset(contig, 0, sizeof(Contig))
        contig.bin_count = load32(self.take(4))
        contig.bins = self.at
        for _ in range(contig.bin_count):
            read_bin(self.take(16 if self.is_csi else 8), self.is_csi, &bin)
            self.take(sizeof(Range) * <uint64_t>bin.count)
            if bin.number == counts_bin(self.depth):
                contig.counts = bin.ranges + sizeof(Range) if bin.count == 2 else NULL
                continue
            if bin.number >= first_bin(self.depth + 1):
                raise CorruptFileError(f"there is no bin {bin.number}", place=f"contig {ref_id + 1}")
            for i in range(bin.count):
                found, self.used_contigs = range_of(&bin, i), ref_id + 1
                if found.start > found.stop:
                    raise CorruptFileError(
                        f"a chunk of bin {bin.number} ends before it starts", place=f"contig {ref_id + 1}"
                    )
                if found.stop > self.last.stop:
                    self.last = found
        if not self.is_csi:
            contig.window_count = load32(self.take(4))
            contig.linear = self.take(8 * <uint64_t>contig.window_count)
        return 0

    @property
    def last_range(self):
        return (self.last.start, self.last.stop) if self.last.stop else None

    def counts(self, ids, Py_ssize_t count):
        """The mapped and the unmapped reads of `count` contigs, or None. `ids` renumbers those of the index."""
        cdef object mapped = [0] * count, unmapped = [0] * count, ref_id
        cdef const Contig* contig
        cdef size_t index
        for index in range(self.used_contigs):
            contig = <const Contig*>self.contigs.buffer.data + index
            if contig.counts != NULL:
                ref_id = index if ids is None else ids[index]
                mapped[ref_id] += load64(contig.counts)
                unmapped[ref_id] += load64(contig.counts + 8)
            elif contig.bin_count:
                return None
        return mapped, unmapped

    def ranges(self, size_t ref_id, spans):
        """(start, stop, position) in file order, for sorted, disjoint spans.

        Once a range gives a record that starts at its `position` or later, the rest of it is not needed.
        """
        if ref_id >= self.contig_count or not spans:
            return []
        cdef const Contig* contig = <const Contig*>self.contigs.buffer.data + ref_id
        cdef OwnedBytes memory = OwnedBytes()
        cdef int64_t start, stop
        cdef Wanted* wanted
        for start, stop in spans:
            start = max(start, 0)
            wanted = <Wanted*>extend(&memory.buffer, sizeof(Wanted))
            wanted[0] = Wanted(start, max(stop, start + 1), 0, UINT64_MAX, 0)
        cdef size_t count = memory.buffer.size // sizeof(Wanted)
        cdef Sorter found = Sorter()
        wanted = <Wanted*>memory.buffer.data
        with nogil:
            self.bound(contig, wanted, count)
            self.collect(contig, wanted, count, found)
            found.sort()
        return joined(found.items, found.count)

    cdef void bound(self, const Contig* contig, Wanted* wanted, size_t count) noexcept nogil:
        """Set `lower` and `upper`, which never go down from one span to the next."""
        cdef const uint8_t* at = contig.bins
        cdef Bin bin
        cdef uint64_t start
        cdef size_t i, before, window = 0
        for _ in range(contig.bin_count):
            at = read_bin(at, self.is_csi, &bin)
            if bin.number == counts_bin(self.depth):
                continue
            start = span_of(bin.number, self.min_shift, self.depth).start
            before = count_up_to(&wanted.stop, count, start)
            if before:  # The file is sorted, so a record of this bin comes after all those of these spans.
                for i in range(bin.count):
                    wanted[before - 1].upper = min(wanted[before - 1].upper, range_of(&bin, i).start)
            before = count_up_to(&wanted.start, count, start - 1) if start else 0
            if before < count:
                raise_lower(wanted + before, bin.loffset)
        for i in range(count):
            while window < contig.window_count and window <= wanted[i].start >> BAI_MIN_SHIFT:
                raise_lower(wanted + i, load64(contig.linear + 8 * window))
                window += 1
            if i:
                raise_lower(wanted + i, wanted[i - 1].lower)
                raise_lower(wanted + i, wanted[i - 1].lower_before)
        for i in range(count - 1, 0, -1):
            wanted[i - 1].upper = min(wanted[i - 1].upper, wanted[i].upper)
        # Some writers leave unmapped reads out of these offsets. Such a read still follows the offset before.
        if contig.counts == NULL or load64(contig.counts + 8):
            for i in range(count):
                wanted[i].lower = wanted[i].lower_before

    cdef int collect(self, const Contig* contig, const Wanted* wanted, size_t count, Sorter found) except -1 nogil:
        cdef const uint8_t* at = contig.bins
        cdef Bin bin
        cdef Range span, held
        cdef size_t i, first, last, low, high
        for _ in range(contig.bin_count):
            at = read_bin(at, self.is_csi, &bin)
            if bin.number == counts_bin(self.depth):
                continue
            span = span_of(bin.number, self.min_shift, self.depth)
            first = count_up_to(&wanted.stop, count, span.start)
            last = count_up_to(&wanted.start, count, span.stop - 1)
            for i in range(bin.count if first < last else 0):
                held = range_of(&bin, i)
                low = first + count_up_to(&wanted[first].upper, last - first, held.start)
                high = first + count_up_to(&wanted[first].lower, last - first, held.stop - 1)
                if low < high:
                    held = Range(max(held.start, wanted[low].lower), min(held.stop, wanted[high - 1].upper))
                    if held.start < held.stop:
                        found.add(held.start, held.stop, wanted[high - 1].stop)
        return 0


cdef list joined(const Keyed* ranges, size_t count):
    """Ranges that share a block become one, so that it is inflated once."""
    cdef list result = []
    cdef Keyed whole
    cdef size_t i = 0
    while i < count:
        whole = ranges[i]
        i += 1
        while i < count and ranges[i].major >> 16 <= whole.minor >> 16:
            whole.minor, whole.value = max(whole.minor, ranges[i].minor), max(whole.value, ranges[i].value)
            i += 1
        result.append((whole.major, whole.minor, whole.value))
    return result
