"""One conversion: its settings, which can be sent to a worker, and how one process carries it out."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from cramio import _formats
from cramio._open import open_reader, open_writer
from cramio._progress import Progress
from cramio._rewriting import SharedReference, require_eof_marker, warn_of_lost_originals, with_program
from seqcodecs._base import Structure, TruncatedFileError, load
from seqrecords._columns import Header
from seqrecords._io import detect, open_source, warn

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from seqrecords._io import Source
    from seqrecords._query import Stage
    from seqrecords._stream import Partition, Reader, Records, Writer

_SALVAGE = "Copy it again, or keep the records that are there with salvage=True (command line: --salvage)."


class Conversion(Structure, kw_only=True):
    """The arguments of `convert`. URLs have been located, and `options` are the writer's."""

    source: Any
    target: Any
    format: str
    options: dict[str, Any]
    storage_options: Any
    reference: Any
    mate_in: Any = None
    check_reference: bool
    filter: str | None
    salvage: bool
    add_pg: bool
    command: str | None  # for that @PG line
    threads: int | None
    header: Header | None = None

    def run(self, *stages: Stage, progress: bool = False) -> None:
        opened = open_source(self.source)
        try:
            found = self.format_of(opened)
            with Progress(opened, enabled=progress):
                if "fasta" in (found, self.format):
                    self._convert_reference(opened, found)
                    return
                with (
                    # A reference that was cut short must not pass for the end of what can be salvaged.
                    SharedReference(self.reference, self.format, at_once=self.salvage) as shared,
                    self.open_reader(opened, found, shared) as reader,
                ):
                    with self.open_writer(self.target, self.header_for(reader), shared) as writer:
                        if self.salvage:
                            _salvage(reader._through(*stages), writer)
                        else:
                            self.copy(reader, reader._through(*stages), writer)
                    warn_of_lost_originals([reader], writer)
        finally:
            opened.close()

    def format_of(self, source: Source) -> str:
        return _formats.by_content(source, has_mate=self.mate_in is not None)

    def open_reader(self, source: Source, format: str, reference: Any) -> Reader:
        if format == "sam" and detect(source) == "empty":  # as from an aligner that died
            warn(
                f"{source.name}: it is empty, with not even a header. Check the program that was to write it."
            )
        reading: dict[str, Any] = {} if self.mate_in is None else {"mate_in": self.mate_in}
        reading |= {} if self.check_reference else {"check_reference": False}
        reader = open_reader(
            source, format=format, reference=reference, threads=self.threads, filter=self.filter, **reading
        )
        if reader._eof_missing and not self.salvage:
            with reader:
                require_eof_marker(reader, _SALVAGE)
        self._prepare(reader)
        return reader

    @contextmanager
    def open_partition(self, partition: Partition, reference: Any) -> Iterator[tuple[Reader, Records]]:
        with partition._recipe.open(reference=reference) as opened:
            reader: Any = opened
            self._prepare(reader)
            yield reader, reader._part(partition._part)

    def _prepare(self, reader: Reader) -> None:
        reader._is_strict = bool(self.options.get("exact"))
        if reader.format == "parquet" and self.header is not None and not reader.references:
            reader.header = self.header  # Other programs drop a table's header.

    def header_for(self, reader: Reader) -> Header:
        header = reader.header if self.header is None else self.header
        return with_program(header, self.command) if self.add_pg else header

    def open_writer(self, target: Any, header: Header, reference: Any) -> Writer:
        return open_writer(
            target,
            header=header,
            reference=reference,
            format=self.format,
            threads=self.threads,
            storage_options=self.storage_options,
            **self.options,
        )

    def copy(self, reader: Reader, records: Records, writer: Writer) -> None:
        try:
            writer._write_all(records)
        except TruncatedFileError as error:
            if error.file == reader._source.name and not error._is_as_written:
                error.remedy = _SALVAGE
            raise
        require_eof_marker(reader, _SALVAGE)  # A stream shows its end only now.

    def _convert_reference(self, source: Source, found: str) -> None:
        format, threads = self.format, self.threads
        # A header is to be refused, not ignored.
        options = self.options | ({} if self.header is None else {"header": self.header})
        if self.filter is not None:
            raise ValueError("a FASTA has no records to filter")
        if found == "fasta" and format in ("mgg", "mgb"):
            load("mpegg._write:write_reference")(
                source, self.target, format=format, threads=threads, **options
            )
        elif found in ("mgg", "mgb") and not options:
            load("mpegg._write:write_fasta")(source, self.target, threads=threads)
        else:
            raise ValueError(
                f"a FASTA converts only to and from an MPEG-G reference dataset, not {found} to {format}"
            )


def reusable(options: dict[str, Any]) -> dict[str, Any]:
    """An iterator of tags would serve only one writer."""
    return {
        name: list(value) if name.endswith("_tags") and isinstance(value, Iterator) else value
        for name, value in options.items()
    }


def _salvage(records: Records, writer: Writer) -> None:
    count = 0
    try:
        for batch in records.batches():
            writer.write_batch(batch)
            count += len(batch)
    except TruncatedFileError as error:
        error.remedy = f"The {count:,} records before that were salvaged."
        warn(str(error))
