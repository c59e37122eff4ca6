"""Sorts any number of rows in a given amount of memory."""

from __future__ import annotations

from functools import partial

from seqrecords._io import Spool, run_in_order
from seqrecords._model import RecordBatch
from seqrecords._ops.arena import Arena
from seqrecords._ops.kernels import KeyedBatch, PackedRows, SortedRows
from seqrecords._ops.queues import BATCH_SIZE, Queue, merge_tasks, spill

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator, Iterator

    from seqrecords._columns import Header
    from seqrecords._ops.kernels import Order
    from seqrecords._ops.queues import Task

_LARGEST_PAGE = 1 << 20
_LARGEST_MAPPING = 32 << 20
_LEAST_PAGES = 64  # that fit in memory


class Sorting:
    """Takes batches, and then gives their rows in `order`. Rows with the same key keep their own.

    What does not fit in `memory` is written as sorted runs. They share one file, which has no name and is in
    `folder`. `name` is for messages, and `size` counts the bytes of the rows that have been added.
    """

    def __init__(
        self, header: Header, order: Order, memory: int, threads: int, name: str, folder: str | None = None
    ) -> None:
        self.size = 0
        self._header, self._order, self._memory, self._threads = header, order, memory, threads
        self._new_spool = partial(Spool, name, folder=folder)
        self._spools = [self._new_spool()]
        self._page_size = min(memory // _LEAST_PAGES, _LARGEST_PAGE)
        self._arena = Arena(min(memory // _LEAST_PAGES, _LARGEST_MAPPING))
        self._held: list[PackedRows] = []
        self._held_memory = 0
        self._runs: list[Iterator[KeyedBatch]] = []

    def packed(self, batch: RecordBatch) -> PackedRows:
        """What `add` takes. Any thread may call it."""
        keyed = KeyedBatch(batch, self._order)
        return PackedRows(keyed, self._arena.take(keyed.packed_size))

    def add(self, rows: PackedRows) -> None:
        if not rows:
            return
        if self._held and self._held_memory + rows.memory > self._memory:
            self._runs.append(self._spill(self._sorted(self._page_size)))
        self._held.append(rows)
        self._held_memory += rows.memory
        self.size += rows.nbytes

    def batches(self) -> Generator[RecordBatch, None, None]:
        size = min(self._memory // 16, BATCH_SIZE)
        room_for_run = 2 * self._page_size  # A task may still hold the page before.
        if not self._runs:
            return run_in_order(self._sorted(size), self._threads)
        if self._held_memory + len(self._runs) * room_for_run <= self._memory:
            self._runs.append(KeyedBatch(task(), self._order) for task in self._sorted(self._page_size))
        else:
            self._runs.append(self._spill(self._sorted(self._page_size)))
            while len(self._runs) > (most := self._memory // room_for_run):
                self._join_runs(most)
        return run_in_order(merge_tasks(Queue.of(self._runs), self._header, size), self._threads)

    def close(self) -> None:
        self._held, self._runs = [], []
        for spool in self._spools:
            spool.close()

    def _sorted(self, size: int) -> Iterator[Task]:
        """Tasks for the rows that are held, which it lets go of."""
        rows = SortedRows([(packed, 0, len(packed)) for packed in self._held])
        self._held, self._held_memory = [], 0
        start = 0
        while start < len(rows):
            stop = rows.end_of(start, size)
            yield partial(self._gather, rows, start, stop)
            start = stop

    def _gather(self, rows: SortedRows, start: int, stop: int) -> RecordBatch:
        return rows.gather(RecordBatch(self._header), start, stop)

    def _spill(self, tasks: Iterator[Task]) -> Iterator[KeyedBatch]:
        return spill(tasks, self._spools[-1], self._header, self._order, self._threads)

    def _join_runs(self, most: int) -> None:
        """Merge every `most` runs into one, in a new file."""
        self._spools.append(self._new_spool())
        self._runs = [
            self._spill(merge_tasks(Queue.of(self._runs[at : at + most]), self._header, self._page_size))
            for at in range(0, len(self._runs), most)
        ]
        self._spools.pop(0).close()
