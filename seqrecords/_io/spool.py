"""Temporary files, for what does not fit in memory or cannot be read twice."""

from __future__ import annotations

import os

from seqcodecs._base import Error
from seqrecords._io.kernels import ProcessLock
from seqrecords._io.source import Source

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator
    from tempfile import TemporaryDirectory
    from typing import IO

    from seqcodecs._base import Bytes

_STEP = 1 << 20
_POSITIONAL = hasattr(os, "pread")  # A forked child shares a descriptor's position with its parent.


class SpoolError(Error, OSError):
    """A temporary file cannot be made or written."""


class Spooling:
    """Makes an OSError in a `with` statement name the file being worked on, and the temporary files' folder."""

    def __init__(self, name: str, folder: str | None = None) -> None:
        self._name = name
        self._folder = folder

    def __enter__(self) -> None:
        pass

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if not isinstance(error, OSError) or isinstance(error, Error):
            return
        import tempfile

        where = self._folder or f"{tempfile.tempdir or os.environ.get('TMPDIR', 'any folder')} (TMPDIR)"
        remedy = "write the output elsewhere" if self._folder else "set TMPDIR to another folder"
        failure = SpoolError(
            f"a temporary file cannot be written in {where}: {error.strerror or error}",
            remedy=f"Make room there, or {remedy}.",
            file=self._name,
        )
        failure.errno = error.errno
        raise failure from None


class Spool(Source):
    """Bytes that are appended and then read by offset, in a file that has no name.

    `name` is the file that they belong to, for messages. Up to `in_memory` bytes need no file.
    """

    size: int

    def __init__(self, name: str, *, folder: str | None = None, in_memory: int = 0) -> None:
        self.name = name
        self.size = 0
        self._folder = folder
        self._in_memory = in_memory
        self._held = bytearray()
        self._file: IO[bytes] | None = None
        self._closed = False
        self._lock = ProcessLock()

    def append(self, data: Bytes) -> int:
        """Returns the offset of `data`."""
        view = memoryview(data).cast("B")
        with self._lock:
            self._check_open()
            offset = self.size
            if offset + len(view) <= self._in_memory:
                self._held += view
            else:
                with Spooling(self.name, self._folder):
                    self._write_at(0, memoryview(self._held))
                    self._held = bytearray()
                    self._write_at(offset, view)
            self.size += len(view)
            return offset

    def read_at(self, offset: int, size: int) -> bytes:
        with self._lock:
            self._check_open()
            stop = min(offset + size, self.size)
            if self._file is None:
                return bytes(memoryview(self._held)[offset:stop])
            parts = []
            while offset < stop and (part := _read_some(self._file, offset, stop - offset)):
                parts.append(part)
                offset += len(part)
            self.position = offset
            return b"".join(parts)

    def chunks(self) -> Iterator[bytes]:
        return (self.read_at(offset, _STEP) for offset in range(0, self.size, _STEP))

    def close(self) -> None:
        with self._lock:
            self._closed, self._held = True, bytearray()
            if self._file is not None:
                try:  # noqa: SIM105
                    self._file.close()
                except OSError:
                    pass  # After a full network disk: these bytes are being thrown away.

    def __del__(self) -> None:
        if self._file is not None:
            self._file.close()

    def _check_open(self) -> None:
        if self._closed:
            raise ValueError(f"{self.name} has been closed")

    def _write_at(self, offset: int, rest: memoryview) -> None:
        if self._file is None:
            from tempfile import TemporaryFile

            # With no buffer, a forked child has none of its parent's bytes to write again.
            self._file = TemporaryFile(buffering=0, dir=self._folder)  # noqa: SIM115
        while rest:
            written = _write_some(self._file, offset, rest)
            offset, rest = offset + written, rest[written:]


def _read_some(file: IO[bytes], offset: int, size: int) -> bytes:
    if _POSITIONAL:
        return os.pread(file.fileno(), size, offset)
    file.seek(offset)
    return file.read(size)


def _write_some(file: IO[bytes], offset: int, data: memoryview) -> int:
    if _POSITIONAL:
        return os.pwrite(file.fileno(), data, offset)
    file.seek(offset)
    return file.write(data)


def spooled(chunks: Iterable[Bytes], name: str) -> Spool:
    """Random access to bytes that come only in order."""
    spool = Spool(name)
    try:
        for chunk in chunks:
            spool.append(chunk)
    except BaseException:
        spool.close()
        raise
    return spool


def spool_folder(name: str) -> TemporaryDirectory[str]:
    """For files that another library must open by name. Write them with `write_spooled`."""
    from tempfile import TemporaryDirectory

    with Spooling(name):
        return TemporaryDirectory(prefix="cramio-")


def write_spooled(path: str, chunks: Iterable[Bytes], name: str) -> None:
    """Write a file in a `spool_folder`. An error in making `chunks` is not blamed on the folder."""
    with Spooling(name):
        file = open(path, "wb", buffering=0)  # noqa: SIM115
    with file:
        for chunk in chunks:
            rest = memoryview(chunk)
            with Spooling(name):
                while rest:
                    rest = rest[file.write(rest) :]
