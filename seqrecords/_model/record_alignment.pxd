cimport cython

from seqrecords._model.record_tags cimport TaggedRecord


@cython.no_gc
cdef class AlignedRecord(TaggedRecord):
    pass
