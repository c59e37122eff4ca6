"""The tasks of a conversion on a cluster: one splits the source, many encode a partition each, and one joins."""

from __future__ import annotations

import os
from contextlib import closing
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

from cramio import _formats
from cramio._cluster import partition_count
from cramio._convert.scratch import Keeper, KeptChunk, Scratch, fetched
from cramio._rewriting import SharedReference, has_originals, warn_if_originals_lost
from seqcodecs._base import WorkOn, load
from seqrecords._io import OUTPUT_OPTIONS, Location, Output, open_source, split_output

if TYPE_CHECKING:
    from cramio._convert.conversion import Conversion
    from seqcodecs._base import Bytes
    from seqrecords._columns import Header
    from seqrecords._stream import Partition, PartWriter, Records

_PART_WRITERS = {
    "cram": "cramio.cram._write:CramPartWriter",
    "bam": "seqrecords._bam:BamPartWriter",
    "mgg": "mpegg._write:MpeggPartWriter",
}


class ConversionPlan(NamedTuple):
    size: int  # of the source
    partitions: list[Partition]  # none if one worker must do it all
    tag_kinds: Any = None  # of a Parquet dataset


class EncodedPart(NamedTuple):
    """What has been made of a partition."""

    records: int
    chunks: list[KeptChunk]
    remarks: Any
    had_originals: bool


class Renamed:
    """A file object that has the target's name, for messages. With no `output` it throws its bytes away."""

    def __init__(self, conversion: Conversion, output: Output | None = None) -> None:
        self.name = _formats.name_of(conversion.target)
        self._output = output

    def write(self, data: Bytes) -> None:
        if self._output is not None:
            self._output.write(data)


def plan(conversion: Conversion, scratch: Scratch, partitions: int | None) -> ConversionPlan:
    """Bad options and a bad header show here, before any work is done."""
    scratch.check()
    if conversion.format in ("mgg", "parquet") and split_output(conversion.target)[1] is not None:
        return ConversionPlan(0, [])  # They have no index file, and only the writer of a whole file says so.
    with closing(open_source(conversion.source)) as source:
        size, found = source.size or 0, conversion.format_of(source)
        if conversion.format not in (*_PART_WRITERS, "parquet") or conversion.salvage or found == "fasta":
            return ConversionPlan(size, [])
        with conversion.open_reader(source, found, conversion.reference) as reader:
            parts = reader.partitions(partition_count(size, partitions))
            header = conversion.header_for(reader)
            if conversion.format == "parquet":
                return ConversionPlan(size, parts, _tag_kinds(conversion, header, reader))
            if len(parts) == 1:
                return ConversionPlan(size, [])
            with _part_writer(conversion, header, conversion.reference) as writer:
                return ConversionPlan(size, parts if writer.can_be_joined else [])


def convert_whole(conversion: Conversion, scratch: Scratch) -> None:
    scratch.check()
    options = dict(conversion.options)
    options |= {name: scratch.staged(options[name]) for name in OUTPUT_OPTIONS if options.get(name)}
    conversion._replace(target=scratch.staged(conversion.target), options=options).run(scratch)


def encode(
    conversion: Conversion, scratch: Scratch, number: int, partition: Partition, first: int = 0
) -> EncodedPart:
    """Messages count the records from `first`."""
    scratch.check()
    with (
        Output(scratch.file(str(number))) as output,
        SharedReference(conversion.reference, conversion.format) as shared,
        conversion.open_partition(partition, shared) as (reader, records),
    ):
        keeper = Keeper(output)
        with _part_writer(conversion, conversion.header_for(reader), shared) as writer:
            writer.keep = keeper.keep
            writer.start_at(first)
            conversion.copy(reader, records._through(scratch), writer)
        keeper.flush()
        scratch.check()
        return EncodedPart(writer.count, keeper.chunks, writer.remarks, has_originals(reader))


def join(conversion: Conversion, scratch: Scratch, partition: Partition, parts: list[EncodedPart]) -> None:
    scratch.check()
    kind: type[PartWriter] = load(_PART_WRITERS[conversion.format])
    chunks = [
        (scratch.file(str(number)), chunk) for number, part in enumerate(parts) for chunk in part.chunks
    ]
    with conversion.open_partition(partition, conversion.reference) as (reader, _):
        name, header = reader._source.name, conversion.header_for(reader)
    with (
        conversion.open_writer(scratch.staged(conversion.target), header, conversion.reference) as writer,
        closing(fetched(chunks)) as kept,
        WorkOn(writer._output.name),
    ):
        for part in parts:
            kind.take_remarks(writer, part.remarks)
            for encoded in islice(kept, len(part.chunks)):
                kind.append(writer, encoded)
        scratch.check()
    if any(part.had_originals for part in parts):
        warn_if_originals_lost(name, writer)


def _tag_kinds(conversion: Conversion, header: Header, records: Records) -> Any:
    """Those that one file would get: its writer chooses them when it has seen enough."""
    writer: Any = conversion.open_writer(Renamed(conversion), header, None)
    with writer:
        for batch in records.batches():
            writer.write_batch(batch)
            if writer._tag_kinds is not None:
                break
    return writer._tag_kinds


def _part_writer(conversion: Conversion, header: Header, reference: Any) -> PartWriter:
    options = dict(conversion.options)
    _formats.writer_class(conversion.format, options)
    if conversion.format != "mgg" and options.get("write_index", split_output(conversion.target)[1]):
        options["write_index"] = Location(os.devnull, {})
    kind: type[PartWriter] = load(_PART_WRITERS[conversion.format])
    target: Any = Renamed(conversion)
    return kind(target, header=header, reference=reference, threads=conversion.threads, **options)
