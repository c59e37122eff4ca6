"""The columns of the extras that link mates and restore the order of rows (docs/extras.md).

Arrays of rows are int32 in a bytes-like object. `sizes` lists the reads of each access unit of the group.
"""

cimport cython
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from mpegg._entropy.words cimport BYTES_AHEAD, prefetch_read
from mpegg._extras.values cimport ColumnCursor, cursor_on, damaged, finish, put_number, read_number
from seqcodecs._base.append cimport reserve
from seqcodecs._base.buffer cimport Buffer, buffer_free, buffer_to_bytes
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport READ2, UNMAPPED, Columns
from seqrecords._columns.containers cimport OwnedBytes, Sorter


cdef enum:
    ROWS_AHEAD = 16  # how far ahead to prefetch, while rows are moved
    DENSE = 32  # positions for each read, up to which counting them is quicker than sorting
    MOST_COUNTS = 1 << 20


cdef inline bytearray new_rows(size_t count):
    return bytearray(b"\xff") * (4 * count)


cdef inline int32_t* as_rows(bytearray rows):
    return <int32_t*><char*>rows


cdef bytearray ends_of(sizes):
    """The index after the last read of each unit."""
    cdef bytearray ends = new_rows(len(sizes))
    cdef int32_t end = 0
    cdef size_t unit
    for unit, size in enumerate(sizes):
        end += size
        as_rows(ends)[unit] = end
    return ends


def numbers(*values):
    """Unsigned LEB128."""
    cdef Buffer out = Buffer(NULL, 0, 0)
    try:
        for value in values:
            put_number(&out, value)
        return buffer_to_bytes(&out)
    finally:
        buffer_free(&out)


def leading_numbers(bytes data not None, size_t count):
    """Up to `count` numbers of the head, and the bytes that they take."""
    cdef ColumnCursor cursor = ColumnCursor(data, len(data), b"groups")
    cdef uint64_t value = 0
    values = []
    while cursor.left and <size_t>len(values) < count:
        read_number(&cursor, &value)
        values.append(value)
    return values, len(data) - cursor.left


def take(Batch batch not None, bytearray order):
    """A batch of the rows that `order` names. If that is all of them in turn, it is `batch` itself."""
    return batch if is_in_turn(order, batch.c.count) else batch._take(memoryview(order).cast("i"))


cdef bint is_in_turn(bytearray order, size_t count):
    cdef const int32_t* rows = as_rows(order)
    cdef size_t in_turn = 0, named = len(order) // 4
    while in_turn < named and <size_t>rows[in_turn] == in_turn:
        in_turn += 1
    return in_turn == named == count


def rearrange(Batch batch not None, bytearray order):
    """Put the rows in an `order` that names each once. It goes a column at a time, to hold only that twice."""
    cdef Columns* c = &batch.c
    cdef const int32_t* rows = as_rows(order)
    if <size_t>len(order) != 4 * c.count:
        raise ValueError(f"an order of {len(order) // 4} rows for a batch of {c.count}")
    if is_in_turn(order, c.count):
        return
    cdef OwnedBytes spare = OwnedBytes(8 * (c.count + 1))
    cdef uint8_t* scratch = spare.buffer.data
    with nogil:
        rearrange_bytes(&c.names, c.name_offsets, rows, c.count)
        rearrange_bytes(&c.cigars, c.cigar_offsets, rows, c.count)
        rearrange_bytes(&c.seqs, c.seq_offsets, rows, c.count)
        rearrange_bytes(&c.quals, c.seq_offsets, rows, c.count)
        rearrange_bytes(&c.tags, c.tag_offsets, rows, c.count)
        rearrange_offsets(c.name_offsets, rows, c.count, scratch)
        rearrange_offsets(c.cigar_offsets, rows, c.count, scratch)
        rearrange_offsets(c.seq_offsets, rows, c.count, scratch)
        rearrange_offsets(c.tag_offsets, rows, c.count, scratch)
        rearrange_numbers(c.flag, 2, rows, c.count, scratch)
        rearrange_numbers(c.ref_id, 4, rows, c.count, scratch)
        rearrange_numbers(c.pos, 8, rows, c.count, scratch)
        rearrange_numbers(c.mapq, 1, rows, c.count, scratch)
        rearrange_numbers(c.next_ref_id, 4, rows, c.count, scratch)
        rearrange_numbers(c.next_pos, 8, rows, c.count, scratch)
        rearrange_numbers(c.tlen, 8, rows, c.count, scratch)


cdef int rearrange_bytes(Buffer* column, const int64_t* offsets, const int32_t* rows, size_t count) except -1 nogil:
    cdef Buffer fresh = Buffer(NULL, 0, 0)
    cdef size_t i, size
    if column.size == 0:
        return 0
    reserve(&fresh, min(column.capacity, column.size + column.size // 8))  # The next batch may reuse it.
    for i in range(count):
        if i + ROWS_AHEAD < count:
            prefetch_read(column.data + offsets[rows[i + ROWS_AHEAD]])
        prefetch_read(fresh.data + fresh.size + BYTES_AHEAD)
        size = offsets[rows[i] + 1] - offsets[rows[i]]
        memcpy(fresh.data + fresh.size, column.data + offsets[rows[i]], size)
        fresh.size += size
    buffer_free(column)
    column[0] = fresh
    return 0


cdef void rearrange_offsets(int64_t* offsets, const int32_t* rows, size_t count, uint8_t* scratch) noexcept nogil:
    cdef const int64_t* old = <const int64_t*>memcpy(scratch, offsets, 8 * (count + 1))
    cdef size_t i
    for i in range(count):
        offsets[i + 1] = offsets[i] + old[rows[i] + 1] - old[rows[i]]


cdef inline void rearrange_numbers(
    void* column, size_t size, const int32_t* rows, size_t count, uint8_t* scratch
) noexcept nogil:
    cdef size_t i
    memcpy(scratch, column, size * count)
    for i in range(count):
        memcpy(<uint8_t*>column + size * i, scratch + size * rows[i], size)


def inverse(bytearray order):
    """For each row, where `order` has it."""
    cdef bytearray result = new_rows(len(order) // 4)
    cdef const int32_t* rows = as_rows(order)
    cdef int32_t* indexes = as_rows(result)
    cdef size_t i, count = len(order) // 4
    with nogil:
        for i in range(count):
            indexes[rows[i]] = i
    return result


def take_mates(bytearray mates, bytearray order):
    """The mates of the batch that `take` makes."""
    cdef bytearray result = new_rows(len(order) // 4), index_bytes = inverse(order)
    cdef const int32_t* rows = as_rows(order)
    cdef const int32_t* mate = as_rows(mates)
    cdef const int32_t* indexes = as_rows(index_bytes)
    cdef int32_t* taken = as_rows(result)
    cdef Py_ssize_t i, count = len(order) // 4
    with nogil:
        for i in range(count):
            if mate[rows[i]] >= 0:
                taken[i] = indexes[mate[rows[i]]]
    return result


def with_mates_together(bytearray order, bytearray mates):
    """`order`, with both rows of a pair where the lower one is."""
    cdef bytearray result = new_rows(len(order) // 4)
    cdef const int32_t* mate = as_rows(mates)
    cdef int32_t* out = as_rows(result)
    cdef int32_t row
    cdef Py_ssize_t i
    for i in range(len(order) // 4):
        row = as_rows(order)[i]
        if not 0 <= mate[row] < row:
            out[0] = row
            out += 1
        if mate[row] > row:
            out[0] = mate[row]
            out += 1
    return result


def write_mates(bytearray mates):
    cdef OwnedBytes column = OwnedBytes()
    cdef const int32_t* mate = as_rows(mates)
    cdef int32_t row
    for row in range(len(mates) // 4):
        if not 0 <= mate[row] < row:
            put_number(&column.buffer, max(mate[row] - row, 0))
    return {b"mate": column}


def read_mates(dict columns, size_t count):
    cdef ColumnCursor cursor = cursor_on(columns, b"mate")
    cdef bytearray mates = new_rows(count)
    cdef int32_t* mate = as_rows(mates)
    cdef uint64_t distance = 0
    cdef size_t row
    with nogil:
        for row in range(count):
            if mate[row] >= 0:
                continue
            read_number(&cursor, &distance)
            if distance >= count - row or mate[row + distance] >= 0:
                damaged(cursor.name, b"it names a read that is not there, or has a mate already")
            if distance:
                mate[row], mate[row + distance] = row + distance, row
        finish(&cursor)
    return mates


def queue_up(Batch predicted not None, bytearray coded, bytearray mates, sizes):
    """The reads of each unit, as indexes in coded order, sorted as they are likely to be wanted.

    `coded` gives the row of `predicted` for each index, unless it is in coded order already.
    """
    cdef const Columns* c = &predicted.c
    cdef const int32_t* mate = as_rows(mates)
    cdef const int32_t* rows = NULL if coded is None else as_rows(coded)
    cdef bytearray queues = new_rows(c.count)
    cdef int32_t* queued = as_rows(queues)
    cdef bytearray end_bytes = ends_of(sizes)
    cdef const int32_t* ends = as_rows(end_bytes)
    cdef size_t index, row, first, number, start = 0, units = len(sizes)
    cdef Sorter unit = Sorter()
    cdef OwnedBytes counts = OwnedBytes()
    with nogil:
        for number in range(units):
            if count_out(c, rows, start, ends[number], queued, &counts.buffer):
                start = ends[number]
                continue
            unit.count = unit.buffer.size = 0
            for index in range(start, <size_t>ends[number]):
                row = index if rows == NULL else <size_t>rows[index]
                first = index
                if c.flag[row] & UNMAPPED and mate[index] >= 0:
                    first = min(index, <size_t>mate[index])
                unit.add(c.pos[row] + 1, 2 * first + (c.flag[row] & READ2 != 0), index)
            unit.sort()
            for index in range(unit.count):
                queued[start + index] = unit.items[index].value
            start = ends[number]
    return queues


cdef int count_out(
    const Columns* c, const int32_t* rows, size_t start, size_t stop, int32_t* queued, Buffer* counts
) except -1 nogil:
    """The queue of one unit by counting sort, if its reads are all mapped and lie close together."""
    cdef int64_t lowest = INT64_MAX, highest = 0
    cdef size_t index, row, slot
    for index in range(start, stop):
        row = index if rows == NULL else <size_t>rows[index]
        if c.flag[row] & UNMAPPED or c.pos[row] < 0:
            return False
        lowest, highest = min(lowest, c.pos[row]), max(highest, c.pos[row])
    cdef size_t positions = highest - lowest + 1
    if positions > min(DENSE * (stop - start), <size_t>MOST_COUNTS):
        return False
    reserve(counts, 4 * (positions + 1))
    cdef int32_t* before = <int32_t*>memset(counts.data, 0, 4 * (positions + 1))
    for index in range(start, stop):
        before[c.pos[index if rows == NULL else <size_t>rows[index]] - lowest + 1] += 1
    for slot in range(positions):
        before[slot + 1] += before[slot]
    for index in range(start, stop):
        slot = c.pos[index if rows == NULL else <size_t>rows[index]] - lowest
        queued[start + before[slot]] = index
        before[slot] += 1
    return True


def compose(bytearray rows, bytearray order):
    """The items of `rows` at the indexes that `order` names."""
    cdef bytearray result = new_rows(len(order) // 4)
    cdef Py_ssize_t i
    for i in range(len(order) // 4):
        as_rows(result)[i] = as_rows(rows)[as_rows(order)[i]]
    return result


@cython.final
cdef class Queues:
    """The queues of `queue_up`, from which rows are taken one at a time."""

    cdef list arrays  # what the pointers point into
    cdef const int32_t* rows  # by index
    cdef const int32_t* indexes  # by row
    cdef int32_t* unit_at  # by index
    cdef int32_t* heads  # by unit: the first index that is not taken
    cdef uint8_t* taken  # by index
    cdef size_t count
    cdef size_t units

    def __init__(self, bytearray queues, sizes):
        cdef size_t unit, index, stop, start = 0
        self.count, self.units = len(queues) // 4, len(sizes)
        indexes, unit_at, heads = inverse(queues), new_rows(self.count), ends_of(sizes)
        taken = bytearray(self.count)
        self.arrays = [queues, indexes, unit_at, heads, taken]
        self.rows, self.indexes, self.unit_at = as_rows(queues), as_rows(indexes), as_rows(unit_at)
        self.heads, self.taken = as_rows(heads), taken
        with nogil:
            for unit in range(self.units):
                stop, self.heads[unit] = self.heads[unit], start
                for index in range(start, stop):
                    self.unit_at[index] = unit
                start = stop

    cdef void remove(self, size_t index) noexcept nogil:
        cdef int32_t unit = self.unit_at[index]
        cdef size_t head = self.heads[unit]
        self.taken[index] = True
        while head < self.count and self.taken[head] and self.unit_at[head] == unit:
            head += 1
        self.heads[unit] = head


def write_order(bytearray order, bytearray mates, bytearray queued, sizes):
    """`order` has the index in coded order of each row of the output."""
    cdef Queues queues = Queues(queued, sizes)
    cdef OwnedBytes units = OwnedBytes(), skips = OwnedBytes()
    cdef const int32_t* rows = as_rows(order)
    cdef const int32_t* mate = as_rows(mates)
    cdef size_t i, index
    with nogil:
        for i in range(queues.count):
            index = queues.indexes[rows[i]]
            if i and mate[rows[i - 1]] == rows[i]:
                put_number(&units.buffer, 0)
            else:
                put_number(&units.buffer, queues.unit_at[index] + 1)
                put_number(&skips.buffer, index - queues.heads[queues.unit_at[index]])
            queues.remove(index)
    return {b"unit": units, b"skip": skips}


def read_order(dict columns, bytearray mates, bytearray queued, sizes):
    cdef Queues queues = Queues(queued, sizes)
    cdef ColumnCursor units = cursor_on(columns, b"unit"), skips = cursor_on(columns, b"skip")
    cdef bytearray order = new_rows(queues.count)
    cdef int32_t* rows = as_rows(order)
    cdef const int32_t* mate = as_rows(mates)
    cdef uint64_t unit = 0, skip = 0
    cdef size_t i, index
    with nogil:
        for i in range(queues.count):
            read_number(&units, &unit)
            index = queues.count
            if unit == 0 and i and mate[rows[i - 1]] >= 0:
                index = queues.indexes[mate[rows[i - 1]]]
            elif 0 < unit <= queues.units:
                read_number(&skips, &skip)
                index = queues.heads[unit - 1] + min(skip, queues.count)
                if index < queues.count and queues.unit_at[index] != <int32_t>unit - 1:
                    index = queues.count
            if index >= queues.count or queues.taken[index]:
                damaged(units.name, b"it names a read that is not there, or names one twice")
            rows[i] = queues.rows[index]
            queues.remove(index)
        finish(&units)
        finish(&skips)
    return order
