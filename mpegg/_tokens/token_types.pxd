"""The tokens that names and alignment strings are cut into (ISO/IEC 23092-2, Table 74)."""

from libc.stdint cimport uint32_t


cdef enum:
    DUP
    DIFF
    STRING
    CHAR
    DIGITS
    DELTA
    DIGITS0
    DELTA0
    MATCH
    DZLEN
    END
    TYPE_IDS = 16  # the sequences that each position has room for


cdef struct Token:
    uint32_t start, length  # in the text
    uint32_t number
    int kind  # STRING, DIGITS or DIGITS0, however it was coded
