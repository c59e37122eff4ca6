from libc.stdint cimport uint8_t


cdef extern from "cramio/cram/_format/strings.h" nogil:
    enum:
        SHORT_STRING
    size_t copy_short_string(uint8_t* target, const uint8_t* source, uint8_t stop, int level)
    void copy_loosely(uint8_t* target, const uint8_t* source, size_t size)
