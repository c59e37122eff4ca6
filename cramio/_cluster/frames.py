"""Dask data frames over partitions of files."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Never

from cramio import _types
from cramio._cluster.patterns import expanded
from cramio._formats import DEFAULT, given_options
from cramio._open import open_reader
from seqcodecs._base import optional
from seqrecords._arrow import Converted, TableLayout, TagKinds
from seqrecords._columns import selection_for
from seqrecords._io import (
    locate_options,
    split_input,
    without_secrets,
)

if TYPE_CHECKING:
    from seqrecords._stream import Partition

_PARTITION_BYTES = 32 << 20  # of the file; a data frame is about ten times as large


def read_dask(
    paths: _types.Path | Iterable[_types.Path],
    *,
    reference: _types.Path | None = None,
    fields: _types.Names | None = None,
    tags: _types.Names | None = None,
    filter: str | None = None,
    partitions: int | None = None,
    path_column: str | None = None,
    format: _types.Format | None = None,
    threads: int | None = 1,
    storage_options: _types.StorageOptions | None = None,
    index: _types.File | None = DEFAULT,
    mate_in: _types.File | None = DEFAULT,
    check_reference: bool = DEFAULT,
    sidecar: _types.File | None = DEFAULT,
    **unknown: Never,
) -> Any:
    """A Dask data frame of the records of one file or many, in order. Only the columns in use are decoded.

    The options after `storage_options` go to the reader: see `cramio.open`.

    Args:
        paths: Paths or URLs that every worker can open, or patterns such as "*.cram".
        reference: A FASTA, plain or compressed.
        fields: The SAM columns of the frame, and perhaps "end". By default, all eleven.
        tags: The tags that get a column, or "all". By default, none.
        filter: Keep only the records that meet an expression, such as "mapq >= 30 && [NM] < 3".
        partitions: The most partitions that a file is split into. By default, one for each 32 MiB.
        path_column: The name of an added column that tells which file a record is from.
        format: That of the files. By default their content tells it.
        threads: How many workers read one partition.
        storage_options: What fsspec gets, for every URL.
    """
    options = given_options(read_dask, locals())
    options.update(reference=reference, format=format, threads=threads, storage_options=storage_options)
    optional("dask.dataframe", extra="dask", purpose="read_dask")
    from cramio._cluster.expression import data_frame

    selection = selection_for(fields, () if tags is None else tags)
    fields, tags = selection.arguments
    inputs: list[_NamedPartition] = []
    firsts: list[Partition] = []  # one of each file
    patterns = [paths] if isinstance(paths, str | bytes | os.PathLike) else paths
    for path in expanded(locate_options(options, *patterns)):
        name = without_secrets(os.fsdecode(split_input(path)[0]))
        with open_reader(path, fields=fields, tags=tags, filter=filter, **options) as reader:
            count = 1 + (reader._source.size or 0) // _PARTITION_BYTES if partitions is None else partitions
            parts = reader.partitions(count)
        inputs += (_NamedPartition(name, partition) for partition in parts)
        firsts += parts[:1]
    kinds = TagKinds()
    if selection.tags is None or not kinds.knows(selection.tags):
        batches = (batch for first in firsts for batch in first._tag_sample(selection_for((), tags)))
        kinds.sample(batches, selection.tags)
    layout = kinds.layout(selection, any_case=False)
    if path_column in layout.names:
        raise ValueError(f"path_column {path_column!r} is already the name of a column")
    loader, nothing = _Loader(layout, path_column), _NamedPartition("", None)
    meta = loader(nothing, [*layout.names, *([path_column] if path_column else [])])
    return data_frame(loader, inputs or [nothing], meta)


class _NamedPartition:
    """A partition and its file's name. Not a tuple or a dataclass, which Dask would search for tasks."""

    def __init__(self, path: str, partition: Partition | None) -> None:
        self.path = path
        self.partition = partition


class _Loader:
    """Reads a partition as a pandas data frame of the columns that a query uses."""

    def __init__(self, whole: TableLayout, path_column: str | None) -> None:
        # A layout holds a kernel's state, which cannot be pickled.
        self._fields, self._kinds, self._keep_rest = whole.fields, whole.kinds, whole.keep_rest
        self._path_column = path_column

    def __call__(self, named: _NamedPartition, columns: list[str]) -> Any:
        pyarrow = optional("pyarrow", extra="dask", purpose="read_dask")
        pandas = optional("pandas", extra="dask", purpose="read_dask")
        whole = TableLayout(self._fields, self._kinds, keep_rest=self._keep_rest)
        layout, selection = whole.part(columns)
        arrays = named.partition._map(layout.convert, selection) if named.partition else ()
        table = pyarrow.Table.from_batches(
            [pyarrow.record_batch(Converted(layout, array)) for array in arrays], pyarrow.schema(layout)
        )
        if self._path_column in columns:
            paths = pyarrow.repeat(pyarrow.scalar(named.path, pyarrow.large_string()), len(table))
            table = table.append_column(self._path_column, paths)

        def series(name: str) -> Any:
            column = table[name]
            if column.type == pyarrow.large_string():
                return pandas.arrays.ArrowStringArray(column)
            # A tag's column has nulls, which numpy's integers cannot hold.
            is_tag = name in self._kinds
            return pandas.arrays.ArrowExtensionArray(column) if is_tag else column.to_numpy().copy()

        return pandas.DataFrame(
            {name: series(name) for name in columns}, pandas.RangeIndex(len(table)), copy=False
        )
