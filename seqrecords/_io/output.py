"""Where bytes go. A file appears under its name only when it is whole."""

from __future__ import annotations

import errno
import io
import os
import stat
import sys

from seqrecords._io.location import (
    Location,
    Staged,
    is_url,
    local_path,
    names_gzip,
    storage_options_of,
    without_secrets,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import IO, Self

    from seqcodecs._base import Bytes
    from seqrecords._io.aliases import TargetLike
    from seqrecords._io.upload import Upload

_DESCRIPTORS = "/proc/self/fd"
_WRITE_BEHIND = 8 << 20


def _open_apart(path: str, flags: int) -> int:
    """Never on the descriptor of a standard stream that was closed, where messages would land in the file."""
    descriptors = [os.open(path, flags, 0o666)]
    try:
        while descriptors[-1] <= 2:
            descriptors.append(os.dup(descriptors[-1]))
        return descriptors.pop()
    finally:
        for descriptor in descriptors:
            os.close(descriptor)


def hidden_name() -> str:
    return f".cramio-{os.urandom(6).hex()}.tmp"


class Output:
    """A path, a URL, "-" or a binary file object. As a context manager it commits, or on an error discards."""

    will_be_synced = False  # by `prepare`

    def __init__(self, target: TargetLike) -> None:
        self.offset = self._written_behind = 0
        self.path: str | None = None  # set for a regular file
        self.location: str | None = None  # that, or a URL: an index or a sidecar can go beside it
        self._storage_options = storage_options_of(target)
        self._staging = target.staging if isinstance(target, Staged) else None
        self._upload: Upload | None = None
        self._temporary: str | None = None  # the hidden name, while the file has one
        self._is_unnamed = False
        self._owned = False
        self._file: IO[bytes]
        if not isinstance(target, str | bytes | os.PathLike):
            if not hasattr(target, "write") or isinstance(target, io.TextIOBase):
                raise TypeError(f"expected a path or a file opened in binary mode, not {target!r}")
            self.name, self._file = str(getattr(target, "name", "-")), target
        elif target == "-":
            if sys.stdout is None:
                raise OSError(errno.EBADF, "it is closed", "standard output")
            self.name, self._file = "-", sys.stdout.buffer
        elif is_url(text := local_path(os.fsdecode(target))):
            from seqrecords._io.upload import upload_to

            self.name, self.location, self._final = without_secrets(text), text, text
            self.wants_gzip = names_gzip(self.name)
            self._upload = upload_to(text, self._storage_options, self._hidden_name())
            try:
                self._upload.start()
                if self._staging and self._upload.id:
                    self._staging.note_upload(self.name, self._upload.id)
            except BaseException:
                self.discard()
                raise
            return
        else:
            self.name = text
            self._file = self._create(self.name)
            self._owned = True
        # A wrapper such as gzip.GzipFile has the name too, and compresses by itself.
        self.wants_gzip = names_gzip(self.name) and isinstance(
            getattr(self._file, "raw", self._file), io.FileIO
        )

    def _create(self, path: str) -> IO[bytes]:
        mode = os.stat(path).st_mode if os.path.exists(path) else None
        if (mode is not None and not stat.S_ISREG(mode)) or path.startswith(("/dev/std", "/dev/fd/")):
            return open(path, "ab", buffering=0, opener=_open_apart)
        if mode is not None and not os.access(path, os.W_OK):  # Renaming over it would not ask.
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), path)
        self.path = self.location = os.path.abspath(path)
        self._final = os.path.realpath(path)
        self._pid = os.getpid()
        self._mode = None if mode is None else stat.S_IMODE(mode)
        try:
            return self._create_unnamed() or self._create_hidden()
        except OSError as error:
            raise type(error)(error.errno, error.strerror, path) from None

    def _create_unnamed(self) -> IO[bytes] | None:
        """On Linux, a file that vanishes with the process, however that ends."""
        if not hasattr(os, "O_TMPFILE") or not os.path.isdir(_DESCRIPTORS):
            return None
        try:
            descriptor = _open_apart(os.path.dirname(self._final), os.O_TMPFILE | os.O_RDWR)
        except OSError:
            return None  # NFS, for one, has no such files.
        # With no buffer, a forked child that exits has none of its parent's bytes to write again.
        file = open(descriptor, "r+b", buffering=0)  # noqa: SIM115
        self._is_unnamed = True
        if self._mode is not None:
            os.fchmod(descriptor, self._mode)
        return file

    def _create_hidden(self) -> IO[bytes]:
        temporary = self._hidden_name()
        file = open(temporary, "xb", buffering=0, opener=_open_apart)  # noqa: SIM115
        self._temporary = temporary
        if self._mode is not None:
            os.chmod(temporary, self._mode)
        return file

    def _hidden_name(self) -> str:
        folder = os.path.dirname(self._final)
        # A link may lead to another disk.
        if self._staging and os.path.dirname(self._staging.folder) == folder:
            folder = self._staging.folder
        return f"{folder}/{hidden_name()}"

    def beside(self, suffix: str) -> Location:
        """Where its index or sidecar goes."""
        if self.location is None:
            raise ValueError("an index can be written only beside a regular file, or in a store")
        return Staged(self.location + suffix, self._storage_options, self._staging)

    def write(self, data: Bytes) -> None:
        rest = memoryview(data).cast("B")
        self.offset += len(rest)
        if self._upload is not None:
            self._upload.write(rest)
            return
        try:
            while rest:
                written = self._file.write(rest)
                if written is None and isinstance(self._file, io.RawIOBase):
                    raise BlockingIOError(errno.EAGAIN, "the file is not blocking, and takes no more")
                rest = rest[len(rest) if written is None else written :]
        except OSError as error:
            error.filename = error.filename or self.name
            raise
        if (self.will_be_synced or self._staging) and self.offset - self._written_behind >= _WRITE_BEHIND:
            self._write_behind()

    def _write_behind(self) -> None:
        """The disk starts on the new bytes now. For a whole cluster that waits, older pages are also used again."""
        start, self._written_behind = 0 if self._staging else self._written_behind, self.offset
        if self.path and hasattr(os, "posix_fadvise"):
            os.posix_fadvise(self._file.fileno(), start, 0, os.POSIX_FADV_DONTNEED)

    def prepare(self, *, durable: bool = False) -> None:
        """Do all of `commit` that a full disk can stop. `durable` also waits until the bytes are on it."""
        if self._upload is not None:
            self._upload.prepare()
            return
        try:
            if hasattr(self._file, "flush"):
                self._file.flush()
            if durable and self.path:
                os.fsync(self._file.fileno())
            if self._is_unnamed:
                self._give_hidden_name(durable=durable)
        except OSError as error:
            error.filename = self.name
            raise

    def _give_hidden_name(self, *, durable: bool) -> None:
        """A link cannot replace an older file, as a rename can."""
        self._is_unnamed, self._temporary = False, self._hidden_name()
        descriptor = self._file.fileno()
        try:
            # Only with a dir_fd, which an absolute path ignores, does Python ask to follow the link.
            os.link(f"{_DESCRIPTORS}/{descriptor}", self._temporary, src_dir_fd=descriptor)
        except OSError:  # A sandbox may forbid links.
            from shutil import copyfileobj

            with self._file as unnamed:
                self._file = self._create_hidden()
                unnamed.seek(0)
                copyfileobj(unnamed, self)
            self.prepare(durable=durable)

    def commit(self) -> None:
        try:
            self.prepare()
            if self._upload is not None:
                self._upload.commit()
            if self._owned:
                self._file.close()
            if self._temporary:
                os.replace(self._temporary, self._final)
                self._temporary = None
        finally:
            self.discard()

    def discard(self) -> None:
        if self._upload is not None:
            self._upload.discard()
        if self._owned:
            try:  # noqa: SIM105
                self._file.close()
            except OSError:
                pass  # The bytes that could not be flushed are being thrown away.
        temporary, self._temporary = self._temporary, None
        if temporary and self._pid == os.getpid() and os.path.exists(temporary):
            os.unlink(temporary)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None:
            self.commit()
        else:
            self.discard()

    def __del__(self) -> None:
        self.discard()
