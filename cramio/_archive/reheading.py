"""cramio.reheader."""

from __future__ import annotations

from cramio._archive.copying import copy_under, ids_by_line
from cramio._rewriting import Inputs, with_program
from seqcodecs._base import Deferred
from seqrecords._columns import Header
from seqrecords._io import warn

TYPE_CHECKING = False
if TYPE_CHECKING:
    import typing

    from cramio import _types
else:
    typing, _types = Deferred("typing"), Deferred("cramio._types")


def reheader(
    source: _types.File,
    target: _types.File,
    header: _types.HeaderLike | typing.Callable[[Header], _types.HeaderLike],
    *,
    reference: _types.Path | None = None,
    format: _types.Format | None = None,
    add_pg: bool = False,
    progress: bool = False,
    threads: int | None = None,
    storage_options: _types.StorageOptions | None = None,
    **options: typing.Unpack[_types.WriterOptions],
) -> None:
    """Write the records of `source` under another header.

    A new name on the nth @SQ line renames the nth contig. If contigs have moved to other lines, the records
    follow their names. RG tags never change. What `concatenate` copies without decoding, so does this.

    Args:
        source: A path, "-", an fsspec URL or a binary file object.
        target: A path, "-", an fsspec URL or a binary file object. It appears only when it is whole.
        header: A Header, its text or a dict, or a function that makes one of these from the old Header.
        reference: A FASTA, plain or compressed. Copying needs none.
        format: That of the target. By default its suffix tells it, or else it is that of the source.
        add_pg: Add a @PG line to the header.
        progress: Show a bar, if standard error is a terminal.
        threads: How many workers to use. By default, as many as the cores that the process may use.
        storage_options: What fsspec gets, for every URL.
        **options: For the writer, as in `cramio.open`: version, profile, embed_reference, exact, write_index,
            records_per_slice, write_ur, entropy, compat, reorder, extras, level, with_header, mate_out,
            lone_out, compression, bin_qualities, lossy_names, remove_tags, keep_tags.
    """
    with Inputs([source], target, reference, threads, storage_options, options) as inputs:
        [reader] = inputs.readers
        new = Header(header(reader.header) if callable(header) else header)
        old_groups, groups = ({line.get("ID") for line in one._lines("RG")} for one in (reader.header, new))
        if dropped := sorted(map(str, old_groups - groups)):
            warn(
                f"{reader._source.name}: the new header lacks the @RG {dropped[0][:80]!r}; records keep that tag"
            )
        copy_under(
            with_program(new) if add_pg else new,
            inputs,
            [ids_by_line(reader, new)],
            target,
            format=format,
            progress=progress,
            threads=threads,
            options=options,
        )
