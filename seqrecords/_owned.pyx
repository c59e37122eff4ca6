"""Hands what a kernel wrote to Python without a copy."""

from cpython.buffer cimport PyBuffer_FillInfo

from seqcodecs._buffer cimport buffer_free, buffer_reserve


cdef class OwnedBytes:
    """Fill `buffer`, then take a memoryview of this object. After that the buffer must not grow."""

    def __cinit__(self, size_t capacity=0):
        if not buffer_reserve(&self.buffer, capacity):
            raise MemoryError

    def __dealloc__(self):
        buffer_free(&self.buffer)

    def __getbuffer__(self, Py_buffer* view, int flags):
        PyBuffer_FillInfo(view, self, self.buffer.data, self.buffer.size, True, flags)
