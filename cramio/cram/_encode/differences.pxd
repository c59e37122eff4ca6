from libc.stdint cimport int32_t, uint32_t

from cramio.cram._format.edits cimport Edits
from cramio.cram._encode.sinks cimport Sinks
from cramio.cram._reference.window cimport Reference
from seqrecords._columns.columns cimport Columns


cdef enum Outcome:
    DONE
    REFERENCE_FAILED
    OFF_CONTIG  # htslib cannot read such a record against a reference.


cdef struct FeatureEncoder:
    Sinks* sinks
    Reference* reference  # NULL to state every base.
    bint exact
    uint32_t substitution_counts[25]  # BS holds 5 * reference base + read base until the matrix is fitted.
    # Of the latest read:
    Edits edits
    bint wants_edits
    bint edits_are_portable  # Every reader would generate this MD and NM.
    bint overhangs  # htslib would generate a wrong MD: it adds a 0 for each feature past the contig's end.
    int32_t count
    int32_t position  # of the latest feature


cdef Outcome encode_features(FeatureEncoder* encoder, const Columns* c, size_t row) noexcept nogil
