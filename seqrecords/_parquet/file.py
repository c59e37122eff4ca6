"""One Parquet file, as pyarrow reads it from a Source."""

from __future__ import annotations

from base64 import b64decode, b64encode
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from seqcodecs._base import (
    ChecksumError,
    CorruptFileError,
    Error,
    TruncatedFileError,
    UnsupportedFormatError,
    WorkOn,
    limits,
    optional,
)

if TYPE_CHECKING:
    from collections.abc import Iterator

    from seqrecords._columns import Header
    from seqrecords._io import Source

_MAGIC = b"PAR1"
_HEADER, _EXACT_HEADER = b"sam_header", b"sam_header_base64"
_READ_SIZE = 1 << 20
_BATCH_BYTES, _BATCH_ROWS = 4 << 20, 10_000


def metadata_of(header: Header) -> dict[bytes, bytes]:
    """Metadata is UTF-8, so a header that is not has an exact copy too."""
    exact = header._bytes
    text = exact.decode(errors="backslashreplace").encode()
    return {_HEADER: text} if text == exact else {_HEADER: text, _EXACT_HEADER: b64encode(exact)}


class _Reading:
    """A Source as pyarrow wants a file."""

    closed = False

    def __init__(self, source: Source) -> None:
        self._source = source
        self._position = 0

    def seek(self, offset: int, whence: int = 0) -> int:
        self._position = offset + (0, self._position, self._source.size or 0)[whence]
        return self._position

    def tell(self) -> int:
        return self._position

    def read(self, size: int) -> bytes:
        data = self._source.read_at(self._position, size)
        self._position += len(data)
        return data

    def close(self) -> None:
        pass


class ParquetFile:
    """For one pass. `constants` are the columns that a dataset keeps in the names of its folders."""

    def __init__(self, source: Source, constants: dict[str, str | int | None]) -> None:
        self._pyarrow = optional("pyarrow", extra="arrow", purpose="reading Parquet")
        parquet = optional("pyarrow.parquet", extra="arrow", purpose="reading Parquet")
        self.name = source.name
        with self._errors():
            end = source.read_at(max((source.size or 0) - 8, 0), 8)
            if end[4:] != _MAGIC:
                raise TruncatedFileError("it does not end with Parquet's footer")
            limits._check("header", int.from_bytes(end[:4], "little"), "bytes in the footer")
            self._file = parquet.ParquetFile(
                _Reading(source),
                buffer_size=_READ_SIZE,
                pre_buffer=False,
                page_checksum_verification=True,
                thrift_string_size_limit=min(limits.header, (1 << 31) - 1),
            )
            self._stored: list[str] = self._file.schema_arrow.names
            metadata = self._file.metadata.metadata or {}
            text = (
                b64decode(metadata[_EXACT_HEADER])
                if _EXACT_HEADER in metadata
                else metadata.get(_HEADER, b"")
            )
            limits._check_entries(text, "a header")
            self.header_text: str = text.decode(errors="surrogateescape")
            self._groups = [self._file.metadata.row_group(n) for n in range(self._file.num_row_groups)]
        self._constants = {name: value for name, value in constants.items() if name not in self._stored}
        self.columns = [*self._stored, *self._constants]
        self.row_groups = len(self._groups)

    def tables(self, columns: list[str], row_groups: range) -> Iterator[tuple[int, Any]]:
        """Some rows at a time, with the number of the first."""
        row = sum(group.num_rows for group in self._groups[: row_groups.start])
        for number in row_groups:
            group = self._groups[number]
            size = max(1, min(_BATCH_ROWS, group.num_rows * _BATCH_BYTES // max(group.total_byte_size, 1)))
            stop = row + group.num_rows
            with self._errors(f"row group {number}"):
                stored = [name for name in columns if name in self._stored]
                for table in self._file.iter_batches(
                    size, [number], stored or self._stored[:1], use_threads=False
                ):
                    table.validate(full=True)  # Our kernel trusts the offsets and the indices.
                    limits._check("slice", table.get_total_buffer_size(), f"bytes in {len(table):,} rows")
                    yield row, self._with_constants(table.select(stored), columns)
                    row += len(table)
                if row != stop:
                    raise CorruptFileError("it has another number of rows than the footer says")

    def _with_constants(self, table: Any, columns: list[str]) -> Any:
        for name, value in self._constants.items():
            if name in columns:
                table = table.append_column(name, self._pyarrow.repeat(value, len(table)))
        return table

    @contextmanager
    def _errors(self, place: str | None = None) -> Iterator[None]:
        with WorkOn(self.name):
            try:
                yield
            except (self._pyarrow.ArrowException, OSError, ValueError) as error:
                if isinstance(error, Error | MemoryError) or getattr(error, "errno", None):
                    raise
                kind: type[Error] = ChecksumError if "checksum" in str(error) else CorruptFileError
                kind = UnsupportedFormatError if isinstance(error, NotImplementedError) else kind
                raise kind(f"pyarrow says: {' '.join(str(error).split()).rstrip('.')}", place=place) from None
