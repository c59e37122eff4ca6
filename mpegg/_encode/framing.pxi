"""Numbers access units, and puts their headers before their blocks (ISO/IEC 23092-2, Tables 3 and 19)."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from mpegg._entropy.constants cimport CLASS_M, CLASS_N, CLASS_U
from seqcodecs._base.append cimport extend, put, reserve
from seqcodecs._base.buffer cimport Buffer, buffer_free, buffer_to_bytes
from seqcodecs._cabac.kernels cimport store_big_endian

from seqcodecs._base import UnrepresentableError

cdef enum:
    ACCESS_UNIT = 2  # data_unit_type
    SIZE_BITS = 29  # of data_unit_size, and of block_payload_size
    BOX_HEADER_SIZE = 12
    LONGEST_HEADER = 40


cdef struct UnitFacts:  # Python has a twin, since a group's travel as bytes.
    int64_t parameters  # among those of its group
    int64_t class_id, num_blocks, reads_count, sequence_id, start, end
    int64_t size  # of its blocks; once it is framed, of all of it
    int64_t access_unit_id


cdef struct HeaderBits:
    uint8_t data[LONGEST_HEADER]
    size_t nibbles


@cython.final
cdef class UnitFramer:
    """Frames the units of one dataset, as aucn boxes if `boxed`, and else as data units.

    A `short` header leaves the sequence and the positions to an index table.
    """

    cdef Buffer counts  # a uint32 for each sequence_ID and class
    cdef bint is_reference, boxed, short

    def __init__(self, *, bint is_reference, bint boxed, bint short):
        self.is_reference, self.boxed, self.short = is_reference, boxed, short

    def __dealloc__(self):
        buffer_free(&self.counts)

    def frame(self, bytearray facts not None, bytes blocks not None, bytes set_ids not None, bytes widths not None):
        """The units as stored. `facts` gains their IDs and sizes.

        For each of the group's parameters, `set_ids` has its ID and `widths` the bits of a position.
        """
        cdef UnitFacts* units = <UnitFacts*><char*>facts
        cdef size_t count = len(facts) // sizeof(UnitFacts), sets = min(len(set_ids), len(widths)), done = 0, i
        cdef const uint8_t* ids = set_ids
        cdef const uint8_t* bits = widths
        cdef Buffer out = Buffer(NULL, 0, 0), source = view_of(blocks)
        cdef size_t size
        try:
            reserve(&out, source.size + count * (2 * BOX_HEADER_SIZE + LONGEST_HEADER))
            for i in range(count):
                size = units[i].size
                if (
                    size > source.size - done or <size_t>units[i].parameters >= sets
                    or <size_t>units[i].class_id > CLASS_U or <size_t>units[i].sequence_id >> 16
                ):
                    return misused("the facts of an access unit do not fit its group")
                self.add_unit(&out, units + i, ids[units[i].parameters], bits[units[i].parameters])
                put(&out, source.data + done, size)
                done += size
            return buffer_to_bytes(&out)
        finally:
            buffer_free(&out)

    def unit_counts(self):
        """The number of units of each class and sequence_ID that has any. Class U is on sequence 0."""
        cdef const uint32_t* counts = <const uint32_t*>self.counts.data
        cdef size_t i
        return {(i & 7, i >> 3): counts[i] for i in range(self.counts.size // 4) if counts[i]}

    cdef int add_unit(self, Buffer* out, UnitFacts* unit, uint8_t set_id, int width) except -1:
        cdef size_t series = (0 if unit.class_id == CLASS_U else unit.sequence_id) << 3 | unit.class_id
        cdef size_t missing = max(4 * (series + 1), self.counts.size) - self.counts.size, start = out.size
        cdef HeaderBits header
        memset(extend(&self.counts, missing), 0, missing)
        unit.access_unit_id = (<uint32_t*>self.counts.data)[series]
        (<uint32_t*>self.counts.data)[series] += 1
        memset(&header, 0, sizeof(header))
        add_field(&header, 32, unit.access_unit_id)
        add_field(&header, 16, unit.num_blocks << 8 | set_id)
        add_field(&header, 4, unit.class_id)
        add_field(&header, 32, unit.reads_count)
        if unit.class_id == CLASS_N or unit.class_id == CLASS_M:
            add_field(&header, 48, 0)  # mm_threshold and mm_count
        if self.is_reference or not (unit.class_id == CLASS_U or self.short):
            add_field(&header, 16, unit.sequence_id)
            add_field(&header, width, unit.start)
            add_field(&header, width, unit.end)
        cdef size_t size = (header.nibbles + 1) // 2
        if self.boxed:
            add_box_header(out, "aucn", BOX_HEADER_SIZE + size + unit.size)
            add_box_header(out, "auhd", size)
        else:
            check_field(SIZE_BITS, 5 + size + unit.size)
            store_big_endian(extend(out, 5), 5, <uint64_t>ACCESS_UNIT << 32 | 5 + size + unit.size)
        put(out, header.data, size)
        unit.size += out.size - start
        return 0


cdef int add_field(HeaderBits* header, int width, uint64_t value) except -1:
    """Every width is a multiple of four."""
    check_field(width, value)
    while width > 0 and header.nibbles < 2 * LONGEST_HEADER:
        width -= 4
        header.data[header.nibbles >> 1] |= (value >> width & 15) << (0 if header.nibbles & 1 else 4)
        header.nibbles += 1
    return 0


cdef int check_field(int width, uint64_t value) except -1:
    if value >> width:
        raise UnrepresentableError(f"{value:,} does not fit an MPEG-G field of {width} bits")
    return 0


cdef int add_box_header(Buffer* out, const char* key, size_t size) except -1:
    put(out, key, 4)
    store_big_endian(extend(out, 8), 8, BOX_HEADER_SIZE + size)
    return 0
