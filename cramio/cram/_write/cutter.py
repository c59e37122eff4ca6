"""Decides where slices end. It copies next to nothing, which is left to the task that encodes each slice."""

from __future__ import annotations

from collections.abc import Iterator

from cramio.cram._index import Extents, distance, extents_of, filler_end, first_slice_end, rows_within, weigh
from seqrecords._model import RecordBatch

Part = tuple[RecordBatch, int, int]  # the rows of a batch from start up to stop

_OWN_SLICE_SHARE = 32  # A contig with this fraction of a full slice does not share one.
_ROWS_WORTH_EMBEDDING = 64
_SMALL_SHARE = 32  # Rows under this fraction of a slice are copied at once, so as not to hold many batches.


class SliceRows:
    """The rows of one slice. One thread at a time may use it."""

    def __init__(self, parts: list[Part]) -> None:
        self.count = sum(stop - start for _, start, stop in parts)
        self.distance = distance(parts)
        self._parts = parts
        self._joined: tuple[RecordBatch, Extents] | None = None

    def joined(self) -> tuple[RecordBatch, Extents]:
        if self._joined is None:
            batch = self._parts[0][0]
            if len(self._parts) > 1 or self.count < len(batch):
                batch = RecordBatch(batch.header)
                for part in self._parts:
                    batch._extend(*part)
            self._joined, self._parts = (batch, extents_of(batch)), []
        return self._joined


class Cutter:
    """A full slice has `rows` rows, or just over `size` bytes."""

    def __init__(self, rows: int, size: int, *, embeds: bool) -> None:
        self._most_rows, self._most_size = rows, size
        self._own_slice_rows = max(rows // _OWN_SLICE_SHARE, 2)
        if embeds:  # Only a slice on one contig can embed its bases.
            self._own_slice_rows = min(self._own_slice_rows, _ROWS_WORTH_EMBEDDING)
        self._parts: list[Part] = []
        self._rows = self._size = 0
        self._copies: RecordBatch | None = None  # the last part's batch, while it is ours to extend

    def add(self, batch: RecordBatch) -> Iterator[SliceRows]:
        """The slices that the batch completes."""
        start = 0
        while start < len(batch):
            stop = rows_within(batch, start, self._most_rows - self._rows, self._most_size - self._size)
            self._keep(batch, start, stop)
            start = stop
            while self._rows >= self._most_rows or self._size >= self._most_size:
                yield self._cut()

    def finish(self) -> Iterator[SliceRows]:
        while self._rows:
            yield self._cut()

    def _keep(self, batch: RecordBatch, start: int, stop: int) -> None:
        rows, size = stop - start, weigh(batch, start, stop)
        self._rows += rows
        self._size += size
        if _SMALL_SHARE * rows >= self._most_rows or _SMALL_SHARE * size >= self._most_size:
            self._copies = None
            self._parts.append((batch, start, stop))
            return
        if self._copies is None:
            self._copies = batch._like()
        else:
            self._parts.pop()
        self._copies._extend(batch, start, stop)
        self._parts.append((self._copies, 0, len(self._copies)))

    def _cut(self) -> SliceRows:
        parts, taken = self._parts, []
        left = first_slice_end(parts, self._own_slice_rows, self._most_size // _OWN_SLICE_SHARE)
        left = min(left, filler_end(parts, 2 * self._most_size))
        self._parts, self._rows, self._size, self._copies = [], 0, 0, None
        for batch, start, stop in parts:
            middle = min(start + left, stop)
            left -= middle - start
            if start < middle:
                taken.append((batch, start, middle))
            if middle < stop:
                self._keep(batch, middle, stop)
        return SliceRows(taken)
