"""Rows that a writer gathers for one task. Copying them into one batch is left to that task's thread."""

from __future__ import annotations

from seqrecords._columns import EVERYTHING, Header
from seqrecords._model import RecordBatch

Part = tuple[RecordBatch, int, int]  # the rows of a batch from start up to stop

# Less than both is copied at once, so that a task does not keep many batches for a few rows of each.
_FEW_ROWS, _FEW_BYTES = 256, 1 << 17


class RowParts:
    """One thread at a time may use it. Rows that are too many to hold twice can be copied `at_once`."""

    def __init__(self, at_once: bool = False) -> None:
        self.parts: list[Part] = []
        self.count = 0
        self._at_once = at_once
        self._own: RecordBatch | None = None  # the last part's batch, if it was made here

    @classmethod
    def of(cls, batch: RecordBatch) -> RowParts:
        """All of a batch that nothing else has."""
        rows = cls()
        rows.parts, rows.count, rows._own = [(batch, 0, len(batch))], len(batch), batch
        return rows

    def add(self, batch: RecordBatch, start: int, stop: int) -> None:
        rows = stop - start
        if not rows:
            return
        self.count += rows
        if not self._at_once and (rows >= _FEW_ROWS or rows * batch.nbytes >= _FEW_BYTES * len(batch)):
            self._own = None
            self.parts.append((batch, start, stop))
            return
        if self._own is None:
            self._own = batch._like()
        elif self.parts:
            self.parts.pop()
        self._own._extend(batch, start, stop)
        self.parts.append((self._own, 0, len(self._own)))

    def clear(self) -> None:
        """Start again, in the memory that the copied rows had."""
        self.parts, self.count = [], 0
        if self._own is not None:
            self._own._clear()

    @property
    def nbytes(self) -> int:
        """About what the rows take."""
        return sum(batch.nbytes * (stop - start) // len(batch) for batch, start, stop in self.parts)

    def joined(self, header: Header) -> RecordBatch:
        """All the rows, in a batch that nothing else has. The parts are let go."""
        if self._own is None or len(self.parts) > 1:
            batch = RecordBatch(header, EVERYTHING, False)
            batch._extend_by_parts(self.parts)
            self.parts, self._own = [(batch, 0, self.count)], batch
        return self._own
