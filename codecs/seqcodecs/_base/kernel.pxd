"""A codec's entry points for callers that do not hold the GIL. Its class has them as `_kernel`, a capsule."""

from cpython.pycapsule cimport PyCapsule_New
from libc.stdint cimport uint8_t

from seqcodecs._base.buffer cimport Buffer
from seqcodecs._base.wire cimport CodecCursor, CodecStatus


cdef struct Kernel:
    CodecStatus (*decode)(CodecCursor* source, uint8_t* out, size_t size, int depth) noexcept nogil
    # These two are NULL for a codec that has no flags. False means out of memory.
    int (*choose_flags)(const uint8_t* data, size_t size) noexcept nogil
    bint (*encode)(const uint8_t* data, size_t size, int flags, Buffer* out) noexcept nogil


cdef inline object capsule_of(Kernel* kernel):
    return PyCapsule_New(kernel, NULL, NULL)
