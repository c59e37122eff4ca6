"""Looks for, lists, moves and removes files and folders, on a disk or in a store alike."""

from __future__ import annotations

import errno
import os
import shutil
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeVar

from seqcodecs._base import TransferError, UnsupportedFormatError
from seqrecords._io.location import has_room_beside, is_url, local_path, storage_options_of
from seqrecords._io.transport import FtpTransport, S3Transport, Transport, persistently

if TYPE_CHECKING:
    from collections.abc import Callable
    from concurrent.futures import Future

    from seqrecords._io.location import ByScheme
    from seqrecords._io.source import PathLike

T = TypeVar("T")

_CLEARINGS = 5  # Another process may add a file while a folder is being emptied.
_MOST_KEYS = 1000  # that S3 deletes in one request


def entry_for(file: PathLike) -> LocalEntry | StoreEntry:
    text = local_path(os.fsdecode(file))
    return store_entry(text, storage_options_of(file)) if is_url(text) else LocalEntry(text)


def store_entry(url: str, storage_options: ByScheme) -> StoreEntry:
    kinds = {"s3": S3Entry, "s3a": S3Entry, "ftp": FtpEntry}
    return kinds.get(url.partition("://")[0], StoreEntry)(url, storage_options)


class LocalEntry:
    """A name on a disk. Nothing need be there."""

    def __init__(self, path: str) -> None:
        self.name = self._path = path

    def is_file(self) -> bool:
        return os.path.isfile(self._path)

    def names(self) -> list[str]:
        """What is in the folder, or nothing if it is not one."""
        return sorted(os.listdir(self._path)) if os.path.isdir(self._path) else []

    def make_folder(self) -> None:
        os.makedirs(self._path, exist_ok=True)

    def move_to(self, other: Any) -> None:
        os.replace(self._path, other._path)

    def remove(self) -> None:
        """A file, if there is one."""
        if self.is_file():
            os.unlink(self._path)

    def remove_folder(self) -> None:
        """With the files in it."""
        for _ in range(_CLEARINGS):
            shutil.rmtree(self._path, ignore_errors=True)
        if os.path.exists(self._path):
            shutil.rmtree(self._path)

    def abort_upload(self, upload_id: str) -> None:
        """One of this name that a killed process left, unless it is over. Only S3 has any."""


class StoreEntry(Transport):
    """The same for a URL."""

    _remedy = "Try again, or write a local file and upload it."

    def __init__(self, url: str, storage_options: ByScheme) -> None:
        super().__init__(url, storage_options)
        if not has_room_beside(url):
            raise self._read_only()

    def is_file(self) -> bool:
        try:
            return bool(self.do(lambda _: self._info()["type"] == "file"))
        except FileNotFoundError:
            return False

    def is_folder(self) -> bool:
        return bool(self.do(lambda system: system.isdir(self._path)))

    def names(self) -> list[str]:
        def listed(system: Any) -> list[str]:
            system.invalidate_cache()
            paths = (path.strip("/") for path in system.ls(self._path, detail=False))
            return sorted(path.rpartition("/")[2] for path in paths if path != self._path.strip("/"))

        try:
            return self.do(listed)
        except FileNotFoundError:
            return []

    def make_folder(self) -> None:
        self.do(lambda system: system.makedirs(self._path, exist_ok=True))

    def move_to(self, other: Any) -> None:
        other._system()
        self.do(lambda system: system.mv(self._path, other._path))

    def remove(self) -> None:
        if self.is_file():
            self.do(lambda system: system.rm_file(self._path))

    def remove_folder(self) -> None:
        self._remove_with([f"{self._path}/{name}" for name in self.names()])

    def abort_upload(self, upload_id: str) -> None:
        pass

    def _remove_with(self, paths: list[str]) -> None:
        for path in paths:
            with suppress(FileNotFoundError):
                self.do(lambda system, path=path: system.rm_file(path))  # type: ignore[misc]
        with suppress(FileNotFoundError):  # In most stores a folder is only what its files' names share.
            self.do(lambda system: system.exists(self._path) and system.rmdir(self._path))

    def do(self, request: Callable[[Any], T], *, again: bool = True) -> T:
        """`request` of the file system. After a failure that may pass it is made `again`, if that is safe."""

        def attempt() -> T:
            with self._errors():
                return request(self._system())

        return persistently(attempt, again=again)

    def _translated(self, error: Exception) -> Any:
        return self._read_only() if isinstance(error, NotImplementedError) else super()._translated(error)

    def _read_only(self) -> UnsupportedFormatError:
        return UnsupportedFormatError(
            "this kind of URL cannot be written to",
            remedy="Use the store's own scheme, such as s3://, or write a local file and upload it.",
            file=self.name,
        )


class FtpEntry(StoreEntry, FtpTransport):
    pass


class S3Entry(StoreEntry, S3Transport):
    def is_folder(self) -> bool:
        """S3 would take an object of a folder's name, and readers would then find one or the other."""
        if not self.key or self.name.endswith("/"):
            return True
        try:
            return bool(self.call("list_objects_v2", Prefix=f"{self.key}/", MaxKeys=1).get("Contents"))
        except (PermissionError, FileNotFoundError):  # The right to write does not include the right to look.
            return False

    def make_folder(self) -> None:
        """There are none, and s3fs would make the bucket."""

    def move_to(self, other: Any) -> None:
        other._system()
        self.do(lambda system: system.cp_file(self._path, other._path))  # `mv` takes names for patterns.
        self.remove()

    def remove_folder(self) -> None:
        """Uploads into it go first, or one could be completed after the listing."""
        with suppress(PermissionError):  # Listing them is a right of its own.
            for upload in self.call("list_multipart_uploads", Prefix=f"{self.key}/").get("Uploads", ()):
                self._abort(upload["Key"], upload["UploadId"])
        super().remove_folder()

    def abort_upload(self, upload_id: str) -> None:
        with suppress(PermissionError):
            self._abort(self.key, upload_id)

    def _abort(self, key: str, upload_id: str) -> None:
        with suppress(FileNotFoundError):
            self.call("abort_multipart_upload", Key=key, UploadId=upload_id)

    @property
    def key(self) -> str:
        return self.do(lambda _: str(self._path).partition("/")[2])

    def call(self, method: str, **fields: Any) -> Any:
        """A request of S3's API about the bucket."""
        return self.do(lambda _: self.begin(method, **fields).result())

    def begin(self, method: str, **fields: Any) -> Future[Any]:
        """The same, once and in the background: on the thread that fsspec has for requests."""
        from asyncio import run_coroutine_threadsafe

        s3 = self._system()
        s3.invalidate_cache(self._path)
        request = s3._call_s3(method, Bucket=self._path.partition("/")[0], **fields)
        return run_coroutine_threadsafe(request, s3.loop)

    def _remove_with(self, paths: list[str]) -> None:
        for start in range(0, len(paths), _MOST_KEYS):
            keys = [{"Key": path.partition("/")[2]} for path in paths[start : start + _MOST_KEYS]]
            answer = self.call("delete_objects", Delete={"Objects": keys})
            if answer.get("Errors"):
                raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), self.name)

    def _translated(self, error: Exception) -> Any:
        if type(error).__name__ == "NoCredentialsError":
            remedy = "Set AWS_PROFILE, or pass key and secret in storage_options=."
            return self._failure("no credentials were found", TransferError, remedy)
        return super()._translated(error)
