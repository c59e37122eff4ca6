cimport cython
from libc.stdint cimport int64_t, uint8_t

from seqcodecs._cabac.engine cimport BinDecoder
from seqcodecs._cabac.model cimport CabacModel


@cython.no_gc
cdef class StreamDecoder:
    cdef CabacModel model
    cdef BinDecoder engine
    cdef Py_buffer view
    cdef object parameters
    cdef int status

    cdef int check(self) except -1


cdef class DependentSymbols:
    cdef readonly size_t remaining
    cdef bytes symbols
    cdef const uint8_t* cursor
    cdef StreamDecoder stream
    cdef readonly str place

    cdef int next(self, uint8_t reference_index) noexcept nogil
