"""Gets bytes from a URL through fsspec, and turns the ways in which that fails into a few errors."""

from __future__ import annotations

import errno
import os
import re
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from seqcodecs._errors import Error, TransferError, UnsupportedFormatError
from seqcodecs._lazy import load, optional
from seqrecords._source import without_secrets

if TYPE_CHECKING:
    from collections.abc import Iterator

_STEP = 1 << 20
_PATIENCE = 60  # seconds of silence from a server


def split_after_name(url: str) -> tuple[str, str]:
    """Cut before the query, or before the archive in one of fsspec's chains: "zip://a.cram::s3://b/c.zip"."""
    name = re.search(r"(?i)https?://[^?#]*|://.*?(?=::[\w+]+(://|::)|$)", url)
    end = name.end() if name else len(url)
    return url[:end], url[end:]


def is_http(url: str) -> bool:
    return url.lower().startswith(("http://", "https://"))


class Transport:
    """One file of any fsspec file system."""

    def __init__(self, url: str) -> None:
        self._url = url
        self.name = without_secrets(url)
        self._pid = 0

    def start(self, size: int) -> tuple[bytes, int] | None:
        """Up to `size` first bytes and the size of the file, or None if it can only be had whole."""
        with self._errors():
            info = self._system().info(self._path)
            if info["type"] == "directory":
                raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), self.name)
        total = info.get("size")
        return None if total is None else (b"", int(total))

    def read(self, start: int, stop: int) -> bytes:
        """At least one of these bytes, from `start` on."""
        with self._errors():
            data = bytes(self._system().cat_file(self._path, start=start, end=stop))
        if not 0 < len(data) <= stop - start:
            raise self._failure(f"{len(data):,} bytes came where {stop - start:,} were asked for")
        return data

    def whole(self) -> Iterator[bytes]:
        with self._errors(), self._system().open(self._path, "rb") as file:
            while chunk := file.read(_STEP):
                yield chunk

    def _system(self) -> Any:
        # fsspec's asynchronous file systems refuse to work in a forked child.
        if self._pid != os.getpid():
            fsspec = optional("fsspec", extra="remote", purpose="reading a URL")
            if is_http(self._url):
                optional("aiohttp", extra="remote", purpose="reading a URL")
            try:
                self._file_system, self._path = fsspec.core.url_to_fs(self._url)
            except (ImportError, ValueError) as error:
                raise UnsupportedFormatError(
                    f"fsspec cannot open this kind of URL ({error})",
                    remedy="Check its spelling, or install fsspec's package for it.",
                    file=self.name,
                ) from error
            self._pid = os.getpid()
        return self._file_system

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (Error, IsADirectoryError, MemoryError):
            raise
        except FileNotFoundError:
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), self.name) from None
        except PermissionError:
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), self.name) from None
        except Exception as error:  # Each file system has its own.
            raise self._failure(f"{type(error).__name__}: {error}".replace(self._url, self.name)) from error

    def _failure(self, reason: str) -> TransferError:
        return TransferError(
            f"the transfer failed ({reason})", remedy="Try again, or download the file first.", file=self.name
        )


class HttpTransport(Transport):
    """Uses fsspec's session and settings, but looks at the responses itself.

    fsspec would take a whole file for the range asked for, and a refused connection for a missing file.
    """

    def start(self, size: int) -> tuple[bytes, int] | None:
        with self._response(f"bytes=0-{size - 1}") as response:
            total = _total_size(response, 0)
            if total is None:
                return None
            self._version = (total, response.headers.get("ETag"))
            return self._body(response, min(size, total)), total

    def read(self, start: int, stop: int) -> bytes:
        with self._response(f"bytes={start}-{stop - 1}") as response:
            version = (_total_size(response, start), response.headers.get("ETag"))
            if version[0] is None:
                raise self._failure(f"the server answered with something other than bytes {start:,} on")
            if version != self._version:
                raise self._failure("the file changed on the server while it was being read")
            return self._body(response, stop - start)

    def whole(self) -> Iterator[bytes]:
        with self._response(None) as response:
            while chunk := self._wait(response.content.read, _STEP):
                yield chunk

    def _body(self, response: Any, most: int) -> bytes:
        """As much as the response's range says, which a server may have made shorter than what was asked."""
        first, last = map(int, re.findall(r"\d+", response.headers["Content-Range"])[:2])
        if last < first:
            raise self._failure("the server answered with an empty range")
        body: bytes = self._wait(response.content.readexactly, min(last + 1 - first, most))
        return body

    @contextmanager
    def _response(self, span: str | None) -> Iterator[Any]:
        system = self._system()
        options = {
            "timeout": load("aiohttp").ClientTimeout(sock_connect=_PATIENCE, sock_read=_PATIENCE),
            **system.kwargs,
            "auto_decompress": False,
        }
        headers = {"Accept-Encoding": "identity", **({"Range": span} if span else {})}
        options["headers"] = {**options.get("headers", {}), **headers}

        async def request() -> Any:
            return await (await system.set_session()).get(system.encode_url(self._url), **options)

        with self._errors():
            response = self._wait(request)
            try:
                self._check(response.status, response.reason, ranged=span is not None)
                yield response
            finally:
                system.loop.call_soon_threadsafe(response.release)

    def _check(self, status: int, reason: str, *, ranged: bool) -> None:
        if status in (404, 410):
            raise FileNotFoundError
        if status in (401, 403):
            raise PermissionError
        if status not in ((200, 206, 416) if ranged else (200,)):  # An empty file has no range to give: 416.
            raise self._failure(f"the server answered {status} {reason}")

    def _wait(self, function: Any, *arguments: Any) -> Any:
        from fsspec.asyn import sync

        return sync(self._system().loop, function, *arguments)


def _total_size(response: Any, start: int) -> int | None:
    """The size of the whole file, if the response is a range of it from `start`."""
    match = re.fullmatch(r"bytes (\d{1,19})-\d{1,19}/(\d{1,19})", response.headers.get("Content-Range", ""))
    return int(match[2]) if response.status == 206 and match and int(match[1]) == start else None
