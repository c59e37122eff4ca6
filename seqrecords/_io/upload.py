"""Sends an output to a store in parts, while it is being made. It gets its name only when it is whole."""

from __future__ import annotations

import errno
import os
import sys
from collections import deque
from contextlib import suppress
from io import BytesIO
from typing import TYPE_CHECKING, Any

from seqcodecs._base import Error, TransferError
from seqrecords._io.entries import FtpEntry, S3Entry, StoreEntry, store_entry
from seqrecords._io.file_warning import warn

if TYPE_CHECKING:
    from concurrent.futures import Future

    from seqrecords._io.location import ByScheme

_PART = 8 << 20  # bytes. S3 takes no less than 5 MiB.
_PARTS_OF_ONE_SIZE = 1000  # S3 takes 10,000 parts, so theirs doubles after this many.
_UNDER_WAY = 4  # parts
_LAST_PATIENCE = 10  # seconds that giving up waits for an answer


def upload_to(url: str, storage_options: ByScheme, hidden_url: str) -> Upload:
    """A store that cannot hide an upload gets it at `hidden_url`, and then renames it."""
    target = store_entry(url, storage_options)
    if isinstance(target, S3Entry):
        return _S3Upload(target)
    kind = _FtpUpload if isinstance(target, FtpEntry) else _RenamedUpload
    return kind(target, store_entry(hidden_url, storage_options))


class Upload:
    """The steps are those of `Output`. `start` finds out at once whether the target can be written."""

    id: str | None = None  # by which another process can abort it

    def __init__(self, target: StoreEntry) -> None:
        self._target = target
        self._held = bytearray()
        self._count = 0  # of the parts that have been sent
        self._is_prepared = self._is_over = False
        self._pid = os.getpid()

    def start(self) -> None:
        if self._target.is_folder():
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), self._target.name)
        self._create()

    def write(self, data: memoryview) -> None:
        while data:
            room = self._part_size() - len(self._held)
            self._held += data[:room]
            if len(data) >= room:
                self._send_held()
            data = data[room:]

    def prepare(self) -> None:
        if not self._is_prepared:
            if self._held or not self._count:
                self._send_held()
            self._finish()
            self._is_prepared = True

    def commit(self) -> None:
        self._publish()
        self._is_over = True

    def discard(self) -> None:
        was_over, self._is_over, self._held = self._is_over, True, bytearray()
        if was_over or self._pid != os.getpid() or sys.is_finalizing():
            return  # As Python exits, the thread that makes requests is gone.
        try:
            self._abort()
        except FileNotFoundError:
            pass
        except (Error, OSError):  # The error that led here matters more.
            warn(f"{self._target.name}: the unfinished upload could not be removed, and may take up room")

    def _send_held(self) -> None:
        part, self._held = self._held, bytearray()
        self._count += 1
        self._send(part)

    def _part_size(self) -> int:
        return _PART

    def _create(self) -> None:
        raise NotImplementedError

    def _send(self, part: bytearray) -> None:
        raise NotImplementedError

    def _finish(self) -> None:
        """Wait until the store has every part."""

    def _publish(self) -> None:
        raise NotImplementedError

    def _abort(self) -> None:
        raise NotImplementedError


class _RenamedUpload(Upload):
    """For any file system of fsspec's. Sending a part again is left to that, since only it knows how."""

    _file: Any = None

    def __init__(self, target: StoreEntry, hidden: StoreEntry) -> None:
        super().__init__(target)
        self._hidden = hidden
        hidden.name = target.name

    def _create(self) -> None:
        self._file = self._hidden.do(lambda system: system.open(self._hidden._path, "wb"))

    def _send(self, part: bytearray) -> None:
        self._hidden.do(lambda _: self._file.write(part), again=False)

    def _finish(self) -> None:
        if self._file is not None:
            self._hidden.do(lambda _: self._file.close(), again=False)

    def _publish(self) -> None:
        self._hidden.move_to(self._target)

    def _abort(self) -> None:
        with suppress(Error, OSError):
            self._finish()  # An open file would be written when it is collected.
        if self._file is not None:
            self._hidden.remove()


class _FtpUpload(_RenamedUpload):
    """Each part says where it starts, so it can be sent again over a new connection."""

    _offset = 0
    _is_created = False

    def _create(self) -> None:
        self._send(bytearray())
        self._is_created = True

    def _send(self, part: bytearray) -> None:
        def store(system: Any) -> None:
            try:
                system.ftp.storbinary(
                    f"STOR {hidden._path}", BytesIO(part), 1 << 20, rest=self._offset or None
                )
            except KeyboardInterrupt:
                hidden._disconnect()  # It is in the middle of an answer.
                raise

        hidden = self._hidden
        hidden.do(store)
        self._offset += len(part)

    def _abort(self) -> None:
        if self._is_created:
            self._hidden.remove()


class _S3Upload(Upload):
    """A multipart upload, which nobody sees until it is completed."""

    _target: S3Entry
    _creation: Future[Any] | None = None

    def __init__(self, target: S3Entry) -> None:
        super().__init__(target)
        self._under_way: deque[tuple[dict[str, Any], Future[Any]]] = deque()
        self._receipts: list[dict[str, Any]] = []

    def _create(self) -> None:
        def create(_: object) -> Any:
            self._creation = self._target.begin("create_multipart_upload", Key=key)
            return self._creation.result()

        key = self._target.key
        try:
            self.id = self._target.do(create)["UploadId"]
        except FileNotFoundError:
            raise FileNotFoundError(errno.ENOENT, "its bucket does not exist", self._target.name) from None
        self._names = {"Key": key, "UploadId": self.id}
        s3 = self._target._system()
        # Some stores want all parts to be of one size, which the user then says.
        self._fixed_size = s3.default_block_size if getattr(s3, "fixed_upload_size", False) else 0
        algorithm = s3.s3_additional_kwargs.get("ChecksumAlgorithm")
        self._proofs = ["ETag", *([f"Checksum{algorithm}"] if algorithm else [])]

    def _part_size(self) -> int:
        return self._fixed_size or _PART << self._count // _PARTS_OF_ONE_SIZE

    def _send(self, part: bytearray) -> None:
        fields = {**self._names, "PartNumber": self._count, "Body": part}
        self._under_way.append(
            (fields, self._target.do(lambda _: self._target.begin("upload_part", **fields)))
        )
        while self._under_way and (len(self._under_way) >= _UNDER_WAY or self._under_way[0][1].done()):
            self._take_receipt()

    def _take_receipt(self) -> None:
        fields, request = self._under_way[0]
        try:
            answer = request.result()
        except Exception:  # If the cause lasts, it is raised from here.
            answer = self._call("upload_part", **fields)
        self._under_way.popleft()
        proofs = {name: answer[name] for name in self._proofs if name in answer}
        self._receipts.append({"PartNumber": fields["PartNumber"], **proofs})

    def _finish(self) -> None:
        while self._under_way:
            self._take_receipt()

    def _publish(self) -> None:
        self._call("complete_multipart_upload", **self._names, MultipartUpload={"Parts": self._receipts})
        self._target._system().invalidate_cache(self._target._path)

    def _call(self, method: str, **fields: Any) -> Any:
        try:
            return self._target.call(method, **fields)
        except FileNotFoundError:
            raise TransferError(
                "the store no longer has the upload: it was aborted from elsewhere",
                remedy="Write the file again.",
                file=self._target.name,
            ) from None

    def _abort(self) -> None:
        while self._under_way:
            self._under_way.pop()[1].cancel()
        creation, target = self._creation, self._target
        if creation is not None and creation.exception(_LAST_PATIENCE) is None:
            names = {"Key": target.key, "UploadId": creation.result()["UploadId"]}
            target.do(
                lambda _: target.begin("abort_multipart_upload", **names).result(_LAST_PATIENCE), again=False
            )
