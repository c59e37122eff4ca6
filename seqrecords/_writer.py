"""What all writers share: buffering of records, the thread pool, and output that is whole or absent."""

from __future__ import annotations

from seqcodecs._errors import Error
from seqrecords._output import Output
from seqrecords._pool import OrderedPool, thread_count

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Self

    from seqrecords._batch import RecordBatch
    from seqrecords._header import Header
    from seqrecords._output import TargetLike
    from seqrecords._reader import Records
    from seqrecords._source import PathLike


class Writer:
    """A file being written. It appears under its name on `close`; after an error it never does."""

    format: str
    _durable = True  # whether to wait for the disk: people delete the source of such a file

    def __init__(
        self,
        target: TargetLike,
        *,
        header: Header,
        reference: PathLike | None = None,
        threads: int | None = None,
        **options: Any,
    ) -> None:
        self.header = header
        self._reference = reference
        self._pool = OrderedPool(thread_count(threads))
        self._output = Output(target)
        self._outputs = [self._output]  # A format adds its index, sidecar or second file.
        try:
            self._open(**options)
        except BaseException as error:
            self._abort(error)
            raise

    def _open(self) -> None:
        """Check the format's own options, which arrive as keywords, and write what precedes the records."""
        raise NotImplementedError

    def _write_batch(self, batch: RecordBatch) -> None:
        raise NotImplementedError

    def _finish(self) -> None:
        """Drain the pool, and write what follows the records."""
        raise NotImplementedError

    def _write_all(self, records: Records) -> None:
        for batch in records.batches():
            self.write_batch(batch)

    def write_batch(self, batch: RecordBatch) -> None:
        try:
            self._write_batch(batch)
        except BaseException as error:
            self._abort(error)
            raise

    def close(self) -> None:
        try:
            if self._outputs:
                self._finish()
            for output in self._outputs:
                output.flush(durable=self._durable)
            for output in self._outputs:
                output.commit()
        except BaseException as error:
            self._abort(error)
            raise
        self._outputs = []
        self._pool.close()

    def _abort(self, error: BaseException) -> None:
        if isinstance(error, Error):
            error.locate(file=self._output.name)
        for output in self._outputs:
            output.discard()
        self._outputs = []
        self._pool.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if error is None:
            self.close()
        else:
            self._abort(error)
