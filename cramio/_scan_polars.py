"""A polars LazyFrame over a file."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Any, Never

from cramio import _types
from cramio._formats import DEFAULT, given_options
from cramio._open import open_reader
from cramio._polars_filters import spans_of
from seqcodecs._base import MissingIndexError, optional
from seqrecords._arrow import Converted

if TYPE_CHECKING:
    from collections.abc import Iterator


def scan_polars(
    path: _types.Path,
    *,
    reference: _types.Path | None = None,
    fields: _types.Names | None = None,
    tags: _types.Names | None = None,
    filter: str | None = None,
    format: _types.Format | None = None,
    threads: int | None = None,
    storage_options: _types.StorageOptions | None = None,
    index: _types.File | None = DEFAULT,
    mate_in: _types.File | None = DEFAULT,
    check_reference: bool = DEFAULT,
    sidecar: _types.File | None = DEFAULT,
    **unknown: Never,
) -> Any:
    """A polars LazyFrame of a file's records, with the columns that `polars.DataFrame(reader)` has.

    Only the columns that a query uses are decoded, and `head` stops early. A filter on `rname`, `pos` and `end`
    uses the index of a sorted file. The options after `storage_options` go to the reader: see `cramio.open`.

    Args:
        path: A path or a URL, which each query opens again.
        reference: A FASTA, plain or compressed.
        fields: The SAM columns of the frame, and perhaps "end". By default, all eleven.
        tags: The tags that get a column, or "all". By default, none.
        filter: Keep only the records that meet an expression, such as "mapq >= 30 && [NM] < 3".
        format: That of the file. By default its content tells it.
        threads: How many workers to use. By default, as many as the cores that the process may use.
        storage_options: What fsspec gets, for every URL.
    """
    options = given_options(scan_polars, locals())
    options.update(reference=reference, format=format, threads=threads, storage_options=storage_options)
    polars = optional("polars", extra="polars", purpose="scan_polars")
    plugins = optional("polars.io.plugins", extra="polars", purpose="scan_polars")
    with open_reader(path, fields=fields, tags=tags, filter=filter, **options) as reader:
        if reader._source.location is None:
            raise ValueError("scan_polars needs a path or a URL. For a stream, use polars.DataFrame(reader).")
        recipe, whole = reader._recipe(), reader._as_table().layout

    def frames(
        columns: list[str] | None, predicate: Any, n_rows: int | None, _size: int | None
    ) -> Iterator[Any]:
        """`n_rows` counts the rows before `predicate`."""
        shown = whole.names if columns is None else columns
        used = {*shown, *(() if predicate is None else predicate.meta.root_names())}
        layout, selection = whole.part(used or whole.names[:1])
        layout = layout.with_views()
        with recipe.open() as reader:
            records: Any = reader
            if predicate is not None and n_rows is None:
                records = _near(reader, spans_of(polars, predicate, reader.header.references))
            for array in records._map(layout.convert, selection):
                frame = polars.DataFrame(Converted(layout, array))
                if n_rows is not None:
                    frame, n_rows = frame.head(n_rows), n_rows - len(frame)
                frame = frame if predicate is None else frame.filter(predicate)
                yield frame if frame.columns == shown else frame.select(shown)
                if n_rows is not None and n_rows <= 0:
                    return

    return plugins.register_io_source(frames, schema=polars.DataFrame(whole).schema)


def _near(reader: Any, spans: dict[int, list[tuple[int, int]]] | None) -> Any:
    """The records that an index gives for `spans`, or else all of them."""
    if spans is not None and reader._is_in_index_order():
        with suppress(MissingIndexError):
            return reader._query(spans)
    return reader
