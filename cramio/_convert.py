"""cramio.convert."""

from __future__ import annotations

import os
import sys

from cramio import _formats
from cramio._open import open_reader, open_writer
from cramio._progress import Progress
from seqcodecs._base import Error, TruncatedFileError, load
from seqrecords._columns import Header
from seqrecords._io import located, open_source, split_input, split_output, warn, without_secrets
from seqrecords._reference import References

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping
    from typing import IO, Any

    from seqrecords._columns import HeaderLike
    from seqrecords._io import PathLike, Source
    from seqrecords._stream import Reader, Writer

_SALVAGE = "Copy it again, or keep the records that are there with salvage=True (command line: --salvage)."


def convert(
    source: PathLike | IO[bytes],
    target: PathLike | IO[bytes],
    *,
    reference: PathLike | None = None,
    format: str | None = None,
    mate_in: PathLike | IO[bytes] | None = None,
    check_reference: bool = True,
    salvage: bool = False,
    add_pg: bool = False,
    progress: bool = False,
    threads: int | None = None,
    header: HeaderLike | None = None,
    storage_options: Mapping[str, Any] | None = None,
    **options: Any,
) -> None:
    """Copy the records of `source` to `target`, in the format of its suffix or of `format`.

    `mate_in` is the second file of a FASTQ pair. `salvage` accepts an input that was cut short.
    With `check_reference=False`, the reference's checksums in an MPEG-G input are not compared.
    `header` replaces that of the input; records are matched to it by the names of their contigs.
    `add_pg` adds a @PG line. `progress` shows a bar if standard error is a terminal.
    Other keywords go to the writer, as in `open`. The target appears only when it is whole.
    """
    refuse_overwriting(
        [source, mate_in, reference], [target, options.get("mate_out"), options.get("lone_out")]
    )
    format = _formats.for_output(target, format)
    if header is not None and not isinstance(header, Header):
        header = Header(header)
    source, mate_in, reference = located(storage_options, source, mate_in, reference)
    opened = open_source(source)
    try:
        found = _formats.by_content(opened, has_mate=mate_in is not None)
        with Progress(opened, enabled=progress):
            if "fasta" in (found, format):
                options |= {} if header is None else {"header": header}  # which it refuses
                _convert_reference(opened, found, target, format, threads, options)
                return
            reading: dict[str, Any] = {} if mate_in is None else {"mate_in": mate_in}
            reading |= {} if check_reference else {"check_reference": False}
            with (
                # A reference that was cut short must not pass for the end of what can be salvaged.
                SharedReference(reference, format, at_once=salvage) as shared,
                open_reader(opened, format=found, reference=shared, threads=threads, **reading) as reader,
            ):
                header = reader.header if header is None else header
                header = with_program(header) if add_pg else header
                reader._is_strict = bool(options.get("exact"))
                if not salvage:
                    _check_whole(reader)
                with open_writer(
                    target, header=header, reference=shared, format=format, threads=threads, **options
                ) as writer:
                    (_salvage if salvage else _copy)(reader, writer)
    finally:
        opened.close()


class SharedReference:
    """One FASTA for a reader and the writer of `format`: a pipe has one pass, and a digest is worked out once.

    If that writer needs none, the reader opens it when it must, unless it is to be opened `at_once`.
    """

    def __init__(self, reference: PathLike | None, format: str, *, at_once: bool = False) -> None:
        [reference] = located(None, reference)  # so that messages leave out its secrets
        self._reference = reference
        is_shared = at_once or format in ("cram", *_formats.MPEGG)
        self._references = References(reference, Header(), "") if is_shared else None

    def __enter__(self) -> Any:
        return self._reference if self._references is None else self._references.fasta

    def __exit__(self, *_: object) -> None:
        if self._references is not None:
            self._references.close()


def with_program(header: Header) -> Header:
    """Add our @PG line, with the command line if that is ours and not a script's."""
    from cramio._version import __version__

    is_command = sys.argv[1:2] in (["view"], ["convert"])
    command = " ".join(["cramio", *map(without_secrets, sys.argv[1:])]) if is_command else None
    return header._with_program("cramio", __version__, command)


def refuse_overwriting(inputs: Iterable[object], outputs: Iterable[object]) -> None:
    taken = {_identity(file) for named in inputs for file in split_input(named)} - {None}
    for file in (file for named in outputs for file in split_output(named)):
        if (identity := _identity(file)) in taken:
            raise Error(
                "the output is also an input, or another output",
                remedy="Choose another name for it.",
                file=without_secrets(str(getattr(file, "name", "-") if hasattr(file, "write") else file)),
            )
        taken |= {identity} - {None}


def _identity(file: object) -> object:
    """What two names of one regular file have in common. None for pipes and devices."""
    import stat

    try:
        if isinstance(file, str | bytes | os.PathLike):
            if file == "-":
                return None
            if not os.path.exists(file):
                return os.path.realpath(os.fsdecode(file))
            status = os.stat(file)
        else:
            status = os.fstat(file.fileno())  # type: ignore[attr-defined]
    except (AttributeError, OSError, ValueError):
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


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
