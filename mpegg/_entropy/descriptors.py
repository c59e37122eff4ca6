"""The genomic descriptors and their subsequences (ISO/IEC 23092-2, clause 8)."""

from enum import IntEnum
from functools import lru_cache

ALPHABETS = (b"ACGTN", b"ACGTRYSWKMBDHVN-")  # Table 34


class Descriptor(IntEnum):
    """descriptor_ID (Table 24)."""

    POS = 0
    RCOMP = 1
    FLAGS = 2
    MMPOS = 3
    MMTYPE = 4
    CLIPS = 5
    UREADS = 6
    RLEN = 7
    PAIR = 8
    MSCORE = 9
    MMAP = 10
    MSAR = 11
    RTYPE = 12
    RGROUP = 13
    QV = 14
    RNAME = 15
    RFTP = 16
    RFTT = 17


TOKENTYPES = (Descriptor.MSAR, Descriptor.RNAME)
# Table 24, by descriptor_ID. qv has one more for each codebook.
SUBSEQUENCE_COUNTS = (2, 1, 3, 2, 3, 4, 1, 1, 8, 1, 5, 2, 1, 1, 2, 2, 1, 1)
# The subsequences whose context is the reference base (12.6.2.3).
DEPENDENT = ((Descriptor.MMTYPE, 1), (Descriptor.RFTT, 0))

_WIDE = {
    Descriptor.POS: (0, 1),
    Descriptor.MMPOS: (1,),
    Descriptor.CLIPS: (0, 3),
    Descriptor.RLEN: (0,),
    Descriptor.PAIR: (1, 2, 3, 4, 5, 6, 7),
    Descriptor.MSCORE: (0,),
    Descriptor.MMAP: (0, 1, 3, 4),
    Descriptor.RGROUP: (0,),
    Descriptor.RFTP: (0,),
}


@lru_cache(maxsize=256)
def symbol_width(descriptor: int, subsequence: int) -> int:
    """The bytes of a symbol in memory: 1 for uint8, or 8 for int64."""
    return 8 if subsequence in _WIDE.get(Descriptor(descriptor), ()) else 1


@lru_cache(maxsize=256)
def alphabet_size(descriptor: int, subsequence: int, alphabet_id: int) -> int:
    """numAlphaSubsym where Table 113 gives it, else 0."""
    letters = len(ALPHABETS[alphabet_id])
    special = {
        (Descriptor.MMTYPE, 0): 3,
        (Descriptor.MMTYPE, 1): letters,
        (Descriptor.MMTYPE, 2): letters,
        (Descriptor.CLIPS, 1): 9,
        (Descriptor.CLIPS, 2): letters + 1,
        (Descriptor.UREADS, 0): letters,
        (Descriptor.RTYPE, 0): 6,
        (Descriptor.RFTT, 0): letters,
    }
    return special.get((Descriptor(descriptor), subsequence), 0)
