"""Numbers byte strings in the order in which they are first seen."""

from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcmp

from seqcodecs._base.buffer cimport Buffer, buffer_append, buffer_free, load64


cdef struct Entry:
    size_t start
    size_t size
    uint64_t hash


cdef struct Interner:  # All zeros is an empty one. Once used, it must not be moved.
    Buffer text
    Buffer entries
    uint32_t* slots  # An entry's number plus 1.
    size_t slot_count
    int32_t count


cdef inline Entry* entry_of(const Interner* table, int32_t number) noexcept nogil:
    return <Entry*>table.entries.data + number


cdef inline bint is_entry(const Interner* table, int32_t number, const uint8_t* data, size_t size) noexcept nogil:
    cdef const Entry* entry = entry_of(table, number)
    return entry.size == size and memcmp(table.text.data + entry.start, data, size) == 0


cdef inline bytes string_of(const Interner* table, int32_t number):
    cdef const Entry* entry = entry_of(table, number)
    return table.text.data[entry.start:entry.start + entry.size]


cdef inline uint64_t _mix(uint64_t state, uint64_t word) noexcept nogil:
    state = (state ^ word) * 0x9E3779B97F4A7C15ULL
    return state ^ state >> 32


cdef inline uint64_t _hash(const Interner* table, const uint8_t* data, size_t size) noexcept nogil:
    # The table's address differs between processes, so no file can be made of names that collide.
    cdef uint64_t state = _mix(<size_t>table, size), last = 0
    cdef size_t at = 0
    while at + 8 < size:
        state = _mix(state, load64(data + at))
        at += 8
    if size >= 8:
        last = load64(data + size - 8)
    else:
        for at in range(size):
            last = last << 8 | data[at]
    return _mix(_mix(state, last), 0)


cdef inline bint make_room(Interner* table, size_t entries) noexcept nogil:
    cdef size_t slot_count = 64, slot
    cdef int32_t number
    while slot_count < 4 * entries:
        slot_count *= 2
    cdef uint32_t* slots = <uint32_t*>calloc(slot_count, 4)
    if slots == NULL:
        return False
    for number in range(table.count):
        slot = entry_of(table, number).hash & (slot_count - 1)
        while slots[slot]:
            slot = (slot + 1) & (slot_count - 1)
        slots[slot] = number + 1
    free(table.slots)
    table.slots, table.slot_count = slots, slot_count
    return True


cdef inline uint32_t* _slot_of(const Interner* table, uint64_t hash, const uint8_t* data, size_t size) noexcept nogil:
    """The slot that has the string, or else the empty one where it belongs."""
    cdef size_t slot = hash & (table.slot_count - 1)
    cdef int32_t number
    while table.slots[slot]:
        number = table.slots[slot] - 1
        if entry_of(table, number).hash == hash and is_entry(table, number, data, size):
            break
        slot = (slot + 1) & (table.slot_count - 1)
    return table.slots + slot


cdef inline int32_t find_entry(const Interner* table, const uint8_t* data, size_t size) noexcept nogil:
    """The string's number, or -1 if it has none."""
    return <int32_t>_slot_of(table, _hash(table, data, size), data, size)[0] - 1 if table.count else -1


cdef inline int32_t intern(Interner* table, const uint8_t* data, size_t size) noexcept nogil:
    """The string's number, which is new if the string is. -1 means out of memory."""
    if 2 * <size_t>table.count >= table.slot_count and not make_room(table, table.count + 1):
        return -1
    cdef Entry entry = Entry(start=table.text.size, size=size, hash=_hash(table, data, size))
    cdef uint32_t* slot = _slot_of(table, entry.hash, data, size)
    if slot[0] == 0:
        if not (buffer_append(&table.text, data, size) and buffer_append(&table.entries, &entry, sizeof(Entry))):
            return -1
        table.count += 1
        slot[0] = table.count
    return slot[0] - 1


cdef inline void free_interner(Interner* table) noexcept nogil:
    buffer_free(&table.text)
    buffer_free(&table.entries)
    free(table.slots)
    table.slots = NULL
    table.slot_count = table.count = 0
