"""Where a file is being read: what `tell` gives and `seek` takes.

In BAM that is a virtual offset, as in pysam. Elsewhere it is the number of a task times 2^32, plus a row.
"""

from __future__ import annotations

from collections import deque
from functools import partial
from itertools import islice
from struct import calcsize, iter_unpack, unpack_from

from seqrecords._bai import EXTENT_FORMAT, extents_of
from seqrecords._stream import DerivedRecords

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from seqrecords._columns import Selection
    from seqrecords._model import RecordBatch, RecordCursor
    from seqrecords._query import Span
    from seqrecords._stream import Chunk, Task

_ROW_BITS = 32
_SMALL_CHUNK = 1 << 16  # inflated bytes. After a seek, often only one record is wanted.
_FIRST_READ = 1 << 14


def has_virtual_offsets(reader: Any) -> bool:
    return bool(reader.format == "bam" and reader._has_virtual_offsets() and reader._filter is None)


class Walk:
    """A pass over a file from the position `start`, where 0 is the first record."""

    def __init__(self, reader: Any, start: int | AfterRegion = 0) -> None:
        self._reader, self._start = reader, start
        self._is_virtual = has_virtual_offsets(reader)
        self._latest: Any = None  # the Chunk of the latest batch, or the position of its first row
        self._before = 0  # records before that batch
        self._extents: bytes | None = None  # of its records

    def _first_position(self) -> int:
        return self._start() if isinstance(self._start, AfterRegion) else self._start

    def batches(self) -> Iterator[RecordBatch]:
        start = self._start = self._first_position()
        origins: deque[Any] = deque()
        make_tasks = self._chunk_tasks if self._is_virtual else self._numbered_tasks
        skipped = 0 if self._is_virtual else start % (1 << _ROW_BITS)
        passed = 0
        for batch in DerivedRecords(self._reader, partial(make_tasks, start, origins))._map(
            lambda batch: batch
        ):
            origin = origins.popleft()
            if skipped:
                batch, origin, skipped = batch[skipped:], origin + skipped, 0
            if len(batch):
                self._latest, self._before, self._extents = origin, passed, None
                passed += len(batch)
                yield batch
            del batch  # so that the next one reuses its pages

    def _chunk_tasks(self, start: int, origins: deque[Chunk], selection: Selection) -> Iterator[Task]:
        reader = self._reader
        for chunk in reader._chunks(start, None, _SMALL_CHUNK, _FIRST_READ) if start else reader._chunks():
            origins.append(chunk)
            yield partial(reader._decode, selection, chunk)

    def _numbered_tasks(self, start: int, origins: deque[int], selection: Selection) -> Iterator[Task]:
        reader, first = self._reader, start >> _ROW_BITS
        for number, task in enumerate(islice(reader._tasks(selection), first, None), first):
            origins.append(number << _ROW_BITS)
            is_sought = number == first and start
            yield partial(reader._cached, ("task", number, selection), task) if is_sought else task

    def position_after(self, count: int) -> int:
        """Of the record that follows the first `count`. The last of those is in the latest batch."""
        if self._latest is None:
            return self._first_position() or (int(self._reader._first_record()) if self._is_virtual else 0)
        rows = count - self._before
        if not self._is_virtual:
            return int(self._latest + rows)
        self._extents = self._extents or _extents(self._reader, self._latest)
        return int(
            (self._latest.offset << 16)
            + unpack_from(EXTENT_FORMAT, self._extents, (rows - 1) * calcsize(EXTENT_FORMAT))[-1]
        )


class AfterRegion:
    """In BAM, the position after the latest record of a region's iterator. It is worked out only if it is needed."""

    def __init__(self, walk: Walk, given: int, reads: RecordCursor, ref_id: int | None, span: Span) -> None:
        """Until `reads` gives one, it is where `walk` is after `given` records. A `ref_id` of None is all contigs."""
        self._before: Callable[[], int] = partial(walk.position_after, given)
        if isinstance(earlier := walk._start, AfterRegion):
            self._before = earlier._own_position if earlier._reads._given else earlier._before
            del earlier._before  # or each query would keep all those before it
        self._reads: RecordCursor = reads
        self._ends = _ends_in_region(walk._reader, ref_id, span)
        self._count = self._position = 0

    def __call__(self) -> int:
        return self._own_position() if self._reads._given else self._before()

    def _own_position(self) -> int:
        if (count := self._reads._given) > self._count:
            self._position, self._count = next(islice(self._ends, count - self._count - 1, None)), count
        return self._position


def _ends_in_region(reader: Any, ref_id: int | None, span: Span) -> Iterator[int]:
    ranges = [(None, None, None)] if ref_id is None else reader._queries()._ranges(reader, ref_id, [span])
    for start, stop, _ in ranges:
        for chunk in reader._chunks(start, stop, _SMALL_CHUNK, _FIRST_READ):
            for contig, _, first, after, _, end in iter_unpack(EXTENT_FORMAT, _extents(reader, chunk)):
                if contig >= 0 if ref_id is None else contig < 0 or (first < span[1] and after > span[0]):
                    yield (chunk.offset << 16) + end


def _extents(reader: Any, chunk: Chunk) -> bytes:
    if chunk.offset is None:
        raise OSError(f"{reader._source.name} is not BGZF throughout, so its records have no virtual offsets")
    return extents_of(reader, chunk)
