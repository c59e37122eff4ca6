"""Decodes runs of substitutions, deletions and one-base insertions with no branch on their kind.

Noisy long reads have thousands of them in an order that no CPU can predict. Whatever is unusual, or wrong,
is left to the general loop of _features.pyx.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from cramio.cram._features cimport FeatureDecoder, MappedRead, Walk
from cramio.cram._series cimport CONSTANT, EXTERNAL, NULL_ENCODING, Series
from cramio.cram._window cimport Window
from seqcodecs._buffer cimport buffer_reserve, store16, store32
from seqrecords._columns cimport CIGAR_DELETION, CIGAR_INSERTION, CIGAR_MATCH


cdef enum:
    LONGEST_GAP = 48  # of matches before a feature
    LONGEST_DELETION = 16
    LONGEST_RUN = 100  # MD's numbers have two digits here.
    MD_BYTES = 3 + LONGEST_DELETION  # for one feature


cdef inline bint can_look_ahead(const Series* series) noexcept nogil:
    return series.kind == CONSTANT or series.kind == NULL_ENCODING or (series.kind == EXTERNAL and series.alone)


cdef inline int64_t decode_common_features(
    FeatureDecoder* decoder, const MappedRead* read, Walk* walk, int64_t* index, int64_t count
) noexcept nogil:
    """Gives the number of features taken. The read has bases and a reference."""
    cdef const Window* window = read.reference.window
    cdef const uint8_t* codes = decoder.FC.stream.at
    cdef const int32_t* steps = decoder.FP.next
    count = min(count, decoder.FC.stream.end - codes, decoder.FP.last - steps)
    # Neither the plain bases nor a series can run out, so the loop need not ask.
    count = min(count, (min(window.stop, window.plain_stop) - walk.position) // (LONGEST_GAP + LONGEST_DELETION) - 1)
    count = min(count, decoder.BS.stream.end - decoder.BS.stream.at, decoder.BA.stream.end - decoder.BA.stream.at)
    count = min(count, decoder.DL.last - decoder.DL.next)
    if count <= 0 or walk.position < max(window.start, window.plain_start):
        return 0
    if walk.run >> 27 or walk.operation > CIGAR_DELETION:
        return 0
    if not (buffer_reserve(decoder.cigars, 8 * count + 12) and buffer_reserve(&decoder.edits.md, MD_BYTES * count)):
        return 0

    cdef const uint8_t* substitutes = decoder.BS.stream.at
    cdef const uint8_t* insertions = decoder.BA.stream.at
    cdef const int32_t* deletions = decoder.DL.next
    cdef const uint8_t* known = window.bases + (walk.position - window.start)
    cdef uint8_t* bases = read.bases + walk.done
    cdef uint8_t* cigar = decoder.cigars.data + decoder.cigars.size
    cdef uint8_t* md = decoder.edits.md.data + decoder.edits.md.size
    cdef const uint8_t* end = read.bases + read.length
    cdef uint64_t run = decoder.edits.run, gap, size, tens, is_x, is_d, is_i
    cdef uint32_t word = <uint32_t>walk.run << 4 | walk.operation  # the open CIGAR operation
    cdef uint32_t matches, operation
    cdef int64_t taken = 0, behind = walk.done - index[0], distance = 0
    cdef uint8_t code, base
    while taken < count:
        code, gap = codes[taken], steps[taken] - behind
        is_x, is_d, is_i = code == c"X", code == c"D", code == c"i"
        size = (<uint64_t>deletions[0] & -is_d) | (is_d ^ 1)
        base = decoder.letters[insertions[0]]
        if not (
            (is_x | is_d | is_i) & (gap <= LONGEST_GAP) & (size - 1 < LONGEST_DELETION) & (run + gap < LONGEST_RUN)
            & (gap < <uint64_t>(end - bases)) & (substitutes[0] < 4)
        ):
            break
        memcpy(bases, known, LONGEST_GAP)
        bases, known, run = bases + gap, known + gap, run + gap
        bases[0] = base ^ ((base ^ decoder.substitutions[known[0]][substitutes[0]]) & -is_x)

        tens = run * 103 >> 10
        store16(md, (0x3030 + tens + ((run - 10 * tens) << 8)) >> 8 * (tens == 0))
        tens = 1 + (tens != 0)
        md[tens] = c"^"
        memcpy(md + tens + is_d, known, LONGEST_DELETION)
        md += (tens + is_d + size) & (is_i - 1)
        run &= -is_i

        matches = gap + is_x
        cigar = extend_word(cigar, &word, CIGAR_MATCH, matches)
        operation = CIGAR_INSERTION + is_d
        cigar = extend_word(cigar, &word, operation, size & (is_x - 1))

        behind = is_d ^ 1
        bases, known, distance = bases + behind, known + (size & (is_i - 1)), distance + size
        substitutes, deletions, insertions = substitutes + is_x, deletions + is_d, insertions + is_i
        taken += 1

    decoder.FC.stream.at, decoder.FP.next = codes + taken, steps + taken
    decoder.BS.stream.at, decoder.BA.stream.at, decoder.DL.next = substitutes, insertions, deletions
    decoder.cigars.size, decoder.edits.md.size = cigar - decoder.cigars.data, md - decoder.edits.md.data
    decoder.edits.run = run
    decoder.edits.nm += distance
    walk.done, walk.position = bases - read.bases, window.start + (known - window.bases)
    walk.operation, walk.run = word & 15, word >> 4
    index[0] = walk.done - behind
    return taken


cdef inline uint8_t* extend_word(uint8_t* cigar, uint32_t* word, uint32_t operation, uint32_t length) noexcept nogil:
    """Lengthen the open CIGAR operation, or close it and open another. A length of 0 changes nothing."""
    cdef uint32_t changes = (length != 0) & (word[0] & 15 != operation)
    store32(cigar, word[0])
    cigar += 4 * (changes & (word[0] > 15))
    word[0] = (word[0] ^ ((word[0] ^ operation) & -changes)) + (length << 4)
    return cigar
