"""The .crai index (section 12)."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from itertools import accumulate
from typing import NamedTuple

from seqcodecs._base import CorruptFileError, Error, get, limits
from seqrecords._io import Source

REBUILD = "Make it again with: cramio index FILE"


class IndexEntry(NamedTuple):
    """One line of an index: a slice, or the part of a multi-reference slice that lies on one contig."""

    reference_sequence_id: int
    alignment_start: int
    alignment_span: int
    container_offset: int
    landmark: int
    slice_size: int

    @property
    def _end(self) -> int:
        # Some indexes have negative spans. Such a slice could reach anywhere.
        return self.alignment_start - 1 + max(self.alignment_span, 1) if self.alignment_span >= 0 else 1 << 62


def read_entries(source: Source) -> list[IndexEntry]:
    try:
        data = source.read_at(0, source.size or 1 << 40)
        text = get("gzip").decode(data) if data[:2] == b"\x1f\x8b" else data
        limits._check_entries(text, "an index")
        return [_parse(line, number) for number, line in enumerate(text.splitlines(), 1) if line]
    except Error as error:
        if isinstance(error, CorruptFileError):
            error.remedy = REBUILD
        raise error.locate(file=source.name) from None


def write_entries(entries: Iterable[IndexEntry]) -> bytes:
    return get("gzip").encode("".join("\t".join(map(str, entry)) + "\n" for entry in entries).encode())


def _parse(line: bytes, number: int) -> IndexEntry:
    try:
        entry = IndexEntry(*map(int, line.split(None, len(IndexEntry._fields))))
    except (TypeError, ValueError):
        entry = None
    if entry is None or min(entry[3:]) < 0 or entry.reference_sequence_id < -2 or max(entry) >> 62:
        raise CorruptFileError(f"expected six integers, found {line[:60]!r}", place=f"line {number}")
    return entry


class Index:
    """Finds the slices that a region needs."""

    def __init__(self, entries: list[IndexEntry]) -> None:
        self.entries = entries
        self._by_contig: dict[int, list[IndexEntry]] = {}
        for entry in sorted(entries):
            self._by_contig.setdefault(entry.reference_sequence_id, []).append(entry)
        # Long reads make the ends go up and down, so the search is on the furthest end so far.
        self._reach = {
            ref_id: list(accumulate((entry._end for entry in entries), max))
            for ref_id, entries in self._by_contig.items()
        }

    def query(self, ref_id: int, spans: list[tuple[int, int]]) -> list[IndexEntry]:
        """An entry for each slice that may hold records in the spans, in file order."""
        entries = self._by_contig.get(ref_id, [])
        found = list(self._by_contig.get(-2, ()))  # A line that does not say which contigs.
        if ref_id < 0:
            found += entries
        elif entries:
            for start, stop in spans:
                first = bisect_right(self._reach[ref_id], start)
                last = bisect_left(entries, stop + 1, key=lambda entry: entry.alignment_start)
                found += (entry for entry in entries[first:last] if entry._end > start)
        slices = {(entry.container_offset, entry.landmark): entry for entry in found}
        return [slices[key] for key in sorted(slices)]
