"""What all writers share: buffering of records, the thread pool, and output that is whole or absent."""

from __future__ import annotations

import atexit
import os
import sys
from _warnings import warn  # built in, so it is still there when the interpreter shuts down
from _weakref import ref
from functools import partial

from seqcodecs._base import Deferred, Error, FileWarning, WorkOn, printable
from seqrecords._columns import ContigMap, Header
from seqrecords._io import (
    INDEX_SUFFIXES,
    OrderedPool,
    Output,
    ProcessLock,
    anchored,
    thread_count,
    warn_of_old_indexes,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    import typing
    from collections import abc
    from collections.abc import Callable, Iterable
    from typing import Self

    import seqrecords._io as io
    import seqrecords._model as model
    from seqcodecs._base import Bytes
    from seqrecords._model import Record, RecordBatch, RecordBuffer
    from seqrecords._stream.records import Records
else:
    abc, typing = Deferred("collections.abc"), Deferred("typing")
    io, model = Deferred("seqrecords._io"), Deferred("seqrecords._model")


class _LostOutputsError(Error, BrokenPipeError):
    """The reader of a pipe has stopped, which costs the writer's other outputs too."""


class _NoBuffer:
    """A RecordBuffer that is always full, which spares `write` a test for None."""

    def append(self, _record: Record) -> bool:
        return False

    def take(self) -> None:
        return None


class _OpenWriters:
    """Reports the writers that are open when Python exits. A thread's frame may keep one from `__del__`.

    Only `atexit` holds this object. It lets go when all handlers have run, any of which may close a writer.
    """

    def __init__(self, writers: dict[int, ref[Writer]]) -> None:
        self._writers = writers

    def __call__(self) -> None:
        pass

    def __del__(self) -> None:
        for handle in self._writers.copy().values():
            if (writer := handle()) is not None and writer._creator == os.getpid():
                writer._pool.wait()  # An idle thread holds no writer, so `__del__` can clean up.
                writer._warn_unclosed()


_unclosed: dict[int, ref[Writer]] = {}  # by id, until they are closed or reported
atexit.register(_OpenWriters(_unclosed))


class Writer:
    """A file being written. It appears under its name on `close`; after an error it never does.

    Records that belong to another header are matched to this one by the names of their contigs.
    Threads may share it: each record is written once, and those of one thread keep their order.
    """

    format: str
    _durable = True  # whether to wait for the disk: people delete the source of such a file
    _gathers = False  # whether it cuts the rows anew, so that the size of a batch leaves no trace in the file
    _reading_threads = 12  # the most, if it gathers: they read faster than twice as many encode
    _is_open = False
    _no_buffer = _NoBuffer()

    def __init__(
        self,
        target: io.TargetLike,
        *,
        header: Header | str | abc.Mapping[str, typing.Any],
        reference: io.PathLike | None = None,
        threads: int | None = None,
        bin_qualities: str | abc.Mapping[int, int] | None = None,
        lossy_names: bool = False,
        remove_tags: abc.Iterable[str] | None = None,
        keep_tags: abc.Iterable[str] | None = None,
        **options: typing.Any,
    ) -> None:
        self.header = header if isinstance(header, Header) else Header(header)
        self._loss: Loss | None = None
        if lossy_names or (bin_qualities, remove_tags, keep_tags) != (None, None, None):
            from seqrecords._query import Loss

            self._loss = Loss(bin_qualities, lossy_names, remove_tags, keep_tags)
            self.header = self._loss.recorded_in(self.header)
        self._reference: io.PathLike | None = anchored(reference)
        self._contig_map = ContigMap(self.header)
        self._record_buffer: RecordBuffer | _NoBuffer = self._no_buffer
        self._has_failed = False
        self._lock = ProcessLock()  # for all but adding a record to a buffer that has room
        self._depth = 0  # of calls to `_or_abort`
        self._creator = os.getpid()
        self._pool = OrderedPool(thread_count(threads))
        self._output = Output(target)
        self._output.will_be_synced = self._durable
        self._outputs = [self._output]  # A format adds its index, sidecar or second file.
        self._is_open = True
        _unclosed[id(self)] = ref(self)
        self._or_abort(partial(self._open, **options))

    def _open(self) -> None:
        """Check the format's own options, which arrive as keywords, and write what precedes the records."""
        raise NotImplementedError

    @classmethod
    def _suffixes_beside(cls, options: abc.Mapping[str, typing.Any]) -> list[tuple[str, ...]]:
        """For each index or sidecar that `_open`'s `options` add to the file, the suffixes that it may have."""
        return [INDEX_SUFFIXES[cls.format]] if options.get("write_index") else []

    def _write_batch(self, batch: RecordBatch) -> None:
        """Take a batch that has all its fields, and whose reference ids hold for this writer's header."""
        raise NotImplementedError

    def _finish(self) -> None:
        """Drain the pool, and write what follows the records."""
        raise NotImplementedError

    @property
    def closed(self) -> bool:
        """Whether the file has been finished, or given up after an error."""
        return not self._is_open

    def write(self, record: model.Record) -> None:
        """Add a record as it is now. If the format cannot hold it, a later call may be the one to say so."""
        if not self._record_buffer.append(record):
            self._write_to_new_buffer(record)

    def _write_to_new_buffer(self, record: Record) -> None:
        from seqrecords._model import RecordBatch, RecordBuffer

        with self._lock:
            self._require_open()
            # Another thread may have made the new buffer, or may fill it.
            while not self._record_buffer.append(record):
                self._or_abort(self._write_buffered_records)
                self._record_buffer = RecordBuffer(RecordBatch(self.header), self._contig_map)

    def write_batch(self, batch: model.RecordBatch) -> None:
        """Add all the records of a batch, which must have all its fields."""
        with self._lock:
            self._require_open()
            batch = self._contig_map.fit(batch)
            self._or_abort(self._write_buffered_records, partial(self._write_after_loss, batch))

    def write_table(self, table: typing.Any) -> None:
        """Add the rows of anything with an Arrow stream, such as a table of polars, pyarrow, pandas or DuckDB.

        It needs SAM's eleven columns. Those with names of two characters are tags, and the columns that
        `tags="all"` adds restore the other tags, and their types and order. Errors count rows from 0.
        """
        from seqrecords._stream.tables import batches_of

        with self._lock:
            self._require_open()
            batches = batches_of(table, self.header, self.format)
            self._or_abort(lambda: self._write_batches(batches))

    def _write_batches(self, batches: Iterable[RecordBatch]) -> None:
        for batch in batches:
            self.write_batch(batch)

    def _write_after_loss(self, batch: RecordBatch) -> None:
        self._write_batch(self._loss.apply(batch) if self._loss else batch)

    def _write_all(self, records: Records) -> None:
        """For `convert` and `view`, whose records have every field and tag."""
        with self._lock:
            self._require_open()
            if self._gathers:
                records._read_in_bulk(self._reading_threads)
            records = records._through(self._loss) if self._loss else records
            self._or_abort(self._write_buffered_records, partial(self._write_records, records))

    def _write_records(self, records: Records) -> None:
        for batch in records.batches():
            self._write_batch(self._contig_map.fit(batch))

    def _write_buffered_records(self) -> None:
        if batch := self._take_buffered_records():
            self._write_after_loss(batch)

    def _take_buffered_records(self) -> RecordBatch | None:
        buffer, self._record_buffer = self._record_buffer, self._no_buffer
        return buffer.take()

    def close(self) -> None:
        """Finish the file and give it its name. Closing again does nothing."""
        with self._lock:
            if self._is_open:
                self._require_open()
                if self._depth:  # A signal handler has come in the middle of a batch.
                    raise RuntimeError(printable(f"{self._output.name} cannot be closed from inside a write"))
                self._or_abort(self._write_buffered_records, self._finish, self._commit)
            elif self._has_failed and sys.exception() is None:
                self._require_open()  # The caller caught the earlier error, and must not think the file written.

    def _commit(self) -> None:
        for output in self._outputs:
            output.prepare(durable=self._durable)
        for output in self._outputs:
            output.commit()
        self._release()
        warn_of_old_indexes(self.format, *self._outputs)

    def _require_open(self) -> None:
        if self._has_failed:
            raise ValueError(printable(f"{self._output.name} was given up after an earlier error"))
        if not self._is_open:
            raise ValueError(printable(f"{self._output.name} is closed"))
        if self._creator != os.getpid():
            raise ValueError(printable(f"{self._output.name} is being written by another process"))

    def _or_abort(self, *steps: Callable[[], None]) -> None:
        try:
            self._depth += 1
            with WorkOn(self._output.name, self._pool._threads):
                for step in steps:
                    step()
        except BaseException as error:
            self._abort(error)
            if type(error) is BrokenPipeError and len(self._outputs) > 1:
                raise self._lost_outputs(error) from None
            raise
        finally:
            self._depth -= 1

    def _lost_outputs(self, error: BrokenPipeError) -> Error:
        others = ", ".join(output.name for output in self._outputs if output.name != error.filename)
        lost = _LostOutputsError(
            f"its reader stopped early, so {others or 'the other output'} could not be finished",
            remedy="Read the pipe to its end, or write to a file.",
            file=error.filename,
        )
        lost.errno = error.errno
        return lost

    def _abort(self, error: BaseException) -> None:
        if isinstance(error, Error):
            error.locate(file=self._output.name)
        with self._lock:
            if self._is_open:
                self._has_failed = True
                self._release()

    def _release(self) -> None:
        self._is_open = False
        self._take_buffered_records()
        _unclosed.pop(id(self), None)
        for output in self._outputs:
            output.discard()
        self._pool.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if error is None:
            self.close()
        else:
            self._abort(error)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self._output.name!r}>"

    def __del__(self) -> None:
        if self._is_open and self._creator == os.getpid():
            try:
                self._warn_unclosed()
            finally:
                self._release()

    def _warn_unclosed(self) -> None:
        if _unclosed.pop(id(self), None) is not None:
            outcome = "is incomplete" if self._output.location is None else "was not written"
            message = (
                f"{self._output.name} {outcome}: its writer was never closed. Use `with`, or call close()."
            )
            warn(printable(message), FileWarning, stacklevel=3)


class BatchwiseWriter(Writer):
    """For a format in which each batch becomes bytes by itself."""

    def _encode(self, batch: RecordBatch) -> Bytes:
        """Runs on any thread."""
        raise NotImplementedError

    def _write_batch(self, batch: RecordBatch) -> None:
        self._put(self._pool.submit(partial(self._encode, batch)))

    def _write_records(self, records: Records) -> None:
        """Encode each batch on the thread that decoded it, while it is in that core's cache."""
        self._put(self._pool.drain())
        encoded = records._map(lambda batch: self._encode(self._contig_map.fit(batch)))
        try:
            self._put(encoded)
        finally:
            encoded.close()

    def _finish(self) -> None:
        self._put(self._pool.drain())

    def _put(self, chunks: Iterable[Bytes]) -> None:
        for chunk in chunks:
            self._output.write(chunk)
            del chunk  # so that the next chunk reuses its pages
