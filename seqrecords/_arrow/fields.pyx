"""SAM's eleven fields as Arrow arrays, with the values that SAM prints.

The arrays are copies. A table that pointed into batches would keep their other columns alive too.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy

from seqrecords._arrow.abi cimport Array
from seqrecords._arrow.text cimport Text, as_utf8, start_text
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport Columns, cigar_count, cigar_of, has_qualities, qual_of, seq_length
from seqrecords._text.fields cimport MAX_CIGAR_TEXT, Digits, fill_digits, put_bytes, put_cigar, put_qualities


cdef Digits digits
fill_digits(&digits)


def field_array(Batch batch not None, str field):
    cdef const Columns* c = &batch.c
    if field == "qname":
        return as_utf8(copied_text(c.count, c.name_offsets, c.names.data))
    if field == "seq":
        return copied_text(c.count, c.seq_offsets, c.seqs.data)
    if field == "qual":
        return as_utf8(qualities(c))
    if field == "cigar":
        return cigars(c)
    if field in ("rname", "rnext"):
        return as_utf8(contigs(c, batch.header, field == "rnext"))
    if field in ("pos", "pnext"):
        return positions(c.count, c.pos if field == "pos" else c.next_pos)
    if field == "flag":
        return numbers(c.count, c.flag, 2)
    if field == "mapq":
        return numbers(c.count, c.mapq, 1)
    if field == "tlen":
        return numbers(c.count, c.tlen, 8)
    raise KeyError(field)


cdef Array numbers(size_t count, const void* values, size_t width):
    cdef Array array = Array(count, 2)
    memcpy(array.allocate(1, count * width), values, count * width)
    return array


cdef Array positions(size_t count, const int64_t* from_zero):
    cdef Array array = Array(count, 2)
    cdef int64_t* out = <int64_t*>array.allocate(1, 8 * count)
    cdef size_t row
    for row in range(count):
        out[row] = from_zero[row] + 1
    return array


cdef inline uint8_t* put(uint8_t* out, uint8_t byte) noexcept nogil:
    out[0] = byte
    return out + 1


cdef Array copied_text(size_t count, const int64_t* offsets, const uint8_t* data):
    cdef Text text
    cdef size_t row, size, empty = 0
    for row in range(count):
        empty += offsets[row] == offsets[row + 1]
    cdef Array array = start_text(&text, count, offsets[count] + empty)
    cdef uint8_t* out = text.data
    with nogil:
        if empty == 0:
            memcpy(text.offsets, offsets, 8 * (count + 1))
            memcpy(text.data, data, offsets[count])
        else:
            for row in range(count):
                size = offsets[row + 1] - offsets[row]
                out = put_bytes(out, data + offsets[row], size) if size else put(out, c"*")
                text.offsets[row + 1] = out - text.data
    return array


cdef Array qualities(const Columns* c):
    cdef Text text
    cdef Array array = start_text(&text, c.count, c.seqs.size + c.count)
    cdef uint8_t* out = text.data
    cdef size_t row
    with nogil:
        for row in range(c.count):
            if has_qualities(c, row):
                out = put_qualities(out, qual_of(c, row), seq_length(c, row))
            else:
                out = put(out, c"*")
            text.offsets[row + 1] = out - text.data
    array.shrink(2, out - text.data)
    return array


cdef Array cigars(const Columns* c):
    cdef Text text
    cdef Array array = start_text(&text, c.count, MAX_CIGAR_TEXT * (c.cigars.size >> 2) + c.count)
    cdef uint8_t* out = text.data
    cdef size_t row, count
    with nogil:
        for row in range(c.count):
            count = cigar_count(c, row)
            out = put_cigar(out, cigar_of(c, row), count, &digits) if count else put(out, c"*")
            text.offsets[row + 1] = out - text.data
    array.shrink(2, out - text.data)
    return array


cdef Array contigs(const Columns* c, header, bint of_mate):
    cdef bytes joined, table
    joined, table = header._name_table
    cdef const uint8_t* names = joined
    cdef const int64_t* starts = <const int64_t*><const char*>table
    cdef const int32_t* ids = c.next_ref_id if of_mate else c.ref_id
    cdef size_t row, room = 0
    for row in range(c.count):
        room += 1 if ids[row] < 0 or (of_mate and ids[row] == c.ref_id[row]) else name_size(starts, ids[row])
    cdef Text text
    cdef Array array = start_text(&text, c.count, room)
    cdef uint8_t* out = text.data
    with nogil:
        for row in range(c.count):
            if ids[row] < 0:
                out = put(out, c"*")
            elif of_mate and ids[row] == c.ref_id[row]:
                out = put(out, c"=")
            else:
                out = put_bytes(out, names + starts[ids[row]], name_size(starts, ids[row]))
            text.offsets[row + 1] = out - text.data
    return array


cdef inline size_t name_size(const int64_t* starts, int32_t ref_id) noexcept nogil:
    return starts[ref_id + 1] - starts[ref_id]
