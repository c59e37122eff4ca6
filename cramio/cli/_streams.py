"""Standard streams that are closed or broken."""

from __future__ import annotations

import errno
import io
import os
import sys

from seqcodecs._base import load

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, NoReturn, TextIO

_stand_ins: list[os.stat_result] = []  # what holds the descriptors of the closed streams


class _Closed(io.RawIOBase):
    """Stands for a stream that the process was started without. Only using it is an error."""

    def __init__(self, title: str) -> None:
        self._title = title

    def readable(self) -> bool:
        return True

    def writable(self) -> bool:
        return True

    def readinto(self, _: object) -> NoReturn:
        raise OSError(errno.EBADF, "it is closed", self._title)

    write = readinto


class _Messages:
    """Standard error. It shows no secret of a URL, wherever the user put one.

    A message that cannot be shown must change neither the output nor the status.
    """

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        shown = load("seqrecords._io:message_without_secrets")(text) if "://" in text else text
        try:
            self._stream.write(shown)
        except OSError:
            _silence(self._stream)
        return len(text)

    def flush(self) -> None:
        flush_or_drop(self._stream)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def guard_streams() -> None:
    for stream in (sys.stdin, sys.stdout, sys.stderr):
        if stream is None:
            _hold_lowest_descriptor()
    sys.stdin = sys.stdin or io.TextIOWrapper(_Closed("standard input"))
    sys.stdout = sys.stdout or io.TextIOWrapper(_Closed("standard output"), write_through=True)
    sys.stderr = _Messages(sys.stderr or io.StringIO())


def _hold_lowest_descriptor() -> None:
    """So that no file gets it. Unlike /dev/null, an unconnected socket cannot be opened again as /dev/stdout."""
    if os.name == "posix":
        import socket

        _stand_ins.append(os.fstat(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM).detach()))
    else:
        os.open(os.devnull, os.O_RDONLY)


def reason_for(error: OSError) -> str | None:
    """Its `strerror`, unless its file is a name for a closed stream."""
    try:
        is_closed = any(os.path.samestat(os.stat(error.filename), held) for held in _stand_ins)
    except OSError:
        is_closed = False
    return "it is closed" if is_closed else error.strerror


def print_and_go_on(text: str) -> None:
    """For a report. If its reader has left, the work and the status still count."""
    try:
        print(text, flush=True)
    except BrokenPipeError:
        _silence(sys.stdout)


def flush_or_drop(stream: TextIO) -> None:
    """Leave nothing for Python to fail on as it exits."""
    try:
        stream.flush()
    except OSError:
        _silence(stream)


def _silence(stream: TextIO) -> None:
    os.dup2(nowhere := os.open(os.devnull, os.O_WRONLY), stream.fileno())
    os.close(nowhere)
