"""Sorts and merges rows by their keys: bytes for any `Order`, or one number for a position (see keys.pxd)."""

from cpython.buffer cimport PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcmp, memcpy

from seqcodecs._base.append cimport put, reserve
from seqcodecs._base.buffer cimport Buffer, buffer_free, load64, store64
from seqrecords._columns.batch cimport Batch
from seqrecords._columns.columns cimport Columns, covered_end
from seqrecords._columns.containers cimport Keyed, OwnedBytes, Sorter, sort_key
from seqrecords._columns.take cimport Taker, flush_rows, take_rows, taker_into
from seqrecords._ops.keys cimport NO_PLACE, place_key
from seqrecords._ops.orders cimport put_big_endian, put_coordinate, put_name, put_tag
from seqrecords._ops.packed cimport pack_row, packed_size, unpack_row


cdef extern from * nogil:
    """
    #ifdef __GNUC__
    #define prefetch(address) __builtin_prefetch(address)
    #else
    #define prefetch(address) ((void)0)
    #endif
    """
    void prefetch(const void* address)

UNPLACED = NO_PLACE
_KINDS = ("position", "coordinate", "natural", "lexicographical")

cdef enum:
    POSITION, COORDINATE, NATURAL, LEXICOGRAPHICAL

cdef enum:
    WINDOW = 16  # The Sorter compares this many bytes of the keys at a time.
    AHEAD = 8  # How many rows early a packed one is asked for.
    CACHE_LINE = 64


cdef class Order:
    """Gives rows their keys. "position" is MPEG-G's order, in which the strand decides nothing."""

    def __init__(self, str kind, bytes tag=None):
        self.kind = _KINDS.index(kind)
        self.has_tag = tag is not None
        if self.has_tag:
            self.tag[0], self.tag[1] = tag

    cdef int write_key(self, Buffer* key, const Columns* c, size_t row) except -1 nogil:
        """Append the row's key, which must not start with the whole of a different one."""
        if self.has_tag:
            put_tag(key, c, row, self.tag)
        if self.kind == POSITION:
            return put_big_endian(key, sort_key(place_key(c.ref_id[row], c.pos[row])), 8)
        if self.kind == COORDINATE:
            return put_coordinate(key, c, row)
        return put_name(key, c, row, self.kind == NATURAL)


cdef inline int _compare(const uint8_t* a, size_t a_size, const uint8_t* b, size_t b_size) noexcept nogil:
    return memcmp(a, b, min(a_size, b_size)) or (a_size > b_size) - (a_size < b_size)


cdef class KeyedBatch:
    """A batch, and the key of each row."""

    def __cinit__(self, Batch batch not None, Order order not None):
        cdef size_t row, offset
        self.batch, self.order = batch, order
        self.keys = <Key*>malloc((batch.c.count + 1) * sizeof(Key))
        if self.keys == NULL:
            raise MemoryError
        with nogil:
            for row in range(batch.c.count):
                offset = self.data.size
                order.write_key(&self.data, &batch.c, row)
                self.keys[row] = Key(offset, self.data.size - offset)
                if row == 0:
                    reserve(&self.data, min(self.data.size, <size_t>64) * batch.c.count)

    def __dealloc__(self):
        free(self.keys)
        buffer_free(&self.data)

    def __len__(self):
        return self.batch.c.count

    @property
    def packed_size(self):
        """The bytes that `PackedRows` takes for it."""
        return self.batch.c.count * (sizeof(Key) + sizeof(uint64_t)) + self.data.size + packed_size(&self.batch.c)

    def key_of(self, size_t row):
        if row >= self.batch.c.count:
            raise IndexError(row)
        return (self.data.data + self.keys[row].offset)[:self.keys[row].size]

    def rows_below(self, bytes key not None, bint or_equal=False):
        """How many rows have a lower key, if they are sorted."""
        cdef size_t low = 0, high = self.batch.c.count, middle
        while low < high:
            middle = (low + high) // 2
            if _compare(self.data.data + self.keys[middle].offset, self.keys[middle].size, key, len(key)) < or_equal:
                low = middle + 1
            else:
                high = middle
        return low

    def follow(self, bytes previous):
        """The first row that is out of order after the key `previous`, or None.

        Other programs settle ties in other ways (see orders.pxd). A row that is behind only by such a tie takes
        the key before it, and so keeps its turn in a merge.
        """
        cdef Key last, key
        cdef size_t row
        cdef const uint8_t* data
        cdef bint is_by_position = self.order.kind == COORDINATE and not self.order.has_tag
        last = Key(self.data.size, 0 if previous is None else len(previous))
        if previous is not None:
            put(&self.data, <const char*>previous, last.size)
        data = self.data.data
        for row in range(self.batch.c.count):
            key = self.keys[row]
            if _compare(data + key.offset, key.size, data + last.offset, last.size) >= 0:
                last = key
            elif key.size == last.size and memcmp(data + key.offset, data + last.offset, key.size - 1) == 0:
                self.keys[row] = last
            elif is_by_position and self.batch.c.ref_id[row] < 0:  # Unplaced reads may be in any order.
                self.keys[row] = last
            else:
                return row
        return None


cdef struct Part:
    const Columns* columns  # NULL if the rows are packed, and behind each key is the offset of its row
    const uint8_t* data
    const Key* keys
    size_t count
    size_t row_size  # the mean

cdef struct Tie:  # Rows whose keys have the same first `depth` bytes.
    size_t start
    size_t stop
    size_t depth


cdef class PackedRows:
    """The keys and the rows of a batch, copied into `room` (see packed.pxd).

    They are sorted, so that sorting many such batches reads each from start to end, and not at random.
    `nbytes` is the batch's, and `memory` is the room and the most that `SortedRows` allocates for them.
    """

    cdef readonly size_t nbytes, memory
    cdef Py_buffer room
    cdef Part part

    def __cinit__(self, KeyedBatch keyed not None, room):
        cdef const Columns* c = &keyed.batch.c
        cdef SortedRows in_order = SortedRows([(keyed, 0, c.count)])
        cdef size_t i, row, size
        PyObject_GetBuffer(room, &self.room, PyBUF_WRITABLE)
        if self.room.len < keyed.packed_size:
            raise ValueError(f"{keyed.packed_size} bytes do not fit in {self.room.len}")
        cdef Key* keys = <Key*>self.room.buf
        cdef uint8_t* data = <uint8_t*>(keys + c.count)
        cdef uint8_t* key = data
        cdef uint8_t* at = data + keyed.data.size + c.count * sizeof(uint64_t)
        with nogil:
            for i in range(c.count):
                row = in_order.rows.items[i].value
                size = keyed.keys[row].size
                keys[i] = Key(key - data, size)
                memcpy(key, keyed.data.data + keyed.keys[row].offset, size)
                store64(key + size, at - data)
                key, at = key + size + sizeof(uint64_t), pack_row(at, c, row)
        self.part = Part(NULL, data, keys, c.count, _row_size(c))
        self.nbytes = keyed.batch.nbytes
        self.memory = self.room.len + c.count * (3 if keyed.data.size > WINDOW * c.count else 2) * sizeof(Keyed)

    def __dealloc__(self):
        PyBuffer_Release(&self.room)

    def __len__(self):
        return self.part.count


cdef inline size_t _row_size(const Columns* c) noexcept:
    return packed_size(c) // max(c.count, <size_t>1)


cdef Part _part_of(source) except *:
    if isinstance(source, PackedRows):
        return (<PackedRows>source).part
    cdef KeyedBatch keyed = <KeyedBatch?>source
    return Part(&keyed.batch.c, keyed.data.data, keyed.keys, keyed.batch.c.count, _row_size(&keyed.batch.c))


cdef inline uint64_t _big_endian(const uint8_t* at) noexcept nogil:
    cdef uint64_t value = 0
    cdef int i
    for i in range(8):
        value = value << 8 | at[i]
    return value


cdef inline int _add_window(Sorter rows, const Part* parts, uint64_t value, size_t depth) except -1 nogil:
    """`value` holds the number of a part, and then a row of it."""
    cdef const Part* part = parts + (value >> 32)
    cdef Key key = part.keys[<uint32_t>value]
    cdef uint64_t window[2]
    window[0] = window[1] = 0
    if key.size > depth:
        memcpy(window, part.data + key.offset + depth, min(key.size - depth, <size_t>WINDOW))
    return rows.add(_big_endian(<uint8_t*>window), _big_endian(<uint8_t*>(window + 1)), value)


cdef int _find_ties(Buffer* ties, const Part* parts, const Keyed* items, Tie within) except -1 nogil:
    """Among rows that have been sorted by one more window, note those that it did not tell apart."""
    cdef Tie tie = Tie(within.start, within.start, within.depth + WINDOW)
    cdef Keyed first
    while tie.stop < within.stop:
        tie.start, first = tie.stop, items[tie.stop]
        while tie.stop < within.stop and items[tie.stop].major == first.major and items[tie.stop].minor == first.minor:
            tie.stop += 1
        if tie.stop - tie.start > 1 and parts[first.value >> 32].keys[<uint32_t>first.value].size > tie.depth:
            put(ties, &tie, sizeof(Tie))
    return 0


cdef int _settle_ties(Sorter rows, const Part* parts, Sorter spare, Buffer* ties) except -1 nogil:
    cdef Tie tie
    cdef size_t i
    _find_ties(ties, parts, rows.items, Tie(0, rows.count, 0))
    while ties.size:
        ties.size -= sizeof(Tie)
        tie = (<Tie*>(ties.data + ties.size))[0]
        spare.count = spare.buffer.size = 0
        for i in range(tie.start, tie.stop):
            _add_window(spare, parts, rows.items[i].value, tie.depth)
        spare.sort()
        memcpy(rows.items + tie.start, spare.items, spare.count * sizeof(Keyed))
        _find_ties(ties, parts, rows.items, tie)
    return 0


cdef inline const Key* _key_of(const Part* parts, uint64_t value) noexcept nogil:
    return parts[value >> 32].keys + <uint32_t>value


cdef inline const uint8_t* _packed_row(const Part* parts, uint64_t value) noexcept nogil:
    cdef const uint8_t* data = parts[value >> 32].data
    return data + load64(data + _key_of(parts, value).offset + _key_of(parts, value).size)


cdef int _unpack(Columns* target, const Part* parts, const Keyed* items, size_t count) except -1 nogil:
    cdef const uint8_t* coming
    cdef size_t i, line
    for i in range(count):
        if i + 2 * AHEAD < count:
            prefetch(_key_of(parts, items[i + 2 * AHEAD].value))
            coming = _packed_row(parts, items[i + AHEAD].value)
            for line in range(min(parts[items[i + AHEAD].value >> 32].row_size // CACHE_LINE + 2, <size_t>12)):
                prefetch(coming + line * CACHE_LINE)
        unpack_row(target, _packed_row(parts, items[i].value))
    return 0


cdef int _gather(Columns* target, const Part* parts, const Keyed* items, size_t count) except -1 nogil:
    cdef Taker taker = taker_into(target)
    cdef size_t i, row
    if count and parts[0].columns == NULL:
        return _unpack(target, parts, items, count)
    for i in range(count):
        row = <uint32_t>items[i].value
        take_rows(&taker, parts[items[i].value >> 32].columns, row, row + 1)
    return flush_rows(&taker)


cdef class SortedRows:
    """The rows of each (source, start, stop), by key and then in the order given. Nothing is copied yet.

    The sources are all keyed batches, or all packed rows.
    """

    cdef list held
    cdef OwnedBytes parts
    cdef Sorter rows

    def __cinit__(self, list parts not None):
        cdef Part part
        cdef Sorter spare = Sorter()
        cdef OwnedBytes ties = OwnedBytes()
        cdef uint64_t number, row, start, stop
        cdef bint has_long_keys = False
        self.held, self.parts, self.rows = list(parts), OwnedBytes(), Sorter()
        reserve(&self.rows.buffer, sum([stop - start for _, start, stop in parts]) * 3 // 2 * sizeof(Keyed) + 1)
        for number, (source, start, stop) in enumerate(parts):
            part = _part_of(source)
            put(&self.parts.buffer, &part, sizeof(Part))
            with nogil:
                for row in range(start, min(stop, part.count)):
                    _add_window(self.rows, <Part*>self.parts.buffer.data, number << 32 | row, 0)
                    has_long_keys |= part.keys[row].size > WINDOW
        with nogil:
            self.rows.sort()
            if has_long_keys:
                _settle_ties(self.rows, <Part*>self.parts.buffer.data, spare, &ties.buffer)

    def __len__(self):
        return self.rows.count

    def end_of(self, size_t start, size_t size):
        """Where the rows from `start` on come to about `size` bytes."""
        cdef size_t total = 0
        while start < self.rows.count and total < size:
            total += (<Part*>self.parts.buffer.data)[self.rows.items[start].value >> 32].row_size
            start += 1
        return start

    def gather(self, Batch target not None, size_t start, size_t stop):
        """Fill `target` with the rows from `start` up to `stop`."""
        if not start <= stop <= self.rows.count:
            raise IndexError(f"rows {start} to {stop} of {self.rows.count}")
        with nogil:
            _gather(&target.c, <Part*>self.parts.buffer.data, self.rows.items + start, stop - start)
        return target


def position_key(int64_t ref_id, pos):
    return place_key(ref_id, min(max(pos, 0), NO_PLACE))


def key_bytes(int64_t key):
    """A position's number, as Order("position") gives it."""
    return (<object>sort_key(key)).to_bytes(8, "big")


def rows_below(Batch batch not None, int64_t key):
    """How many rows of a sorted batch have a lower key."""
    cdef size_t low = 0, high = batch.c.count, middle
    while low < high:
        middle = (low + high) // 2
        if place_key(batch.c.ref_id[middle], batch.c.pos[middle]) < key:
            low = middle + 1
        else:
            high = middle
    return low


cdef bint _overlaps(const Columns* c, size_t row, const int64_t* spans, size_t count) noexcept nogil:
    """`spans` holds the first key and the end of each of `count` sorted, disjoint spans."""
    cdef int64_t key = place_key(c.ref_id[row], c.pos[row])
    cdef size_t low = 0, high = count, middle
    while low < high:
        middle = (low + high) // 2
        if spans[2 * middle + 1] <= key:
            low = middle + 1
        else:
            high = middle
    return low < count and spans[2 * low] < max(key + 1, place_key(c.ref_id[row], covered_end(c, row)))


def merge(Batch target not None, list parts, bytes spans=None):
    """Fill `target` with the rows of each (batch, start, stop), by key and then in the order given.

    With `spans`, pairs of 64-bit keys, only rows that overlap one are taken.
    """
    cdef Sorter rows = Sorter()
    cdef OwnedBytes sources = OwnedBytes()
    cdef Batch batch
    cdef const Columns* c
    cdef Part part = Part(NULL, NULL, NULL, 0, 0)
    cdef uint64_t number, row, start, stop
    cdef size_t span_count = 0 if spans is None else len(spans) // (2 * sizeof(int64_t))
    cdef const int64_t* bounds = NULL
    if spans is not None:
        bounds = <const int64_t*><const char*>spans
    for number, (batch, start, stop) in enumerate(parts):
        c = part.columns = &batch.c
        put(&sources.buffer, &part, sizeof(Part))
        with nogil:
            for row in range(start, min(stop, c.count)):
                if bounds == NULL or _overlaps(c, row, bounds, span_count):
                    rows.add(sort_key(place_key(c.ref_id[row], c.pos[row])), 0, number << 32 | row)
    with nogil:
        rows.sort()
        _gather(&target.c, <Part*>sources.buffer.data, rows.items, rows.count)
    return target


def is_sorted(Batch batch not None):
    cdef const Columns* c = &batch.c
    cdef size_t row
    for row in range(1, c.count):
        if place_key(c.ref_id[row - 1], c.pos[row - 1]) > place_key(c.ref_id[row], c.pos[row]):
            return False
    return True
