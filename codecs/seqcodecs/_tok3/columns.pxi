"""For the tok3 encoder: finds the names that repeat, cuts the others into columns, and links them to earlier ones.

A row is a name that is not a DUP.
"""

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memchr, memcpy, memset

from seqcodecs._base.buffer cimport load64
from seqcodecs._tok3.token_types cimport DIFF, DUP, POSITIONS


cdef enum:
    MARGIN = 8  # readable bytes before and after the text
    MOST_DIGITS = 9  # of a number; any nine fit in 32 bits
    MOST_PROBES = 32  # Text that collides more often counts as new, which costs only space.
    MOST_FIELDS = (POSITIONS - 4) // 2  # A number may be split in two.
    LONGEST_BARCODE = 40  # Words of one length up to this are coded character by character.

cdef uint64_t EVERY_BYTE = 0x0101010101010101ULL
cdef uint64_t MIXER = 0x9E3779B97F4A7C15ULL  # 2 ** 64 over the golden ratio


cdef inline bint same_bytes(const uint8_t* a, const uint8_t* b, size_t length) noexcept nogil:
    """Reads up to MARGIN bytes more."""
    while length >= 8:
        if load64(a) != load64(b):
            return False
        a, b, length = a + 8, b + 8, length - 8
    return (load64(a) ^ load64(b)) & ((1ULL << 8 * length) - 1) == 0


cdef inline uint32_t hash_of(const uint8_t* text, size_t length) noexcept nogil:
    cdef uint64_t state = length
    while length >= 8:
        state = (state ^ state >> 29 ^ load64(text)) * MIXER
        text, length = text + 8, length - 8
    state = (state ^ state >> 29 ^ load64(text) & ((1ULL << 8 * length) - 1)) * MIXER
    return <uint32_t>((state ^ state >> 32) * MIXER >> 32)


cdef inline uint32_t digits_before(const uint8_t* end) noexcept nogil:
    """How many digits stand just before `end`, up to 8. All eight bytes are tested in one word."""
    cdef uint64_t offsets = load64(end - 8) ^ EVERY_BYTE * 0x30
    cdef uint64_t others = (offsets & EVERY_BYTE * 0x7F) + EVERY_BYTE * (0x80 - 10) | offsets
    others = others >> 7 & EVERY_BYTE
    others |= others >> 8
    others |= others >> 16
    others |= others >> 32
    return 8 - <uint32_t>(others * EVERY_BYTE >> 56)


cdef inline bint is_digit(uint8_t byte) noexcept nogil:
    return <uint8_t>(byte - c'0') < 10


cdef inline bint is_letter(uint8_t byte) noexcept nogil:
    return <uint8_t>((byte | 32) - c'a') < 26


cdef struct NameColumn:  # A part of each row: `size` bytes in all, in `filled` of the rows.
    const uint32_t* starts
    const uint32_t* ends
    uint32_t size
    uint32_t filled
    uint32_t shortest
    uint32_t longest

cdef struct NameField:  # A column, and the `prefix` of the names up to its end.
    NameColumn prefix
    NameColumn column
    bint is_number
    bint is_shared  # Every row has the same text.

cdef struct NameLinks:  # The `earlier` row that each but the first is coded against.
    uint32_t* earlier
    uint32_t* distances  # the DIFF stream

cdef struct BlockNames:
    void* memory  # the latest allocation. Each starts with the address of the one before.
    bint has_failed  # An allocation has.
    const uint8_t* text
    uint32_t count
    uint32_t rows
    uint32_t* row_of  # each name
    uint8_t* types  # the TYPE stream
    uint32_t* repeats  # the DUP stream
    uint32_t* table  # for `number_distinct`
    NameColumn whole


cdef uint32_t* new_words(BlockNames* names, size_t count) noexcept nogil:
    """Room for one more than `count`, until `free_names`."""
    cdef void** allocation = <void**>malloc(sizeof(void*) + sizeof(uint32_t) * (count + 1))
    if allocation == NULL:
        names.has_failed = True
        return NULL
    allocation[0], names.memory = names.memory, allocation
    return <uint32_t*>(allocation + 1)


cdef void free_names(BlockNames* names) noexcept nogil:
    cdef void* allocation
    while names.memory != NULL:
        allocation, names.memory = names.memory, (<void**>names.memory)[0]
        free(allocation)


cdef size_t count_names(const uint8_t* data, size_t size) noexcept nogil:
    cdef size_t i, count = 0, start = 0
    cdef uint8_t part  # Counters of one byte fill a vector.
    while start < size:
        part = 0
        for i in range(start, min(start + 240, size)):
            part += data[i] == 0
        count, start = count + part, start + 240
    return count


cdef bint find_rows(BlockNames* names, const uint8_t* data, size_t size) noexcept nogil:
    """Fill in `names`, which has only the `count` of the NUL-terminated names in `data`."""
    cdef uint32_t i, row, seen = 0, at = MARGIN, count = names.count
    cdef uint8_t* text = <uint8_t*>new_words(names, (size + 2 * MARGIN) // 4)
    cdef uint32_t* starts = new_words(names, count)
    cdef uint32_t* ends = new_words(names, count)
    names.row_of, names.repeats = new_words(names, count), new_words(names, count)
    names.types, names.table = <uint8_t*>new_words(names, count // 4), new_words(names, 2 * slots_for(count))
    if names.has_failed:
        return False
    memset(text, 0, MARGIN)
    memcpy(text + MARGIN, data, size)
    memset(text + MARGIN + size, 0, MARGIN)
    for i in range(count):
        starts[i], ends[i] = at, <uint32_t>(<const uint8_t*>memchr(text + at, 0, size + MARGIN + 1 - at) - text)
        at = ends[i] + 1
    names.text, names.rows = text, count
    names.rows = number_distinct(names, starts, ends, count, names.row_of)
    cdef uint32_t* latest = names.table
    for i in range(count):
        row = names.row_of[i]
        names.repeats[i - seen] = i - latest[row]  # Overwritten, unless this is a repeat.
        names.types[i] = DIFF if row == seen else DUP
        starts[seen], ends[seen] = starts[i], ends[i]
        seen += row == seen
        latest[row] = i
    names.whole = measured(starts, ends, names.rows)
    return True


cdef size_t slots_for(size_t most) noexcept nogil:
    cdef size_t slots = 2
    while slots <= 2 * most:
        slots *= 2
    return slots


cdef uint32_t number_distinct(
    const BlockNames* names, const uint32_t* starts, const uint32_t* ends, size_t most, uint32_t* numbers
) noexcept nogil:
    """Number the distinct texts in order of appearance. Returns their count, or 0 if over `most`."""
    cdef size_t i, probe, slots = slots_for(most)
    cdef const uint8_t* text = names.text
    cdef uint32_t* table = names.table  # A slot has a hash, and one more than a row.
    cdef uint32_t* slot
    cdef uint32_t code, length, row, count = 0
    memset(table, 0, 2 * sizeof(uint32_t) * slots)
    for i in range(names.rows):
        length = ends[i] - starts[i]
        code = hash_of(text + starts[i], length)
        numbers[i] = count
        for probe in range(<size_t>MOST_PROBES):
            slot = table + 2 * (code + probe & slots - 1)
            if slot[1] == 0:
                slot[0], slot[1] = code, <uint32_t>i + 1
                break
            row = slot[1] - 1
            if slot[0] == code and ends[row] - starts[row] == length:
                if same_bytes(text + starts[row], text + starts[i], length):
                    numbers[i] = numbers[row]
                    break
        count += numbers[i] == count
        if count > most:
            return 0
    return count


cdef void link_rows(const BlockNames* names, const uint32_t* key_numbers, NameLinks links) noexcept nogil:
    """Link each row to the latest name with the same key, if any, and else to the name before it."""
    cdef const uint32_t* row_of = names.row_of
    cdef uint32_t* latest = names.table
    cdef uint32_t i, row, key_number, partner, seen = 1, keys_seen = 1
    latest[0] = links.earlier[0] = links.distances[0] = 0
    for i in range(1, names.count):
        row = row_of[i]
        key_number = 0 if key_numbers == NULL else key_numbers[row]
        partner = latest[key_number] if key_number < keys_seen else i - 1
        links.distances[seen], links.earlier[seen] = i - partner, row_of[partner]
        seen += row == seen
        keys_seen += key_number == keys_seen
        latest[key_number] = i


cdef NameColumn measured(const uint32_t* starts, const uint32_t* ends, size_t rows) noexcept nogil:
    # Signed, since every x86-64 can compare such vectors.
    cdef int length, size = 0, filled = 0, shortest = 0x7FFFFFFF, longest = 0
    cdef size_t i
    for i in range(rows):
        length = ends[i] - starts[i]
        size, filled = size + length, filled + (length > 0)
        shortest, longest = min(shortest, length), max(longest, length)
    return NameColumn(starts, ends, size, filled, shortest, longest)


# A cut is made from the right. It fills `cuts`, and gives the part after them.

cdef NameColumn cut_bytes(const NameColumn* column, size_t rows, int count, uint32_t* cuts) noexcept nogil:
    cdef size_t i
    for i in range(rows):
        cuts[i] = max(<int>column.ends[i] - count, <int>column.starts[i])
    return measured(cuts, column.ends, rows)


cdef NameColumn cut_number(const BlockNames* names, const NameColumn* column, uint32_t* cuts) noexcept nogil:
    cdef const uint8_t* text = names.text
    cdef uint32_t end, digits
    cdef size_t i
    for i in range(names.rows):
        end = column.ends[i]
        digits = digits_before(text + end)
        if digits == MOST_DIGITS - 1:
            digits += is_digit(text[end - MOST_DIGITS])
        cuts[i] = max(end - digits, column.starts[i])
    return measured(cuts, column.ends, names.rows)


cdef NameColumn cut_word(const BlockNames* names, const NameColumn* column, uint32_t* cuts) noexcept nogil:
    cdef const uint8_t* text = names.text
    cdef uint32_t cut
    cdef size_t i
    for i in range(names.rows):
        cut = column.ends[i]
        while cut > column.starts[i] and is_digit(text[cut - 1]) | is_letter(text[cut - 1]):
            cut -= 1
        cuts[i] = cut
    return measured(cuts, column.ends, names.rows)


cdef size_t common_suffix(const BlockNames* names, const NameColumn* column) noexcept nogil:
    """The number of bytes in which every row ends."""
    cdef const uint8_t* text = names.text
    cdef const uint32_t* ends = column.ends
    cdef size_t i, length = column.shortest
    for i in range(1, names.rows):
        if not same_bytes(text + ends[0] - length, text + ends[i] - length, length):
            length = 0
            while text[ends[0] - length - 1] == text[ends[i] - length - 1]:
                length += 1
        if length == 0:
            break
    return length


cdef size_t cut_fields(BlockNames* names, NameField* end) noexcept nogil:
    """Cut columns off the end of the names until nothing is left, and put them before `end`. Returns their count."""
    cdef NameColumn column, prefix = names.whole
    cdef size_t shared, digits, count = 0, rows = names.rows
    cdef size_t barcode_left = 0  # characters of a barcode that are still to cut
    cdef bint is_number
    cdef uint32_t* cuts
    while prefix.size:
        cuts, shared, is_number = new_words(names, rows), common_suffix(names, &prefix), False
        if cuts == NULL:
            break
        if shared:
            column = cut_bytes(&prefix, rows, shared, cuts)
        elif count >= MOST_FIELDS - 1 or 4 * prefix.filled < rows:
            column = cut_bytes(&prefix, rows, prefix.longest, cuts)
        elif barcode_left:
            column = cut_bytes(&prefix, rows, 1, cuts)
        else:
            column = cut_number(names, &prefix, cuts)
            is_number, digits = 10 * column.filled >= 9 * prefix.filled, column.size
            if not is_number:
                column = cut_word(names, &prefix, cuts)
                is_number = 0 < digits == column.size
            if not is_number and (2 * column.filled < prefix.filled or is_barcode(&column, rows)):
                barcode_left = column.shortest
                column = cut_bytes(&prefix, rows, 1, cuts)
        count += 1
        (end - count)[0] = NameField(prefix, column, is_number, shared != 0)
        prefix = measured(prefix.starts, cuts, rows)
        barcode_left -= min(barcode_left, <size_t>column.longest)
    return count


cdef inline bint is_barcode(const NameColumn* word, size_t rows) noexcept nogil:
    return word.shortest == word.longest <= min(<size_t>LONGEST_BARCODE, rows)
