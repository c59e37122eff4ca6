"""Writes the records of some files, in turn, under a new header: what `concatenate` and `reheader` share."""

from __future__ import annotations

from cramio import _formats
from cramio._open import open_writer
from cramio._progress import Progress
from cramio._rewriting import require_whole
from seqcodecs._base import MissingReferenceError, UnrepresentableError, WorkOn
from seqrecords._io import Output, located, split_output, thread_count, warn, warn_of_old_indexes
from seqrecords._ops import in_order
from seqrecords._query import Stage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping
    from typing import Any

    from cramio._rewriting import Inputs
    from seqrecords._columns import Header
    from seqrecords._model import RecordBatch
    from seqrecords._stream import Reader


def ids_by_name(reader: Reader, header: Header) -> list[int] | None:
    """The id in `header` of each of the reader's contigs, or -1. None if they are the same."""
    if reader.references == header.references[: reader.nreferences]:
        return None
    return [header._ids.get(name, -1) for name in reader.references]


def ids_by_line(reader: Reader, header: Header) -> list[int] | None:
    """The same, where a new name on the nth @SQ line renames the nth contig, unless contigs have moved."""
    name, old = reader._source.name, reader.header
    kept = list(filter(header._ids.keys().__contains__, old.references))
    if [*map(old._ids.get, kept)] != [*map(header._ids.get, kept)]:
        warn(
            f"{name}: its contigs are on other lines in the new header, so records follow their contigs' names"
        )
        return ids_by_name(reader, header)
    count = min(old.nreferences, header.nreferences)
    if old.lengths[:count] != header.lengths[:count]:
        at = next(at for at in range(count) if old.lengths[at] != header.lengths[at])
        warn(
            f"{name}: {old.references[at][:80]}, of {old.lengths[at]:,} bases, becomes "
            f"{header.references[at][:80]}, of {header.lengths[at]:,}. Are the @SQ lines in the file's order?"
        )
    return None if count == old.nreferences else [*range(count), *[-1] * (old.nreferences - count)]


class _Under(Stage):
    def __init__(self, header: Header, ids: list[int], name: str) -> None:
        self._header, self._ids, self._name = header, ids, name

    def header_for(self, header: Header) -> Header:
        return self._header

    def apply(self, batch: RecordBatch) -> RecordBatch:
        return batch._renumbered(self._header, self._ids, self._missing)

    def _missing(self, record: str, contig: str) -> UnrepresentableError:
        return UnrepresentableError(
            f"contig {contig[:80]!r} is not in the new header",
            remedy="Add its @SQ line.",
            file=self._name,
            place=f"record {record[:80]!r}",
        )


def copy_under(
    header: Header,
    inputs: Inputs,
    ids: list[list[int] | None],
    target: Any,
    *,
    format: str | None,
    progress: bool,
    threads: int | None,
    options: Mapping[str, Any],
) -> None:
    """`ids` has each reader's new reference ids, or None if they stay."""
    readers = inputs.readers
    [target] = located(inputs.storage_options, target)
    format = format or _formats.by_suffix(_formats.name_of(target)) or readers[0].format
    format = _formats.for_output(target, format)
    for own in ids:
        kept = [ref_id for ref_id in own or () if ref_id >= 0]
        if kept != sorted(kept) and any(line.get("SO") == "coordinate" for line in header._lines("HD")):
            header = in_order(header, "unsorted")
    options = dict(options)
    with Progress(*(reader._source for reader in readers), enabled=progress):
        if format not in _COPIERS or {reader.format for reader in readers} != {format}:
            obstacle = "the format changes"
        elif options or split_output(target)[1] is not None:
            obstacle = "the writer has an option"
        elif any(ids):
            obstacle = "contigs move or are left out"
        elif not (obstacle := _COPIERS[format](readers, header, target)):
            return
        if (
            format == "cram" and "exact" not in options
        ):  # The records must come out as a copy would give them.
            options["exact"] = True
            header = _with_md5s(header, inputs.reference, threads)
        with open_writer(
            target,
            header=header,
            reference=inputs.reference,
            format=format,
            threads=threads,
            storage_options=inputs.storage_options,
            **options,
        ) as writer:
            for reader, own in zip(readers, ids, strict=True):
                stage = _Under(writer.header, own or [*range(reader.nreferences)], reader._source.name)
                try:
                    writer._write_all(
                        reader._through(stage) if ids_by_name(reader, header) or own else reader
                    )
                except MissingReferenceError as error:
                    error.remedy = f"The records must be decoded, since {obstacle}. {error.remedy}"
                    raise
                require_whole(reader)


def _with_md5s(header: Header, reference: Any, threads: int | None) -> Header:
    """`exact` would leave them out of the header, where other readers look for them."""
    from cramio.cram._reference import WritingReferences

    md5s = WritingReferences(reference, header, "").missing_md5s(thread_count(threads))
    return header._with_md5s(md5s) if md5s else header


def _copy_containers(readers: list[Any], header: Header, target: Any) -> str:
    from cramio.cram._write import joined, obstacle_to_copying

    if obstacle := obstacle_to_copying(readers, header):
        return obstacle
    with Output(target) as output, WorkOn(output.name):
        for part in joined(readers, header):
            output.write(part)
        for reader in readers:
            require_whole(reader)
        output.prepare(durable=True)
    warn_of_old_indexes("cram", output)
    return ""


def _copy_blocks(readers: list[Any], header: Header, target: Any) -> str:
    from seqrecords._bam import has_plain_blocks, record_blocks

    if not all(map(has_plain_blocks, readers)):
        return "BAM's blocks cannot be copied"
    with open_writer(target, header=header, format="bam") as writer:
        for reader in readers:
            with WorkOn(reader._source.name):
                for block in record_blocks(reader):
                    writer._output.write(block)
            require_whole(reader)
    return ""


_COPIERS = {"cram": _copy_containers, "bam": _copy_blocks}  # Each copies, or says why it cannot.
