"""Decodes the access units on short spans of the reference, many in one call. A metagenome has thousands.

This is only a short cut. A unit that is in any way unusual is left to the caller, which reads it or says what
the matter is.
"""

cimport cython
from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcmp

from mpegg._decode.rows cimport ref_id_of
from mpegg._entropy.constants cimport CLASS_M, CLASS_N
from seqcodecs._base.buffer cimport Buffer, buffer_append, buffer_free
from seqcodecs._base.wire cimport CodecCursor, cursor_over, read_part, remaining
from seqcodecs._cabac.kernels cimport read_big_endian
from seqrecords._columns.batch cimport Batch


cdef enum:
    BOX_HEADER_SIZE = 12
    ACCESS_UNIT = 2  # data_unit_type
    UNIT_PREFIX_SIZE = 5
    SIZE_MASK = (1 << 29) - 1  # of data_unit_size and of block_payload_size, which end their headers
    KIND_BITS = 52  # of an access unit header, up to and with AU_type


cdef struct ShortUnit:
    size_t start, stop  # of its box or data unit
    void* plan
    UnitHeader header
    CodecCursor blocks
    size_t first  # the position of `bases`
    Text bases
    size_t rows


@cython.final
cdef class ShortUnits:
    """Finds them in `data`, the boxes or data units of `dataset` at `origin` in the file.

    `plan_of(parameter_set_id, class_id)` gives a UnitPlan, or None to leave such units. `bases` has, by reference id,
    the start, the stop and the bases of a span. `others` lists the start and stop in `data` of all that is left.
    """

    cdef Buffer units
    cdef readonly size_t count, reads
    cdef readonly list others
    cdef size_t done
    cdef RecordDecoder decoder
    cdef dict plans
    cdef object kept

    def __cinit__(self, bytes data not None, size_t origin, dataset, plan_of, dict bases not None):
        cdef bint is_boxed = dataset.header is not None
        cdef dict slots = dataset.slots
        cdef const uint8_t* first = data
        cdef CodecCursor source = cursor_over(first, len(data))
        cdef ShortUnit unit
        cdef size_t known = 0
        self.kept, self.plans, self.others, self.decoder = (data, bases), {}, [], RecordDecoder(b"", 0)
        while bases and remaining(&source):
            unit.start = source.at - first
            if not next_contents(&source, is_boxed, &unit.blocks):
                break
            unit.stop = source.at - first
            slot = None if slots is None else slots.get(origin + unit.start)
            if slot is None and slots is not None or not self.read_header(&unit, is_boxed, slot, plan_of):
                continue
            found = bases.get(ref_id_of(&(<UnitPlan>unit.plan).unit.options, unit.header.sequence_id))
            if found is None or not found[0] <= unit.header.start <= unit.header.end < found[1]:
                continue
            unit.first, unit.bases = found[0], Text(<bytes?>found[2], len(found[2]))
            if not buffer_append(&self.units, &unit, sizeof(ShortUnit)):
                raise MemoryError
            if known < unit.start:
                self.others.append((known, unit.start))
            known, self.count, self.reads = unit.stop, self.count + 1, self.reads + unit.header.reads_count
        if known < <size_t>len(data):
            self.others.append((known, len(data)))

    def __dealloc__(self):
        buffer_free(&self.units)

    cdef bint read_header(self, ShortUnit* unit, bint is_boxed, slot, plan_of) except -1:
        """Table 19, for reads with one alignment. `unit.blocks` moves past it. A short one has a `slot`."""
        cdef CodecCursor header = unit.blocks
        if is_boxed and not next_box(&unit.blocks, b"auhd", &header) or 8 * remaining(&header) < KIND_BITS:
            return False
        cdef int class_id = header.at[6] >> 4, kind = header.at[5] << 4 | class_id
        if kind not in self.plans:
            self.plans[kind] = plan_of(kind >> 4, class_id)
        cdef UnitPlan plan = self.plans[kind]
        if plan is None:
            return False
        cdef size_t at = KIND_BITS + 32 + (48 if class_id == CLASS_N or class_id == CLASS_M else 0)
        cdef size_t size = (at + (16 + 2 * plan.pos_size if slot is None else 0) + 7) // 8
        if size > remaining(&header) or is_boxed and size < remaining(&header):
            return False
        unit.plan, unit.header.num_blocks = <void*>plan, header.at[4]
        unit.header.reads_count = bits_at(header.at, KIND_BITS, 32)
        if slot is None:
            unit.header.sequence_id = bits_at(header.at, at, 16)
            unit.header.start = bits_at(header.at, at + 16, plan.pos_size)
            unit.header.end = bits_at(header.at, at + 16 + plan.pos_size, plan.pos_size)
        elif slot.is_reference or slot.access_unit_id != bits_at(header.at, 0, 32) or slot.au_type != class_id:
            return False
        else:
            unit.header.sequence_id = slot.sequence_id
            unit.header.start, unit.header.end = slot.au_start_position, slot.au_end_position
        unit.blocks.at += 0 if is_boxed else size
        return remaining(&unit.blocks) and unit.blocks.at[0] < DESCRIPTORS  # and so is not a further box

    def decode(self, size_t stop, Batch batch not None, list sizes not None):
        """Add the rows of the next units before `stop` to `batch`, and their numbers to `sizes`.

        Returns None, or the start and the stop of a unit, and its fault.
        """
        cdef ShortUnit* units = <ShortUnit*>self.units.data
        cdef size_t i, first = self.done
        if first == self.count or units[first].start >= stop:
            return None
        with nogil:
            while self.done < self.count and units[self.done].start < stop:
                if not decode_short(self.decoder, units + self.done, &batch.c):
                    break
                self.done += 1
        for i in range(first, self.done):
            sizes.append(units[i].rows)
        if self.decoder.unit.failed:
            return units[self.done].start, units[self.done].stop, self.decoder.fault()


cdef bint decode_short(RecordDecoder decoder, ShortUnit* unit, Columns* c) noexcept nogil:
    cdef size_t before = c.count
    cdef int64_t room = decoder.unit.options.room if decoder.plan != NULL else <int64_t>decoder.decoding.slice
    decoder.start(<UnitPlan>unit.plan, &unit.header)
    decoder.packed, decoder.unit.options.room = unit.blocks, room  # They share it, since their rows pile up.
    decoder.unit.span, decoder.unit.span_length = unit.bases.data, unit.bases.size
    decoder.unit.span_start = unit.first
    decoder.run(c, <size_t>-1)
    unit.rows = c.count - before
    return not decoder.unit.failed


cdef bint next_contents(CodecCursor* source, bint is_boxed, CodecCursor* contents) noexcept nogil:
    """Those of an aucn box, or of the data unit of an access unit."""
    if is_boxed:
        return next_box(source, b"aucn", contents)
    cdef uint64_t prefix = read_big_endian(source, UNIT_PREFIX_SIZE)
    contents[0] = read_part(source, (prefix & SIZE_MASK) - UNIT_PREFIX_SIZE)
    return prefix >> 32 == ACCESS_UNIT and not source.failed


cdef bint next_box(CodecCursor* source, const char* key, CodecCursor* value) noexcept nogil:
    if remaining(source) < BOX_HEADER_SIZE or memcmp(read_part(source, 4).at, key, 4):
        return False
    value[0] = read_part(source, read_big_endian(source, 8) - BOX_HEADER_SIZE)  # Too low a length wraps.
    return not source.failed


cdef uint64_t bits_at(const uint8_t* data, size_t first, size_t count) noexcept nogil:
    cdef CodecCursor source = cursor_over(data + first // 8, (first % 8 + count + 7) // 8)
    return read_big_endian(&source, remaining(&source)) >> (-(first + count) & 7) & (<uint64_t>1 << count) - 1
