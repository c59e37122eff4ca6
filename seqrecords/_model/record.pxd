cimport cython

from seqrecords._model.record_alignment cimport AlignedRecord


@cython.no_gc
cdef class Record(AlignedRecord):
    pass
