"""Runs codecs on many blocks while it lets go of the GIL once, so that threads do not queue for it.

This is only a short cut. A result is None if its codec has no kernel, or if anything is wrong. The caller then
asks the codec itself, which does the work or says what the matter is.
"""

cimport cython
from libc.stdint cimport uint8_t
from libc.stdlib cimport calloc, free

from seqcodecs._base.buffer cimport Buffer, buffer_free, buffer_to_bytes
from seqcodecs._base.kernel cimport Kernel, kernel_of
from seqcodecs._base.view cimport borrow, give_back
from seqcodecs._base.wire cimport MOST_INPUT_BYTES


cdef struct CodecCall:
    const Kernel* kernel  # NULL if the call is not to be made, or has failed
    Py_buffer source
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
            self.calls[i].kernel = kernel_of(codec)
            if self.calls[i].kernel != NULL:
                borrow(data, &self.calls[i].source)

    def __dealloc__(self):
        cdef size_t i
        for i in range(self.count):
            give_back(&self.calls[i].source)
            buffer_free(&self.calls[i].encoded)
        free(self.calls)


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
