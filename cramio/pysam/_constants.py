"""The operations of a CIGAR and the bits of FLAG, under pysam's names."""

from enum import IntEnum

KEY_NAMES = [
    *("name", "flag", "ref_name", "ref_pos", "map_quality", "cigar"),
    *("next_ref_name", "next_ref_pos", "length", "seq", "qual", "tags"),
]


class CIGAR_OPS(IntEnum):
    """The operations MIDNSHP=XB."""

    CMATCH = 0
    CINS = 1
    CDEL = 2
    CREF_SKIP = 3
    CSOFT_CLIP = 4
    CHARD_CLIP = 5
    CPAD = 6
    CEQUAL = 7
    CDIFF = 8
    CBACK = 9


class SAM_FLAGS(IntEnum):
    """The bits of FLAG."""

    FPAIRED = 0x1
    FPROPER_PAIR = 0x2
    FUNMAP = 0x4
    FMUNMAP = 0x8
    FREVERSE = 0x10
    FMREVERSE = 0x20
    FREAD1 = 0x40
    FREAD2 = 0x80
    FSECONDARY = 0x100
    FQCFAIL = 0x200
    FDUP = 0x400
    FSUPPLEMENTARY = 0x800


CMATCH, CINS, CDEL, CREF_SKIP, CSOFT_CLIP, CHARD_CLIP, CPAD, CEQUAL, CDIFF, CBACK = CIGAR_OPS
FPAIRED, FPROPER_PAIR, FUNMAP, FMUNMAP, FREVERSE, FMREVERSE = list(SAM_FLAGS)[:6]
FREAD1, FREAD2, FSECONDARY, FQCFAIL, FDUP, FSUPPLEMENTARY = list(SAM_FLAGS)[6:]
