"""The errors of all four packages. They live here because this is the lowest layer."""

from __future__ import annotations

from seqcodecs._base.lazy import Deferred, load

TYPE_CHECKING = False
if TYPE_CHECKING:
    import typing
else:
    typing = Deferred("typing")

SALVAGE = "convert the records that are there with salvage=True (command line: --salvage)"


def printable(text: str) -> str:
    """Escape control characters, so that text from a file cannot drive a terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


class Error(Exception):
    """Base of every error about a file. It prints as "file, place at byte offset: cause. Remedy."

    Those five parts are the attributes `file`, `place`, `offset`, `cause` and `remedy`. The first three are None
    where they are not known. The code that finds the fault gives the cause, and its callers `locate` it.
    """

    remedy = ""
    _inside = (
        ""  # The end of `place` that is printed after the offset, since it lies inside what starts there.
    )
    _is_as_written: bool | None = None  # whether checksums vouch for the faulty bytes, once that is known

    def __init__(
        self,
        cause: str,
        *,
        remedy: str | None = None,
        file: str | None = None,
        place: str | None = None,
        offset: int | None = None,
    ) -> None:
        super().__init__(cause)
        self.cause = cause
        self.file = file
        self.place = place
        self.offset = offset
        if remedy is not None:
            self.remedy = remedy

    def locate(
        self, *, file: str | None = None, place: str | None = None, offset: int | None = None
    ) -> typing.Self:
        """Add where the error is, and return it.

        `place` goes in front of the place that is known, as a container goes in front of its slice. An offset
        that is known is kept. Once the error names a file, nothing changes.
        """
        if self.file is None:
            self.file = file
            if self.offset is None and offset is not None:
                self.offset = offset
                self._inside = f", {self.place}" if place and self.place else ""
            self.place = ", ".join(filter(None, (place, self.place))) or None
        return self

    def __str__(self) -> str:
        where = ", ".join(filter(None, (self.file, self.place)))
        if self.offset is not None:
            where = f"{where.removesuffix(self._inside)} at byte {self.offset}{self._inside}".lstrip()
        return printable(f"{where}{': ' if where else ''}{self.cause}. {self.remedy}".rstrip())


class CorruptFileError(Error):
    """The bytes break the rules of their format."""

    remedy = "The file is damaged: copy it again from its source."


class TruncatedFileError(CorruptFileError):
    """The file ends too early."""

    remedy = "The file was cut short: copy or download it again."


class ChecksumError(CorruptFileError):
    """A stored checksum differs from that of the data."""


class UnsupportedFormatError(Error):
    """The file is in a format, or uses a feature, that cramio does not read."""


class UnsupportedVersionError(UnsupportedFormatError):
    """The file is in a version of its format that cramio does not read."""


class UnsupportedCodecError(UnsupportedFormatError):
    """The file uses a compression method for which no codec is registered."""


class LimitError(Error):
    """The file claims a size above one of the `limits`."""


class MissingReferenceError(Error):
    """Reference bases are needed and were not found."""


class ReferenceMismatchError(Error):
    """The reference is not the one that the file was written against."""

    remedy = "Pass the FASTA used to write this file as reference= (command line: --reference)."


class MissingIndexError(Error):
    """A region query needs an index, and there is none."""


class IndexMismatchError(Error):
    """The index does not describe this file."""


class RegionError(Error, ValueError):
    """A region is malformed, or names a contig that the file does not have."""


class FieldNotLoadedError(Error):
    """A field or tag was read that `fields=` or `tags=` left out."""


class UnrepresentableError(Error, ValueError):
    """A record or header holds something that the output format cannot."""


class TransferError(Error, OSError):
    """Reading from a remote file or a stream failed."""


class MissingDependencyError(Error, ImportError):
    """An optional package is needed and is not installed."""


class FileWarning(UserWarning):
    """A file can be read, but something about it deserves a look."""


def as_written(error: Error) -> Error:
    """Change the remedy of a fault in bytes whose checksums hold: another copy would be no better.

    An error that is already known to come from damage is left alone.
    """
    if isinstance(error, CorruptFileError) and error._is_as_written is None:
        error._is_as_written = True
        if error.remedy == type(error).remedy:
            error.remedy = "Its checksums hold, so it was written that way: make it anew from its input"
            can_salvage = isinstance(error, TruncatedFileError)
            error.remedy += f", or {SALVAGE}." if can_salvage else ", or tell the authors of its writer."
    return error


class AsWritten:
    """Applies `as_written` to the errors of a `with` statement, if its bytes have checksums.

    An error that already names a file is about another one, or about the compression, and is left alone.
    """

    def __init__(self, has_checksums: bool) -> None:
        self._has_checksums = has_checksums

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if self._has_checksums and isinstance(error, Error) and error.file is None:
            as_written(error)


def memory_remedy(threads: int) -> str:
    return (
        f"Give the process more memory{', or use fewer threads (command line: -@ 1)' if threads > 1 else ''}."
    )


class WorkOn:
    """Names `file` in the errors of a `with` statement, and turns a MemoryError into a LimitError."""

    def __init__(self, file: str, threads: int = 1) -> None:
        self._file = file
        self._threads = threads

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, Error):
            error.locate(file=self._file)
        elif isinstance(error, MemoryError):
            # Sizes within the limits can still be too much for a small process.
            raise LimitError(
                "the data needs more memory than this process can have",
                remedy=memory_remedy(self._threads),
                file=self._file,
            ) from error


def optional(module: str, *, extra: str, purpose: str) -> typing.Any:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return load(module)
    except ImportError as error:
        raise MissingDependencyError(
            f"{purpose} needs the package {module.partition('.')[0]} ({error})",
            remedy=f"Install it with: pip install 'cramio[{extra}]'",
        ) from error
