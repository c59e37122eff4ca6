"""cramio.sort."""

from __future__ import annotations

import os
from contextlib import closing

from cramio import _formats
from cramio._archive.orders import SortOrder
from cramio._open import open_writer
from cramio._progress import Meter, Progress
from cramio._rewriting import Inputs, require_whole, warn_of_lost_originals, with_program
from seqcodecs._base import Deferred, WorkOn
from seqrecords._io import SpoolError, thread_count
from seqrecords._ops import Sorting

TYPE_CHECKING = False
if TYPE_CHECKING:
    import typing

    from cramio import _types
else:
    typing, _types = Deferred("typing"), Deferred("cramio._types")

_UNITS = {"K": 1 << 10, "M": 1 << 20, "G": 1 << 30, "T": 1 << 40}
_LEAST_MEMORY = 1 << 20


def sort(
    source: _types.File,
    target: _types.File,
    *,
    by: _types.SortBy = "coordinate",
    tag: str | None = None,
    memory: int | str = "768M",
    temporary_folder: _types.Path | None = None,
    reference: _types.Path | None = None,
    format: _types.Format | None = None,
    add_pg: bool = False,
    progress: bool = False,
    threads: int | None = None,
    storage_options: _types.StorageOptions | None = None,
    **options: typing.Unpack[_types.WriterOptions],
) -> None:
    """Write the records of `source` to `target` in samtools' order, ties included.

    Args:
        source: A path, "-", an fsspec URL or a binary file object.
        target: A path, "-", an fsspec URL or a binary file object. It appears only when it is whole.
        by: "coordinate"; "name", in which digits count as numbers; or "lexicographical", by the name's bytes.
        tag: Sort by this tag first, such as "CB".
        memory: What the records may take, for all threads together: bytes, or text such as "2G".
        temporary_folder: For what does not fit. By default that of the target, or for a stream TMPDIR.
        reference: A FASTA, plain or compressed.
        format: That of the target. By default its suffix tells it.
        add_pg: Add a @PG line to the header.
        progress: Show a bar, if standard error is a terminal.
        threads: How many workers to use. By default, as many as the cores that the process may use.
        storage_options: What fsspec gets, for every URL.
        **options: For the writer, as in `cramio.open`: version, profile, embed_reference, exact, write_index,
            records_per_slice, write_ur, entropy, compat, reorder, extras, level, with_header, mate_out,
            lone_out, compression, bin_qualities, lossy_names, remove_tags, keep_tags.
    """
    order, room = SortOrder(by, tag), _bytes_in(memory)
    folder = None if temporary_folder is None else os.fspath(temporary_folder)
    if folder is not None and not os.path.isdir(folder):
        raise ValueError(f"{folder!r}, for temporary files, is not a folder")
    format = _formats.for_output(target, format)
    order.check_options(options)
    with Inputs([source], target, reference, threads, storage_options, options) as inputs:
        [reader] = inputs.readers
        header = order.stated_in(reader.header)
        header = with_program(header) if add_pg else header
        # The writer comes first, so that a bad option or target shows before the aligner has finished.
        with open_writer(
            target,
            header=header,
            reference=inputs.reference,
            format=format,
            threads=threads,
            storage_options=inputs.storage_options,
            **options,
        ) as writer:
            output = writer._output
            folder = folder or (output.path and os.path.dirname(output.path))
            sorting = Sorting(writer.header, order.keys, room, thread_count(threads), output.name, folder)
            try:
                with (
                    WorkOn(reader._source.name),
                    Progress(reader._source, enabled=progress),
                    closing(reader._map(sorting.packed)) as read,
                ):
                    for packed in read:
                        sorting.add(packed)
                require_whole(reader)
                meter = Meter(output.name, sorting.size)
                with (
                    WorkOn(output.name),
                    Progress(meter, enabled=progress),
                    closing(sorting.batches()) as done,
                ):
                    for batch in done:
                        writer.write_batch(batch)
                        meter.position += batch.nbytes
            except SpoolError as error:
                if error.file == output.name:
                    error.remedy = "Make room there, or name another temporary_folder (command line: -T)."
                raise
            finally:
                sorting.close()
        warn_of_lost_originals([reader], writer)


def _bytes_in(memory: int | str) -> int:
    text = str(memory).upper().removesuffix("B")
    number = text[:-1] if text[-1:] in _UNITS else text
    if not number.replace(".", "", 1).isdecimal() or len(number) > 30:
        raise ValueError(f"memory (command line: -m) is a number, perhaps with K, M or G, not {memory!r}")
    size = int(float(number) * _UNITS.get(text[-1], 1))
    if size < _LEAST_MEMORY:
        raise ValueError(
            f"memory (command line: -m) must be 1M or more, not {memory!r}: is its unit missing?"
        )
    return size
