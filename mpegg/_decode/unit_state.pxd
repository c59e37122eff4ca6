"""The state of decoding one access unit: its subsequences, and how far each has been read (10.2.1).

The first fault is kept, and reads past the end give 0, so a step need check `failed` only where it loops.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memchr

from mpegg._assembly.consensus cimport Consensus
from mpegg._entropy.constants cimport DESCRIPTORS
from mpegg._decode.push_in cimport PushIn
from mpegg._decode.record cimport POSITION_BITS, MpeggRecord
from mpegg._decode.rows cimport RowSettings, ref_id_of
from seqcodecs._base.buffer cimport Buffer, load64
from seqcodecs._cabac.kernels cimport MOST_SUBSEQUENCES
from seqrecords._reference.packing cimport Packed


cdef enum:
    MOST_CODEBOOKS = 15
    # The external reference is fetched in pages of 2 ** PAGE_BITS bases, of which PAGES are kept.
    PAGE_BITS = 14
    PAGE_BASES = 0x4000
    PAGES = 256

cdef enum Fault:  # unit.py makes the errors.
    NO_FAULT, CORRUPT, UNSUPPORTED, UNKNOWN_SEQUENCE, READ_TOO_LONG, UNIT_TOO_LARGE, OUT_OF_MEMORY, RAISED
    BAD_BLOCK  # The Decoding knows why.

cdef enum BaseOrigin:  # Where the bases of a read come from.
    VERBATIM  # ureads
    EXTERNAL  # the reference
    ASSEMBLED  # the computed reference of PushIn or global assembly
    CONSENSUS  # the majority vote of local assembly


cdef struct Subsequence:
    const uint8_t* data
    size_t count
    size_t at
    bint as_zeros  # it was not loaded, or the text lets an empty one stand for zeros


cdef struct Splice:
    int64_t pos
    size_t length  # with the soft clip at either end of the read
    uint8_t reverse


cdef struct Read:  # What the descriptors say of a read, before its bases are built.
    BaseOrigin origin
    int edit_class
    const uint8_t* soft_clips[2]
    size_t soft_clip_sizes[2]
    size_t hard_clips[2]
    Buffer splices


cdef struct Codebook:
    uint8_t phred[256]  # NO_QUALITY where there is no entry
    size_t identity_entries  # how many of the first entries equal their index
    size_t identity_end  # how far its subsequence is known to use only those


cdef struct Unit:
    # From the parameter set and the header.
    int class_id
    int cr_alg_id
    size_t read_length
    size_t qv_depth
    bint multiple_alignments
    bint spliced
    bint qv_reverse
    bint surplus_lengths  # Genie's third rlen symbol of a pair
    bint group_in_every_record
    int32_t ref_id
    int64_t start_position
    size_t letters
    uint8_t letter_of[256]  # 0 outside the alphabet
    uint8_t index_of[256]
    size_t codebook_count
    size_t aligned_codebooks
    Codebook codebooks[MOST_CODEBOOKS]
    # What is wanted.
    bint wants_edits
    bint wants_bases
    size_t longest_read
    RowSettings options
    # Progress.
    Subsequence streams[DESCRIPTORS][MOST_SUBSEQUENCES]
    void* substitutions  # mmtype/1, a DependentSymbols
    size_t record_index
    int64_t previous_position
    int64_t mate_unit  # in class U, where a split pair has its other read
    int64_t mate_index
    bint goes_back  # whether a splice so far started before the end of the one before it
    MpeggRecord record
    Read reads[2]
    # References.
    void* context  # the RecordDecoder, for load_page
    bint (*load_page)(void* context, int64_t start, uint8_t* page) noexcept nogil
    const Packed* whole  # the contig, or NULL
    const uint8_t* span  # or some of it, as letters, and the rest is N. With neither, it comes in pages.
    size_t span_start, span_length
    uint8_t* pages
    int64_t page_numbers[PAGES]
    PushIn assembled  # global assembly uses its bases alone
    Consensus consensus
    # The first fault.
    Fault failed
    int failed_descriptor
    int failed_subsequence
    const char* cause


cdef inline bint fail_as(
    Unit* unit, Fault fault, int descriptor, int subsequence, const char* cause
) noexcept nogil:
    if not unit.failed:
        unit.failed, unit.cause = fault, cause
        unit.failed_descriptor, unit.failed_subsequence = descriptor, subsequence
    return False


cdef inline bint fail(Unit* unit, int descriptor, int subsequence, const char* cause) noexcept nogil:
    return fail_as(unit, CORRUPT, descriptor, subsequence, cause)


cdef inline bint allocated(Unit* unit, bint done) noexcept nogil:
    return done or fail_as(unit, OUT_OF_MEMORY, 0, 0, b"")


cdef inline bint has_more(const Unit* unit, int descriptor, int subsequence) noexcept nogil:
    return unit.streams[descriptor][subsequence].at < unit.streams[descriptor][subsequence].count


cdef inline bint _ran_out(Unit* unit, int descriptor, int subsequence) noexcept nogil:
    if not unit.streams[descriptor][subsequence].as_zeros:
        fail(unit, descriptor, subsequence, b"it ends early")
    return 0


cdef inline uint8_t take_byte(Unit* unit, int descriptor, int subsequence) noexcept nogil:
    cdef Subsequence* stream = &unit.streams[descriptor][subsequence]
    if stream.at == stream.count:
        return _ran_out(unit, descriptor, subsequence)
    stream.at += 1
    return stream.data[stream.at - 1]


cdef inline bint take_flag(Unit* unit, int descriptor, int subsequence) noexcept nogil:
    cdef uint8_t value = take_byte(unit, descriptor, subsequence)
    return value if value <= 1 else fail(unit, descriptor, subsequence, b"a flag is neither 0 nor 1")


cdef inline int64_t take_signed(Unit* unit, int descriptor, int subsequence) noexcept nogil:
    cdef Subsequence* stream = &unit.streams[descriptor][subsequence]
    if stream.at == stream.count:
        return _ran_out(unit, descriptor, subsequence)
    stream.at += 1
    return <int64_t>load64(stream.data + 8 * (stream.at - 1))


cdef inline int64_t in_range(Unit* unit, int descriptor, int subsequence, int64_t value) noexcept nogil:
    """`value` if it is from 0 to 2^40 - 1, as every position, length and count is."""
    if value >> POSITION_BITS:
        return fail(unit, descriptor, subsequence, b"it gives a number below 0 or above 40 bits")
    return value


cdef inline int64_t take(Unit* unit, int descriptor, int subsequence) noexcept nogil:
    return in_range(unit, descriptor, subsequence, take_signed(unit, descriptor, subsequence))


cdef inline int32_t take_sequence(Unit* unit, int descriptor, int subsequence) noexcept nogil:
    """A sequence_ID, as an index into the header."""
    cdef int32_t ref_id = ref_id_of(&unit.options, take(unit, descriptor, subsequence))
    if ref_id < 0:
        fail_as(unit, UNKNOWN_SEQUENCE, descriptor, subsequence, b"the reference lacks its sequence")
    return ref_id


cdef inline const uint8_t* take_bytes(
    Unit* unit, int descriptor, int subsequence, size_t count
) noexcept nogil:
    """`count` symbols, or NULL."""
    cdef Subsequence* stream = &unit.streams[descriptor][subsequence]
    if count > stream.count - stream.at:
        fail(unit, descriptor, subsequence, b"it ends early")
        return NULL
    stream.at += count
    return stream.data + stream.at - count


cdef inline const uint8_t* take_until(
    Unit* unit, int descriptor, int subsequence, uint8_t terminator, size_t* size
) noexcept nogil:
    """The symbols before the next `terminator`, which is taken too."""
    cdef Subsequence* stream = &unit.streams[descriptor][subsequence]
    cdef const uint8_t* end = NULL
    size[0] = 0
    if stream.at < stream.count:
        end = <const uint8_t*>memchr(stream.data + stream.at, terminator, stream.count - stream.at)
    if end == NULL:
        _ran_out(unit, descriptor, subsequence)
        return NULL
    size[0] = end - (stream.data + stream.at)
    stream.at += size[0] + 1
    return end - size[0]


cdef inline size_t splice_count(const Read* read) noexcept nogil:
    return read.splices.size // sizeof(Splice)


cdef inline Splice* splice_at(const Read* read, size_t index) noexcept nogil:
    return <Splice*>read.splices.data + index
