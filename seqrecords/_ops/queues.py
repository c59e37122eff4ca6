"""Merges sorted rows that come a page at a time, and keeps such pages in a temporary file."""

from __future__ import annotations

import marshal
from functools import partial

from seqrecords._io import Spool, run_in_order
from seqrecords._ops.kernels import KeyedBatch, SortedRows

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator
    from typing import TypeAlias

    from seqrecords._columns import Header
    from seqrecords._model import RecordBatch
    from seqrecords._ops.kernels import Order

    KeyedRows: TypeAlias = tuple[KeyedBatch, int, int]
    Task: TypeAlias = Callable[[], RecordBatch]

BATCH_SIZE = 4 << 20
_BATCH_ROWS = 10_000
_SIZE_BYTES = 8


class Queue:
    """Sorted rows: those of `page` from `start` up to `stop`, and then those of `pages`, if any."""

    def __init__(self, rows: KeyedRows, pages: Iterator[KeyedBatch] | None = None) -> None:
        self.pages = pages
        self._turn_to(*rows)

    @classmethod
    def of(cls, runs: Iterable[Iterator[KeyedBatch]]) -> list[Queue]:
        """One for each run that has rows. No page may be empty."""
        return [cls((page, 0, len(page)), pages) for pages in runs if (page := next(pages, None))]

    @property
    def batch(self) -> RecordBatch:
        return self.page.batch

    def _turn_to(self, page: KeyedBatch, start: int, stop: int) -> None:
        self.page, self.start, self.stop = page, start, stop
        self.row_size = page.batch.nbytes // max(len(page), 1) + 1
        self.offer_stop = 0  # None has been made.

    def offer(self, size: int, sharers: int) -> None:
        """Note the keys of the first and the last of the rows that are its share of a batch."""
        share = min(size // self.row_size, _BATCH_ROWS) // sharers + 1
        self.offer_stop = min(self.start + share, self.stop)
        self.has_more = self.offer_stop < self.stop or self.pages is not None
        self.lowest, self.highest = self.page.key_of(self.start), self.page.key_of(self.offer_stop - 1)

    def take(self, stop: int) -> KeyedRows:
        rows = self.page, self.start, min(stop, self.stop)
        self.start, self.offer_stop = rows[2], 0
        if self.start == self.stop and self.pages and (page := next(self.pages, None)):
            self._turn_to(page, 0, len(page))
        return rows


def take_lowest(queues: list[Queue], size: int, end: bytes | None = None) -> list[KeyedRows]:
    """Remove up to about `size` bytes of the lowest rows, all with keys below `end`.

    Of rows with the same key, those of an earlier queue go first.
    """
    queues[:] = [queue for queue in queues if queue.start < queue.stop]
    for queue in queues:
        if not queue.offer_stop:
            queue.offer(size, len(queues))
    # Nothing may pass the lowest row that ends an offer, since more may be right behind it.
    bounds = [(queue.highest, number) for number, queue in enumerate(queues) if queue.has_more]
    if end is not None:
        bounds.append((end, -1))
    if not bounds:
        return [queue.take(queue.stop) for queue in queues]
    bound = key, bounding = min(bounds)
    return [
        queue.take(queue.offer_stop if number == bounding else queue.page.rows_below(key, number < bounding))
        for number, queue in enumerate(queues)
        if (queue.lowest, number) <= bound
    ]


def merge_tasks(queues: list[Queue], header: Header, size: int = BATCH_SIZE) -> Iterator[Task]:
    """Tasks that give all the rows in order, about `size` bytes at a time."""
    parts: list[KeyedRows] = []
    held = 0
    while taken := take_lowest(queues, size):
        parts += taken
        held += sum([(stop - start) * page.batch.nbytes // len(page) for page, start, stop in taken])
        if held >= size // 2:
            yield partial(_merged, parts, header)
            parts, held = [], 0
    if parts:
        yield partial(_merged, parts, header)


def _merged(parts: list[KeyedRows], header: Header) -> RecordBatch:
    from seqrecords._model import RecordBatch

    rows = SortedRows(parts)
    return rows.gather(RecordBatch(header, parts[0][0].batch._selection), 0, len(rows))


def spill(
    tasks: Iterable[Task], spool: Spool, header: Header, order: Order, threads: int
) -> Iterator[KeyedBatch]:
    """Write a sorted run now, a page for each task. The result reads it back."""
    start = spool.size
    for page in run_in_order((partial(_packed, task) for task in tasks), threads):
        spool.append(len(page).to_bytes(_SIZE_BYTES, "little"))
        spool.append(page)
    return _pages(spool, start, spool.size, header, order)


def _packed(task: Task) -> bytes:
    from zstandard import ZstdCompressor

    from seqrecords._columns import contents_of

    return ZstdCompressor(level=1, write_checksum=True).compress(marshal.dumps(contents_of(task())))


def _pages(spool: Spool, offset: int, stop: int, header: Header, order: Order) -> Iterator[KeyedBatch]:
    while offset < stop:
        size = int.from_bytes(spool.read_at(offset, _SIZE_BYTES), "little")
        offset += _SIZE_BYTES + size
        yield KeyedBatch(_unpacked(spool.read_at(offset - size, size), header), order)


def _unpacked(page: bytes, header: Header) -> RecordBatch:
    from zstandard import decompress

    from seqrecords._model import rebuild

    return rebuild(header, *marshal.loads(decompress(page)))
