"""The .crai index (section 12)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from cramio.cram._format import MULTIPLE_REFERENCES
from cramio.cram._index.kernels import IndexTable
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


class Index:
    """Finds the slices that a region needs."""

    def __init__(self, source: Source) -> None:
        self.name = source.name
        try:
            data = source.read_at(0, source.size or 1 << 40)
            text = get("gzip").decode(data) if data[:2] == b"\x1f\x8b" else data
            limits._check_entries(text, "an index")
            self.table = IndexTable(bytes(text))
        except Error as error:
            if isinstance(error, CorruptFileError):
                error.remedy = REBUILD
            raise error.locate(file=source.name) from None

    def __iter__(self) -> Iterator[IndexEntry]:
        return map(IndexEntry._make, self.table)

    def query(self, ref_id: int, spans: list[tuple[int, int]]) -> list[IndexEntry]:
        """An entry for each slice that may hold records in the spans, in file order."""
        found = self.table.on_contig(MULTIPLE_REFERENCES)  # A line that does not say which contigs.
        if ref_id < 0:
            found += self.table.on_contig(ref_id)
        else:
            found += (entry for span in spans for entry in self.table.overlapping(ref_id, *span))
        slices = {entry[3:5]: entry for entry in found}
        return [IndexEntry._make(slices[key]) for key in sorted(slices)]
