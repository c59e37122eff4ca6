"""What the functions that read files and write others have in common."""

from __future__ import annotations

import os
import sys

from cramio import _formats
from seqcodecs._base import Error
from seqrecords._columns import Header
from seqrecords._io import located, split_input, split_output, without_secrets
from seqrecords._reference import References

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    from seqrecords._io import PathLike


class SharedReference:
    """One FASTA for a reader and the writer of `format`: a pipe can be read only once, and hashing is slow.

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
            if not os.path.exists(file):
                return os.path.realpath(os.fsdecode(file))
            status = os.stat(file)
        else:
            status = os.fstat(file.fileno())  # type: ignore[attr-defined]
    except (AttributeError, OSError, ValueError):
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None
