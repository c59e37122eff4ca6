"""cramio.convert."""

from __future__ import annotations

from cramio import _formats
from cramio._convert.conversion import Conversion
from cramio._formats import DEFAULT, given_options
from cramio._rewriting import command_line, refuse_overwriting
from seqcodecs._base import Deferred
from seqrecords._columns import Header
from seqrecords._io import by_scheme, located, outputs_in

TYPE_CHECKING = False
if TYPE_CHECKING:
    import typing

    from cramio import _types
else:
    typing, _types = Deferred("typing"), Deferred("cramio._types")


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
    scheduler: typing.Any = None,
    partitions: int | None = None,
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

    The options after `partitions` go to the writer: see `cramio.open`.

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
        threads: How many to use. By default, one for each core, or on a cluster one for each task.
        header: Replaces that of the source. Records are matched to it by the names of their contigs.
        storage_options: What fsspec gets, for every URL.
        scheduler: A `distributed.Client`, or its scheduler's address. Its workers do the work, and must reach
            the files by the same names. Parquet is then written as a folder of files.
        partitions: On a cluster, the most that the source is split into. By default its size decides.
    """
    options = given_options(convert, locals())
    refuse_overwriting([source, mate_in, reference], [target, *outputs_in(options)])
    format = _formats.for_output(target, format)
    if header is not None and not isinstance(header, Header):
        header = Header(header)
    stores = by_scheme(storage_options, source, mate_in, target, *outputs_in(options), reference)
    source, mate_in, target, reference = located(stores, source, mate_in, target, reference)
    conversion = Conversion(
        source=source,
        target=target,
        format=format,
        options=options,
        storage_options=stores,
        reference=reference,
        mate_in=mate_in,
        check_reference=check_reference,
        filter=filter,
        salvage=salvage,
        add_pg=add_pg,
        command=command_line(),
        threads=threads,
        header=header,
    )
    if scheduler is None and partitions is None:
        conversion.run(progress=progress)
    else:
        from cramio._convert.cluster import convert_on

        convert_on(scheduler, conversion, partitions, progress)
