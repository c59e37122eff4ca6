"""Parquet in: a file, or a folder of them."""

from __future__ import annotations

from contextlib import closing, contextmanager
from functools import partial
from itertools import count, pairwise, takewhile
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

from seqcodecs._base import Error, WorkOn, limits
from seqrecords._arrow import (
    NUMERIC_FIELDS,
    OTHER_TAGS,
    TAG_TYPES,
    TableReader,
    require_fields,
    stream_of,
    tag_of_column,
    warn_of_other_columns,
)
from seqrecords._columns import FIELDS, Header
from seqrecords._io import Dataset, spooled
from seqrecords._model import RecordBatch
from seqrecords._parquet.file import ParquetFile
from seqrecords._stream import Reader

if TYPE_CHECKING:
    from collections.abc import Iterator

    from seqrecords._columns import Selection
    from seqrecords._stream import Task

_STEP = 1 << 20
_NULLS = ("__HIVE_DEFAULT_PARTITION__", "NULL")


class ParquetReader(Reader):
    """A file with no header in its metadata takes its contigs from `reference`, if that is given."""

    format = "parquet"

    def _open(self) -> None:
        if not self._source.seekable:  # What tells where the columns are comes last.
            with closing(stream := self._source):
                chunks = takewhile(len, (stream.read_at(offset, _STEP) for offset in count(0, _STEP)))
                self._source = spooled(chunks, stream.name)
        self._parts = list(self._source.sizes) if isinstance(self._source, Dataset) else [""]
        with self._file(self._parts[0]) as file:
            self._header_text = file.header_text
            warn_of_other_columns(file.columns, f"{file.name}: ")
        self.header = Header(self._header_text)
        if not self._header_text and self._reference is not None:
            self.header = self._header_of_reference()

    @contextmanager
    def _file(self, part: str) -> Iterator[ParquetFile]:
        if not isinstance(self._source, Dataset):
            yield ParquetFile(self._source, {})
            return
        with closing(self._source.open(part)) as source:
            yield ParquetFile(source, dict(map(_constant, part.split("/")[:-1])))
        self._source.position += self._source.sizes[part]

    def _split(self, count: int) -> list[Any]:
        """Ranges of a dataset's files, or of a file's row groups."""
        with self._file(self._parts[0]) as file:
            total = len(self._parts) if len(self._parts) > 1 else file.row_groups
        bounds = sorted({total * number // count for number in range(count + 1)})
        return [range(start, stop) for start, stop in pairwise(bounds)] or [None]

    def _tasks(self, selection: Selection) -> Iterator[Task]:
        return self._part_tasks(None, selection)

    def _part_tasks(self, part: range | None, selection: Selection) -> Iterator[Task]:
        tables = TableReader(self.header)
        names, row_groups = self._parts, part
        if part is not None and len(names) > 1:
            names, row_groups = names[part.start : part.stop], None
        for name in names:
            with self._file(name) as file, WorkOn(file.name):
                if file.header_text != self._header_text:
                    raise Error(
                        f"its header is not that of {self._parts[0]}",
                        remedy="Convert each file by itself, and merge the results.",
                    )
                columns = _columns(file.columns, selection)
                for row, table in file.tables(columns, row_groups or range(file.row_groups)):
                    yield partial(self._read, tables, table, selection, file.name, row)

    def _read(
        self, tables: TableReader, table: Any, selection: Selection, name: str, row: int
    ) -> RecordBatch:
        with WorkOn(name):
            new_batch = partial(RecordBatch, self.header, selection)
            batches = tables.batches(stream_of(table), new_batch, (), row, limits.slice)
            batch = next(batches, None) or new_batch()
            if len(batch) < len(table):
                raise limits._exceeded("slice", f"the bytes of {len(table):,} rows")
        batch._keep_tags(selection)
        return batch


def _columns(present: list[str], selection: Selection) -> list[str]:
    """Those that a selection needs."""
    # A batch has a quality for each base, and "=" stands for RNAME. `tag_types` tells of escapes in a name.
    needs = {"qual": "seq", "rnext": "rname"}
    fields = {*selection.fields, *(needs[field] for field in selection.fields if field in needs)}
    require_fields(present, (field for field in FIELDS if field in fields))
    fields |= {OTHER_TAGS, TAG_TYPES} if selection.tags != () else {TAG_TYPES} if "qname" in fields else set()
    return [
        name
        for name in present
        if name in fields or ((tag := tag_of_column(name)) and selection.has_tag(tag))
    ]


def _constant(folder: str) -> tuple[str, str | int | None]:
    """The column and its value in a name such as "rname=chr1"."""
    name, _, value = map(unquote, folder.partition("="))
    if value in _NULLS:
        return name, None
    return name, int(value) if name in NUMERIC_FIELDS and value.removeprefix("-").isdecimal() else value
