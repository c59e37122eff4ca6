"""Finds the reference bases of a slice, and checks that they are the right ones (section 11)."""

from __future__ import annotations

from collections.abc import Callable

from cramio.cram._format import NO_MD5, SliceHeader
from cramio.cram._reference.stretches import MAX_BASES_HELD, Span, Stretch, span_of
from seqcodecs._base import ChecksumError, CorruptFileError, ReferenceMismatchError
from seqrecords._columns import Header
from seqrecords._reference import References, md5_digest

Window = tuple[bytes, int, int]  # bases, the position of the first, the contig's length
Loader = Callable[[int, int, int], Window]

_MIN_READ_AHEAD = 1 << 10
_MAX_READ_AHEAD = 1 << 20
_BASES_PER_HOP = 1 << 15  # that load in the time which one call takes
_FEW_HOPS = 64  # that sorted records may need too
_MAX_KEPT = 1 << 32


class Anywhere:
    """A Loader for records on any contig. No slice MD5 covers them, so the header's M5 has to.

    Sorted records get ever longer stretches. Unsorted ones get their own few bases, until that has cost as much
    as the whole contig would: then it is loaded, and kept. `is_checked` says that a slice MD5 does cover them.
    """

    def __init__(self, references: References, *, is_checked: bool = False) -> None:
        self.references = references
        self._is_checked = is_checked
        self._latest: dict[int, tuple[int, int]] = {}
        self._hops: dict[int, int] = {}
        self._whole: dict[int, Window] = {}
        self._room = _MAX_KEPT

    def __call__(self, ref_id: int, start: int, stop: int) -> Window:
        if ref_id in self._whole:
            return self._whole[ref_id]
        contig = self.references.contig(ref_id)
        if ref_id not in self._latest:
            if not self._is_checked:
                self.references.verify(ref_id)
            if contig.length <= _BASES_PER_HOP:
                start, stop = 0, contig.length
        start, (first, last) = min(start, contig.length), self._latest.get(ref_id, (0, 0))
        size = min(2 * (last - first), _MAX_READ_AHEAD) if first <= start <= last + _BASES_PER_HOP else 0
        if start < first:
            hops = self._hops[ref_id] = self._hops.get(ref_id, 0) + 1
            if hops > _FEW_HOPS and contig.length <= min(hops * _BASES_PER_HOP, self._room):
                self._room -= contig.length
                return self._whole.setdefault(ref_id, (contig.fetch(0, contig.length), 0, contig.length))
        stop = max(stop, start) + max(size, _MIN_READ_AHEAD)
        self._latest[ref_id] = (start, stop)
        return contig.fetch(start, stop), start, contig.length


def stretch(references: References, span: Span, ready: Stretch | None = None) -> tuple[bytes, Loader]:
    """The MD5 of a slice's span, and a Loader for that span. Sparse reads can span a whole chromosome."""
    ref_id, start, stop = span
    contig = references.contig(ref_id)
    if min(stop, contig.length) - start > MAX_BASES_HELD:
        return md5_digest(contig.pieces(start, stop)), Anywhere(references, is_checked=True)
    bases = ready.bases if ready else contig.fetch(start, stop)
    return ready.md5 if ready else md5_digest([bases]), lambda *_: (bases, start, contig.length)


def external(elsewhere: Anywhere, slice_header: SliceHeader, ready: Stretch | None) -> Loader:
    """For a slice on one contig of an external reference. `ready` is its stretch, if that has been hashed."""
    if slice_header.reference_md5 == NO_MD5:
        return elsewhere
    ref_id, first, last = span = span_of(slice_header)
    contig = elsewhere.references.contig(ref_id)
    found, inside = stretch(elsewhere.references, span, ready)
    if found != slice_header.reference_md5:
        raise ReferenceMismatchError(
            f"{contig.name}:{first + 1}-{last} was written against bases with MD5 "
            f"{slice_header.reference_md5.hex()}, but {contig.origin} gives {found.hex()}",
            remedy=elsewhere.references.mismatch_remedy(ref_id),
        )
    contig.is_proven |= first < min(last, contig.length)

    def load(ref_id: int, start: int, stop: int) -> Window:
        is_inside = _covers(first, last, start, min(stop, contig.length))
        return (inside if is_inside else elsewhere)(ref_id, start, stop)

    return load


def embedded(header: Header, slice_header: SliceHeader, bases: bytes) -> Loader:
    """For a slice that carries its own bases."""
    stored = slice_header.reference_md5
    if stored != NO_MD5 and stored != (found := md5_digest([bases[: max(slice_header.alignment_span, 0)]])):
        raise ChecksumError(
            f"the embedded reference has MD5 {found.hex()}, and the slice says {stored.hex()}"
        )
    bases = bases.upper()

    def load(ref_id: int, start: int, stop: int) -> Window:
        first, length = slice_header.alignment_start - 1, header.lengths[ref_id]
        if not _covers(first, first + len(bases), start, min(stop, length)):
            raise CorruptFileError(f"a record at position {start + 1} lies outside the embedded reference")
        return bases, first, length

    return load


def _covers(first: int, last: int, start: int, stop: int) -> bool:
    return start >= stop or (first <= start and stop <= last)
