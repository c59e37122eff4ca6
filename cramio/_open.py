"""cramio.open."""

from __future__ import annotations

import os

import seqrecords
from cramio import _formats
from cramio._formats import DEFAULT, given_options
from seqcodecs._base import Deferred
from seqrecords._io import (
    OUTPUT_OPTIONS,
    Staged,
    by_scheme,
    locate_options,
    located,
    open_source,
    outputs_in,
    split_output,
    storage_options_of,
    without_secrets,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    import typing
    from collections.abc import Iterable, Mapping
    from typing import Any, Literal, Unpack, overload

    from cramio import _types
    from cramio.cram._read import CramReader
    from seqrecords._columns import HeaderLike
    from seqrecords._fastq import FastqWriter
    from seqrecords._io import PathLike, SourceLike, TargetLike
    from seqrecords._stream import Reader, Writer
else:
    typing, _types = Deferred("typing"), Deferred("cramio._types")

_PYSAM_WRITE_MODES = {"wb": "bam", "wc": "cram"}

if TYPE_CHECKING:

    @overload
    def open(
        source: _types.File,
        mode: Literal["r", "rb", "rc"] = "r",
        *,
        format: Literal["cram"],
        **options: Unpack[_types.ReadOptions],
    ) -> CramReader: ...

    @overload
    def open(
        source: _types.File,
        mode: Literal["r", "rb", "rc"] = "r",
        *,
        format: _types.Format | None = None,
        **options: Unpack[_types.ReadOptions],
    ) -> Reader: ...

    @overload
    def open(
        source: _types.File,
        mode: Literal["w", "wb", "wc"],
        *,
        format: Literal["fastq"],
        **options: Unpack[_types.WriteOptions],
    ) -> FastqWriter: ...

    @overload
    def open(
        source: _types.File,
        mode: Literal["w", "wb", "wc"],
        *,
        format: _types.Format | None = None,
        **options: Unpack[_types.WriteOptions],
    ) -> Writer: ...


def open(
    source: _types.File,
    mode: str = "r",
    *,
    format: _types.Format | None = None,
    reference: _types.Path | None = None,
    threads: int | None = None,
    storage_options: _types.StorageOptions | None = None,
    fields: _types.Names | None = DEFAULT,
    tags: _types.Names | None = DEFAULT,
    filter: str | None = DEFAULT,
    index: _types.File | None = DEFAULT,
    mate_in: _types.File | None = DEFAULT,
    check_reference: bool = DEFAULT,
    sidecar: _types.File | None = DEFAULT,
    header: _types.HeaderLike | None = DEFAULT,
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
) -> seqrecords.Reader | seqrecords.Writer:
    """Open a file to read records or to write them.

    An option that the mode or the format does not have is a ValueError.

    With `format="cram"`, or after `isinstance(reader, cramio.cram.CramReader)`, a type checker knows the CRAM
    reader's own members, such as `containers()`. With `format="fastq"` it knows the FASTQ writer's `counts`.

    Args:
        source: A path, "-", an fsspec URL or a binary file object. DATA##idx##INDEX says where the index is.
        mode: "r" to read or "w" to write. pysam's "rb", "rc", "wb" and "wc" work too.
        format: "cram", "bam", "sam", "fastq", "mgg", "mgb", "mgrec" or "parquet". By default an
            input's content tells it, and an output's suffix.
        reference: A FASTA, plain or compressed.
        threads: How many workers to use. By default, as many as the cores that the process may use.
        storage_options: What fsspec gets, for every URL.
        fields: Reading: decode only these SAM columns, such as "flag" and "pos", or "end". By default, all.
        tags: Reading: decode only these tags, such as "NM". "all" gives a table every tag.
        filter: Reading: give only the records that meet an expression, such as "mapq >= 30 && [NM] < 3".
        index: Reading CRAM, BAM or SAM: the .crai, .bai or .csi, if it is not beside the file.
        mate_in: Reading FASTQ: the file with read 2 of each pair.
        check_reference: Reading MPEG-G: False ignores the file's checksums of the reference.
        sidecar: Reading .mgb: its .extras or .json, if that is not beside the file.
        header: Writing: a Header, its text or a dict.
        version: Writing CRAM: "3.0" or "3.1" (the default).
        profile: Writing CRAM: "fast", "normal" (the default), "small" or "archive".
        embed_reference: Writing CRAM or MPEG-G: put the reference bases inside the file.
        exact: Writing CRAM: keep each record as it is, or fail. SAM, BAM and MPEG-G with extras accept it too.
        write_index: Writing CRAM, BAM or .sam.gz: also write the index. Writing an .mgg: give it an index table.
        records_per_slice: Writing CRAM: the most records in a slice. By default the profile decides.
        write_ur: Writing CRAM: put the path of `reference` into the header, for programs that take no FASTA.
        entropy: Writing MPEG-G: "cabac" (the default), "zstd" or "lzma".
        compat: Writing MPEG-G: "genie" writes what Genie decodes, where that differs from the standard.
        reorder: Writing MPEG-G: let unaligned reads change order, for a smaller file.
        extras: Writing MPEG-G: False drops the header, the tags and the order of the records.
        level: Writing BAM or gzipped FASTQ: the level of compression. By default 6 for BAM and 1 for FASTQ.
        with_header: Writing SAM: False leaves the header out.
        mate_out: Writing FASTQ: the file for read 2 of each pair. By default pairs are interleaved.
        lone_out: Writing FASTQ, with `mate_out`: the file for reads that have no mate.
        compression: Writing Parquet: "zstd" (the default), "snappy", "gzip", "brotli", "lz4" or "none".
        bin_qualities: Writing, with loss: "illumina4", "illumina8", "drop" for no qualities, or a table such
            as "0-19:10,20-:30" or a dict. Qualities that it leaves out stay as they are.
        lossy_names: Writing, with loss: number the reads whose mates are near. Mates still share a name.
        remove_tags: Writing, with loss: leave out these tags.
        keep_tags: Writing, with loss: leave out all tags but these.
    """
    options = given_options(open, locals())
    options.update(reference=reference, threads=threads, storage_options=storage_options)
    if mode in ("r", "rb", "rc"):
        return open_reader(source, format=format, **options)
    if mode == "w":
        return open_writer(source, format=format, **options)
    if mode in _PYSAM_WRITE_MODES:
        named = format or _formats.by_suffix(_formats.name_of(source))
        return open_writer(source, format=named or _PYSAM_WRITE_MODES[mode], **options)
    raise ValueError(f"mode is 'r' or 'w', not {mode!r}")


def open_reader(
    source: SourceLike,
    *,
    reference: PathLike | None = None,
    format: str | None = None,
    fields: Iterable[str] | None = None,
    tags: Iterable[str] | None = None,
    filter: str | None = None,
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
        return reader(
            opened, reference=reference, fields=fields, tags=tags, filter=filter, threads=threads, **options
        )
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
    format = _formats.for_output(target, format)
    writer = _formats.writer_class(format, options)
    data, index = split_output(target)
    staging = target.staging if isinstance(target, Staged) else None
    stores = storage_options_of(target) or by_scheme(storage_options, target, *outputs_in(options), reference)
    target, reference = located(stores, data, reference)
    options |= {name: located(stores, options[name])[0] for name in OUTPUT_OPTIONS if name in options}
    if index is not None:
        if format in _formats.MPEGG or not _formats.takes(writer, "write_index"):
            raise ValueError(f"cramio writes no index file for {format}: take ##idx## off the output's name")
        if os.path.realpath(index) == os.path.realpath(target):
            raise ValueError(f"a file and its index cannot have the same name, {without_secrets(index)!r}")
        if options.get("write_index", True):
            options["write_index"] = Staged(index, stores, staging)
        if staging:
            target = Staged(data, stores, staging)
    return writer(
        target, header="" if header is None else header, reference=reference, threads=threads, **options
    )
