"""Holds decoded rows until no later batch can have one that comes before them."""

from __future__ import annotations

import marshal

from seqrecords._io import Spool
from seqrecords._ops.merging import UNPLACED, key_of, rows_below

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import TypeAlias

    from seqrecords._model import RecordBatch

    Rows: TypeAlias = tuple[RecordBatch, int, int]

_BATCH_ROWS = 10_000
# Sorted reads overlap in about one MPEG-G access unit of each class, so that many batches stay
# in memory whatever their size.
_FEW_BATCHES, _CAPACITY = 8, 128 << 20
_PAGE_SIZE = 1 << 20


class _Queue:
    """Sorted rows. If they are in a file, `batch` is one page of them, and no key is on two pages."""

    def __init__(self, rows: Rows, pages: Iterator[RecordBatch] | None = None) -> None:
        self.batch, self.start, self.stop = rows
        self.pages = pages

    def take(self, end: int) -> Rows:
        rows = self.batch, self.start, max(self.start, min(self.stop, rows_below(self.batch, end)))
        self.start = rows[2]
        if self.start == self.stop and self.pages and (page := next(self.pages, None)):
            self.batch, self.start, self.stop = page, 0, len(page)
        return rows


class Waiting:
    """In a file written from unsorted reads all the batches of a contig overlap, so rows overflow to disk.

    `gather` merges rows into one batch. Rows with the same key keep the order in which they were added.
    """

    def __init__(self, name: str, gather: Callable[[list[Rows]], RecordBatch]) -> None:
        self._gather = gather
        self._queues: list[_Queue] = []
        self._spool = Spool(name)

    def add(self, rows: Rows) -> None:
        self._queues.append(_Queue(rows))
        held = [queue for queue in self._queues if queue.pages is None]
        if len(held) > _FEW_BATCHES and (size := sum(queue.batch.nbytes for queue in held)) > _CAPACITY:
            del self._queues[-len(held) :]
            pages = self._through_file(held, sum(len(queue.batch) for queue in held) * _PAGE_SIZE // size)
            if page := next(pages, None):
                self._queues.append(_Queue((page, 0, len(page)), pages))

    def take(self, end: int) -> list[Rows]:
        """Remove about a batch of the lowest rows, all with keys below `end`."""
        return _take(self._queues, end, _BATCH_ROWS)

    def close(self) -> None:
        self._queues.clear()
        self._spool.close()

    def _through_file(self, queues: list[_Queue], page_rows: int) -> Iterator[RecordBatch]:
        """Writes all the rows before it yields the first page."""
        from seqrecords._columns import contents_of
        from seqrecords._model import rebuild

        header = queues[0].batch.header
        ranges = []
        while rows := _take(queues, UNPLACED + 1, page_rows):
            contents = contents_of(self._gather(rows))
            offset = self._spool.append(marshal.dumps(contents))
            ranges.append((offset, self._spool.size - offset))
        for offset, size in ranges:
            yield rebuild(header, *marshal.loads(self._spool.read_at(offset, size)))


def _take(queues: list[_Queue], end: int, count: int) -> list[Rows]:
    step = count // len(queues) + 1 if queues else 0
    for queue in queues:
        if queue.start + step < queue.stop or queue.pages:
            end = min(end, key_of(queue.batch, min(queue.start + step, queue.stop - 1)) + 1)
    taken = [queue.take(end) for queue in queues]
    queues[:] = [queue for queue in queues if queue.start < queue.stop]
    return [(batch, start, stop) for batch, start, stop in taken if start < stop]
