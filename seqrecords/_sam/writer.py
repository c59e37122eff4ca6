"""Writes SAM text."""

from __future__ import annotations

from seqrecords._stream import BatchwiseWriter
from seqrecords._text import format_batch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqcodecs._base import Bytes
    from seqrecords._model import RecordBatch


class SamWriter(BatchwiseWriter):
    """Option: `with_header`, True by default. A name that ends in .gz is written as BGZF."""

    format = "sam"
    _durable = False

    def _open(self, *, with_header: bool = True) -> None:
        if with_header:
            self._output.write(self._packed(self.header._whole_lines().encode(errors="surrogateescape")))

    def _encode(self, batch: RecordBatch) -> Bytes:
        return self._packed(format_batch(batch))

    def _packed(self, text: Bytes) -> Bytes:
        if self._output.wants_gzip:
            from seqrecords._io import compress

            text = compress(text)
        return text

    def _finish(self) -> None:
        super()._finish()
        if self._output.wants_gzip:
            from seqrecords._io import EOF_MARKER

            self._output.write(EOF_MARKER)
