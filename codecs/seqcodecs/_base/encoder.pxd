"""A codec's encoder for callers that do not hold the GIL.

The codec's method `_encoder` takes the options of `encode`. It gives a capsule of an Encoder and those options as one
number, the setting.
"""

from cpython.pycapsule cimport PyCapsule_GetPointer, PyCapsule_New
from libc.stdint cimport uint8_t

from seqcodecs._base.buffer cimport Buffer


cdef enum Encoded:
    ENCODED
    REFUSED  # The codec does not take such data.
    NO_ROOM  # Memory has run out.

cdef struct Encoder:
    Encoded (*encode)(const uint8_t* data, size_t size, int setting, Buffer* out) noexcept nogil  # It appends.
    int (*choose_flags)(const uint8_t* data, size_t size) noexcept nogil  # Unless it is NULL, it gives the setting.


cdef inline object capsule_of_encoder(Encoder* encoder):
    return PyCapsule_New(encoder, NULL, NULL)


cdef inline const Encoder* encoder_in(object capsule) except NULL:
    return <const Encoder*>PyCapsule_GetPointer(capsule, NULL)
