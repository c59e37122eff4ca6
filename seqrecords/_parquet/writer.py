"""Parquet out, through pyarrow."""

from __future__ import annotations

from functools import partial

from seqcodecs._base import optional
from seqrecords._arrow import Converted, TableLayout, TagKinds
from seqrecords._columns import ALL_TAGS, selection_for
from seqrecords._parquet.file import metadata_of
from seqrecords._stream import Writer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    from seqrecords._arrow import Array
    from seqrecords._io import Output
    from seqrecords._model import RecordBatch

_ROW_GROUP = 48 << 20  # bytes of batches
_COMPRESSIONS = ("zstd", "snappy", "gzip", "brotli", "lz4", "none")
_ALL_DISTINCT = ("qname", "seq", "qual")  # A dictionary for these would only be built and thrown away.


class _File:
    """An Output as pyarrow wants a file. Once it is closed, it swallows the footer of an abandoned file."""

    closed = False

    def __init__(self, output: Output) -> None:
        self.output: Output | None = output

    def write(self, data: bytes) -> None:
        if self.output is not None:
            self.output.write(data)

    def close(self) -> None:
        self.output = None


class ParquetWriter(Writer):
    """The table that `tags="all"` gives, with a column for each tag of the first row group.

    Option: `compression`, as pyarrow names it. The header is in the file's metadata, as "sam_header".
    """

    format = "parquet"
    _tag_kinds: TagKinds | None = None  # The files of a dataset are all given the same.

    def _open(self, *, compression: str = "zstd") -> None:
        self._file = _File(self._output)
        self._parquet_writer: Any = None
        self._pyarrow = optional("pyarrow", extra="arrow", purpose="writing Parquet")
        self._parquet = optional("pyarrow.parquet", extra="arrow", purpose="writing Parquet")
        if compression not in _COMPRESSIONS:
            raise ValueError(f"compression is one of {', '.join(_COMPRESSIONS)}, not {compression!r}")
        self._compression = compression
        self._layout: TableLayout | None = None
        self._sample: list[RecordBatch] = []
        self._row_group: list[Any] = []
        self._size = 0

    def _write_batch(self, batch: RecordBatch) -> None:
        if self._layout is not None:
            self._gather(self._layout, self._pool.submit(partial(self._layout.convert, batch)))
            return
        self._sample.append(batch)
        self._size += batch.nbytes
        if self._size >= _ROW_GROUP:
            self._start()

    def _start(self) -> TableLayout:
        if self._tag_kinds is None:
            self._tag_kinds = TagKinds()
            for batch in self._sample:
                self._tag_kinds.look_at(batch)
        self._layout = self._tag_kinds.layout(selection_for(None, ALL_TAGS))
        schema = self._pyarrow.schema(self._layout).with_metadata(metadata_of(self.header))
        self._parquet_writer = self._parquet.ParquetWriter(
            self._file,
            schema,
            compression=self._compression,
            use_dictionary=[name for name in schema.names if name not in _ALL_DISTINCT],
            write_statistics=[name for name in schema.names if name not in ("seq", "qual")],
            write_page_checksum=True,
        )
        self._size = 0
        while self._sample:
            self._write_batch(self._sample.pop(0))
        return self._layout

    def _gather(self, layout: TableLayout, arrays: Iterable[Array]) -> None:
        for array in arrays:
            batch = self._pyarrow.record_batch(Converted(layout, array))
            self._row_group.append(batch)
            self._size += batch.get_total_buffer_size()
            if self._size >= _ROW_GROUP:
                self._write_row_group()

    def _write_row_group(self) -> None:
        if self._row_group:
            self._parquet_writer.write_table(self._pyarrow.Table.from_batches(self._row_group))
        self._row_group, self._size = [], 0

    def _finish(self) -> None:
        self._gather(self._layout or self._start(), self._pool.drain())
        self._write_row_group()
        self._parquet_writer.close()

    def _release(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()
        self._parquet_writer, self._sample, self._row_group = None, [], []
        super()._release()
