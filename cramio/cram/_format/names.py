"""The specification's numbers as users get them. Reading does without: enum would add a twentieth to start-up."""

from enum import IntEnum


class ContentType(IntEnum):
    """What a block holds (section 8.1)."""

    FILE_HEADER = 0
    COMPRESSION_HEADER = 1
    SLICE_HEADER = 2
    EXTERNAL_DATA = 4
    CORE_DATA = 5


class EncodingId(IntEnum):
    """The kinds of encoding, by the numbers that a file stores."""

    NULL = 0
    EXTERNAL = 1
    GOLOMB = 2
    HUFFMAN = 3
    BYTE_ARRAY_LEN = 4
    BYTE_ARRAY_STOP = 5
    BETA = 6
    SUBEXP = 7
    GOLOMB_RICE = 8
    GAMMA = 9
