"""Rebuilds a mapped read's bases, CIGAR, MD and NM from its read features (section 10.6)."""

from libc.stdint cimport int64_t, uint32_t, uint8_t
from libc.string cimport memcpy, memset

from cramio.cram._decode.common_features cimport decode_common_features, start_tables
from cramio.cram._decode.feature_state cimport FeatureDecoder, MappedRead, Walk
from cramio.cram._decode.series cimport (
    BAD_VALUE,
    NO_REFERENCE,
    OUT_OF_MEMORY,
    Series,
    can_look_ahead,
    fail,
    next_array,
    next_byte,
    next_integer,
    reject,
    spend,
    top_up,
)
from cramio.cram._format.edits cimport add_deletion, add_matches, add_mismatch, end_edits, start_edits
from cramio.cram._format.strings cimport copy_loosely
from cramio.cram._reference.window cimport bases_at, look_ahead
from seqcodecs._base.buffer cimport buffer_reserve, store32
from seqrecords._columns.columns cimport (
    CIGAR_DELETION,
    CIGAR_HARD_CLIP,
    CIGAR_INSERTION,
    CIGAR_MATCH,
    CIGAR_PAD,
    CIGAR_SKIP,
    CIGAR_SOFT_CLIP,
    MAX_CIGAR_LENGTH,
    NO_QUALITY,
)
from seqrecords._reference.packing cimport is_plain


cdef enum:
    FEATURE_COST = 8  # What a feature takes from the slice's budget: two CIGAR operations.
    UNSTATED_QUALITY = 30  # for the other bases of a read whose features give some qualities
    MANY_FEATURES = 16
    NOISY_SPAN = 1 << 14  # the reference bases that are made ready ahead of a noisy read

cdef uint8_t[256] BAM_BASES
memset(BAM_BASES, c"N", 256)
cdef uint8_t _letter
for _letter in b"=ACMGRSVTWYHKDBN":
    BAM_BASES[_letter] = BAM_BASES[_letter | 0x20] = _letter
BAM_BASES[c"U"] = BAM_BASES[c"u"] = c"T"


cdef void start_decoder(FeatureDecoder* decoder, const uint8_t* matrix) noexcept nogil:
    """Make the tables, from the substitution matrix. The series must be open already."""
    cdef const char* bases = "ACGTN"
    cdef int row, column, shift, base
    decoder.letters = BAM_BASES
    start_tables(decoder)
    decoder.looks_ahead = (
        can_look_ahead(decoder.FC) and can_look_ahead(decoder.FP) and can_look_ahead(decoder.BS)
        and can_look_ahead(decoder.BA) and can_look_ahead(decoder.DL)
    )
    memset(decoder.substitutions, c"N", sizeof(decoder.substitutions))
    for row in range(5):
        shift = 6
        for column in range(5):
            if column != row:
                decoder.substitutions[<uint8_t>bases[row]][(matrix[row] >> shift) & 3] = bases[column]
                shift -= 2
    for base in range(256):
        if <uint8_t>base not in b"ACGTN":
            memcpy(decoder.substitutions[base], decoder.substitutions[<uint8_t>c"N"], 4)


cdef void copy_bases(uint8_t* target, const uint8_t* source, size_t size) noexcept nogil:
    """Copy into BAM's alphabet."""
    cdef size_t i
    if size >= 16 and is_plain(source, size):
        memcpy(target, source, size)
    else:
        for i in range(size):
            target[i] = BAM_BASES[source[i]]


cdef inline bint close_operation(FeatureDecoder* decoder, Walk* walk) noexcept nogil:
    """Append the open operation to the CIGAR, which has room for it."""
    if walk.run > MAX_CIGAR_LENGTH:
        return reject(decoder.FP, BAD_VALUE, walk.run)
    store32(decoder.cigars.data + decoder.cigars.size, <uint32_t>walk.run << 4 | walk.operation)
    decoder.cigars.size += 4 * (walk.run != 0 or walk.operation == CIGAR_SOFT_CLIP)
    walk.run = 0
    return True


cdef inline void extend(FeatureDecoder* decoder, Walk* walk, uint32_t operation, int64_t length) noexcept nogil:
    """As in htslib, neighbours of one kind merge and empty operations vanish, except for soft clips."""
    if operation != walk.operation or operation == CIGAR_SOFT_CLIP:
        close_operation(decoder, walk)
        walk.operation = operation
    walk.run += length


cdef inline bint match(FeatureDecoder* decoder, const MappedRead* read, Walk* walk, int64_t size) noexcept nogil:
    """Bases that no feature covers."""
    cdef const uint8_t* bases
    cdef uint8_t* target
    if read.reference != NULL:
        bases = bases_at(read.reference, walk.position, size)
        if bases == NULL:
            return fail(decoder.shared, NO_REFERENCE)
        target = read.bases + walk.done
        if read.reference.plain or is_plain(bases, size):
            copy_loosely(target, bases, size)
            decoder.edits.run += size
        else:
            copy_bases(target, bases, size)
            if read.wants_edits:
                add_matches(&decoder.edits, bases, read.reference.window.contig_length - walk.position, size)
    elif read.bases != NULL:
        memset(read.bases + walk.done, c"=", size)
    extend(decoder, walk, CIGAR_MATCH, size)
    walk.done += size
    walk.position += size
    return True


cdef inline bint substitute(FeatureDecoder* decoder, const MappedRead* read, Walk* walk) noexcept nogil:
    cdef uint8_t code = next_byte(decoder.BS), replaced = c"N"
    cdef const uint8_t* bases
    if code > 3:
        return reject(decoder.BS, BAD_VALUE, code)
    if walk.done == read.length:
        return reject(decoder.FP, BAD_VALUE, walk.done + 1)
    if read.reference != NULL:
        bases = bases_at(read.reference, walk.position, 1)
        if bases == NULL:
            return fail(decoder.shared, NO_REFERENCE)
        replaced = bases[0]
        if read.wants_edits and walk.position < read.reference.window.contig_length:
            add_mismatch(&decoder.edits, replaced)
    if read.bases != NULL:
        read.bases[walk.done] = decoder.substitutions[replaced][code]
    extend(decoder, walk, CIGAR_MATCH, 1)
    walk.done += 1
    walk.position += 1
    return True


cdef inline bint add_stated_bases(
    FeatureDecoder* decoder, const MappedRead* read, Walk* walk,
    uint32_t operation, const uint8_t* bases, size_t size,
) noexcept nogil:
    """Bases that come from a data series, not from the reference."""
    if bases == NULL:
        return False
    if size > <size_t>(read.length - walk.done):
        return reject(decoder.FP, BAD_VALUE, walk.done + size)
    if read.bases != NULL:
        copy_bases(read.bases + walk.done, bases, size)
    extend(decoder, walk, operation, size)
    walk.done += size
    return True


cdef inline bint add_mismatches(
    FeatureDecoder* decoder, const MappedRead* read, Walk* walk, const uint8_t* bases, size_t size
) noexcept nogil:
    """Stated bases that lie on the reference. Each is a mismatch, even where it equals the reference."""
    cdef int64_t i
    if not add_stated_bases(decoder, read, walk, CIGAR_MATCH, bases, size):
        return False
    if read.wants_edits:
        bases = bases_at(read.reference, walk.position, size)
        if bases == NULL:
            return fail(decoder.shared, NO_REFERENCE)
        for i in range(min(<int64_t>size, read.reference.window.contig_length - walk.position)):
            add_mismatch(&decoder.edits, bases[i])
    walk.position += size
    return True


cdef inline bint add_gap(
    FeatureDecoder* decoder, const MappedRead* read, Walk* walk, uint32_t operation, Series* lengths
) noexcept nogil:
    """An operation with no read bases."""
    cdef int64_t size = next_integer(lengths), inside
    cdef const uint8_t* bases
    if not 0 <= size <= MAX_CIGAR_LENGTH:
        return reject(lengths, BAD_VALUE, size)
    if operation == CIGAR_DELETION and read.wants_edits:
        inside = min(size, read.reference.window.contig_length - walk.position)
        if inside > 0 or size == 0:
            inside = max(inside, 0)
            if not spend(decoder.shared, inside):
                return False
            bases = bases_at(read.reference, walk.position, inside)
            if bases == NULL:
                return fail(decoder.shared, NO_REFERENCE)
            add_deletion(&decoder.edits, bases, inside)
    if operation == CIGAR_DELETION or operation == CIGAR_SKIP:
        walk.position += size
    extend(decoder, walk, operation, size)
    return True


cdef bint set_qualities(
    FeatureDecoder* decoder, const MappedRead* read, int64_t index, const uint8_t* values, size_t size
) noexcept nogil:
    if values == NULL:
        return False
    if size > <size_t>(read.length - index):
        return reject(decoder.FP, BAD_VALUE, index + size)
    if read.bases != NULL and not read.has_quality_array and size:
        if read.qualities[0] == NO_QUALITY and spend(decoder.shared, read.length):
            memset(read.qualities, UNSTATED_QUALITY, read.length)
        memcpy(read.qualities + index, values, size)
    return True


cdef inline bint apply(
    FeatureDecoder* decoder, const MappedRead* read, Walk* walk, uint8_t code, int64_t index
) noexcept nogil:
    cdef const uint8_t* values
    cdef size_t size = 0
    cdef uint8_t base, quality
    if index < walk.done and code in b"XISiBb":
        return reject(decoder.FP, BAD_VALUE, index + 1)
    if code == c"X":
        return substitute(decoder, read, walk)
    if code == c"D":
        return add_gap(decoder, read, walk, CIGAR_DELETION, decoder.DL)
    if code == c"i":
        base = next_byte(decoder.BA)
        decoder.edits.nm += 1
        return add_stated_bases(decoder, read, walk, CIGAR_INSERTION, &base, 1)
    if code == c"I":
        values = next_array(decoder.IN, &size)
        decoder.edits.nm += size
        return add_stated_bases(decoder, read, walk, CIGAR_INSERTION, values, size)
    if code == c"S":
        values = next_array(decoder.SC, &size)
        return add_stated_bases(decoder, read, walk, CIGAR_SOFT_CLIP, values, size)
    if code == c"N":
        return add_gap(decoder, read, walk, CIGAR_SKIP, decoder.RS)
    if code == c"H":
        return add_gap(decoder, read, walk, CIGAR_HARD_CLIP, decoder.HC)
    if code == c"P":
        return add_gap(decoder, read, walk, CIGAR_PAD, decoder.PD)
    if code == c"b":
        values = next_array(decoder.BB, &size)
        return add_mismatches(decoder, read, walk, values, size)
    if code == c"B":
        base = next_byte(decoder.BA)
        quality = next_byte(decoder.QS)
        return add_mismatches(decoder, read, walk, &base, 1) and set_qualities(decoder, read, index, &quality, 1)
    if code == c"Q":
        quality = next_byte(decoder.QS)
        return set_qualities(decoder, read, index, &quality, 1)
    if code == c"q":
        values = next_array(decoder.QQ, &size)
        return spend(decoder.shared, size) and set_qualities(decoder, read, index, values, size)
    return reject(decoder.FC, BAD_VALUE, code)


cdef bint decode_features(FeatureDecoder* decoder, MappedRead* shared_read) noexcept nogil:
    """Fill in the read and append its CIGAR. MD and NM are left in decoder.edits. False means a fault."""
    # A local copy stays in registers. It is made field by field: one wide load would stall on the caller's stores.
    cdef MappedRead read = MappedRead(
        position=shared_read.position, end=0, length=shared_read.length, bases=shared_read.bases,
        qualities=shared_read.qualities, open_ended=shared_read.open_ended, reference=shared_read.reference,
        has_quality_array=shared_read.has_quality_array, wants_edits=shared_read.wants_edits,
    )
    cdef Walk walk = Walk(done=0, position=read.position, operation=CIGAR_MATCH, run=0)
    cdef int64_t count = next_integer(decoder.FN), index = -1
    cdef uint8_t code
    if count < 0:
        return reject(decoder.FN, BAD_VALUE, count)
    if not spend(decoder.shared, FEATURE_COST * count):
        return False
    start_edits(&decoder.edits)
    cdef bint is_noisy = (
        count >= MANY_FEATURES and count * MANY_FEATURES * 4 > read.length
        and decoder.looks_ahead and read.reference != NULL
    )
    while True:
        if is_noisy:
            look_ahead(read.reference.window, walk.position, NOISY_SPAN)
            if decoder.FP.last - decoder.FP.next < MANY_FEATURES:
                top_up(decoder.FP)
            if decoder.DL.last - decoder.DL.next < MANY_FEATURES:
                top_up(decoder.DL)
            count -= decode_common_features(decoder, &read, &walk, &index, count)
        if not buffer_reserve(decoder.cigars, 12):
            return fail(decoder.shared, OUT_OF_MEMORY)
        if count:
            code = next_byte(decoder.FC)
            index += next_integer(decoder.FP)
            if not 0 <= index <= read.length:
                return reject(decoder.FP, BAD_VALUE, index + 1)
        else:
            index = walk.done if read.open_ended else read.length
        if index > walk.done and not match(decoder, &read, &walk, index - walk.done):
            return False
        if not count:
            break
        count -= 1
        if not apply(decoder, &read, &walk, code, index) or decoder.shared.fault:
            return False
    if read.wants_edits and not end_edits(&decoder.edits):
        return fail(decoder.shared, OUT_OF_MEMORY)
    shared_read.end = walk.position
    return close_operation(decoder, &walk)
