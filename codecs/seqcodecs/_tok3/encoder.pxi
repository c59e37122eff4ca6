"""Chooses the tokens of a block of names, and writes their streams (CRAM codecs 3.1, section 5).

All names are cut together, from the right, into columns: text that they share, numbers, characters and
words. A column is a token position, and is coded in the one style that suits it best. What stands left of
some column may have few values, as a run and lane do. If that pays, it becomes a single token: the key, which
each name copies from the latest one that has it.
"""

from libc.math cimport INFINITY
from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memcmp, memcpy, memset

from seqcodecs._base.buffer cimport (
    Buffer,
    buffer_append,
    buffer_free,
    buffer_push,
    buffer_reserve,
    buffer_to_bytes,
)
from seqcodecs._base.encoder cimport (
    ENCODED,
    NO_ROOM,
    REFUSED,
    Encoded,
    Encoder,
    capsule_of_encoder,
    encoder_in,
)
from seqcodecs._base.view cimport borrow, give_back
from seqcodecs._base.wire cimport append_uint7
from seqcodecs._frame.read cimport ORDER, STRIPE
from seqcodecs._tok3.token_types cimport (
    CHAR,
    DIFF,
    DIGITS,
    DIGITS0,
    DUP,
    DUPLICATE,
    END,
    NEXT_POSITION,
    STRING,
    TYPE,
    TYPES,
)


cdef enum:
    # htslib reads no more.
    BYTES_LIMIT = 0x7FFFF800
    NAMES_LIMIT = 10_000_000
    THOROUGH_LEVEL = 5  # From here on, every style, split and key is tried.
    EXACT_LEVEL = 9  # Here trials are really coded. Below, they are estimated from their first rows.
    CHOSEN_FLAGS = -1

cdef enum:  # The bits of a style.
    WITH_MATCH = 1
    WITH_DELTA = 2
    AS_NUMBER = 4

MOST_BYTES, MOST_NAMES = BYTES_LIMIT, NAMES_LIMIT

cdef struct FieldPlan:  # A way to code a field, and its cost.
    double cost
    int style
    int low_digits  # Unless it is 0, so many digits have a position of their own, in `low_style`.
    int low_style

cdef struct CodedStream:  # The stream and then its coded form are kept from `start` on.
    uint32_t hash
    size_t start
    size_t size
    size_t coded_size
    int position  # where it was first written, or -1
    int type

cdef struct NameEncoder:
    BlockNames names
    const Encoder* entropy
    Encoded outcome  # of all entropy coding
    int level
    size_t trial_rows
    TokenStreams streams
    uint32_t* cuts  # of a number that is split
    Buffer coded_streams
    Buffer kept
    Buffer* out
    int position
    uint8_t position_flag  # NEXT_POSITION, until a stream of the position is written


cdef const Encoder* entropy_coders[2]  # by use_arith
cdef Encoder NAME_ENCODER = Encoder(write_names, NULL)


def name_encoder(entropy, int level, bint arith):
    """As `Codec._encoder`, given the capsule of the entropy coder."""
    entropy_coders[arith] = encoder_in(entropy)
    return capsule_of_encoder(&NAME_ENCODER), 2 * level + arith


def encode_names(data, int setting):
    """With a setting from `name_encoder`. None if tok3 cannot hold them."""
    cdef Buffer out = Buffer(NULL, 0, 0)
    cdef Py_buffer view
    cdef Encoded outcome
    borrow(data, &view)
    with nogil:
        outcome = write_names(<const uint8_t*>view.buf, view.len, setting, &out)
    give_back(&view)
    try:
        if outcome == NO_ROOM:
            raise MemoryError
        return buffer_to_bytes(&out) if outcome == ENCODED else None
    finally:
        buffer_free(&out)


cdef Encoded write_names(const uint8_t* data, size_t size, int setting, Buffer* out) noexcept nogil:
    cdef NameEncoder e
    cdef size_t count = count_names(data, size)
    cdef uint32_t header[2]
    if size > BYTES_LIMIT or count > NAMES_LIMIT or (size and data[size - 1]):
        return REFUSED
    header[0], header[1] = size, count
    if not (buffer_append(out, header, sizeof(header)) and buffer_push(out, setting & 1)):
        return NO_ROOM
    memset(&e, 0, sizeof(e))
    e.names.count, e.entropy, e.level, e.out = count, entropy_coders[setting & 1], setting >> 1, out
    if count and find_rows(&e.names, data, size):
        write_rows(&e)
    free_names(&e.names)
    buffer_free(&e.coded_streams)
    buffer_free(&e.kept)
    return NO_ROOM if e.names.has_failed else e.outcome


cdef void write_rows(NameEncoder* e) noexcept nogil:
    cdef BlockNames* names = &e.names
    cdef size_t i, rows = names.rows
    cdef NameField room[MOST_FIELDS + 1]
    cdef FieldPlan plans[MOST_FIELDS + 1]
    cdef size_t count = cut_fields(names, room + MOST_FIELDS + 1)
    cdef const NameField* fields = room + MOST_FIELDS + 1 - count
    cdef NameLinks links = NameLinks(new_words(names, rows), new_words(names, rows))
    e.trial_rows = rows if e.level >= EXACT_LEVEL else min(rows, <size_t>64 << e.level)
    e.cuts = new_words(names, rows)
    make_streams(names, &e.streams)
    if names.has_failed:
        return
    link_rows(names, NULL, links)
    for i in range(count):
        plans[i] = plan_field(e, fields + i, links.earlier)
    cdef size_t key_fields = choose_key(e, fields, plans, count, &links)

    e.position_flag = NEXT_POSITION
    write_stream(e, TYPE, names.types, names.count)
    write_stream(e, DUP, names.repeats, sizeof(uint32_t) * (names.count - rows))
    write_stream(e, DIFF, links.distances, sizeof(uint32_t) * rows)
    if key_fields:
        write_column(e, &fields[key_fields - 1].prefix, links.earlier, WITH_MATCH)
    for i in range(key_fields, count):
        write_field(e, fields + i, links.earlier, plan_field(e, fields + i, links.earlier) if key_fields else plans[i])
    memset(start_streams(&e.streams, rows), END, rows)
    write_position(e)


cdef size_t choose_key(
    NameEncoder* e, const NameField* fields, const FieldPlan* plans, size_t count, NameLinks* best
) noexcept nogil:
    """The number of leading fields that serve best as the key, or 0. `best` becomes the links by that key."""
    cdef BlockNames* names = &e.names
    cdef size_t i, chosen = 0, varying = 0, rows = names.rows
    cdef size_t most = rows // 4 if e.level >= THOROUGH_LEVEL else min(rows // 4, <size_t>256)
    cdef NameLinks links = NameLinks(new_words(names, rows), new_words(names, rows))
    cdef uint32_t* key_numbers = e.cuts
    cdef const NameColumn* key
    cdef double cost, without_key = 0, saving = 0
    for i in range(count if most > 1 and not names.has_failed else 0):
        key, without_key = &fields[i].prefix, without_key + plans[i].cost
        # A key costs a bit or so more than a single number or character does by itself.
        varying += 0 if fields[i].is_shared else 1 if fields[i].is_number else fields[i].column.longest
        if varying < 2 or (i + 1 < count and fields[i + 1].is_shared and not fields[i].is_shared):
            continue
        if not number_distinct(names, key.starts, key.ends, most, key_numbers):
            break
        link_rows(names, key_numbers, links)
        cost = column_cost(e, key, links.earlier, rows, WITH_MATCH)
        cost += stream_cost(e, DIFF, <uint8_t*>links.distances, sizeof(uint32_t) * rows, rows)
        if without_key - cost > saving:
            saving, chosen = without_key - cost, i + 1
            best[0], links = links, best[0]
    return chosen


cdef FieldPlan plan_field(NameEncoder* e, const NameField* field, const uint32_t* earlier) noexcept nogil:
    cdef const NameColumn* column = &field.column
    if field.is_shared:
        return FieldPlan(4 + column.longest, 0, 0, 0)
    cdef FieldPlan high, low, best = plan_column(e, column, earlier, field.is_number)
    cdef NameColumn part
    cdef int digits
    # Digits can have meanings of their own, as the surface, swath and tile of a flow cell have.
    for digits in range(1, <int>column.shortest if field.is_number else 0):
        if e.level >= THOROUGH_LEVEL or (e.level > 1 and digits == 2 and column.shortest == column.longest):
            part = cut_bytes(column, e.names.rows, digits, e.cuts)
            low = plan_column(e, &part, earlier, True)
            part = measured(column.starts, e.cuts, e.names.rows)
            high = plan_column(e, &part, earlier, True)
            if 1.02 * (high.cost + low.cost) < best.cost:  # Another token takes time to decode.
                best = FieldPlan(1.02 * (high.cost + low.cost), high.style, digits, low.style)
    return best


cdef FieldPlan plan_column(
    NameEncoder* e, const NameColumn* column, const uint32_t* earlier, bint is_number
) noexcept nogil:
    cdef int[4] styles = [0, WITH_MATCH | WITH_DELTA, WITH_MATCH, WITH_DELTA]
    cdef int i, kind = AS_NUMBER if is_number and column.longest != 1 else 0
    cdef FieldPlan best = FieldPlan(INFINITY, 0, 0, 0)
    cdef double cost
    for i in range(4 if kind and e.level >= THOROUGH_LEVEL else 2):
        cost = column_cost(e, column, earlier, e.trial_rows, kind | styles[i])
        if cost < best.cost:
            best.cost, best.style = cost, kind | styles[i]
    return best


cdef void make_tokens(
    NameEncoder* e, const NameColumn* column, const uint32_t* earlier, size_t rows, int style
) noexcept nogil:
    if style & AS_NUMBER:
        number_tokens(e.names.text, column, earlier, rows, style & WITH_MATCH, style & WITH_DELTA, &e.streams)
    else:
        text_tokens(e.names.text, column, earlier, rows, style & WITH_MATCH, &e.streams)


cdef double column_cost(
    NameEncoder* e, const NameColumn* column, const uint32_t* earlier, size_t rows, int style
) noexcept nogil:
    """Of the whole column, judged by its first `rows`."""
    cdef double total = 0
    cdef size_t type
    make_tokens(e, column, earlier, rows, style)
    for type in range(first_needed(&e.streams), <size_t>TYPES):
        if stream_size(&e.streams, type):
            total += stream_cost(e, type, e.streams.first[type], stream_size(&e.streams, type), rows)
    return total


cdef inline bint is_wide(size_t type) noexcept nogil:
    """Whether its values have four bytes."""
    return type in (DIGITS, DIGITS0, DUP, DIFF)


cdef double stream_cost(NameEncoder* e, size_t type, const uint8_t* data, size_t size, size_t rows) noexcept nogil:
    # Strings gain too much from order 1 for the estimate to be fair to them.
    if e.level < EXACT_LEVEL and (type != STRING or rows < e.names.rows):
        return estimate(data, size, 4 if is_wide(type) else 1, <double>e.names.rows / rows)
    cdef const CodedStream* coded = code_stream(e, type, data, size)
    return 0 if coded == NULL else 2 + coded.coded_size


cdef CodedStream* code_stream(NameEncoder* e, size_t type, const uint8_t* data, size_t size) noexcept nogil:
    """Each stream is coded once, however often it is tried or written. NULL after any failure."""
    cdef size_t i, start, count = e.coded_streams.size // sizeof(CodedStream)
    cdef CodedStream made = CodedStream(0, e.kept.size, size, 0, -1, 0)
    if e.outcome != ENCODED or not (buffer_reserve(&e.kept, size) and buffer_reserve(&e.coded_streams, sizeof(made))):
        e.outcome = e.outcome or NO_ROOM
        return NULL
    cdef CodedStream* known = <CodedStream*>e.coded_streams.data
    made.hash = hash_of(<uint8_t*>memcpy(e.kept.data + made.start, data, size), size)
    for i in range(count):
        if known[i].hash == made.hash and known[i].size == size:
            if not memcmp(e.kept.data + known[i].start, data, size):
                return known + i
    start = e.kept.size = made.start + size
    made.coded_size = append_coded(
        e, data, size, CHOSEN_FLAGS if not is_wide(type) else STRIPE if e.level < THOROUGH_LEVEL else STRIPE | ORDER
    )
    if is_wide(type) and e.level >= EXACT_LEVEL:
        i = append_coded(e, data, size, CHOSEN_FLAGS)
        if i < made.coded_size:
            memcpy(e.kept.data + start, e.kept.data + start + made.coded_size, i)
            made.coded_size = i
    e.kept.size = start + made.coded_size
    buffer_append(&e.coded_streams, &made, sizeof(made))
    return known + count if e.outcome == ENCODED else NULL


cdef size_t append_coded(NameEncoder* e, const uint8_t* data, size_t size, int flags) noexcept nogil:
    cdef size_t start = e.kept.size
    if e.outcome == ENCODED:
        flags = e.entropy.choose_flags(data, size) if flags == CHOSEN_FLAGS else flags
        e.outcome = e.entropy.encode(data, size, flags, &e.kept)
    return e.kept.size - start


cdef void write_field(NameEncoder* e, const NameField* field, const uint32_t* earlier, FieldPlan plan) noexcept nogil:
    cdef NameColumn low, high = field.column
    if field.is_shared:  # The first row states it, and all the others match.
        make_tokens(e, &high, earlier, 1, 0)
        write_position(e)
        return
    if plan.low_digits:
        low = cut_bytes(&high, e.names.rows, plan.low_digits, e.cuts)
        high = measured(high.starts, e.cuts, e.names.rows)
    write_column(e, &high, earlier, plan.style)
    if plan.low_digits:
        write_column(e, &low, earlier, plan.low_style)


cdef void write_column(NameEncoder* e, const NameColumn* column, const uint32_t* earlier, int style) noexcept nogil:
    make_tokens(e, column, earlier, e.names.rows, style)
    write_position(e)


cdef void write_position(NameEncoder* e) noexcept nogil:
    cdef size_t type
    e.position, e.position_flag = e.position + 1, NEXT_POSITION
    for type in range(first_needed(&e.streams), <size_t>TYPES):
        write_stream(e, type, e.streams.first[type], stream_size(&e.streams, type))


cdef void write_stream(NameEncoder* e, size_t type, const void* data, size_t size) noexcept nogil:
    cdef CodedStream* coded = code_stream(e, type, <const uint8_t*>data, size) if size else NULL
    cdef bint ok
    if coded == NULL:
        return
    if coded.position < 0:
        coded.position, coded.type = e.position, type
        ok = buffer_push(e.out, e.position_flag | type) and append_uint7(e.out, coded.coded_size)
        ok = ok and buffer_append(e.out, e.kept.data + coded.start + size, coded.coded_size)
    else:
        ok = buffer_push(e.out, e.position_flag | DUPLICATE | type)
        ok = ok and buffer_push(e.out, coded.position) and buffer_push(e.out, coded.type)
    e.position_flag = 0
    e.names.has_failed |= not ok
