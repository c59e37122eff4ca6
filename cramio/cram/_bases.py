"""Finds the reference bases of a slice, and checks that they are the right ones (section 11)."""

from __future__ import annotations

from collections.abc import Callable

from cramio.cram._slice import NO_MD5, SliceHeader
from seqcodecs._errors import ChecksumError, CorruptFileError, ReferenceMismatchError
from seqrecords._header import Header
from seqrecords._references import References

Window = tuple[bytes, int, int]  # bases, the position of the first, the contig's length
Loader = Callable[[int, int, int], Window]

_READ_AHEAD = 1 << 14


def md5(bases: bytes) -> bytes:
    from hashlib import md5

    return md5(bases, usedforsecurity=False).digest()


def around(references: References) -> Loader:
    """For records anywhere. No slice MD5 covers them, so the header's M5 has to."""

    def load(ref_id: int, start: int, stop: int) -> Window:
        references.verify(ref_id)
        contig = references.contig(ref_id)
        start = min(start, contig.length)
        return contig.fetch(start, max(stop, start) + _READ_AHEAD), start, contig.length

    return load


def external(references: References, slice_header: SliceHeader) -> Loader:
    """For a slice on one contig of an external reference."""
    elsewhere = around(references)
    if slice_header.reference_md5 == NO_MD5:
        return elsewhere
    contig = references.contig(slice_header.reference_sequence_id)
    first = max(slice_header.alignment_start - 1, 0)
    last = slice_header.alignment_start - 1 + max(slice_header.alignment_span, 0)
    bases = contig.fetch(first, max(last, first))
    if (found := md5(bases)) != slice_header.reference_md5:
        raise ReferenceMismatchError(
            f"{contig.name}:{first + 1}-{last} was written against bases with MD5 "
            f"{slice_header.reference_md5.hex()}, but {contig.origin} gives {found.hex()}"
        )

    def load(ref_id: int, start: int, stop: int) -> Window:
        window = (bases, first, contig.length)
        return window if _covers(window, start, stop) else elsewhere(ref_id, start, stop)

    return load


def embedded(header: Header, slice_header: SliceHeader, bases: bytes) -> Loader:
    """For a slice that carries its own bases."""
    stored = slice_header.reference_md5
    if stored != NO_MD5 and stored != (found := md5(bases[: max(slice_header.alignment_span, 0)])):
        raise ChecksumError(
            f"the embedded reference has MD5 {found.hex()}, and the slice says {stored.hex()}"
        )
    bases = bases.upper()

    def load(ref_id: int, start: int, stop: int) -> Window:
        window = (bases, slice_header.alignment_start - 1, header.lengths[ref_id])
        if not _covers(window, start, stop):
            raise CorruptFileError(f"a record at position {start + 1} lies outside the embedded reference")
        return window

    return load


def _covers(window: Window, start: int, stop: int) -> bool:
    bases, first, contig_length = window
    stop = min(stop, contig_length)
    return start >= stop or (first <= start and stop <= first + len(bases))
