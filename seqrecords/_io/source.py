"""Where bytes come from: a path, a URL, standard input or a file object."""

from __future__ import annotations

import errno
import os
import stat
import sys
from io import BufferedRandom, BufferedReader, FileIO

from seqcodecs._base import Error, TruncatedFileError
from seqrecords._io.kernels import ProcessLock, read_if_unchanged

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import IO, TypeAlias

    from seqrecords._io.location import ByScheme, Location

    Version: TypeAlias = tuple[object, ...] | None

PathLike = str | os.PathLike[str]

_STEP = 1 << 20
_APPEND_TIME = 0.1  # seconds that an append may take to show in the size of a file


def versions_differ(one: Version, other: Version) -> bool:
    """Compares what both know: a server may not tell everything each time."""
    return any(mine != theirs for mine, theirs in zip(one or (), other or (), strict=False))


class Source:
    """Bytes by offset. It has no position, so iterators, threads and forked children can share one."""

    name: str  # for messages and generated read names
    location: str | None = None  # the path or URL that opens it again, if there is one
    storage_options: ByScheme = {}  # noqa: RUF012
    companion: Location | None = None  # the index or sidecar that was named, as in DATA##idx##INDEX
    version: Version = None  # of a remote file: what changes when the file does
    size: int | None = None  # None for a stream
    seekable = True
    is_remote = False
    position = 0  # where the latest read ended, for showing progress

    def read_at(self, offset: int, size: int) -> bytes:
        """`size` bytes, or fewer only at the end. A size from a damaged file allocates nothing extra."""
        raise NotImplementedError

    def read_exactly(self, offset: int, size: int, what: str) -> bytes:
        data = self.read_at(offset, size)
        if len(data) != size:
            raise TruncatedFileError(
                f"the file ends after {len(data):,} of {size:,} bytes",
                file=self.name,
                place=what,
                offset=offset,
            )
        return data

    def descriptor(self) -> int | None:
        """For kernels that call pread themselves, if they can."""
        return None

    def prefetch(self, ranges: Iterable[tuple[int, int]]) -> None:
        """Announce the (offset, size) ranges to be read next, so that a remote source can merge them."""

    def beside(self, suffix: str, *, replace: bool = False) -> Source | None:
        """The file named as this one plus `suffix`, or with `suffix` in place of its own, if it exists.

        A PermissionError leaves that open: a server may refuse absent names too.
        """
        if self.location is None:
            return None
        try:
            return open_local((os.path.splitext(self.location)[0] if replace else self.location) + suffix)
        except FileNotFoundError:
            return None

    def close(self) -> None:
        """Close what this object opened. A file object of the caller's stays open."""


class _FileObject(Source):
    def __init__(self, file: IO[bytes], name: str, *, owned: bool) -> None:
        self.name = name
        self._file = file
        self._owned = owned
        self._lock = ProcessLock()

    def close(self) -> None:
        if self._owned:
            self._file.close()

    def __del__(self) -> None:
        self.close()


class _SeekableSource(_FileObject):
    size: int

    def __init__(self, file: IO[bytes], name: str, *, owned: bool) -> None:
        super().__init__(file, name, owned=owned)
        self._origin = file.tell()
        file.seek(0, os.SEEK_END)
        self.size = file.tell() - self._origin
        # A forked child shares a descriptor's position with its parent, so seeking is the last resort.
        self._positional = hasattr(os, "pread") and (owned or _is_plain(file))

    def read_at(self, offset: int, size: int) -> bytes:
        size = min(size, self.size - offset)
        parts = []
        while size > 0:
            part = self._read_some(self._origin + offset, size)
            if not part:
                raise self._shrank(offset)
            parts.append(part)
            offset += len(part)
            size -= len(part)
        self.position = offset
        return b"".join(parts)

    def _read_some(self, offset: int, size: int) -> bytes:
        if self._positional:
            return os.pread(self._file.fileno(), size, offset)
        with self._lock:
            self._file.seek(offset)
            return self._file.read(size)

    def _shrank(self, offset: int) -> TruncatedFileError:
        return TruncatedFileError("the file shrank while it was being read", file=self.name, offset=offset)


class _RegularFile(_SeekableSource):
    """Notices when it is written over in place. It may grow, or give up its name to another file."""

    def __init__(self, file: IO[bytes], name: str) -> None:
        super().__init__(file, name, owned=True)
        self._opened = os.fstat(file.fileno())

    def read_at(self, offset: int, size: int) -> bytes:
        data = read_if_unchanged(self._file.fileno(), offset, size, self.size, self._opened.st_mtime_ns)
        if data is not None:
            self.position = offset + len(data)
            return data
        data = super().read_at(offset, size)
        if self._is_rewritten(offset):
            from time import sleep

            sleep(_APPEND_TIME)  # A write sets the time first, and the size last.
            if self._is_rewritten(offset):
                raise Error(
                    "the file was written to or touched while it was being read",
                    remedy="Open it again once nothing is changing it.",
                    file=self.name,
                    offset=offset,
                )
        return data

    def descriptor(self) -> int | None:
        return self._file.fileno() if self._positional else None

    def _is_rewritten(self, offset: int) -> bool:
        now = os.fstat(self._file.fileno())
        if now.st_size < self._opened.st_size:
            raise self._shrank(offset)
        return now.st_size == self._opened.st_size and now.st_mtime_ns != self._opened.st_mtime_ns


class _StreamSource(_FileObject):
    """A pipe. It keeps the bytes from the latest offset on, so a reader may look ahead but not go back."""

    seekable = False

    def __init__(self, file: IO[bytes], name: str, *, owned: bool) -> None:
        super().__init__(file, name, owned=owned)
        self._start = 0
        self._kept = bytearray()
        # A buffered read waits for all its bytes, deaf to a Ctrl-C that came between two of them.
        self._read = file.read1 if isinstance(file, BufferedReader) and _blocks(file) else file.read

    def read_at(self, offset: int, size: int) -> bytes:
        with self._lock:
            if offset < self._start:
                raise Error(
                    "a stream can be read only once, from start to end",
                    remedy="Save it to a file and open that.",
                    file=self.name,
                )
            while True:
                passed = min(offset - self._start, len(self._kept))
                del self._kept[:passed]
                self._start += passed
                missing = offset + size - self._start - len(self._kept)
                part = self._read_some(min(missing, _STEP)) if missing > 0 else b""
                if not part:
                    self.position = self._start + min(size, len(self._kept))
                    return bytes(memoryview(self._kept)[:size])
                self._kept += part

    def _read_some(self, size: int) -> bytes:
        # A pipe that was set not to block gives None while it waits for its writer. That is not its end.
        while (part := self._read(size)) is None:
            from select import select

            select([self._file], [], [])
        return part


def _is_plain(file: object) -> bool:
    """Whether it gives the bytes of its descriptor, which a wrapper or a subclass may not."""
    return type(file.raw if type(file) is BufferedReader or type(file) is BufferedRandom else file) is FileIO


def _blocks(file: IO[bytes]) -> bool:
    try:
        return os.get_blocking(file.fileno())
    except (AttributeError, OSError):
        return False


class LocalFile(Source):
    """A regular file that is opened for each read. A header may name more files than can be open at once."""

    size: int

    def __init__(self, path: str) -> None:
        self.name = path
        self.location = self._path = os.path.abspath(path)
        self.size = os.path.getsize(path)

    def read_at(self, offset: int, size: int) -> bytes:
        if offset >= self.size:
            return b""
        with open(self._path, "rb") as file:
            file.seek(offset)
            return file.read(min(size, self.size - offset))

    def beside(self, suffix: str, *, replace: bool = False) -> Source | None:
        path = (os.path.splitext(self._path)[0] if replace else self._path) + suffix
        return LocalFile(path) if os.path.isfile(path) else None


def open_local(path: str, name: str | None = None) -> Source:
    """`name` is for messages, if that is not `path`."""
    name = name or path
    if os.path.isdir(path):
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), name)
    try:
        file = open(path, "rb", buffering=0)  # noqa: SIM115
    except OSError as error:
        error.filename = name
        raise
    if not stat.S_ISREG(os.fstat(file.fileno()).st_mode):
        return _StreamSource(file, name, owned=True)
    source = _RegularFile(file, name)
    source.location = os.path.abspath(path)
    return source


def standard_input() -> Source:
    return _StreamSource(sys.stdin.buffer, "-", owned=False)


def from_file_object(file: IO[bytes]) -> Source:
    if not hasattr(file, "read") or isinstance(file.read(0), str):
        raise TypeError(f"expected a path, a URL or a file opened in binary mode, not {file!r}")
    name = getattr(file, "name", None)
    name = name if isinstance(name, str) and name != "<stdin>" else "-"
    try:
        if file.seekable():
            return _SeekableSource(file, name, owned=False)
    except (AttributeError, ValueError):
        pass  # fsspec's file of unknown size claims to seek, and a member of a streamed tar cannot be asked.
    return _StreamSource(file, name, owned=False)
