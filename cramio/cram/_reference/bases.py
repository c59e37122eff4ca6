"""Finds the reference bases of a slice, and checks that they are the right ones (section 11)."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import filterfalse
from operator import itemgetter

from cramio.cram._format import NO_MD5, SliceHeader
from cramio.cram._reference.spans import HashedSpan, Neighbours, SliceSpan, span_of
from cramio.cram._reference.window import ReferenceWindows
from seqcodecs._base import ChecksumError, CorruptFileError, Error, ReferenceMismatchError
from seqrecords._columns import Header
from seqrecords._io import ProcessLock
from seqrecords._reference import HeldSpan, References, hold, md5_digests

_MIN_READ_AHEAD = 1 << 10
_MAX_READ_AHEAD = 1 << 20
_BASES_PER_LOAD = 1 << 15  # that can be read in the time which one call of `load` takes
_FEW_STEPS_BACK = 64  # that sorted records may need too
_FEW_UNSORTED = 2000  # records, which are cheaper to serve one by one than to keep whole contigs for
_MAX_KEPT = 1 << 34  # bases, which take a quarter of that in bytes
_stop_of = itemgetter(2)


class WholeContigs:
    """Serves records on any contig. No slice MD5 covers them, so the header's M5 has to.

    Short contigs are read in bulk for each slice. On long ones, sorted records get ever longer spans. The contigs
    of unsorted records are kept. `is_checked` says that a slice MD5 does cover the records, and `is_large`
    that there are many of them.
    """

    def __init__(self, references: References, *, is_checked: bool = False, is_large: bool = False) -> None:
        self.references = references
        self._is_checked = is_checked
        self._lock = ProcessLock()
        self._latest: dict[int, tuple[int, int]] = {}
        self._steps_back: dict[int, int] = {}
        self._kept: dict[int, HeldSpan] = {}
        self._unsorted_records = _FEW_UNSORTED if is_large else 0
        self._has_kept_longest = False
        self._room = _MAX_KEPT

    def windows(self) -> ReferenceWindows:
        return ReferenceWindows(self.load, prepare=lambda *slice_: self.prepare(*slice_).values())

    def prepare(self, ref_ids: list[int], is_sorted: bool, record_count: int) -> dict[int, HeldSpan]:
        """Those of a slice's contigs that are worth holding whole, checked, in the order of `ref_ids`."""
        if is_sorted:
            return self.references.hold_short(ref_ids)
        with self._lock:
            self._unsorted_records += record_count
            while self._room > 0 and (short := self.references.hold_short(self._not_kept(ref_ids))):
                self._keep(short)
            if self._unsorted_records > _FEW_UNSORTED and self._not_kept(ref_ids):
                self._keep_longest()
                self._keep(self.references.hold_whole(self._not_kept(ref_ids), self._room))
            kept = list(filter(self._kept.__contains__, ref_ids))
            return dict(zip(kept, map(self._kept.__getitem__, kept), strict=True))

    def load(self, ref_id: int, start: int, stop: int) -> HeldSpan:
        if ref_id in self._kept:
            return self._kept[ref_id]
        contig = self.references.contig(ref_id)
        if ref_id not in self._latest:
            if not self._is_checked:
                self.references.verify(ref_id)
            if contig.length <= _BASES_PER_LOAD:
                start, stop = 0, contig.length
        start, (first, last) = min(start, contig.length), self._latest.get(ref_id, (0, 0))
        size = min(2 * (last - first), _MAX_READ_AHEAD) if first <= start <= last + _BASES_PER_LOAD else 0
        if start < first:
            # Some encodings hide until now that the records are not sorted.
            steps = self._steps_back[ref_id] = self._steps_back.get(ref_id, 0) + 1
            if steps > _FEW_STEPS_BACK and contig.length <= min(steps * _BASES_PER_LOAD, self._room):
                with self._lock:
                    self._keep(
                        self.references.hold_whole(
                            self._not_kept([ref_id]), self._room, check=not self._is_checked
                        )
                    )
                if ref_id in self._kept:
                    return self._kept[ref_id]
        stop = max(stop, start) + max(size, _MIN_READ_AHEAD)
        self._latest[ref_id] = (start, stop)
        return hold(ref_id, start, contig.fetch(start, stop), contig.length)

    def _keep_longest(self) -> None:
        """Unsorted records soon reach them all, and together they take little longer to hash than one."""
        if not self._has_kept_longest:
            self._has_kept_longest = True
            try:  # noqa: SIM105
                self._keep(self.references.hold_whole(self._not_kept(self.references.longest()), self._room))
            except (Error, OSError):
                pass  # It may be the fault of a contig that nobody has asked for.

    def _not_kept(self, ref_ids: Iterable[int]) -> list[int]:
        return list(filterfalse(self._kept.__contains__, ref_ids))

    def _keep(self, spans: dict[int, HeldSpan]) -> None:
        self._kept |= spans
        self._room -= sum(map(_stop_of, spans.values()))


def span_windows(
    others: WholeContigs, span: SliceSpan, hashed: HashedSpan, contig_length: int
) -> ReferenceWindows:
    """For the records of one contig. `others` serves any that stray outside the span that has been hashed."""
    ref_id, start, stop = span
    stop = max(min(stop, contig_length), start)
    if hashed.bases is not None:
        return ReferenceWindows(others.load, [(ref_id, start, stop, contig_length, hashed.bases, 0)])
    inside = WholeContigs(others.references, is_checked=True)

    def load(ref_id: int, first: int, last: int) -> HeldSpan:
        is_inside = first >= min(last, contig_length) or (start <= first and min(last, contig_length) <= stop)
        _, first, last, _, bases, index = (inside if is_inside else others).load(ref_id, first, last)
        # What was read ahead, beyond the span, has not been checked.
        skipped = max(start - first, 0) if is_inside else 0
        last = min(last, stop if is_inside else contig_length)
        return ref_id, first + skipped, max(last, first + skipped), contig_length, bases, index + skipped

    return ReferenceWindows(load)


def external_windows(
    others: WholeContigs, header: SliceHeader, neighbours: Neighbours | None
) -> ReferenceWindows:
    """For a slice on one contig of an external reference."""
    if header.reference_md5 == NO_MD5:
        return others.windows()
    ref_id, start, stop = span = span_of(header)
    contig = others.references.contig(ref_id)
    hashed = (neighbours or Neighbours(others.references)).take(span)
    if hashed.md5 != header.reference_md5:
        raise ReferenceMismatchError(
            f"{contig.name}:{start + 1}-{stop} was written against bases with MD5 "
            f"{header.reference_md5.hex()}, but {contig.origin} gives {hashed.md5.hex()}",
            remedy=others.references.mismatch_remedy(ref_id),
        )
    contig.is_proven |= start < min(stop, contig.length)
    return span_windows(others, span, hashed, contig.length)


def embedded_windows(header: Header, slice_header: SliceHeader, bases: bytes) -> ReferenceWindows:
    """For a slice that carries its own bases."""
    stored, ref_id = slice_header.reference_md5, slice_header.reference_sequence_id
    if stored != NO_MD5 and stored != (
        found := md5_digests([[bases[: max(slice_header.alignment_span, 0)]]])[0]
    ):
        raise ChecksumError(
            f"the embedded reference has MD5 {found.hex()}, and the slice says {stored.hex()}"
        )
    start = slice_header.alignment_start - 1
    # Some writers start a slice before its contig.
    return only_windows(hold(ref_id, max(start, 0), bases[max(-start, 0) :].upper(), header.lengths[ref_id]))


def only_windows(span: HeldSpan) -> ReferenceWindows:
    def refuse(_ref_id: int, start: int, _stop: int) -> HeldSpan:
        raise CorruptFileError(f"a record at position {start + 1} lies outside the embedded reference")

    return ReferenceWindows(refuse, [span])
