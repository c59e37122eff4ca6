"""Runs codecs on many blocks while it lets go of the GIL once, so that threads do not queue for it.

This is only a short cut. A result is None if its codec has no kernel, or if anything is wrong. The caller then
asks the codec itself, which does the work or says what the matter is.
"""

cimport cython
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdint cimport uint8_t
from libc.stdlib cimport calloc, free

from seqcodecs._base.buffer cimport Buffer, buffer_append, buffer_free, buffer_to_bytes
from seqcodecs._base.kernel cimport Kernel
from seqcodecs._base.view cimport borrow, give_back
from seqcodecs._base.wire cimport MOST_INPUT_BYTES, OK, CodecCursor, cursor_over, new_bytes

from seqcodecs._base.size_limits import limits


cdef struct CodecCall:
    const Kernel* kernel  # NULL if the call is not to be made, or has failed
    Py_buffer source
    uint8_t* decoded
    size_t size
    int flags  # -1 to choose them
    Buffer encoded


@cython.final
cdef class CodecCalls:
    cdef CodecCall* calls
    cdef size_t count

    def __cinit__(self, list jobs):
        cdef size_t i
        self.calls = <CodecCall*>calloc(len(jobs) + 1, sizeof(CodecCall))
        if self.calls == NULL:
            raise MemoryError
        self.count = len(jobs)
        for i in range(self.count):
            codec, data, _ = jobs[i]
            # A subclass does not inherit the kernel, since it may have methods of its own.
            capsule = type(codec).__dict__.get("_kernel")
            if capsule is not None:
                borrow(data, &self.calls[i].source)
                self.calls[i].kernel = <const Kernel*>PyCapsule_GetPointer(capsule, NULL)

    def __dealloc__(self):
        cdef size_t i
        for i in range(self.count):
            give_back(&self.calls[i].source)
            buffer_free(&self.calls[i].encoded)
        free(self.calls)


def decode_together(list jobs not None):
    """`codec.decode(data, size)` for each (codec, data, size)."""
    cdef CodecCalls work = CodecCalls(jobs)
    cdef list results = [None] * len(jobs)
    cdef Buffer copy = Buffer(NULL, 0, 0)  # A kernel reads a little past the end.
    cdef CodecCall* call
    cdef CodecCursor source
    cdef int depth = min(limits.nesting, 1 << 20)
    cdef bint has_work = False
    cdef size_t i
    most = limits.block
    for i in range(work.count):
        call, size = work.calls + i, jobs[i][2]
        if call.kernel != NULL and 0 < size <= most:
            try:
                results[i], call.size, has_work = new_bytes(size, &call.decoded), size, True
                continue
            except MemoryError:
                pass
        call.kernel = NULL
    if not has_work:
        return results
    with nogil:
        for i in range(work.count):
            call, copy.size = work.calls + i, 0
            if call.kernel != NULL and buffer_append(&copy, call.source.buf, call.source.len):
                source = cursor_over(copy.data, copy.size)
                if call.kernel.decode(&source, call.decoded, call.size, depth) == OK:
                    continue
            call.kernel = NULL
        buffer_free(&copy)
    return [None if work.calls[i].kernel == NULL else results[i] for i in range(work.count)]


def encode_together(list jobs not None):
    """`codec.encode(data, flags=flags)` for each (codec, data, flags), with the flags: None has them chosen."""
    cdef CodecCalls work = CodecCalls(jobs)
    cdef CodecCall* call
    cdef const uint8_t* data
    cdef bint has_work = False
    cdef size_t i
    for i in range(work.count):
        call, flags = work.calls + i, jobs[i][2]
        if call.kernel != NULL and call.kernel.encode != NULL and call.source.len <= MOST_INPUT_BYTES:
            call.flags, has_work = -1 if flags is None else flags, True
        else:
            call.kernel = NULL
    if not has_work:
        return [None] * len(jobs)
    with nogil:
        for i in range(work.count):
            call = work.calls + i
            if call.kernel == NULL:
                continue
            data = <const uint8_t*>call.source.buf
            if call.flags < 0:
                call.flags = call.kernel.choose_flags(data, call.source.len)
            if not call.kernel.encode(data, call.source.len, call.flags, &call.encoded):
                call.kernel = NULL
    return [
        None if work.calls[i].kernel == NULL else (buffer_to_bytes(&work.calls[i].encoded), work.calls[i].flags)
        for i in range(work.count)
    ]
