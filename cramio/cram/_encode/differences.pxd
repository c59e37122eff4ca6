"""Turns a mapped read into read features: its differences from the reference (section 10.6)."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memset

from cramio.cram._encode.sinks cimport (
    BA,
    BB,
    BB_LENGTHS,
    BS,
    DL,
    FC,
    FN,
    FP,
    HC,
    IN,
    PD,
    RS,
    SC,
    Sink,
    Sinks,
    put_byte,
    put_bytes,
    put_integer,
    room,
)
from cramio.cram._format.edits cimport Edits, add_deletion, add_mismatch, end_edits, start_edits
from cramio.cram._reference.window cimport Reference, bases_at, select_contig
from seqrecords._reference.packing cimport is_plain
from seqcodecs._base.buffer cimport load64
from seqrecords._columns.columns cimport (
    CIGAR_DELETION,
    CIGAR_DIFFERENT,
    CIGAR_EQUAL,
    CIGAR_HARD_CLIP,
    CIGAR_INSERTION,
    CIGAR_MATCH,
    CIGAR_PAD,
    CIGAR_SKIP,
    CIGAR_SOFT_CLIP,
    Columns,
    cigar_count,
    cigar_of,
    consumes_query,
    consumes_reference,
    seq_length,
    seq_of,
)


cdef enum:
    OTHER = 5  # the index of a base that is not one of ACGTN

cdef enum Outcome:
    DONE
    REFERENCE_FAILED
    OFF_CONTIG  # htslib cannot read such a record against a reference.


cdef struct FeatureEncoder:
    Sinks* sinks
    Reference* reference  # NULL to state every base.
    bint exact
    uint8_t base_index[256]  # each base's row or column in the substitution matrix
    uint32_t substitution_counts[25]  # BS holds 5 * reference base + read base until the matrix is fitted.
    # Of the latest read:
    Edits edits
    bint wants_edits
    bint edits_are_portable  # Every reader would generate this MD and NM.
    bint overhangs  # htslib would generate a wrong MD: it adds a 0 for each feature past the contig's end.
    int32_t count
    int32_t position  # of the latest feature


cdef inline void start_encoder(FeatureEncoder* encoder, Sinks* sinks, Reference* reference, bint exact) noexcept nogil:
    cdef uint8_t index
    encoder.sinks, encoder.reference, encoder.exact = sinks, reference, exact
    memset(encoder.base_index, OTHER, sizeof(encoder.base_index))
    for index in range(OTHER):
        encoder.base_index[(<const uint8_t*>b"ACGTN")[index]] = index


cdef inline void start_feature(FeatureEncoder* encoder, uint8_t code, int64_t index) noexcept nogil:
    put_byte(encoder.sinks, FC, code)
    put_integer(encoder.sinks, FP, index + 1 - encoder.position)
    encoder.position = index + 1
    encoder.count += 1


cdef inline void state_bases(FeatureEncoder* encoder, int64_t index, const uint8_t* bases, int64_t size) noexcept nogil:
    # Feature B would add a quality to QS, which fqzcomp needs to hold whole reads only.
    start_feature(encoder, c"b", index)
    put_integer(encoder.sinks, BB_LENGTHS, size)
    put_bytes(encoder.sinks, BB, bases, size)
    encoder.edits_are_portable = False


cdef inline void put_clipped(
    FeatureEncoder* encoder, Sink sink, const uint8_t* bases, int64_t index, int64_t size
) noexcept nogil:
    """Inserted or soft-clipped bases, with their stop byte. A read with no bases has N in their place."""
    cdef uint8_t* at
    if bases != NULL:
        put_bytes(encoder.sinks, sink, bases + index, size)
    else:
        at = room(encoder.sinks, sink, size)
        if at != NULL:
            memset(at, c"N", size)
    put_byte(encoder.sinks, sink, 0)


cdef inline int64_t common_prefix(const uint8_t* a, const uint8_t* b, int64_t size) noexcept nogil:
    """Both have SLACK after them."""
    cdef int64_t same = 0
    cdef unsigned long long different = 0
    while same < size:
        different = load64(a + same) ^ load64(b + same)
        if different:
            # Count the equal bytes: keep one bit of each, and let the multiplication add those up.
            different = (((different - 1) & ~different) >> 7) & 0x0101010101010101ULL
            same += (different * 0x0101010101010101ULL) >> 56
            break
        same += 8
    return min(same, size)


cdef inline void differ(FeatureEncoder* encoder, int64_t index, const uint8_t* base, uint8_t expected) noexcept nogil:
    cdef uint8_t row = encoder.base_index[expected], column = encoder.base_index[base[0]]
    if row == OTHER or column == OTHER:
        state_bases(encoder, index, base, 1)
    else:
        start_feature(encoder, c"X", index)
        put_byte(encoder.sinks, BS, 5 * row + column)
        encoder.substitution_counts[5 * row + column] += 1
    if encoder.wants_edits:
        add_mismatch(&encoder.edits, expected)


cdef inline bint compare(
    FeatureEncoder* encoder, const uint8_t* bases, int64_t index, int64_t position, int64_t size
) noexcept nogil:
    cdef int64_t inside = max(min(size, encoder.reference.window.contig_length - position), 0), done = 0, same
    cdef const uint8_t* expected = bases_at(encoder.reference, position, inside)
    if expected == NULL:
        return False
    if not (encoder.reference.plain or is_plain(expected, inside)):
        for same in range(inside):
            if expected[same] == c"N" and bases[index + same] == c"N":
                encoder.edits_are_portable = False
    while True:
        same = common_prefix(bases + index + done, expected + done, inside - done)
        encoder.edits.run += same
        done += same
        if done == inside:
            break
        differ(encoder, index + done, bases + index + done, expected[done])
        done += 1
    if inside < size:
        state_bases(encoder, index + inside, bases + index + inside, size - inside)
        encoder.overhangs = True
    return True


cdef inline void put_operation(
    FeatureEncoder* encoder, uint32_t operation, const uint8_t* bases, int64_t index, int64_t size
) noexcept nogil:
    """Any operation but a match."""
    if operation == CIGAR_INSERTION:
        encoder.edits.nm += size
        if size == 1:
            start_feature(encoder, c"i", index)
            put_byte(encoder.sinks, BA, c"N" if bases == NULL else bases[index])
        else:
            start_feature(encoder, c"I", index)
            put_clipped(encoder, IN, bases, index, size)
    elif operation == CIGAR_DELETION:
        start_feature(encoder, c"D", index)
        put_integer(encoder.sinks, DL, size)
    elif operation == CIGAR_SOFT_CLIP:
        start_feature(encoder, c"S", index)
        put_clipped(encoder, SC, bases, index, size)
    elif operation == CIGAR_SKIP:
        start_feature(encoder, c"N", index)
        put_integer(encoder.sinks, RS, size)
    elif operation == CIGAR_HARD_CLIP:
        start_feature(encoder, c"H", index)
        put_integer(encoder.sinks, HC, size)
    else:
        start_feature(encoder, c"P", index)
        put_integer(encoder.sinks, PD, size)


cdef inline Outcome encode_features(FeatureEncoder* encoder, const Columns* c, size_t row) noexcept nogil:
    """The CIGAR has been checked against the bases. MD and NM are left in encoder.edits, if wanted."""
    cdef const uint32_t* cigar = cigar_of(c, row)
    cdef const uint8_t* bases = seq_of(c, row)
    cdef const uint8_t* deleted
    cdef Reference* reference = encoder.reference
    cdef int64_t index = 0, position = c.pos[row], size
    cdef uint32_t operation, previous = CIGAR_SOFT_CLIP
    cdef size_t i
    if seq_length(c, row) == 0:
        bases = NULL
    encoder.count = encoder.position = 0
    encoder.edits_are_portable, encoder.overhangs = True, False
    start_edits(&encoder.edits)
    if reference != NULL:
        if not select_contig(reference, c.ref_id[row], position):
            return REFERENCE_FAILED
        if position >= reference.window.contig_length:
            return OFF_CONTIG
    for i in range(cigar_count(c, row)):
        operation, size = cigar[i] & 15, cigar[i] >> 4
        if size == 0:
            continue
        if operation == CIGAR_EQUAL or operation == CIGAR_DIFFERENT:
            operation = CIGAR_MATCH
        if encoder.exact and operation == previous and operation != CIGAR_SOFT_CLIP:
            # Readers merge equal neighbours, unless an empty operation of another kind parts them.
            put_operation(encoder, CIGAR_HARD_CLIP if operation == CIGAR_PAD else CIGAR_PAD, bases, index, 0)
        if reference != NULL and (operation == CIGAR_DELETION or (bases == NULL and operation == CIGAR_MATCH)):
            if position + size > reference.window.contig_length:
                return OFF_CONTIG
        if operation != CIGAR_MATCH:
            put_operation(encoder, operation, bases, index, size)
        elif bases != NULL and reference == NULL:
            state_bases(encoder, index, bases + index, size)
        elif bases != NULL and not compare(encoder, bases, index, position, size):
            return REFERENCE_FAILED
        if operation == CIGAR_DELETION and encoder.wants_edits:
            deleted = bases_at(reference, position, size)
            if deleted == NULL:
                return REFERENCE_FAILED
            add_deletion(&encoder.edits, deleted, size)
        index += size * consumes_query(operation)
        position += size * consumes_reference(operation)
        previous = operation
    put_integer(encoder.sinks, FN, encoder.count)
    if encoder.wants_edits and not end_edits(&encoder.edits):
        encoder.sinks.out_of_memory = True
    return DONE
