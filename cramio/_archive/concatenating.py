"""cramio.concatenate."""

from __future__ import annotations

from cramio._archive.copying import copy_under, ids_by_line, ids_by_name
from cramio._rewriting import Inputs, listed, with_program
from seqcodecs._base import Deferred
from seqrecords._columns import Header, _fields
from seqrecords._io import warn
from seqrecords._ops import UnitedContigs, lines_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    import typing

    from cramio import _types
    from seqrecords._stream import Reader
else:
    typing, _types = Deferred("typing"), Deferred("cramio._types")


def concatenate(
    sources: typing.Iterable[_types.File],
    target: _types.File,
    *,
    header: _types.HeaderLike | None = None,
    reference: _types.Path | None = None,
    format: _types.Format | None = None,
    add_pg: bool = False,
    progress: bool = False,
    threads: int | None = None,
    storage_options: _types.StorageOptions | None = None,
    **options: typing.Unpack[_types.WriterOptions],
) -> None:
    """Write the records of each source in turn.

    The header is that of the first, with the @SQ and @RG lines that the others add. Its sort order is kept
    unchecked: for files that overlap, use `merge`. CRAM containers and BAM's blocks are copied as they are if
    the format stays, no option is given, and the contigs (for CRAM, the read groups too) keep their order.

    Args:
        sources: Paths, fsspec URLs or binary file objects, of any formats.
        target: A path, "-", an fsspec URL or a binary file object. It appears only when it is whole.
        header: Stands for that of each source, as in `reheader`. Missing @RG lines are added.
        reference: A FASTA, plain or compressed. Copying needs none.
        format: That of the target. By default its suffix tells it, or else it is that of the first source.
        add_pg: Add a @PG line to the header.
        progress: Show a bar, if standard error is a terminal.
        threads: How many workers to use. By default, as many as the cores that the process may use.
        storage_options: What fsspec gets, for every URL.
        **options: For the writer, as in `cramio.open`: version, profile, embed_reference, exact, write_index,
            records_per_slice, write_ur, entropy, compat, reorder, extras, level, with_header, mate_out,
            lone_out, compression, bin_qualities, lossy_names, remove_tags, keep_tags.
    """
    with Inputs(listed(sources), target, reference, threads, storage_options, options) as inputs:
        readers = inputs.readers
        united = _with_groups(
            _with_contigs(readers) if header is None else Header(header), readers, header is None
        )
        ids = [(ids_by_name if header is None else ids_by_line)(reader, united) for reader in readers]
        copy_under(
            with_program(united) if add_pg else united,
            inputs,
            ids,
            target,
            format=format,
            progress=progress,
            threads=threads,
            options=options,
        )


def _with_contigs(readers: list[Reader]) -> Header:
    contigs, first = UnitedContigs(), readers[0].header
    for reader in readers:
        contigs.add(reader.header, reader._source.name)
    added = contigs.lines[first.nreferences :]
    return Header("".join((first._whole_lines(), *added))) if added else first


def _with_groups(header: Header, readers: list[Reader], reports_clashes: bool) -> Header:
    known = {_fields(line).get("ID"): _fields(line) for line in lines_of(header, "RG")}
    added = []
    for reader in readers:
        for line in lines_of(reader.header, "RG"):
            fields = _fields(line)
            if (group := fields.get("ID")) not in known:
                known[group] = fields
                added.append(f"{line}\n")
            elif reports_clashes and fields != known[group]:
                warn(
                    f"{reader._source.name}: its @RG line for {str(group)[:80]!r} differs from an earlier one, "
                    "which is kept. cramio merge would keep the groups apart."
                )
    return Header("".join((header._whole_lines(), *added))) if added else header
