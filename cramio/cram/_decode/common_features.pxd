"""Decodes consecutive substitutions, deletions and insertions with no branch on their kind.

Noisy long reads have thousands of them, in an order that no CPU can predict. One loop checks the features and
lists a Step for each; short loops then make the bases, MD and CIGAR. Whatever is unusual, or wrong, ends the list
and is left to the general loop of features.pxi.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from seqcodecs._base.decimal cimport put_decimal, put_small
from cramio.cram._decode.feature_state cimport SHORT_RUNS, FeatureDecoder, MappedRead, Walk
from cramio.cram._decode.series cimport AHEAD, BYTE_ARRAY_STOP, Series, Stream
from cramio.cram._format.strings cimport SHORT_STRING, copy_short_string
from cramio.cram._reference.window cimport Window
from seqcodecs._base.buffer cimport Buffer, buffer_reserve, load32, store32
from seqrecords._columns.columns cimport CIGAR_DELETION, CIGAR_INSERTION, CIGAR_MATCH


cdef enum:
    LONGEST_GAP = 48  # of matches before a feature
    LONGEST_EDIT = 16
    MD_BYTES = 24 + LONGEST_EDIT  # for one feature


cdef struct Step:  # Four bytes, which _list_steps writes as one word.
    uint8_t gap  # the matches before the feature
    uint8_t operation
    uint8_t on_read  # how many bases of the read the feature covers
    uint8_t on_reference


cdef inline void start_tables(FeatureDecoder* decoder) noexcept nogil:
    cdef uint32_t run
    decoder.steps[c"X"] = CIGAR_MATCH << 8 | 1 << 16 | 1 << 24
    decoder.steps[c"i"] = CIGAR_INSERTION << 8 | 1 << 16
    decoder.steps[c"D"] = CIGAR_DELETION << 8
    for run in range(<uint32_t>SHORT_RUNS):
        memset(decoder.numbers[run], c"^", 4)
        decoder.numbers[run][3] = put_small(decoder.numbers[run], run) - decoder.numbers[run]


cdef inline int64_t decode_common_features(
    FeatureDecoder* decoder, const MappedRead* read, Walk* walk, int64_t* index, int64_t count
) noexcept nogil:
    """Gives the number of features taken. The read has bases and a reference."""
    cdef const Window* window = read.reference.window
    cdef Step steps[AHEAD]
    cdef uint8_t stated[AHEAD * LONGEST_EDIT + SHORT_STRING]  # inserted bases, and substitution codes
    # Take so few that neither the reference nor a series can run out: the loops then need no bounds checks.
    count = min(count, (min(window.stop, window.plain_stop) - walk.position) // (LONGEST_GAP + LONGEST_EDIT) - 1)
    count = min(count, decoder.FP.last - decoder.FP.next, decoder.DL.last - decoder.DL.next)
    count = min(count, _left(decoder.FC), _left(decoder.BS), _left(decoder.BA))
    if count <= 0 or walk.position < max(window.start, window.plain_start):
        return 0
    # The open CIGAR operation must be M, I or D, and far from the 28 bits that its length may have.
    if walk.run >> 27 or walk.operation > CIGAR_DELETION or (walk.operation != CIGAR_MATCH and walk.run == 0):
        return 0
    if not (buffer_reserve(decoder.cigars, 8 * count + 12) and buffer_reserve(&decoder.edits.md, MD_BYTES * count)):
        return 0
    count = _list_steps(decoder, steps, stated, count, walk.done - index[0], read.length - walk.done)
    if count == 0:
        return 0
    cdef const uint8_t* known = window.bases + (walk.position - window.start)
    if read.wants_edits:
        _add_edits(decoder, steps, steps + count, known)
    _add_operations(decoder.cigars, walk, steps, steps + count)
    _add_bases(decoder, walk, steps, steps + count, stated, known, read.bases + walk.done)
    index[0] = walk.done - steps[count - 1].on_read
    return count


cdef inline int64_t _left(const Series* series) noexcept nogil:
    return series.stream.end - series.stream.at


cdef inline int64_t _list_steps(
    FeatureDecoder* decoder, Step* steps, uint8_t* stated, int64_t count, int64_t behind, int64_t room
) noexcept nogil:
    """`behind` is the read bases since the latest feature's position, and `room` those still to come."""
    cdef const uint8_t* codes = decoder.FC.stream.at
    cdef const int32_t* positions = decoder.FP.next
    cdef const uint8_t* substitutes = decoder.BS.stream.at
    cdef const uint8_t* insertions = decoder.BA.stream.at
    cdef const int32_t* deletions = decoder.DL.next
    cdef const uint8_t* end = codes + count
    cdef uint64_t gap, size, is_deletion, is_insertion
    cdef uint32_t step
    room -= LONGEST_EDIT  # A read's last few features go the general way.
    while codes < end:
        step, gap = decoder.steps[codes[0]], positions[0] - behind
        is_insertion, is_deletion, size = step >> 8 & 1, step >> 9 & 1, <uint32_t>deletions[0]
        room -= gap
        if gap > LONGEST_GAP or room < 0:
            break
        if step:
            if (size - 1 >= LONGEST_EDIT) & is_deletion or substitutes[0] > 3:
                break
            # The inserted base or else the substitution code, chosen by a mask.
            stated[0] = insertions[0] ^ ((insertions[0] ^ substitutes[0]) & (is_insertion - 1))
            behind = is_deletion ^ 1
            substitutes, deletions = substitutes + (step >> 24), deletions + is_deletion
            insertions += is_insertion
            step += (size & -is_deletion) << 24
        else:
            behind = _take_insertion(decoder, stated) if codes[0] == c"I" else 0
            if behind == 0:
                break
            step = CIGAR_INSERTION << 8 | behind << 16
        store32(steps, step + gap)
        steps, codes, positions, stated, room = steps + 1, codes + 1, positions + 1, stated + behind, room - behind
    count = codes - decoder.FC.stream.at
    decoder.FC.stream.at, decoder.FP.next = codes, positions
    decoder.BS.stream.at, decoder.BA.stream.at, decoder.DL.next = substitutes, insertions, deletions
    return count


cdef inline size_t _take_insertion(FeatureDecoder* decoder, uint8_t* target) noexcept nogil:
    """Gives its size, or 0 if it was left where it is."""
    cdef Stream* stream = decoder.IN.stream
    if decoder.IN.kind != BYTE_ARRAY_STOP or _left(decoder.IN) <= SHORT_STRING:
        return 0
    cdef size_t size = copy_short_string(target, stream.at, decoder.IN.stop_byte, decoder.shared.simd_level)
    if not 0 < size <= LONGEST_EDIT or stream.at[size] != decoder.IN.stop_byte:
        return 0
    stream.at += size + 1
    return size


cdef inline void _add_bases(
    FeatureDecoder* decoder, Walk* walk, const Step* step, const Step* end,
    const uint8_t* stated, const uint8_t* known, uint8_t* bases,
) noexcept nogil:
    cdef const uint8_t* letters = decoder.letters
    cdef const uint8_t* first_known = known
    cdef const uint8_t* first_base = bases
    cdef const uint8_t* choices[2]
    cdef size_t i
    choices[0] = letters
    while step < end:
        memcpy(bases, known, LONGEST_GAP)
        bases, known = bases + step.gap, known + step.gap
        choices[1] = decoder.substitutions[known[0]]
        bases[0] = choices[step.operation == CIGAR_MATCH][stated[0]]
        bases[1] = letters[stated[1]]
        for i in range(2, step.on_read):
            bases[i] = letters[stated[i]]
        bases, stated, known = bases + step.on_read, stated + step.on_read, known + step.on_reference
        step += 1
    walk.done += bases - first_base
    walk.position += known - first_known


cdef inline void _add_edits(
    FeatureDecoder* decoder, const Step* step, const Step* end, const uint8_t* known
) noexcept nogil:
    cdef uint8_t* number_end
    cdef uint8_t* md = decoder.edits.md.data + decoder.edits.md.size
    cdef uint64_t run = decoder.edits.run, distance = 0, digits, size, hidden
    while step < end:
        size, run, known = step.on_reference, run + step.gap, known + step.gap
        distance += size | step.on_read
        hidden = -<uint64_t>(step.operation & CIGAR_INSERTION)  # all ones for an insertion, which MD does not show
        digits = step.operation >> 1  # A deletion keeps the ^ after the number.
        if run < SHORT_RUNS:
            memcpy(md, decoder.numbers[run], 4)
            digits += decoder.numbers[run][3]
        else:
            number_end = put_decimal(md, run)
            number_end[0] = c"^"
            digits += number_end - md
        memcpy(md + digits, known, LONGEST_EDIT)
        md, run, known = md + ((digits + size) & ~hidden), run & hidden, known + size
        step += 1
    decoder.edits.md.size, decoder.edits.run = md - decoder.edits.md.data, run
    decoder.edits.nm += distance


cdef inline void _add_operations(Buffer* cigars, Walk* walk, const Step* step, const Step* end) noexcept nogil:
    cdef uint8_t* cigar = cigars.data + cigars.size
    cdef uint32_t matches = walk.run, latest = CIGAR_MATCH, operation, length, closes
    if walk.operation != CIGAR_MATCH:
        store32(cigar, matches << 4 | walk.operation)
        cigar, matches, latest = cigar + 4, 0, walk.operation
    while step < end:
        operation, length = step.operation, (step.on_read | step.on_reference) << 4
        closes = (operation + 1) >> 1  # 0 for a substitution
        matches += step.gap + (closes ^ 1)
        if matches | (operation ^ latest):
            store32(cigar, matches << 4)
            cigar += 4 * (closes & (matches != 0))
            store32(cigar, length | operation)
            cigar += 4 * closes
        else:
            store32(cigar - 4, load32(cigar - 4) + length)
        matches, latest = matches & (closes - 1), operation
        step += 1
    walk.operation, walk.run = latest, matches
    if latest != CIGAR_MATCH:  # It stays open for the next feature.
        cigar -= 4
        walk.run = load32(cigar) >> 4
    cigars.size = cigar - cigars.data
