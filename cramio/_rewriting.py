"""What the functions that read files and write others have in common."""

from __future__ import annotations

import os

from cramio import _formats, _running
from cramio._open import open_reader
from seqcodecs._base import Error, TruncatedFileError
from seqrecords._columns import Header
from seqrecords._io import (
    by_scheme,
    detect,
    local_path,
    located,
    outputs_in,
    split_input,
    split_output,
    warn,
    without_secrets,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping
    from typing import Any

    from seqrecords._io import PathLike
    from seqrecords._stream import Reader


class SharedReference:
    """One FASTA for a reader and the writer of `format`: a pipe can be read only once, and hashing is slow.

    If that writer needs none, the reader opens it when it must, unless it is to be opened `at_once`.
    """

    def __init__(self, reference: PathLike | None, format: str, *, at_once: bool = False) -> None:
        [reference] = located(None, reference)  # so that messages leave out its secrets
        self._reference = reference
        self._references = None
        if at_once or format in ("cram", *_formats.MPEGG):
            from seqrecords._reference import References

            self._references = References(reference, Header(), "")

    def __enter__(self) -> Any:
        return self._reference if self._references is None else self._references.fasta

    def __exit__(self, *_: object) -> None:
        if self._references is not None:
            self._references.close()


def listed(sources: Iterable[Any]) -> list[Any]:
    if isinstance(sources, str | bytes | os.PathLike) or hasattr(sources, "read"):
        raise TypeError("sources is a list of files, not one file")
    files = list(sources)
    if not files:
        raise ValueError("there are no input files")
    if files.count("-") > 1:
        raise ValueError("standard input can be only one of the files")
    return files


class Inputs:
    """The `readers` of files that are to be written to `target`, and the `reference` that all of them share.

    `storage_options` is for the writer.
    """

    def __init__(
        self,
        sources: list[Any],
        target: object,
        reference: Any,
        threads: int | None,
        storage_options: Mapping[str, Any] | None,
        options: Mapping[str, Any],
    ) -> None:
        outputs = [target, *outputs_in(options)]
        refuse_overwriting([*sources, reference], outputs)
        self.storage_options = by_scheme(storage_options, *sources, *outputs, reference)
        *sources, reference = located(self.storage_options, *sources, reference)
        self._shared = SharedReference(reference, "", at_once=True)
        self.reference = self._shared.__enter__()
        self.readers: list[Reader] = []
        try:
            for source in sources:
                self.readers.append(open_reader(source, reference=self.reference, threads=threads))
                self.readers[-1]._is_strict = bool(options.get("exact"))
                _refuse_empty(self.readers[-1])
                require_whole(self.readers[-1])
        except BaseException:
            self.__exit__()
            raise

    def __enter__(self) -> Inputs:
        return self

    def __exit__(self, *_: object) -> None:
        for reader in self.readers:
            reader.close()
        self._shared.__exit__()


def _refuse_empty(reader: Reader) -> None:
    """An aligner that died must not give an archive. SAM is what no bytes at all are taken for."""
    if reader.format == "sam" and detect(reader._source) == "empty":
        raise TruncatedFileError(
            "it is empty, with not even a header",
            remedy="Check the program that was to write it.",
            file=reader._source.name,
        )


def require_whole(reader: Reader) -> None:
    """A stream shows its end only when it has been read."""
    if reader._newline_missing:
        warn(f"{reader._source.name}: its last line has no newline, so it may have been cut short")
    require_eof_marker(
        reader, "Copy it again, or keep the records that are there with cramio convert --salvage."
    )


def require_eof_marker(reader: Reader, remedy: str) -> None:
    if reader._eof_missing:
        raise TruncatedFileError("its EOF marker is missing", remedy=remedy, file=reader._source.name)


def warn_of_lost_originals(readers: Iterable[Any], writer: Any) -> None:
    """For when the records have been written: only its slices tell that a CRAM file has originals."""
    if reader := next(filter(has_originals, readers), None):
        warn_if_originals_lost(reader._source.name, writer)


def has_originals(reader: Any) -> bool:
    return reader.format == "cram" and bool(reader._slices.has_restored_originals)


def warn_if_originals_lost(source: str, writer: Any) -> None:
    if writer.format == "cram" and not writer._slices.exact:
        warn(
            f"{source} has originals, such as = and X in CIGARs, which "
            f"{writer._output.name} does not keep. To keep them, give exact=True (command line: --exact)."
        )


def with_program(header: Header, command: str | None = None) -> Header:
    """Add our @PG line. A worker is told the client's `command`."""
    from cramio._version import __version__

    return header._with_program("cramio", __version__, command or command_line())


def command_line() -> str | None:
    """If it is ours, and not a script's."""
    arguments = _running.command.arguments
    return None if arguments is None else " ".join(["cramio", *map(without_secrets, arguments)])


def refuse_overwriting(inputs: Iterable[object], outputs: Iterable[object]) -> None:
    """Raise if an output is the same file as an input or another output, under whatever name."""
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
            if not os.path.exists(path := local_path(os.fsdecode(file))):
                return os.path.realpath(path)
            status = os.stat(path)
        else:
            status = os.fstat(file.fileno())  # type: ignore[attr-defined]
    except (AttributeError, OSError, ValueError):
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None
