cimport cython
from libc.stdint cimport uint8_t

from seqrecords._model.record_fields cimport RecordFields


@cython.no_gc
cdef class TaggedRecord(RecordFields):
    cdef const uint8_t* find(self, tag) except? NULL
