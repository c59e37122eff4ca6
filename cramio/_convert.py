"""cramio.convert."""

from __future__ import annotations

from cramio import _formats
from cramio._formats import DEFAULT, given_options
from cramio._open import open_reader, open_writer
from cramio._progress import Progress
from cramio._rewriting import SharedReference, refuse_overwriting, warn_of_lost_originals, with_program
from seqcodecs._base import Deferred, TruncatedFileError, load
from seqrecords._columns import Header
from seqrecords._io import by_scheme, located, open_source, outputs_in, warn

TYPE_CHECKING = False
if TYPE_CHECKING:
    import typing
    from typing import Any

    from cramio import _types
    from seqrecords._io import Source
    from seqrecords._stream import Reader, Writer
else:
    typing, _types = Deferred("typing"), Deferred("cramio._types")

_SALVAGE = "Copy it again, or keep the records that are there with salvage=True (command line: --salvage)."


def convert(
    source: _types.File,
    target: _types.File,
    *,
    reference: _types.Path | None = None,
    format: _types.Format | None = None,
    mate_in: _types.File | None = None,
    check_reference: bool = True,
    filter: str | None = None,
    salvage: bool = False,
    add_pg: bool = False,
    progress: bool = False,
    threads: int | None = None,
    header: _types.HeaderLike | None = None,
    storage_options: _types.StorageOptions | None = None,
    version: _types.CramVersion = DEFAULT,
    profile: _types.Profile = DEFAULT,
    embed_reference: bool = DEFAULT,
    exact: bool = DEFAULT,
    write_index: bool = DEFAULT,
    records_per_slice: int | None = DEFAULT,
    write_ur: bool = DEFAULT,
    entropy: _types.Entropy = DEFAULT,
    compat: _types.Compat | None = DEFAULT,
    reorder: bool = DEFAULT,
    extras: bool = DEFAULT,
    level: int = DEFAULT,
    with_header: bool = DEFAULT,
    mate_out: _types.File | None = DEFAULT,
    lone_out: _types.File | None = DEFAULT,
    compression: _types.Compression = DEFAULT,
    bin_qualities: _types.Bins | None = DEFAULT,
    lossy_names: bool = DEFAULT,
    remove_tags: _types.Names | None = DEFAULT,
    keep_tags: _types.Names | None = DEFAULT,
    **unknown: typing.Never,
) -> None:
    """Copy the records of `source` to `target`, which appears only when it is whole.

    The options after `storage_options` go to the writer: see `cramio.open`.

    Args:
        source: A path, "-", an fsspec URL or a binary file object.
        target: A path, "-", an fsspec URL or a binary file object.
        reference: A FASTA, plain or compressed.
        format: That of the target. By default its suffix tells it.
        mate_in: The file with read 2 of each pair, if the source is FASTQ.
        check_reference: False ignores an MPEG-G source's checksums of the reference.
        filter: Copy only the records that meet an expression, such as "mapq >= 30 && [NM] < 3".
        salvage: Keep the records of a source that was cut short.
        add_pg: Add a @PG line to the header.
        progress: Show a bar, if standard error is a terminal.
        threads: How many workers to use. By default, as many as the cores that the process may use.
        header: Replaces that of the source. Records are matched to it by the names of their contigs.
        storage_options: What fsspec gets, for every URL.
    """
    options = given_options(convert, locals())
    refuse_overwriting([source, mate_in, reference], [target, *outputs_in(options)])
    format = _formats.for_output(target, format)
    if header is not None and not isinstance(header, Header):
        header = Header(header)
    stores = by_scheme(storage_options, source, mate_in, target, *outputs_in(options), reference)
    source, mate_in, target, reference = located(stores, source, mate_in, target, reference)
    opened = open_source(source)
    try:
        found = _formats.by_content(opened, has_mate=mate_in is not None)
        with Progress(opened, enabled=progress):
            if "fasta" in (found, format):
                options |= {} if header is None else {"header": header}  # so that it is refused, not ignored
                if filter is not None:
                    raise ValueError("a FASTA has no records to filter")
                _convert_reference(opened, found, target, format, threads, options)
                return
            reading: dict[str, Any] = {} if mate_in is None else {"mate_in": mate_in}
            reading |= {} if check_reference else {"check_reference": False}
            reading["filter"] = filter
            with (
                # A reference that was cut short must not pass for the end of what can be salvaged.
                SharedReference(reference, format, at_once=salvage) as shared,
                open_reader(opened, format=found, reference=shared, threads=threads, **reading) as reader,
            ):
                if found == "parquet" and header is not None and not reader.references:
                    reader.header = header  # Other programs drop a table's header.
                header = reader.header if header is None else header
                header = with_program(header) if add_pg else header
                reader._is_strict = bool(options.get("exact"))
                if not salvage:
                    _check_whole(reader)
                with open_writer(
                    target,
                    header=header,
                    reference=shared,
                    format=format,
                    threads=threads,
                    storage_options=stores,
                    **options,
                ) as writer:
                    (_salvage if salvage else _copy)(reader, writer)
                warn_of_lost_originals([reader], writer)
    finally:
        opened.close()


def _check_whole(reader: Reader) -> None:
    if reader._eof_missing:
        raise TruncatedFileError("its EOF marker is missing", remedy=_SALVAGE, file=reader._source.name)


def _copy(reader: Reader, writer: Writer) -> None:
    try:
        writer._write_all(reader)
    except TruncatedFileError as error:
        if error.file == reader._source.name and not error._is_as_written:
            error.remedy = _SALVAGE
        raise
    _check_whole(reader)  # A stream shows its end only now.


def _salvage(reader: Reader, writer: Writer) -> None:
    count = 0
    try:
        for batch in reader.batches():
            writer.write_batch(batch)
            count += len(batch)
    except TruncatedFileError as error:
        error.remedy = f"The {count:,} records before that were salvaged."
        warn(str(error))


def _convert_reference(
    source: Source, found: str, target: Any, format: str, threads: int | None, options: dict[str, Any]
) -> None:
    if found == "fasta" and format in ("mgg", "mgb"):
        load("mpegg._write:write_reference")(source, target, format=format, threads=threads, **options)
    elif found in ("mgg", "mgb") and not options:
        load("mpegg._write:write_fasta")(source, target, threads=threads)
    else:
        raise ValueError(
            f"a FASTA converts only to and from an MPEG-G reference dataset, not {found} to {format}"
        )
