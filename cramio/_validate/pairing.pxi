"""Finds the partner of each record in another file, whatever the order of the two.

Hashes only choose the pairs, which are then compared in full. So a collision cannot hide a difference.
"""

from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t
from libc.stdio cimport snprintf
from libc.string cimport memcmp, memcpy

from cramio._validate.normalisations cimport _next_run
from seqcodecs._base.append cimport put, put64
from seqcodecs._base.buffer cimport Buffer, load16, load32, load64
from seqrecords._columns.columns cimport PAIRED, READ1, READ2, SECONDARY, SUPPLEMENTARY, UNMAPPED, Columns
from seqrecords._columns.containers cimport OwnedBytes
from seqrecords._columns.row cimport Row, row_has_qualities, view_row
from seqrecords._columns.tags cimport is_integer, load_integer, tag_size
from seqrecords._ops.kernels cimport KeyedBatch, Order

from array import array


cdef struct Hashes:  # A key.
    uint64_t identity  # the name, and which record of its template this is
    uint64_t content  # what no known normalisation changes
    # These order the records that are otherwise alike. Reading CRAM may generate the first two.
    uint32_t nm
    uint32_t md
    uint64_t rest


cdef inline uint64_t mix(uint64_t state, uint64_t value) noexcept nogil:
    state = (state ^ value) * 0x9E3779B97F4A7C15ULL + 1
    return state ^ state >> 32


cdef inline uint64_t mix_bytes(uint64_t state, const uint8_t* data, size_t size) noexcept nogil:
    cdef uint64_t last = 0
    cdef size_t i
    for i in range(size // 8):
        state = mix(state, load64(data + 8 * i))
    memcpy(&last, data + size - size % 8, size % 8)
    return mix(mix(state, last), size)


cdef uint64_t mix_floats(uint64_t state, const uint8_t* data, size_t count) noexcept nogil:
    """As SAM prints them."""
    cdef char text[40]
    cdef float value = 0
    cdef size_t i
    for i in range(count):
        memcpy(&value, data + 4 * i, 4)
        state = mix_bytes(state, <uint8_t*>text, snprintf(text, 40, "%g", <double>value))
    return state


cdef void add_tag(Hashes* hashes, const uint8_t* tag, size_t size) noexcept nogil:
    """Sums, since the order of tags may change."""
    cdef uint64_t state = mix(0, load16(tag))
    cdef size_t i
    if tag[0] == c"M" and tag[1] == c"D":
        for i in range(2, size):
            state = mix(state, tag[i] | 32)  # in either case
        hashes.md += <uint32_t>state
        return
    if is_integer(tag[2]):
        state = mix(state, load_integer(tag[2], tag + 3))
    elif tag[2] == c"f":
        state = mix_floats(state, tag + 3, 1)
    elif tag[2] == c"B" and tag[3] == c"f":
        state = mix_floats(state, tag + 8, load32(tag + 4))
    else:
        state = mix_bytes(state, tag + 2, size - 2)
    if tag[0] == c"N" and tag[1] == c"M":
        hashes.nm += <uint32_t>state
    else:
        hashes.content += state


cdef Hashes hashes_of(const Row* row) noexcept nogil:
    cdef Hashes hashes = Hashes(mix(0, row.flag & (READ1 | READ2 | SECONDARY | SUPPLEMENTARY)), 0, 0, 0, 0)
    cdef uint64_t state = mix(mix(mix(mix(0, row.flag & ~(PAIRED | UNMAPPED)), row.pos), row.next_pos), row.tlen)
    cdef uint64_t run = 1
    cdef size_t size, at = 0
    if row.name.size and not (row.name.size == 1 and row.name.data[0] == c"*"):
        hashes.identity = mix_bytes(hashes.identity, row.name.data, row.name.size)
    state = mix_bytes(state, row.seq.data, row.seq.size)
    if row_has_qualities(row):
        state = mix_bytes(state, row.qual.data, row.qual.size)
    if row.pos >= 0:
        state = mix(state, row.ref_id)
        if row.flag & PAIRED and row.next_pos >= 0:
            state = mix(state, row.next_ref_id)
        if row.ref_id >= 0 and row.cigar.size and not row.flag & UNMAPPED:
            state = mix(state, row.mapq)
            while run:
                run = _next_run(row, &at, True)
                state = mix(state, run)
    hashes.content, at = state, 0
    while at < row.tags.size:
        size = tag_size(row.tags.data + at, row.tags.size - at)
        add_tag(&hashes, row.tags.data + at, size)
        at += size
    state = mix(mix(mix(mix(0, row.flag), row.mapq), row.ref_id), row.next_ref_id)
    hashes.rest = mix_bytes(state, row.cigar.data, row.cigar.size)
    return hashes


cdef class ContentOrder(Order):
    """An order that means nothing, but is the same in any file that holds the same records.

    `ids` has the number to use for each contig, if that is not its own.
    """

    cdef OwnedBytes ids

    def __init__(self, ids):
        cdef bytes data = b"" if ids is None else ids.tobytes()
        self.ids = OwnedBytes()
        put(&self.ids.buffer, <const char*>data, len(data))

    cdef int write_key(self, Buffer* key, const Columns* c, size_t index) except -1 nogil:
        cdef const int32_t* ids = <const int32_t*>self.ids.buffer.data
        cdef size_t count = self.ids.buffer.size // sizeof(int32_t)
        cdef Row row
        view_row(&row, c, index)
        if <size_t>row.ref_id < count:
            row.ref_id = ids[row.ref_id]
        if <size_t>row.next_ref_id < count:
            row.next_ref_id = ids[row.next_ref_id]
        cdef Hashes hashes = hashes_of(&row)
        return put(key, &hashes, sizeof(Hashes))


cdef inline const uint8_t* key_at(KeyedBatch keyed, size_t row) noexcept nogil:
    return keyed.data.data + keyed.keys[row].offset


cdef inline bint is_last_of_its_identity(KeyedBatch keyed, size_t row) noexcept nogil:
    return row + 1 == keyed.batch.c.count or load64(key_at(keyed, row)) != load64(key_at(keyed, row + 1))


def pair_up(
    KeyedBatch first not None, size_t i, size_t first_stop, KeyedBatch second not None, size_t j, size_t second_stop
):
    """Walk two batches in ContentOrder from rows `i` and `j`, until one reaches its stop.

    Returns the rows reached, and four arrays of rows: the two sides of the pairs, and those alone on each side.
    """
    cdef OwnedBytes ours = OwnedBytes(), theirs = OwnedBytes(), only_ours = OwnedBytes(), only_theirs = OwnedBytes()
    cdef int order
    if first_stop > first.batch.c.count or second_stop > second.batch.c.count:
        raise IndexError("a stop is beyond the end of its batch")
    with nogil:
        while i < first_stop and j < second_stop:
            order = memcmp(key_at(first, i), key_at(second, j), 2 * sizeof(uint64_t))
            if order == 0 or (
                load64(key_at(first, i)) == load64(key_at(second, j))
                and is_last_of_its_identity(first, i) and is_last_of_its_identity(second, j)
            ):
                put64(&ours.buffer, i)
                put64(&theirs.buffer, j)
                i, j = i + 1, j + 1
            elif order < 0:
                put64(&only_ours.buffer, i)
                i += 1
            else:
                put64(&only_theirs.buffer, j)
                j += 1
    return i, j, [array("q", bytes(rows)) for rows in (ours, theirs, only_ours, only_theirs)]
