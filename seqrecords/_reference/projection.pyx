"""The reference bases that lie under each read of a batch."""

from cpython.buffer cimport PyBUF_READ
from cpython.memoryview cimport PyMemoryView_FromMemory
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy, memset

from seqcodecs._base.append cimport extend, put64, reserve
from seqcodecs._base.buffer cimport buffer_free
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport (
    CIGAR_SKIP,
    UNMAPPED,
    Columns,
    cigar_count,
    cigar_of,
    consumes_query,
    consumes_reference,
    seq_length,
    stored_base,
)
from seqrecords._columns.containers cimport Keyed, Sorter
from seqrecords._reference.kernels cimport PackedBases
from seqrecords._reference.packing cimport BLOCK_BASES, Letters, fill_letters, is_plain, unpack

from seqrecords._io import crc32

from seqcodecs._base import CorruptFileError, limits

cdef enum:
    BRIDGED_GAP = 1 << 13  # Spans this close are fetched as one,
    FETCHED_AT_ONCE = 1 << 22  # up to this many bases: unsorted reads cover whole contigs.


cdef class Projection:
    """For each mapped row, the bases under its M and D operations, with N past the end of the contig.

    `fetch(ref_id, start, stop)` gives bases as `as_reference` does, and `held` has the PackedBases of some
    whole contigs. Once there is a projection, each mapped row is known to have as many bases as its CIGAR says.
    """

    def __init__(self, Batch batch not None, fetch, dict held=None):
        cdef Sorter spans = Sorter()
        cdef Buffer starts = Buffer(NULL, 0, 0)  # where each span starts in `bases`, and the last ends
        cdef const Keyed* first
        cdef size_t left, done = 0
        cdef int64_t total
        try:
            with nogil:
                total = list_spans(&batch.c, spans, &starts, &self.offsets)
            limits._check("slice", total, "reference bases under the reads of a group")
            with nogil:
                extend(&self.bases, total)
            while done < spans.count:
                first, left = spans.items + done, spans.count - done
                if held and first.major in held:
                    done += fill_from(self.bases.data, first, left, <const int64_t*>starts.data, held[first.major])
                else:
                    done += fill(self.bases.data, first, left, <const int64_t*>starts.data, fetch)
        finally:
            buffer_free(&starts)

    def __dealloc__(self):
        buffer_free(&self.bases)
        buffer_free(&self.offsets)

    def crc32(self):
        """Of the bases of all rows, joined."""
        return crc32(PyMemoryView_FromMemory(<char*>self.bases.data, self.bases.size, PyBUF_READ))


_LETTERS = bytes([stored_base(letter) or c"N" for letter in range(256)])


def as_reference(bytes bases not None):
    """The letters of a FASTA as the decoder takes them: IUPAC codes in upper case, T for U, and else N."""
    return bases if is_plain(bases, len(bases)) else bases.translate(_LETTERS)


cdef int64_t list_spans(
    const Columns* c, Sorter spans, Buffer* starts, Buffer* offsets
) except -1 nogil:
    """Sort the parts of reads between splices by position. Returns the bases in all of them."""
    cdef int64_t total = 0, position
    cdef size_t row, i, query
    cdef uint32_t word
    cdef bint is_open
    reserve(offsets, 8 * c.count)
    for row in range(c.count):
        put64(offsets, total)
        if c.flag[row] & UNMAPPED:
            continue
        position, is_open, query = c.pos[row], False, 0
        for i in range(cigar_count(c, row)):
            word = cigar_of(c, row)[i]
            query += word >> 4 if consumes_query(word & 15) else 0
            if not consumes_reference(word & 15):
                continue
            if word & 15 == CIGAR_SKIP:
                is_open = False
            else:
                if not is_open:
                    spans.add(c.ref_id[row], position, spans.count)
                    put64(starts, total)
                    is_open = True
                total += word >> 4
            position += word >> 4
        if query != seq_length(c, row) or c.ref_id[row] < 0 or c.pos[row] < 0:
            with gil:
                raise CorruptFileError("a mapped read has no place, or not the bases that its CIGAR needs")
    put64(starts, total)
    spans.sort()
    return total


cdef Py_ssize_t fill(
    uint8_t* bases, const Keyed* spans, size_t available, const int64_t* starts, fetch
) except -1:
    """Fill the first span and its neighbours from one fetch. Returns how many there were."""
    cdef uint64_t start = spans[0].minor, stop = start, offset, length
    cdef size_t count = 0, i
    while (
        count < available and spans[count].major == spans[0].major
        and spans[count].minor <= min(stop + BRIDGED_GAP, start + FETCHED_AT_ONCE)
    ):
        stop = max(stop, spans[count].minor + length_of(spans + count, starts))
        count += 1
    cdef bytes fetched = bytes(fetch(spans[0].major, start, stop))
    cdef const uint8_t* source = fetched
    cdef uint64_t size = len(fetched)
    with nogil:
        for i in range(count):
            offset = min(spans[i].minor - start, size)
            length = min(length_of(spans + i, starts), size - offset)
            memcpy(bases + starts[spans[i].value], source + offset, length)
            if length < length_of(spans + i, starts):
                memset(bases + starts[spans[i].value] + length, c"N", length_of(spans + i, starts) - length)
    return count


cdef Py_ssize_t fill_from(
    uint8_t* bases, const Keyed* spans, size_t available, const int64_t* starts, PackedBases contig
) except -1:
    """Fill all the spans on the contig of the first. Returns how many there were."""
    cdef size_t i = 0
    with nogil:
        while i < available and spans[i].major == spans[0].major:
            copy_packed(&contig.packed, spans[i].minor, length_of(spans + i, starts), bases + starts[spans[i].value])
            i += 1
    return i


cdef void copy_packed(const Packed* contig, uint64_t start, size_t count, uint8_t* bases) noexcept nogil:
    """As `as_reference` gives them, and with N past the end."""
    cdef uint8_t block[BLOCK_BASES]
    cdef size_t part, i
    while count and start < contig.size:
        if not unpack(contig, start // BLOCK_BASES, 1, &_PACKED_LETTERS, block):
            for i in range(<size_t>BLOCK_BASES):
                block[i] = stored_base(block[i]) or c"N"
        part = min(count, BLOCK_BASES - start % BLOCK_BASES, contig.size - start)
        memcpy(bases, block + start % BLOCK_BASES, part)
        start, count, bases = start + part, count - part, bases + part
    memset(bases, c"N", count)


cdef Letters _PACKED_LETTERS
fill_letters(&_PACKED_LETTERS)


cdef inline uint64_t length_of(const Keyed* span, const int64_t* starts) noexcept nogil:
    return starts[span.value + 1] - starts[span.value]
