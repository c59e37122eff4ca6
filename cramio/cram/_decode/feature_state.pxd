"""What the decoders of read features keep: for a slice, and for one read."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t

from cramio.cram._format.edits cimport Edits
from cramio.cram._decode.series cimport Series, Shared
from cramio.cram._reference.window cimport Reference
from seqcodecs._base.buffer cimport Buffer


cdef enum:
    SHORT_RUNS = 100


cdef struct FeatureDecoder:
    Series* FN
    Series* FC
    Series* FP
    Series* BA
    Series* BB
    Series* BS
    Series* DL
    Series* HC
    Series* IN
    Series* PD
    Series* QQ
    Series* QS
    Series* RS
    Series* SC
    Shared* shared
    Buffer* cigars
    uint8_t substitutions[256][4]  # By reference base and code.
    const uint8_t* letters  # From any byte to BAM's alphabet.
    bint looks_ahead  # The series of the common features allow it.
    uint32_t steps[256]  # By feature code; see common_features.pxd.
    uint8_t numbers[<int>SHORT_RUNS][4]  # A run's digits, then ^, and last how many digits there are.
    Edits edits


cdef struct MappedRead:
    int64_t position
    int64_t end  # on the reference, once it is decoded
    int64_t length
    uint8_t* bases  # Room for `length` and SLACK, or NULL if neither bases nor qualities are wanted.
    uint8_t* qualities
    bint open_ended  # The last feature ends the read, and `length` is only a ceiling.
    bint has_quality_array
    Reference* reference  # NULL without one.
    bint wants_edits


cdef struct Walk:  # How far a read has got.
    int64_t done  # read bases
    int64_t position  # on the reference
    uint32_t operation  # The open CIGAR operation,
    int64_t run  # and its length so far.
