"""Records that can be iterated, taken in batches or made a table: a file's, a region's or a partition's."""

from __future__ import annotations

from itertools import repeat, starmap

from seqcodecs._base import Deferred, WorkOn
from seqrecords._columns import Header, Selection
from seqrecords._io import ProcessLock, SharedIterator, run_in_order, size_of, sized

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections import abc
    from collections.abc import Callable, Generator, Iterator
    from typing import Any, Self, TypeAlias, TypeVar

    import seqrecords._model as model
    from seqrecords._arrow import Table
    from seqrecords._io import Source, SourceLike
    from seqrecords._model import Record, RecordBatch
    from seqrecords._query import Stage

    T = TypeVar("T")
    Task: TypeAlias = Callable[[], RecordBatch]
else:
    abc, model = Deferred("collections.abc"), Deferred("seqrecords._model")


class Passes:
    """The work on one file that is under way, so that closing the file can wait for it and stop its threads.

    Work that is not a pass, such as loading an index, goes in a `with` statement, one thread at a time.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self.closed = False
        self.lock = ProcessLock()
        self._running: dict[Any, ProcessLock] = {}  # by weak reference: an abandoned pass must end by itself

    def __enter__(self) -> None:
        self.lock.__enter__()
        if self.closed:
            self.lock.__exit__()
            self.check_open()

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self.lock.__exit__()
        WorkOn(self.name).__exit__(kind, error, traceback)

    def run(self, tasks: Iterator[Callable[[], T]], threads: int) -> Generator[T, None, None]:
        from _weakref import ref

        results: Any = run_in_order(tasks, threads)
        del tasks  # Closing `results` must let go of them: they may have threads of their own.
        handle, lock = ref(results), ProcessLock()
        self._running[handle] = lock

        def step() -> Any:
            with lock:
                try:
                    self.check_open()  # A pass that was stopped must not look complete.
                    return next(results)
                except Exception:
                    with WorkOn(self.name, threads):
                        raise

        try:
            # No variable holds a result, so its memory is free for the next one.
            yield from starmap(step, repeat(()))
        finally:
            _end(results, lock)
            self._running.pop(handle, None)

    def check_open(self) -> None:
        if self.closed:
            raise ValueError(f"{self.name} has been closed")

    def stop(self) -> None:
        """Afterwards no thread reads the file. One that is getting a batch is let finish that."""
        with self.lock:
            self.closed = True
        for handle, lock in self._running.copy().items():
            if (results := handle()) is not None:
                _end(results, lock)


def _end(results: Any, lock: ProcessLock) -> None:
    with lock:
        if not results.gi_running:  # A signal handler or the garbage collector may get here from inside it.
            results.close()


class Records:
    """The records of a file, a region or a partition: to iterate, to take in batches, or to make a table of.

    Each `iter()` is a pass of its own. Once `next()` is called, it continues instead, as in a file.

    Threads may share it, and any iterator that it gives: a pass gives each record once.
    """

    header: Header
    _repeatable = True  # False for a stream, which has only the one pass

    def __init__(self, selection: Selection, threads: int, passes: Passes) -> None:
        self._selection = selection
        self._threads = threads
        self._passes = passes
        self._filter: Stage | None = None  # a reader's filter=. `_map` applies it: `_tasks` gives all rows.
        self._current: Iterator[Record] | None = None
        self._table: Table | None = None
        self._setting_up = ProcessLock()  # for `_current` and `_table`

    def batches(self) -> abc.Iterator[model.RecordBatch]:
        """The records a slice or an access unit at a time, from the start."""
        return SharedIterator(filter(len, self._map(lambda batch: batch)), self._passes.name)

    def __iter__(self) -> Iterator[Record]:
        if self._repeatable and self._current is None:
            return self._new_cursor()
        return self._shared_cursor()

    def __next__(self) -> Record:
        return next(self._current or self._shared_cursor())

    def _new_cursor(self) -> Iterator[Record]:
        from seqrecords._model import RecordCursor

        return RecordCursor(self.batches())

    def _shared_cursor(self) -> Iterator[Record]:
        with self._setting_up:
            cursor = self._current = self._current or self._new_cursor()
        return cursor

    def __repr__(self) -> str:
        return f"<Records of {self._passes.name!r}>"

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """The Arrow PyCapsule interface. Each call is a pass from the start."""
        return self._as_table().stream(self._map, self._passes.name)

    def __arrow_c_schema__(self) -> object:
        return self._as_table().schema()

    def _as_table(self) -> Table:
        with self._setting_up:
            if self._table is None:
                from seqrecords._arrow import Table

                self._table = Table(
                    self._selection, self._map, self._tag_sample if self._repeatable else None
                )
            return self._table

    def _tag_sample(self, selection: Selection) -> Generator[RecordBatch, None, None]:
        """The batches that decide the types of tag columns."""
        return self._map(lambda batch: batch, selection)

    def _tasks(self, selection: Selection) -> Iterator[Task]:
        """One task for each batch, in order. Making a task is quick; running it does the decoding."""
        raise NotImplementedError

    def _map(
        self, function: Callable[[RecordBatch], T], selection: Selection | None = None
    ) -> Generator[T, None, None]:
        """`function` of each batch, called on the thread that decoded the batch."""

        shown = selection or self._selection
        chain = _Chain((self._filter,), self.header) if self._filter else None

        def then(task: Task) -> Callable[[], T]:
            return sized(lambda: function(chain.apply(task(), shown) if chain else task()), size_of(task))

        tasks = self._tasks(chain.needed(shown) if chain else shown)
        return self._passes.run((then(task) for task in tasks), self._threads)

    def _read_in_bulk(self, most_threads: int) -> None:
        """Allow larger batches from now on, for a caller that will gather them into larger ones anyway."""

    def _count(self) -> int:
        return sum(self._map(len, Selection(["flag"])))

    def _through(self, *stages: Stage) -> Records:
        """These records after each stage in turn, which runs on the thread that decoded the batch."""
        return StagedRecords(self, stages) if stages else self

    def _filtered(self, require: int = 0, exclude: int = 0, min_mapq: int = 0) -> Records:
        """Those with all the flags of `require`, none of `exclude`, and at least `min_mapq`."""
        if not (require or exclude or min_mapq > 0):
            return self
        from seqrecords._query import FlagFilter

        return self._through(FlagFilter(require, exclude, min_mapq))

    def _in_bed(self, bed: SourceLike) -> Records:
        """Those that overlap an interval of a BED file, each once, in their own order."""
        from seqrecords._query import read_bed

        return self._overlapping(read_bed(bed, self.header._ids))

    def _overlapping(self, spans: dict[int, list[tuple[int, int]]]) -> Records:
        from seqrecords._query import SpanFilter

        return self._through(SpanFilter(spans))


class FileRecords(Records):
    """All the records of an open file. Its partitions need no more of a Reader than this."""

    if TYPE_CHECKING:
        _source: Source

    def close(self) -> None:
        """Stop all passes, and close the file."""
        raise NotImplementedError

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _part_tasks(self, part: Any, selection: Selection) -> Iterator[Task]:
        """The tasks of one of the parts that a format splits its files into."""
        return self._tasks(selection)

    def _part(self, part: Any) -> Records:
        return DerivedRecords(self, lambda selection: self._part_tasks(part, selection))


class DerivedRecords(Records):
    """Records drawn from others. `tasks` stands for the method `_tasks`."""

    def __init__(self, whole: Records, tasks: Callable[[Selection], Iterator[Task]]) -> None:
        super().__init__(whole._selection, whole._threads, whole._passes)
        self.header = whole.header
        self._repeatable = whole._repeatable
        self._filter = whole._filter
        self._whole_tasks = tasks

    def _tasks(self, selection: Selection) -> Iterator[Task]:
        return self._whole_tasks(selection)

    def __reduce__(self) -> tuple[Any, ...]:
        raise TypeError(
            "the records of a region cannot be pickled. A reader, a partition, a batch and a record can: "
            "send the reader, and call fetch where it arrives."
        )


class _Chain:
    """Stages, one after another. Tasks hold this and not the Records, so that an abandoned pass is freed."""

    def __init__(self, stages: tuple[Stage, ...], header: Header) -> None:
        self.stages = stages
        self._new_headers: list[Header | None] = []  # for each stage; None if it keeps the header
        self.header = header
        for stage in stages:
            new = stage.header_for(self.header)
            self._new_headers.append(None if new is self.header else new)
            self.header = new

    def needed(self, selection: Selection) -> Selection:
        for stage in self.stages:
            selection = selection.plus(*stage.fields, tags=stage.tags)
        return selection

    def apply(self, decoded: RecordBatch, selection: Selection) -> RecordBatch:
        def unshared(batch: RecordBatch) -> RecordBatch:
            return batch._copy() if batch is decoded else batch  # A cache may hold `decoded`.

        batch = decoded
        for stage, header in zip(self.stages, self._new_headers, strict=True):
            batch = stage.apply(batch)
            if header is not None:
                batch = unshared(batch)
                batch._set_header(header)
        if batch._selection != selection:
            batch = unshared(batch)
            if selection.tags != batch._selection.tags:
                batch._keep_tags(selection)
            batch._narrow(selection)
        return batch


class StagedRecords(Records):
    """Records that have been through stages. What those need is decoded too, and hidden afterwards."""

    def __init__(self, whole: Records, stages: tuple[Stage, ...]) -> None:
        super().__init__(whole._selection, whole._threads, whole._passes)
        self._repeatable = whole._repeatable
        self._filter = whole._filter
        self._whole = whole
        self._chain = _Chain(stages, whole.header)
        self.header = self._chain.header

    def _tasks(self, selection: Selection) -> Iterator[Task]:
        chain = self._chain

        def then(task: Task) -> Task:
            return sized(lambda: chain.apply(task(), selection), size_of(task))

        return (then(task) for task in self._whole._tasks(self._chain.needed(selection)))

    def _map(
        self, function: Callable[[RecordBatch], T], selection: Selection | None = None
    ) -> Generator[T, None, None]:
        # Not through `_tasks`, which a partition lacks: it opens its file for each pass.
        shown, apply = selection or self._selection, self._chain.apply
        return self._whole._map(lambda batch: function(apply(batch, shown)), self._chain.needed(shown))

    def _read_in_bulk(self, most_threads: int) -> None:
        self._whole._read_in_bulk(most_threads)

    def _tag_sample(self, selection: Selection) -> Generator[RecordBatch, None, None]:
        batches = self._whole._tag_sample(self._chain.needed(selection))
        try:
            yield from (self._chain.apply(batch, selection) for batch in batches)
        finally:
            batches.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return StagedRecords, (self._whole, self._chain.stages)
