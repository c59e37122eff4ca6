"""A codec's decoder for callers that do not hold the GIL. Its class has it as `_kernel`, a capsule."""

from cpython.pycapsule cimport PyCapsule_GetPointer, PyCapsule_New
from libc.stdint cimport uint8_t

from seqcodecs._base.wire cimport CodecCursor, CodecStatus


cdef struct Ceilings:  # The `limits` of these names.
    int nesting
    size_t slice


cdef struct Kernel:
    CodecStatus (*decode)(CodecCursor* source, uint8_t* out, size_t size, const Ceilings* ceilings) noexcept nogil


cdef inline object capsule_of(Kernel* kernel):
    return PyCapsule_New(kernel, NULL, NULL)


cdef inline const Kernel* kernel_of(object codec) except? NULL:
    """NULL if it has none. A subclass does not inherit the kernel, since it may have methods of its own."""
    capsule = type(codec).__dict__.get("_kernel")
    return NULL if capsule is None else <Kernel*>PyCapsule_GetPointer(capsule, NULL)


cdef inline Ceilings ceilings_of(object limits) except *:
    return Ceilings(min(limits.nesting, 1 << 20), min(limits.slice, <size_t>-1 >> 2))
