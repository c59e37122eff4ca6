"""The calls of modified bases: of one record as pysam gives them, and of a batch as Arrow arrays."""

cimport cython
from libc.stdint cimport INT32_MAX, int64_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memcpy, memset

from seqcodecs._base.append cimport extend
from seqcodecs._base.buffer cimport Buffer, buffer_free
from seqcodecs._base.decimal cimport MAX_DIGITS, put_small
from seqrecords._arrow.kernels cimport Array, TextColumn, start_text
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport REVERSE, UNMAPPED, Columns, consumes_query, consumes_reference
from seqrecords._columns.row cimport Row, operation_count, operations_of, view_row
from seqrecords._model.mm_parser cimport (
    BAD_ML_COUNT,
    BAD_ML_TYPE,
    MALFORMED,
    PAST_THE_END,
    SOUND,
    TOO_MANY,
    Call,
    CallParser,
    free_parser,
    parse_calls,
)

from seqcodecs._base import CorruptFileError, limits
from seqrecords._arrow import field_array


cdef struct Placed:
    Call call
    uint32_t row
    int64_t pos  # from 1; 0 for a base that is not aligned


@cython.final
cdef class Parser:
    cdef CallParser c
    cdef Buffer placed

    def __cinit__(self, bint implicit):
        self.c.adds_implicit = implicit
        self.c.most_calls = min(limits.record // sizeof(Call), INT32_MAX)

    def __dealloc__(self):
        free_parser(&self.c)
        buffer_free(&self.placed)

    cdef Py_ssize_t parse(self, const Row* row) except -1 nogil:
        """The number of calls."""
        cdef int fault = parse_calls(&self.c, row)
        if fault != SOUND:
            with gil:
                name = row.name.data[:row.name.size].decode("utf-8", "replace")
                raise self.error(fault, row.seq.size).locate(place=f"record {name!r}" if name else None)
        return self.c.calls.size // sizeof(Call)

    cdef object error(self, int fault, size_t length):
        if fault == TOO_MANY:
            return limits._exceeded("record", "the bytes of the calls in MM")
        if fault == MALFORMED:
            cause = "MM is not text of the form 'C+m?,5,12;'"
        elif fault == PAST_THE_END:
            cause = f"MM counts past the end of the read's {length:,} bases"
        elif fault == BAD_ML_TYPE:
            cause = "ML is not of type B:C"
        elif fault == BAD_ML_COUNT:
            cause = f"MM has {self.c.ml_used:,} calls, but ML has {self.c.ml_count:,}"
        else:
            cause = f"MN says that MM was written for another length than the read's {length:,} bases"
        return CorruptFileError(
            cause,
            remedy="Trimming or hard clipping may have outdated the tags. Copy them again from the "
            "basecaller's reads, or leave such reads out, as with filter='!flag.supplementary'.",
        )

    cdef int place(self, const Columns* c, size_t index, int64_t start, int64_t stop) except -1 nogil:
        """Add the calls of a row whose reference positions, or -1 for none, lie from `start` up to `stop`."""
        cdef Row row
        view_row(&row, c, index)
        cdef size_t i, count = self.parse(&row)
        cdef const Call* calls = <const Call*>self.c.calls.data
        cdef const uint32_t* word = operations_of(&row)
        cdef const uint32_t* end = word + (0 if row.flag & UNMAPPED or row.pos < 0 else operation_count(&row))
        cdef Placed* placed
        cdef int64_t at, in_read = 0, position = row.pos  # where `word` starts
        for i in range(count):
            while word < end and in_read + consumes_query(word[0] & 15) * (word[0] >> 4) <= calls[i].position:
                in_read += consumes_query(word[0] & 15) * (word[0] >> 4)
                position += consumes_reference(word[0] & 15) * (word[0] >> 4)
                word += 1
            at = position + calls[i].position - in_read if word < end and consumes_reference(word[0] & 15) else -1
            if start <= at < stop:
                placed = <Placed*>extend(&self.placed, sizeof(Placed))
                placed.call, placed.row, placed.pos = calls[i], index, at + 1
        return 0


def calls_of_record(Batch batch not None, bint forward):
    """The record is the batch's only row."""
    cdef Row row
    if batch.c.count != 1:
        raise ValueError(f"a batch of {batch.c.count} rows is not one record")
    view_row(&row, &batch.c, 0)
    cdef Parser parser = Parser(False)
    cdef size_t i, count = parser.parse(&row)
    cdef bint is_reverse = row.flag & REVERSE != 0
    cdef dict by_key = {}, by_number = {}  # The same lists. A number is quicker to make than a key.
    cdef Call call
    for i in range(count):
        call = (<const Call*>parser.c.calls.data)[i]
        number = <int64_t>call.code * 512 + 2 * call.base + call.is_opposite
        calls = by_number.get(number)
        if calls is None:
            strand = call.is_opposite ^ (is_reverse and not forward)
            key = chr(call.base), <int>strand, chr(call.code) if call.code > 0 else -call.code
            calls = by_key[key] = by_number[number] = []
        position = row.seq.size - 1 - call.position if is_reverse and forward else call.position
        (<list>calls).append((position, call.ml))
    return by_key


def calls_of_batch(Batch batch not None, int64_t start, int64_t stop, bint implicit):
    """The columns that `modified_bases.py` lists. With a `start` of -1, calls that are not aligned come too."""
    cdef Parser parser = Parser(implicit)
    cdef size_t row
    with nogil:
        for row in range(batch.c.count):
            parser.place(&batch.c, row, start, stop)
    cdef const Placed* placed = <const Placed*>parser.placed.data
    cdef size_t count = parser.placed.size // sizeof(Placed)
    names = [repeated(field_array(batch, field), placed, count) for field in ("qname", "rname")]
    return Array(count, 1, names + numbers(&batch.c, placed, count) + letters(&batch.c, placed, count))


cdef Array repeated(Array of_rows, const Placed* placed, size_t count):
    """The text of each call's row."""
    cdef const int64_t* offsets = <const int64_t*>of_rows.c.buffers[1]
    cdef const uint8_t* data = <const uint8_t*>of_rows.c.buffers[2]
    cdef size_t i, size, room = 0
    with nogil:
        for i in range(count):
            room += offsets[placed[i].row + 1] - offsets[placed[i].row]
    cdef TextColumn text
    cdef Array array = start_text(&text, count, room)
    with nogil:
        for i in range(count):
            size = offsets[placed[i].row + 1] - offsets[placed[i].row]
            memcpy(text.data + text.offsets[i], data + offsets[placed[i].row], size)
            text.offsets[i + 1] = text.offsets[i] + size
    return array


cdef list numbers(const Columns* c, const Placed* placed, size_t count):
    cdef Array pos = Array(count, 2), query_pos = Array(count, 2), flag = Array(count, 2)
    cdef Array mapq = Array(count, 2), ml = Array(count, 2)
    cdef int64_t* positions = <int64_t*>pos.allocate(1, 8 * count)
    cdef int64_t* query_positions = <int64_t*>query_pos.allocate(1, 8 * count)
    cdef uint16_t* flags = <uint16_t*>flag.allocate(1, 2 * count)
    cdef uint8_t* mapqs = <uint8_t*>mapq.allocate(1, count)
    cdef uint8_t* mls = <uint8_t*>ml.allocate(1, count)
    cdef uint8_t* has_pos = <uint8_t*>memset(pos.allocate(0, count // 8 + 1), 0, count // 8 + 1)
    cdef uint8_t* has_ml = <uint8_t*>memset(ml.allocate(0, count // 8 + 1), 0, count // 8 + 1)
    cdef size_t i
    with nogil:
        for i in range(count):
            positions[i], query_positions[i] = placed[i].pos, placed[i].call.position + 1
            flags[i], mapqs[i], mls[i] = c.flag[placed[i].row], c.mapq[placed[i].row], <uint8_t>placed[i].call.ml
            has_pos[i >> 3] |= (placed[i].pos != 0) << (i & 7)
            has_ml[i >> 3] |= (placed[i].call.ml >= 0) << (i & 7)
            pos.c.null_count += placed[i].pos == 0
            ml.c.null_count += placed[i].call.ml < 0
    return [pos, query_pos, flag, mapq, ml]


cdef list letters(const Columns* c, const Placed* placed, size_t count):
    cdef TextColumn base, strand, code
    arrays = [start_text(&base, count, count), start_text(&strand, count, count)]
    cdef Array codes = start_text(&code, count, MAX_DIGITS * count)
    cdef uint8_t* out = code.data
    cdef size_t i
    cdef Call call
    with nogil:
        for i in range(count):
            call = placed[i].call
            base.data[i] = call.base
            strand.data[i] = c"+" if call.is_opposite == (c.flag[placed[i].row] & REVERSE != 0) else c"-"
            out[0] = <uint8_t>call.code
            out = out + 1 if call.code > 0 else put_small(out, -call.code)
            base.offsets[i + 1] = strand.offsets[i + 1] = i + 1
            code.offsets[i + 1] = out - code.data
    codes.shrink(2, out - code.data)
    return [*arrays, codes]
