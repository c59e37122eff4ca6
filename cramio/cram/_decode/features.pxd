from libc.stdint cimport uint8_t

from cramio.cram._decode.feature_state cimport FeatureDecoder, MappedRead


cdef void start_decoder(FeatureDecoder* decoder, const uint8_t* matrix) noexcept nogil
cdef bint decode_features(FeatureDecoder* decoder, MappedRead* read) noexcept nogil
cdef void copy_bases(uint8_t* target, const uint8_t* source, size_t size) noexcept nogil
