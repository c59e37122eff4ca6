"""Makes the entries of an index, and checks that an index belongs to its file."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise

from cramio.cram._format import MULTIPLE_REFERENCES, UNMAPPED, ContainerHeader, CramFile, SliceHeader
from cramio.cram._index.crai import REBUILD, IndexEntry
from cramio.cram._index.extents import Run
from seqcodecs._base import CorruptFileError, IndexMismatchError, UnrepresentableError

_MAX_CONTAINER_HEADER = 64  # with one landmark; a data container is longer than this


class IndexBuilder:
    """Collects entries slice by slice, and refuses records that are out of order."""

    def __init__(self) -> None:
        self.entries: list[IndexEntry] = []
        self._contigs: set[int] = set()

    def add(self, runs: Iterable[Run], container_offset: int, landmark: int, size: int) -> None:
        for run in runs:
            # With a span of 0 for unplaced reads, htslib 1.24 finds only their last slice.
            start, span = (0, 1) if run.ref_id == UNMAPPED else (run.start + 1, run.stop - run.start)
            if run.ref_id != UNMAPPED and not (run.is_sorted and self._follows(run.ref_id, start)):
                raise UnrepresentableError(
                    "the records are not sorted by position, so they cannot be indexed",
                    remedy="Sort them first, for example with samtools sort.",
                    place="container",
                    offset=container_offset,
                )
            self._contigs.add(run.ref_id)
            self.entries.append(IndexEntry(run.ref_id, start, span, container_offset, landmark, size))

    def _follows(self, ref_id: int, start: int) -> bool:
        if ref_id not in self._contigs:
            return True
        return self.entries[-1].reference_sequence_id == ref_id and self.entries[-1].alignment_start <= start


def mismatch(index_name: str, cause: str) -> IndexMismatchError:
    return IndexMismatchError(f"the index {index_name} does not belong to this file: {cause}", remedy=REBUILD)


def check_coverage(file: CramFile, entries: list[IndexEntry], index_name: str) -> None:
    """Check that the index leaves no container out. It reads a few headers, whatever the size of the file."""
    listed: dict[int, list[IndexEntry]] = {}
    for entry in entries:
        listed.setdefault(entry.container_offset, []).append(entry)
    offsets = sorted(listed)
    ends = {at: at + max(entry.landmark + entry.slice_size for entry in listed[at]) for at in offsets}
    # Where the entries leave room for a container that they do not list, look.
    gaps: list[tuple[int | None, int | None]] = [
        (offset, following)
        for offset, following in pairwise(offsets)
        if not 0 < following - ends[offset] <= _MAX_CONTAINER_HEADER
    ]
    gaps += [(None, offsets[0] + 1), (offsets[-1], None)] if offsets else [(None, None)]
    try:
        for start, stop in gaps:
            if start is not None and not file.header_at(start)[0].landmarks:
                raise mismatch(index_name, f"it lists a slice at byte {start}, where there is none")
            for header, offset, _ in file.headers(start, stop):
                if header.record_count and offset not in listed:
                    raise mismatch(index_name, f"it does not list the container at byte {offset}")
                if offset in listed and not _fits(listed[offset], header):
                    raise mismatch(index_name, f"the container at byte {offset} holds other slices")
    except CorruptFileError as error:
        raise mismatch(
            index_name, f"no sound container is at byte {error.offset} (or the file is damaged)"
        ) from None


def _fits(entries: list[IndexEntry], header: ContainerHeader) -> bool:
    if {entry.landmark for entry in entries} != set(header.landmarks):
        return False
    first = min(entries)
    return header.reference_sequence_id < 0 or first[:2] == (
        header.reference_sequence_id,
        header.alignment_start,
    )


def describes(entry: IndexEntry, header: SliceHeader) -> bool:
    if header.reference_sequence_id == MULTIPLE_REFERENCES:
        return True
    if entry.reference_sequence_id == UNMAPPED:
        return header.reference_sequence_id == UNMAPPED
    place = (header.reference_sequence_id, header.alignment_start, header.alignment_span)
    return entry[:3] == place or (entry.alignment_span < 0 and entry[:2] == place[:2])
