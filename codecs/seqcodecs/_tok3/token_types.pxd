"""The token types of the name tokeniser (CRAM codecs 3.1, section 5)."""

cdef enum:
    TYPE = 0
    STRING = 1
    CHAR = 2
    DIGITS0 = 3
    DZLEN = 4
    DUP = 5
    DIFF = 6
    DIGITS = 7
    DELTA = 8
    DELTA0 = 9
    MATCH = 10
    NOP = 11
    END = 12
    TYPES = 13
    POSITIONS = 128

cdef enum:  # The byte before a stream.
    TYPE_MASK = 63
    DUPLICATE = 64
    NEXT_POSITION = 128
