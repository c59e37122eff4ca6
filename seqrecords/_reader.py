"""What all readers share: iteration, regions and partitions, on top of a format's decoding tasks."""

from __future__ import annotations

from itertools import chain

from seqcodecs._errors import UnsupportedFormatError
from seqrecords._pool import run_in_order, thread_count
from seqrecords._selection import Selection
from seqrecords._source import open_source

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator, Iterable, Iterator
    from typing import Any, Self, TypeAlias, TypeVar

    from seqrecords._batch import RecordBatch
    from seqrecords._header import Header
    from seqrecords._source import PathLike, SourceLike

    T = TypeVar("T")
    Task: TypeAlias = Callable[[], RecordBatch]


class Records:
    """Records that can be iterated or taken in batches: those of a file, or of a region of it."""

    header: Header

    def __init__(self, selection: Selection, threads: int) -> None:
        self._selection = selection
        self._threads = threads

    def _tasks(self, selection: Selection) -> Iterator[Task]:
        """One task for each batch, in order. Making a task is quick; running it does the decoding."""
        raise NotImplementedError

    def _map(self, function: Callable[[RecordBatch], T]) -> Generator[T, None, None]:
        """`function` of each batch, called on the thread that decoded the batch."""

        def then(task: Task) -> Callable[[], T]:
            return lambda: function(task())

        return run_in_order((then(task) for task in self._tasks(self._selection)), self._threads)

    def batches(self) -> Iterator[RecordBatch]:
        return filter(len, run_in_order(self._tasks(self._selection), self._threads))

    def __iter__(self) -> Iterator[Any]:
        return chain.from_iterable(self.batches())


class Reader(Records):
    """An open file. A format sets `header` in `_open` and implements `_tasks`, and the other hooks if it can."""

    format: str

    def __init__(
        self,
        source: SourceLike,
        *,
        reference: PathLike | None = None,
        fields: Iterable[str] | None = None,
        tags: Iterable[str] | None = None,
        threads: int | None = None,
        **options: Any,
    ) -> None:
        super().__init__(Selection(fields, tags), thread_count(threads))
        self._reference = reference
        self._options = options
        self._source = open_source(source)
        try:
            self._open(**options)
        except BaseException:
            self._source.close()
            raise

    def _open(self) -> None:
        """Read the header. A format's own options arrive as keywords."""
        raise NotImplementedError

    def _region_tasks(
        self, ref_id: int, spans: list[tuple[int, int]], selection: Selection
    ) -> Iterator[Task]:
        """Tasks for every record on `ref_id` (-1: unplaced) that overlaps one of the sorted, disjoint `spans`.

        They may give other records too, but none twice. Decode through `_cached`.
        """
        raise UnsupportedFormatError(f"{self.format} files have no region queries", file=self._source.name)

    def _cached(self, key: object, task: Task) -> RecordBatch:
        """The batch of `task`, from the bounded cache if `key` was decoded lately."""
        return task()

    def _split(self, count: int) -> list[Any]:
        """At most `count` picklable values for `_part_tasks`, which together cover each record once."""
        return [None]

    def _part_tasks(self, part: Any, selection: Selection) -> Iterator[Task]:
        return self._tasks(selection)

    def close(self) -> None:
        self._source.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
