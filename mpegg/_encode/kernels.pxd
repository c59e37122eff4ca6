from libc.stdint cimport int32_t, int64_t, uint8_t

from seqrecords._columns.batch cimport Batch


cdef enum:  # Bits of PlainReads.traits
    JOINED = 1  # shares its record with its mate
    IUPAC = 2  # needs alphabet 1
    SPLICED = 4
    GAPPED = 8  # has an insertion or a deletion
    CLIPPED = 16

cdef enum:
    MAX_DISTANCE = 32767  # between the reads of a record, and of a short splice (Tables 60 and 62)

cdef extern from *:
    # Positions that are coded whole, as those of mates and far splices are, must fit every entropy mode.
    const int64_t MAX_ABSOLUTE "0xFFFFFFFELL"


cdef class PlainReads:
    cdef readonly Batch batch
    cdef readonly bytearray mates
    cdef readonly dict losses
    cdef bytearray _groups
    cdef bytearray _traits
    cdef int32_t* mate
    cdef int32_t* group
    cdef uint8_t* traits
