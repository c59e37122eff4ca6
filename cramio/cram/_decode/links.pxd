from libc.stdint cimport int32_t, int64_t, uint8_t

from cramio.cram._decode.series cimport Shared
from seqrecords._columns.columns cimport Columns


cdef bint link_mates(Columns* columns, int32_t* mates, const int64_t* ends, int32_t* firsts) noexcept nogil
cdef bint name_the_nameless(
    Columns* c, const int32_t* mates, const uint8_t* prefix, size_t prefix_size, int64_t counter, Shared* shared
) noexcept nogil
