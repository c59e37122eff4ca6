"""Decides where slices end. It copies next to nothing, which is left to the task that encodes each slice."""

from __future__ import annotations

from collections.abc import Iterator

from cramio.cram._index import filler_end, first_slice_end, rows_within, weigh
from seqrecords._model import RecordBatch
from seqrecords._stream import RowParts

_OWN_SLICE_SHARE = 32  # A contig with this fraction of a full slice does not share one.
_ROWS_WORTH_EMBEDDING = 64


class Cutter:
    """A full slice has `rows` rows, or just over `size` bytes."""

    def __init__(self, rows: int, size: int, *, embeds: bool) -> None:
        self._most_rows, self._most_size = rows, size
        self._own_slice_rows = max(rows // _OWN_SLICE_SHARE, 2)
        if embeds:  # Only a slice on one contig can embed its bases.
            self._own_slice_rows = min(self._own_slice_rows, _ROWS_WORTH_EMBEDDING)
        self._rows, self._size = RowParts(), 0
        self._contigs: set[int | None] = (
            set()
        )  # the `sole_contig` of the batches that have brought those rows

    def add(self, batch: RecordBatch, contig: int | None) -> Iterator[RowParts]:
        """The slices that the batch completes. `contig` is its `sole_contig`, or None if that is not known."""
        start, count = 0, len(batch)
        while start < count:
            stop = rows_within(batch, start, self._most_rows - self._rows.count, self._most_size - self._size)
            self._size += weigh(batch, start, stop)
            self._rows.add(batch, start, stop)
            self._contigs.add(contig)
            start = stop
            while self._rows.count >= self._most_rows or self._size >= self._most_size:
                yield self._cut()

    def finish(self) -> Iterator[RowParts]:
        while self._rows.count:
            yield self._cut()

    def _cut(self) -> RowParts:
        full, self._rows, self._size = self._rows, RowParts(), 0
        contigs, self._contigs = self._contigs, set()
        if len(contigs) == 1 and None not in contigs:
            return full
        left = first_slice_end(full.parts, self._own_slice_rows, self._most_size // _OWN_SLICE_SHARE)
        left = min(left, filler_end(full.parts, 2 * self._most_size))
        if left == full.count:
            return full
        taken = RowParts()
        for batch, start, stop in full.parts:
            middle = min(start + left, stop)
            left -= middle - start
            taken.add(batch, start, middle)
            if middle < stop:
                self._size += weigh(batch, middle, stop)
                self._rows.add(batch, middle, stop)
                self._contigs = {None}
        return taken
