"""Spans of a reference that are held in memory."""

from __future__ import annotations

from seqrecords._reference.kernels import PackedBases

# Reference id, start, stop, the contig's length, packed bases, and the index in them of the base at start.
# A plain tuple, because kernels make and take them by the thousand.
HeldSpan = tuple[int, int, int, int, PackedBases, int]


def hold(ref_id: int, start: int, bases: bytes, contig_length: int) -> HeldSpan:
    """`bases` are in upper case."""
    packed = PackedBases(len(bases))
    packed.add(bases)
    return ref_id, start, min(start + len(bases), contig_length), contig_length, packed, 0
