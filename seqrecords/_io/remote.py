"""A file at a URL, read in ranges."""

from __future__ import annotations

import errno
import os
from bisect import bisect_right
from collections import deque
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from seqcodecs._base import TransferError
from seqrecords._io.kernels import ProcessLock
from seqrecords._io.ranges import merged
from seqrecords._io.source import Source
from seqrecords._io.spool import spooled
from seqrecords._io.transport import RefusedError, persistently, split_after_name, transport_for

if TYPE_CHECKING:
    from collections.abc import Iterable

    from seqrecords._io.location import ByScheme

_SMALLEST = 1 << 14  # Fewer bytes than this are not worth a request of their own.
_LARGEST = 1 << 23
_KEPT_BYTES = 3 * _LARGEST
_KEPT_CHUNKS = 64


class _Chunk(NamedTuple):
    start: int
    data: bytes
    ahead: int  # how far its request read ahead

    @property
    def stop(self) -> int:
        return self.start + len(self.data)


class RemoteSource(Source):
    """Announced ranges are fetched as they are, neighbours merged. A scan reads further ahead each time.

    A file whose server ignores ranges, or does not tell its size, is first copied to a temporary file.
    """

    location: str
    size: int

    def __init__(self, url: str, storage_options: ByScheme) -> None:
        self._transport = transport_for(url, storage_options)
        self.storage_options = storage_options
        self.name, self.location = self._transport.name, url
        self._lock = ProcessLock()
        self._chunks: list[_Chunk] = []  # the least recently used first
        self._plans: deque[list[tuple[int, int]]] = deque(maxlen=8)  # one for each recent query
        self._copy: Source | None = None
        start = persistently(partial(self._transport.start, _SMALLEST))
        self.version = self._transport.version
        if start is None:
            self._copy = persistently(lambda: spooled(self._transport.whole(), self.name))
            self.size = self._copy.size or 0
        else:
            head, self.size = start
            self._chunks.append(_Chunk(0, head, _SMALLEST // 2))
        self.is_remote = self._copy is None

    def read_at(self, offset: int, size: int) -> bytes:
        stop = min(offset + size, self.size)
        self.position = stop
        if self._copy is not None:
            return self._copy.read_at(offset, size)
        parts = []
        with self._lock:
            while offset < stop:
                chunk = self._kept(offset) or self._fetch(offset, stop)
                parts.append(memoryview(chunk.data)[offset - chunk.start : stop - chunk.start])
                offset = chunk.stop
        return b"".join(parts)

    def prefetch(self, ranges: Iterable[tuple[int, int]]) -> None:
        padded = merged((offset, offset + size + _SMALLEST) for offset, size in ranges)
        with self._lock:
            self._plans.appendleft([(start, stop - _SMALLEST) for start, stop in padded])

    def beside(self, suffix: str, *, replace: bool = False) -> Source | None:
        head, tail = split_after_name(self.location)
        url = (os.path.splitext(head)[0] if replace else head) + suffix + tail
        try:
            return RemoteSource(url, self.storage_options)
        except FileNotFoundError:
            return None
        except RefusedError as error:
            raise PermissionError(errno.EACCES, error.cause, error.file) from None

    def close(self) -> None:
        self._chunks = []
        if self._copy is not None:
            self._copy.close()

    def _kept(self, offset: int) -> _Chunk | None:
        for index in reversed(range(len(self._chunks))):
            if self._chunks[index].start <= offset < self._chunks[index].stop:
                self._chunks.append(self._chunks.pop(index))
                return self._chunks[-1]
        return None

    def _fetch(self, offset: int, needed_stop: int) -> _Chunk:
        stop, ahead = self._planned_stop(offset), 0
        if stop is None:
            # A walk from header to header lands far from its last chunk, and so does not read ahead.
            before = (chunk.ahead for chunk in self._chunks if 0 <= offset - chunk.stop < _SMALLEST)
            ahead = min(max(2 * max(before, default=0), _SMALLEST), _LARGEST)
            stop = offset + ahead
        stop = min(max(stop, needed_stop), offset + _LARGEST, self.size)
        stop = min(
            [stop, *(chunk.start for chunk in self._chunks if chunk.start >= max(needed_stop, offset + 1))]
        )
        try:
            chunk = _Chunk(offset, persistently(partial(self._transport.read, offset, stop)), ahead)
        except TransferError as error:
            error.offset = offset
            raise
        self._chunks.append(chunk)
        while len(self._chunks) > _KEPT_CHUNKS or sum(len(kept.data) for kept in self._chunks) > _KEPT_BYTES:
            del self._chunks[0]
        return chunk

    def _planned_stop(self, offset: int) -> int | None:
        for plan in self._plans:
            index = bisect_right(plan, offset, key=lambda planned: planned[0]) - 1
            if index >= 0 and offset < plan[index][1]:
                return plan[index][1]
        return None
