"""SAM text in and out."""

from __future__ import annotations

from functools import partial

from seqrecords._sam_format import format_batch
from seqrecords._writer import Writer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqrecords._batch import RecordBatch
    from seqrecords._reader import Records


class SamWriter(Writer):
    """Option: `with_header`, True by default."""

    format = "sam"
    _durable = False

    def _open(self, *, with_header: bool = True) -> None:
        if with_header:
            self._output.write(self.header._whole_lines().encode(errors="surrogateescape"))

    def _write_batch(self, batch: RecordBatch) -> None:
        for text in self._pool.submit(partial(format_batch, batch)):
            self._output.write(text)

    def _write_all(self, records: Records) -> None:
        self._finish()
        for text in records._map(format_batch):
            self._output.write(text)
            del text  # so that the next batch's text reuses its pages

    def _finish(self) -> None:
        for text in self._pool.drain():
            self._output.write(text)
