cimport cython

from seqrecords._record_tags cimport TaggedRecord


@cython.no_gc
cdef class AlignedRecord(TaggedRecord):
    pass
