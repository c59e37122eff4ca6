"""Numbers byte strings in the order in which they are first seen."""

from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcmp

from seqcodecs._buffer cimport Buffer, buffer_append, buffer_free, load64


cdef struct Entry:
    size_t start
    size_t size
    uint64_t hash


cdef struct Interner:  # All zeros is an empty one.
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


cdef inline uint64_t _hash(const uint8_t* data, size_t size) noexcept nogil:
    """`data` has SLACK after it."""
    cdef uint64_t value = size
    while size >= 8:
        value = (value ^ load64(data)) * 0x9E3779B97F4A7C15ULL
        value ^= value >> 29
        data += 8
        size -= 8
    value = (value ^ (load64(data) & ((<uint64_t>1 << 8 * size) - 1))) * 0xD6E8FEB86659FD93ULL
    return value ^ value >> 32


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


cdef inline int32_t intern(Interner* table, const uint8_t* data, size_t size) noexcept nogil:
    """The string's number, or -1 for out of memory. `data` has SLACK after it."""
    if 2 * <size_t>table.count >= table.slot_count and not make_room(table, table.count + 1):
        return -1
    cdef Entry entry = Entry(start=table.text.size, size=size, hash=_hash(data, size))
    cdef size_t slot = entry.hash & (table.slot_count - 1)
    cdef int32_t number
    while table.slots[slot]:
        number = table.slots[slot] - 1
        if entry_of(table, number).hash == entry.hash and is_entry(table, number, data, size):
            return number
        slot = (slot + 1) & (table.slot_count - 1)
    if not (buffer_append(&table.text, data, size) and buffer_append(&table.entries, &entry, sizeof(Entry))):
        return -1
    table.count += 1
    table.slots[slot] = table.count
    return table.count - 1


cdef inline void free_interner(Interner* table) noexcept nogil:
    buffer_free(&table.text)
    buffer_free(&table.entries)
    free(table.slots)
    table.slots = NULL
    table.slot_count = table.count = 0
