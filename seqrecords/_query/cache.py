"""The batches that region queries decoded last."""

from __future__ import annotations

from seqrecords._io import ProcessLock

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from seqrecords._model import RecordBatch

_OVERHEAD = 1 << 14  # what a batch costs beyond its rows, so that tiny ones cannot pile up


class BatchCache:
    """Holds up to `capacity` bytes, or two batches if that is more: a query may straddle them."""

    def __init__(self, capacity: int = 48 << 20) -> None:
        self._capacity = capacity
        self._size = 0
        self._batches: dict[object, RecordBatch] = {}  # the least recently used first
        self._lock = ProcessLock()

    def get(self, key: object, decode: Callable[[], RecordBatch]) -> RecordBatch:
        with self._lock:
            if key in self._batches:
                batch = self._batches[key] = self._batches.pop(key)
                return batch
        batch = decode()
        with self._lock:
            if key not in self._batches:
                self._batches[key] = batch
                self._size += batch.nbytes + _OVERHEAD
            while self._size > self._capacity and len(self._batches) > 2:
                self._size -= self._batches.pop(next(iter(self._batches))).nbytes + _OVERHEAD
        return batch

    def clear(self) -> None:
        with self._lock:
            self._batches, self._size = {}, 0
