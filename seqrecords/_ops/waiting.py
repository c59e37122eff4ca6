"""Holds decoded rows until no later batch can have one that comes before them."""

from __future__ import annotations

from seqrecords._io import Spool
from seqrecords._ops.kernels import KeyedBatch, Order, key_bytes
from seqrecords._ops.queues import BATCH_SIZE, Queue, merge_tasks, spill, take_lowest

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import TypeAlias

    from seqrecords._model import RecordBatch

    Rows: TypeAlias = tuple[RecordBatch, int, int]

# Sorted reads overlap in about one MPEG-G access unit of each class, so that many batches stay
# in memory whatever their size.
_FEW_BATCHES, _CAPACITY = 8, 128 << 20
_PAGE_SIZE = 1 << 20
_BY_POSITION = Order("position")


class Waiting:
    """In a file written from unsorted reads all the batches of a contig overlap, so rows overflow to disk.

    Rows with the same key keep the order in which they were added.
    """

    def __init__(self, name: str) -> None:
        self._queues: list[Queue] = []
        self._spool = Spool(name)

    def add(self, rows: Rows) -> None:
        batch, start, stop = rows
        self._queues.append(Queue((KeyedBatch(batch, _BY_POSITION), start, stop)))
        held = [queue for queue in self._queues if queue.pages is None]
        if len(held) > _FEW_BATCHES and sum(queue.batch.nbytes for queue in held) > _CAPACITY:
            del self._queues[-len(held) :]
            tasks = merge_tasks(held, batch.header, _PAGE_SIZE)
            self._queues += Queue.of([spill(tasks, self._spool, batch.header, _BY_POSITION, 1)])

    def take(self, end: int) -> list[Rows]:
        """Remove about a batch of the lowest rows, all with keys below `end`."""
        taken = take_lowest(self._queues, BATCH_SIZE, key_bytes(end))
        return [(page.batch, start, stop) for page, start, stop in taken]

    def close(self) -> None:
        self._queues.clear()
        self._spool.close()
