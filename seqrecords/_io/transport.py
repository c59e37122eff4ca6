"""Gets bytes from a URL through fsspec, and turns the ways in which that fails into a few errors."""

from __future__ import annotations

import errno
import os
import re
from contextlib import contextmanager, suppress
from random import SystemRandom
from time import monotonic, sleep, time
from typing import TYPE_CHECKING, Any, TypeVar

from seqcodecs._base import Error, TransferError, UnsupportedFormatError, load, optional
from seqrecords._io.location import schemes, without_secrets
from seqrecords._io.source import versions_differ

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from seqrecords._io.location import ByScheme
    from seqrecords._io.source import Version

T = TypeVar("T")

_STEP = 1 << 20
_PATIENCE = 60  # seconds of silence from a server
_PAUSES = (0, 0.25, 0.5, 1, 2, 4, 8)  # seconds before each further attempt
_LAST_ATTEMPT = 150  # seconds after the first
_VERSION_KEYS = ("size", "ETag", "etag", "generation", "mtime", "modify", "last_modified", "created")


class RefusedError(TransferError):
    """The server takes the request for a bad one, as some do when a signature is that of another file."""


class _PassingError(TransferError):
    """A failure that may be over by the next attempt."""

    retry_after = 0.0  # seconds that the server asks for


def persistently(request: Callable[[], T], *, again: bool = True) -> T:
    deadline, pauses = monotonic() + _LAST_ATTEMPT, iter(_PAUSES if again else ())
    while True:
        try:
            return request()
        except _PassingError as error:
            pause = next(pauses, None)
            if pause is None or monotonic() + max(pause, error.retry_after) > deadline:
                raise TransferError(error.cause, remedy=error.remedy, file=error.file) from error.__cause__
            # Workers that failed together should not all come back together.
            sleep(max(pause * SystemRandom().uniform(1, 1.25), error.retry_after))


def split_after_name(url: str) -> tuple[str, str]:
    """Cut before the query, or before the archive in one of fsspec's chains: "zip://a.cram::s3://b/c.zip"."""
    name = re.search(r"(?i)https?://[^?#]*|://.*?(?=::[\w+]+(://|::)|$)", url)
    end = name.end() if name else len(url)
    return url[:end], url[end:]


def is_http(url: str) -> bool:
    return url.lower().startswith(("http://", "https://"))


def transport_for(url: str, storage_options: ByScheme) -> Transport:
    if is_http(url):
        return HttpTransport(url, storage_options)
    kinds = {"s3": S3Transport, "s3a": S3Transport, "ftp": FtpTransport}
    return kinds.get(url.partition("://")[0], Transport)(url, storage_options)


class Transport:
    """One file of any fsspec file system."""

    version: Version = None  # what changes when the file does; known after `start`
    _escapes_redirects = False
    _remedy = "Try again, or download the file first."

    def __init__(self, url: str, storage_options: ByScheme) -> None:
        self._url = url
        self._storage_options = storage_options
        self.name = without_secrets(url)
        self._pid = 0
        self._has_failed = False

    def start(self, size: int) -> tuple[bytes, int] | None:
        """Up to `size` first bytes and the size of the file, or None if it can only be had whole."""
        with self._errors():
            info = self._info()
            if info["type"] == "directory":
                raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), self.name)
            self.version = self._version(info)
        total = info.get("size")
        return None if total is None else (b"", int(total))

    def read(self, start: int, stop: int) -> bytes:
        """At least one of these bytes, from `start` on, of the version that `start` found."""
        with self._errors():
            data = bytes(self._read(start, stop))
            if not 0 < len(data) <= stop - start:
                raise self._failure(f"{len(data):,} bytes came where {stop - start:,} were asked for")
        return data

    def whole(self) -> Iterator[bytes]:
        with self._errors(), self._system().open(self._path, "rb") as file:
            while chunk := file.read(_STEP):
                yield chunk

    def matches(self) -> list[str]:
        """The URLs that this one stands for, as a pattern."""
        head, tail = split_after_name(self._url)
        with self._errors():
            system = self._system()
            system.invalidate_cache()
            paths = system.glob(self._path)
        if not head.endswith(self._path):
            return [system.unstrip_protocol(path) for path in paths]
        # fsspec's paths lack the host and the user.
        return [head.removesuffix(self._path) + path + tail for path in paths]

    def _read(self, start: int, stop: int) -> Any:
        data = self._system().cat_file(self._path, start=start, end=stop)
        if "::" not in self._url:  # An archive or a cache reads from one file that it keeps open.
            self._require(self._version())
        return data

    def _info(self) -> Any:
        """As the file is now. fsspec would answer from any listing that it has made before."""
        system = self._system()
        for path in (self._path, system._parent(self._path)):
            system.invalidate_cache(path)
        return system.info(self._path)

    def _version(self, info: Any = None) -> Version:
        info = info or self._info()
        return tuple(str(info[key]) for key in _VERSION_KEYS if key in info)

    def _require(self, version: Version) -> None:
        if versions_differ(version, self.version):
            raise self._failure("the file changed on the server while it was being read", TransferError)

    def _system(self) -> Any:
        # fsspec's asynchronous file systems refuse to work in a forked child.
        if self._pid != os.getpid():
            fsspec = optional("fsspec", extra="remote", purpose="opening a URL")
            if is_http(self._url):
                optional("aiohttp", extra="remote", purpose="reading a URL")
            try:
                self._file_system, self._path = fsspec.core.url_to_fs(self._url, **self._options())
            except (ImportError, ValueError) as error:
                raise UnsupportedFormatError(
                    f"fsspec cannot open this kind of URL ({self._describe(error)})",
                    remedy="Check its spelling, or install fsspec's package for it.",
                    file=self.name,
                ) from self._shown(error)
            self._pid = os.getpid()
        return self._file_system

    def _options(self) -> dict[str, Any]:
        """As fsspec takes them: those of the first scheme as keywords, and the rest of a chain's by name."""
        first, *rest = schemes(self._url)
        options = self._options_of(first)
        if not is_http(self._url):
            options |= {scheme: own for scheme in rest if (own := self._options_of(scheme))}
        return options | ({"skip_instance_cache": True} if self._has_failed else {})

    def _options_of(self, scheme: str) -> dict[str, Any]:
        options = dict(self._storage_options.get(scheme, {}))
        if scheme in ("http", "https"):
            options = load("fsspec.config:apply_config")(load("fsspec:get_filesystem_class")(scheme), options)
            # trust_env is for http_proxy and its kin. A redirect may carry a signature.
            client = {"trust_env": True, "requote_redirect_url": self._escapes_redirects}
            options["client_kwargs"] = client | (options.get("client_kwargs") or {})
            options.setdefault("encoded", "?" in self._url)
        return options

    def _disconnect(self) -> None:
        """The connection may be dead, or in the middle of an answer. The next attempt makes a new one."""
        self._pid, self._has_failed = 0, True

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except _PassingError:
            self._disconnect()
            raise
        except (Error, IsADirectoryError, MemoryError):
            raise
        except FileNotFoundError:
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), self.name) from None
        except PermissionError:
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), self.name) from None
        except Exception as error:  # Each file system has its own.
            self._disconnect()
            raise self._translated(error) from self._shown(error)

    def _translated(self, error: Exception) -> OSError:
        reason = f"{type(error).__name__}: {self._describe(error)}"
        if isinstance(error, TypeError | ValueError):  # a bad option, address or certificate
            return self._failure(reason, TransferError, "Check the URL, and any storage_options=.")
        return self._failure(reason)

    def _describe(self, error: Exception) -> str:
        return without_secrets(re.sub(r"\?[^\s'\"]+", "", str(error)))

    def _shown(self, error: Exception) -> Exception | None:
        """The cause for a traceback, unless it may print a secret."""
        return error if self.name == self._url and self._describe(error) == str(error) else None

    def _failure(
        self,
        reason: str,
        kind: type[TransferError] = _PassingError,
        remedy: str = "",
    ) -> TransferError:
        return kind(f"the transfer failed ({reason})", remedy=remedy or self._remedy, file=self.name)


class S3Transport(Transport):
    """A file of s3fs asks for each range on condition of its ETag, which spares a second request."""

    _file: Any = None

    def _read(self, start: int, stop: int) -> Any:
        system = self._system()
        try:
            if self._file is None or self._file.fs is not system:
                file = system.open(self._path, "rb", cache_type="none")
                self._require(self._version(file.details))
                self._file = file
            self._file.seek(start)
            return self._file.read(stop - start)
        except OSError:
            self._require(self._version())
            raise

    def _translated(self, error: Exception) -> OSError:
        if type(error).__name__ == "NoCredentialsError":
            remedy = 'For a public bucket, pass storage_options={"anon": True} (command line: set FSSPEC_S3_ANON=true).'
            return self._failure("no credentials were found", TransferError, remedy)
        if isinstance(error, OSError) and error.errno == errno.EINVAL:  # status 400
            return self._failure(self._describe(error), RefusedError)
        return super()._translated(error)


class FtpTransport(Transport):
    """fsspec's `info` lists the whole folder, which is too much to do after each range."""

    def _version(self, info: Any = None) -> Version:
        ftp, answers = self._system().ftp, []
        ftp.voidcmd("TYPE I")
        for command in ("SIZE", "MDTM"):
            with suppress(load("ftplib:error_perm")):  # A server need not know them.
                answers.append(ftp.sendcmd(f"{command} {self._path}"))
        return tuple(answers)

    def _translated(self, error: Exception) -> OSError:
        if isinstance(error, load("ftplib:error_perm")):
            return self._failure(f"the server answered {error}", RefusedError)
        return super()._translated(error)


class HttpTransport(Transport):
    """Uses fsspec's session and settings, but looks at the responses itself.

    fsspec would take a whole file for the range asked for, and a refused connection for a missing file.
    """

    def start(self, size: int) -> tuple[bytes, int] | None:
        with self._response(f"bytes=0-{size - 1}") as response:
            total = _total_size(response, 0)
            version = _http_version(response, total)
            # A server that makes its answers on demand gives the present time, which tells nothing.
            self.version = version[:2] if version[2:] == (response.headers.get("Date"),) else version
            return None if total is None else (self._body(response, min(size, total)), total)

    def read(self, start: int, stop: int) -> bytes:
        with self._response(f"bytes={start}-{stop - 1}") as response:
            total = _total_size(response, start)
            if total is None:
                raise self._failure(f"the server answered with something other than bytes {start:,} on")
            self._require(_http_version(response, total))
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
            **self._bare_proxy(system.client_kwargs),
            **system.kwargs,
            "auto_decompress": False,
        }
        headers = {"Accept-Encoding": "identity", **({"Range": span} if span else {})}
        options["headers"] = {**options.get("headers", {}), **headers}

        async def request() -> Any:
            return await (await system.set_session()).get(_as_written(self._url), **options)

        with self._errors():
            response = self._wait(request)
            try:
                self._check(response, ranged=span is not None)
                yield response
            finally:
                system.loop.call_soon_threadsafe(response.release)

    def _bare_proxy(self, client: dict[str, Any]) -> dict[str, str]:
        """http_proxy=host:port, which curl takes to mean http://host:port, and aiohttp cannot read."""
        from urllib.parse import urlsplit
        from urllib.request import getproxies, proxy_bypass

        url = urlsplit(self._url)
        proxy = getproxies().get(url.scheme) if client.get("trust_env") and "proxy" not in client else None
        if not proxy or "://" in proxy or proxy_bypass(url.hostname or ""):
            return {}
        return {"proxy": f"http://{proxy}"}

    def _check(self, response: Any, *, ranged: bool) -> None:
        status = response.status
        is_escaped = re.fullmatch(r"[!-~]*", response.url.raw_path_qs)
        if status >= 400 and not (is_escaped or self._escapes_redirects):
            self._escapes_redirects, self._pid = True, 0
            raise self._failure("the server redirects to a URL that is not escaped")
        if status in ((200, 206, 416) if ranged else (200,)):  # An empty file has no range to give: 416.
            return
        if status in (404, 410):
            raise FileNotFoundError
        if status in (401, 403):
            raise PermissionError
        reason = f"the server answered {status} {response.reason}"
        if status < 500 and status not in (408, 429):
            raise self._failure(reason, RefusedError, "Check the URL.")
        seconds = _seconds(response.headers.get("Retry-After", ""))
        error = self._failure(reason + (f", and asks to wait {seconds:,.0f} s" if seconds else ""))
        assert isinstance(error, _PassingError)
        error.retry_after = seconds
        raise error

    def _disconnect(self) -> None:
        """aiohttp drops a dead connection by itself."""

    def _translated(self, error: Exception) -> OSError:
        if isinstance(error, load("aiohttp:TooManyRedirects")):
            return self._failure("the server redirects without end", RefusedError, "Check the URL.")
        return super()._translated(error)

    def _wait(self, function: Any, *arguments: Any) -> Any:
        from fsspec.asyn import sync

        return sync(self._system().loop, function, *arguments)


def _as_written(url: str) -> Any:
    """Escape only what cannot be sent. A signature holds for one spelling, and aiohttp would choose another."""
    from urllib.parse import quote

    parse = load("yarl:URL")
    origin, rest = re.split(r"(?<=[^/:])(?=[/?]|$)", url.partition("#")[0], maxsplit=1)
    rest = quote(re.sub(r"%(?![0-9A-Fa-f]{2})", "%25", rest), safe="%/?:@!$&'()*+,;=[]")
    return parse(str(parse(origin)).removesuffix("/") + rest, encoded=True)


def _seconds(retry_after: str) -> float:
    """The header gives seconds or a date (RFC 9110, 10.2.3). Anything else counts as 0."""
    from email.utils import mktime_tz, parsedate_tz

    if re.fullmatch(r"[0-9]{1,18}", retry_after):
        return float(retry_after)
    with suppress(ValueError, OverflowError, IndexError):
        if date := parsedate_tz(retry_after[:64]):
            return max(mktime_tz(date) - time(), 0)
    return 0


def _http_version(response: Any, total: int | None) -> tuple[object, ...]:
    """The date counts only where there is no ETag: mirrors of one file may have different dates."""
    tag, date = response.headers.get("ETag"), response.headers.get("Last-Modified")
    return (total, tag) if tag or not date else (total, tag, date)


def _total_size(response: Any, start: int) -> int | None:
    """The size of the whole file, if the response is a range of it from `start`."""
    match = re.fullmatch(r"bytes (\d{1,19})-\d{1,19}/(\d{1,19})", response.headers.get("Content-Range", ""))
    return int(match[2]) if response.status == 206 and match and int(match[1]) == start else None
