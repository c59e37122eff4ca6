"""Writes SAM text."""

from __future__ import annotations

from seqcodecs._base import WorkOn
from seqrecords._bai import IndexingWriter
from seqrecords._text import format_batch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from seqcodecs._base import Bytes
    from seqrecords._io import Location
    from seqrecords._model import RecordBatch
    from seqrecords._stream import Records

_CHUNK = 1 << 19  # bytes of a batch whose text stays in the cache


class SamWriter(IndexingWriter):
    """Options: `with_header`, True by default; `write_index`. A name that ends in .gz is written as BGZF."""

    format = "sam"
    _durable = False

    def _open(self, *, with_header: bool = True, write_index: bool | Location = False) -> None:
        if write_index and not (self._output.wants_gzip and with_header):
            raise ValueError(
                "cramio writes no index for sam unless it has its header, and a name that ends in .gz"
            )
        if with_header:
            self._output.write(self._packed(self.header._whole_lines().encode(errors="surrogateescape")))
        self._start_index(write_index)

    def _encode(self, batch: RecordBatch) -> Bytes:
        text = format_batch(batch)
        return self._with_extents(self._packed(text), batch, text)

    def _write_records(self, records: Records) -> None:
        """One thread alone need not hold the text of a whole batch, which may be tens of megabytes."""
        if records._threads > 1 or self._output.wants_gzip:
            super()._write_records(records)
            return
        self._put(self._pool.drain())
        batches = records._map(self._contig_map.fit)
        try:
            for batch in batches:
                self._put(_text_chunks(batch, records._passes.name))
                del batch  # so that the next one reuses its pages
        finally:
            batches.close()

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


def _text_chunks(batch: RecordBatch, source: str) -> Iterator[Bytes]:
    count = len(batch)
    step = count // (batch.nbytes // _CHUNK + 1) + 1
    with WorkOn(source):
        for start in range(0, count, step):
            yield format_batch(batch, start, min(start + step, count))
