"""cramio.open."""

from __future__ import annotations

import os

from cramio import _formats
from seqrecords._io import Location, locate_options, located, open_source, split_output

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping
    from typing import IO, Any, Literal, overload

    from seqrecords._columns import HeaderLike
    from seqrecords._io import PathLike, SourceLike, TargetLike
    from seqrecords._stream import Reader, Writer

_PYSAM_WRITE_MODES = {"wb": "bam", "wc": "cram"}

if TYPE_CHECKING:

    @overload
    def open(
        source: PathLike | IO[bytes],
        mode: Literal["r", "rb", "rc"] = "r",
        *,
        reference: PathLike | None = None,
        format: str | None = None,
        fields: Iterable[str] | None = None,
        tags: Iterable[str] | None = None,
        threads: int | None = None,
        storage_options: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> Reader: ...

    @overload
    def open(
        source: PathLike | IO[bytes],
        mode: Literal["w", "wb", "wc"],
        *,
        header: HeaderLike | None = None,
        reference: PathLike | None = None,
        format: str | None = None,
        threads: int | None = None,
        storage_options: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> Writer: ...


def open(source: PathLike | IO[bytes], mode: str = "r", **options: Any) -> Reader | Writer:
    """Open a path, "-", an fsspec URL or a binary file object, to read records ("r") or write them ("w").

    The format of an input comes from its content, and that of an output from its suffix, unless `format` is given.
    `reference` is a FASTA. `threads` defaults to the cores that the process may use.
    Reading takes `fields` and `tags`, to decode only those. Writing takes `header`: a Header, its text or a dict.
    `storage_options` go to fsspec, for every URL. A name may be DATA##idx##INDEX, to say where the index is.
    Other keywords belong to the format, such as `profile="small"` for CRAM.
    """
    if mode in ("r", "rb", "rc"):
        return open_reader(source, **options)
    if mode == "w":
        return open_writer(source, **options)
    if mode in _PYSAM_WRITE_MODES:
        named = options.pop("format", None) or _formats.by_suffix(_formats.name_of(source))
        return open_writer(source, format=named or _PYSAM_WRITE_MODES[mode], **options)
    raise ValueError(f"mode is 'r' or 'w', not {mode!r}")


def open_reader(
    source: SourceLike,
    *,
    reference: PathLike | None = None,
    format: str | None = None,
    fields: Iterable[str] | None = None,
    tags: Iterable[str] | None = None,
    threads: int | None = None,
    **options: Any,
) -> Reader:
    options["reference"] = reference
    [source] = locate_options(options, source)
    reference = options.pop("reference")
    opened = open_source(source)
    try:
        format = _formats.for_input(opened, format, has_mate="mate_in" in options)
        reader = _formats.reader_class(format, opened.name, options)
        return reader(opened, reference=reference, fields=fields, tags=tags, threads=threads, **options)
    except BaseException:
        opened.close()
        raise


def open_writer(
    target: TargetLike,
    *,
    header: HeaderLike | None = None,
    reference: PathLike | None = None,
    format: str | None = None,
    threads: int | None = None,
    storage_options: Mapping[str, Any] | None = None,
    **options: Any,
) -> Writer:
    [reference] = located(storage_options, reference)
    format = _formats.for_output(target, format)
    writer = _formats.writer_class(format, options)
    target, index = split_output(target)
    if index is not None:
        if not _formats.takes(writer, "write_index"):
            raise ValueError(f"cramio writes no index for {format}: take ##idx## off the output's name")
        if os.path.realpath(index) == os.path.realpath(target):
            raise ValueError(f"a file and its index cannot have the same name, {index!r}")
        if options.get("write_index", True):
            options["write_index"] = Location(index, {})
    return writer(
        target, header="" if header is None else header, reference=reference, threads=threads, **options
    )
