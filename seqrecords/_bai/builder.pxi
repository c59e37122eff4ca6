"""Makes a BAI or CSI index from where each record lies, on its contig and in the file."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memchr, memset

from seqcodecs._base.append cimport extend, put, put64
from seqcodecs._base.buffer cimport Buffer, buffer_to_bytes, load32, store32
from seqcodecs._base.view cimport borrow, give_back
from seqrecords._bai.layout cimport MOST_BITS, MOST_DEPTH, Range, counts_bin, first_bin, span_of
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport UNMAPPED, Columns, covered_end
from seqrecords._columns.containers cimport Keyed, OwnedBytes, Sorter

from seqcodecs._base import UnrepresentableError
from seqrecords._io import block_size


cdef struct Extent:  # Of a record. Its virtual offsets count from the first block of its task.
    int32_t ref_id
    int32_t is_unmapped
    int64_t start
    int64_t stop
    uint64_t last_byte
    uint64_t end

cdef struct Reach:  # The first record to reach as far as a window.
    uint64_t window
    uint64_t offset

cdef enum Status:
    OK, UNSORTED, TOO_FAR

EXTENT_FORMAT = "<iiqqQQ"


def extents(Batch batch not None, parts, bint is_text, blocks, int64_t origin):
    """An Extent for each row. `parts` has their bytes, which start at `origin` of the contents of `blocks`."""
    cdef const Columns* c = &batch.c
    cdef OwnedBytes memory = OwnedBytes()
    cdef Extent* rows = <Extent*>extend(&memory.buffer, c.count * sizeof(Extent))
    cdef Py_buffer view
    cdef size_t done = 0
    for part in parts:
        borrow(part, &view)
        with nogil:
            done += find_ends(<const uint8_t*>view.buf, view.len, is_text, origin, rows + done, c.count - done)
        origin += view.len
        give_back(&view)
    if done != c.count:
        raise ValueError(f"the bytes of {done} records were given for {c.count} rows")
    with nogil:
        for done in range(c.count):
            rows[done].ref_id, rows[done].is_unmapped = c.ref_id[done], c.flag[done] & UNMAPPED != 0
            rows[done].start, rows[done].stop = c.pos[done], covered_end(c, done)
    make_virtual(rows, c.count, blocks)
    return buffer_to_bytes(&memory.buffer)


cdef size_t find_ends(
    const uint8_t* data, size_t size, bint is_text, int64_t origin, Extent* rows, size_t most
) noexcept nogil:
    cdef const uint8_t* found
    cdef size_t end = 0, count = 0
    while count < most and end < size:
        if is_text:
            while end < size and data[end] in b" \t\r\n":  # A blank line is no row.
                end += 1
            found = <const uint8_t*>memchr(data + end, c"\n", size - end)
            if found == NULL:
                break
            end = found + 1 - data
        elif size - end >= 4:
            end += 4 + <size_t>load32(data + end)
        else:
            break
        rows[count].end = origin + end
        count += 1
    return count


cdef int make_virtual(Extent* rows, size_t count, blocks) except -1:
    """A record that ends with its block ends at the start of the next, as does one that ends after them all."""
    cdef uint64_t offset = 0, before = 0, size, held, within
    cdef size_t row = 0
    while row < count and offset < <uint64_t>len(blocks):
        size = block_size(blocks, offset)
        held = int.from_bytes(blocks[offset + size - 4 : offset + size], "little")
        while row < count and rows[row].end <= before + held:
            within = rows[row].end - before
            rows[row].last_byte = (offset << 16) + within - 1
            rows[row].end = (offset + size) << 16 if within == held else (offset << 16) + within
            row += 1
        offset, before = offset + size, before + held
    for row in range(row, count):
        rows[row].end, rows[row].last_byte = offset << 16, (offset << 16) - 1
    return 0


def reach_of(Batch batch not None, int32_t ref_id):
    """The position of the last row, -1 if there is no row, or None if a row is on another contig."""
    cdef size_t row
    for row in range(batch.c.count):
        if batch.c.ref_id[row] != ref_id:
            return None
    return batch.c.pos[batch.c.count - 1] if batch.c.count else -1


cdef inline int put32(Buffer* out, uint32_t value) except -1 nogil:
    store32(extend(out, 4), value)
    return 0


cdef class BinBuilder:
    """Takes the records of a file in order. The first starts at the virtual offset `start`."""

    cdef bint is_csi
    cdef int min_shift, depth
    cdef size_t contig_count
    cdef OwnedBytes written, sections  # the bytes of the finished contigs, and for each contig its Range of them
    cdef uint64_t offset, records, unplaced
    # The contig that is under way.
    cdef int32_t ref_id
    cdef int64_t position
    cdef uint64_t first_offset
    cdef uint64_t counts[2]
    cdef Keyed run  # bin, start and stop of the latest records
    cdef Sorter runs
    cdef OwnedBytes reaches
    cdef uint64_t windows

    def __cinit__(self, size_t contig_count, uint64_t start, bint is_csi, int min_shift, int depth):
        if not (0 <= depth <= MOST_DEPTH and 0 <= min_shift <= MOST_BITS - 3 * depth):
            raise ValueError(f"an index cannot have min_shift {min_shift} and depth {depth}")
        self.is_csi, self.min_shift, self.depth = is_csi, min_shift, depth
        self.contig_count, self.offset, self.ref_id = contig_count, start, -1
        self.written, self.sections, self.reaches, self.runs = OwnedBytes(), OwnedBytes(), OwnedBytes(), Sorter()
        memset(extend(&self.sections.buffer, contig_count * sizeof(Range)), 0, contig_count * sizeof(Range))

    def add(self, bytes extents not None, uint64_t offset):
        """`offset` is that of their first block in the file."""
        cdef const Extent* row = <const Extent*><const char*>extents
        cdef const Extent* end = row + len(extents) // sizeof(Extent)
        cdef int status = OK
        with nogil:
            while row < end and status == OK:
                self.records += 1
                status = self.add_row(row, (offset << 16) + row.end)
                row += 1
        if status == UNSORTED:
            raise UnrepresentableError(
                "it is out of order, and only a file that is sorted by position can be indexed",
                place=f"record {self.records}",
                remedy="Sort the file first.",
            )
        if status == TOO_FAR:
            raise UnrepresentableError(
                f"it reaches position {(row - 1).stop:,}, which is beyond the last bin of the index",
                place=f"record {self.records}",
                remedy="Correct the length of its contig in the header, or make a .csi index.",
            )

    cdef int add_row(self, const Extent* row, uint64_t end) except -1 nogil:
        if row.ref_id != self.ref_id:
            self.finish_contig()
            if row.ref_id >= 0 and (
                self.unplaced or <size_t>row.ref_id >= self.contig_count or self.section(row.ref_id).stop
            ):
                return UNSORTED
            self.ref_id, self.position, self.first_offset = row.ref_id, -1, self.offset
        if row.ref_id < 0:
            self.unplaced += 1
            return OK
        if row.start < self.position:
            return UNSORTED
        cdef uint64_t first = max(row.start, 0) >> self.min_shift, last = max(row.stop - 1, 0) >> self.min_shift
        cdef Reach reach = Reach(last, self.offset)
        cdef int level = self.depth
        if last >> 3 * self.depth:
            return TOO_FAR
        if last >= self.windows:
            put(&self.reaches.buffer, &reach, sizeof(Reach))
            self.windows = last + 1
        while first != last:
            first, last, level = first >> 3, last >> 3, level - 1
        if self.run.value == 0 or self.run.major != first_bin(level) + first:
            self.finish_run()
            self.run.major, self.run.minor = first_bin(level) + first, self.offset
        self.run.value = self.offset = end
        self.position = row.start
        self.counts[row.is_unmapped != 0] += 1
        return OK

    cdef Range* section(self, size_t ref_id) noexcept nogil:
        return <Range*>self.sections.buffer.data + ref_id

    cdef int finish_run(self) except -1 nogil:
        if self.run.value:
            self.runs.add(self.run.major, self.run.minor, self.run.value)
        self.run.value = 0
        return 0

    cdef int finish_contig(self) except -1 nogil:
        if self.ref_id < 0:
            return 0
        cdef Buffer* out = &self.written.buffer
        cdef size_t start = out.size, done = 0, bins = 1
        cdef uint64_t window
        self.finish_run()
        self.runs.sort()
        put32(out, 0)
        if self.is_csi:  # htsjdk looks for the unplaced reads from the loffset of the last bin, whichever that is.
            self.put_counts()
        while done < self.runs.count:
            done, bins = self.put_bin(done), bins + 1
        store32(out.data + start, bins)
        if not self.is_csi:
            self.put_counts()
            put32(out, self.windows)
            for window in range(self.windows):
                put64(out, self.first_to_reach(window))
        self.section(self.ref_id)[0] = Range(start, out.size)
        self.runs.count = self.runs.buffer.size = self.reaches.buffer.size = 0
        self.ref_id, self.windows, self.counts[0], self.counts[1] = -1, 0, 0, 0
        return 0

    cdef int put_counts(self) except -1 nogil:
        self.start_bin(counts_bin(self.depth), 0, 2)
        put64(&self.written.buffer, self.first_offset)
        put64(&self.written.buffer, self.offset)
        return put(&self.written.buffer, self.counts, sizeof(self.counts))

    cdef size_t put_bin(self, size_t done) except 0 nogil:
        """The bin of run number `done`. Runs that share a block become one. Returns the next bin's first run."""
        cdef Buffer* out = &self.written.buffer
        cdef const Keyed* runs = self.runs.items
        cdef uint64_t bin = runs[done].major
        self.start_bin(bin, self.first_to_reach(span_of(bin, 0, self.depth).start), 0)
        cdef size_t start = out.size
        while done < self.runs.count and runs[done].major == bin:
            put64(out, runs[done].minor)
            done += 1
            while (
                done < self.runs.count and runs[done].major == bin
                and runs[done].minor >> 16 == runs[done - 1].value >> 16
            ):
                done += 1
            put64(out, runs[done - 1].value)
        store32(out.data + start - 4, (out.size - start) // sizeof(Range))
        return done

    cdef int start_bin(self, uint32_t bin, uint64_t loffset, uint32_t count) except -1 nogil:
        put32(&self.written.buffer, bin)
        if self.is_csi:
            put64(&self.written.buffer, loffset)
        return put32(&self.written.buffer, count)

    cdef uint64_t first_to_reach(self, uint64_t window) noexcept nogil:
        cdef const Reach* reaches = <const Reach*>self.reaches.buffer.data
        cdef size_t middle, low = 0, high = self.reaches.buffer.size // sizeof(Reach) - 1
        while low < high:
            middle = (low + high) // 2
            if reaches[middle].window < window:
                low = middle + 1
            else:
                high = middle
        return reaches[low].offset

    def finish(self):
        """The index, not compressed."""
        cdef OwnedBytes index = OwnedBytes()
        cdef Buffer* out = &index.buffer
        cdef Range section
        cdef size_t ref_id
        self.finish_contig()
        put(out, <const char*>b"CSI\1" if self.is_csi else <const char*>b"BAI\1", 4)
        if self.is_csi:
            put32(out, self.min_shift)
            put32(out, self.depth)
            put32(out, 0)  # l_aux
        put32(out, self.contig_count)
        for ref_id in range(self.contig_count):
            section = self.section(ref_id)[0]
            if section.stop:
                put(out, self.written.buffer.data + section.start, section.stop - section.start)
            elif self.is_csi:
                put32(out, 0)  # no bins
            else:
                put64(out, 0)  # and no windows
        put64(out, self.unplaced)
        return buffer_to_bytes(out)
