"""A progress line on a terminal. It watches how far sources have been read, so the work itself reports nothing."""

from __future__ import annotations

import os
import sys
import time

from seqcodecs._base import printable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    class Watched(Protocol):
        """A source, a Meter, or a job on a cluster."""

        name: str
        position: int

        @property
        def size(self) -> int | None: ...


_FIRST_DELAY = 1.0
_INTERVAL = 0.2
_BAR_WIDTH = 24


def format_size(size: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} TB"


class Meter:
    """Stands for a source in work that reads none. The work adds to `position`."""

    def __init__(self, name: str, size: int) -> None:
        self.name, self.size, self.position = name, size, 0


class Progress:
    def __init__(self, *sources: Watched, enabled: bool = True) -> None:
        self._sources = sources
        self._enabled = enabled and sys.stderr is not None and sys.stderr.isatty()

    def __enter__(self) -> None:
        if self._enabled:
            import threading

            self._done = threading.Event()
            self._thread = threading.Thread(target=self._watch, name="cramio-progress", daemon=True)
            try:
                self._thread.start()
            except RuntimeError:  # The process may have no more threads.
                self._enabled = False

    def __exit__(self, *_: object) -> None:
        if self._enabled:
            self._done.set()
            self._thread.join()

    def _watch(self) -> None:
        started, furthest, width = time.monotonic(), 0, 0
        while not self._done.wait(_INTERVAL if width else _FIRST_DELAY):
            furthest = max(furthest, sum(source.position for source in self._sources))
            line = self._line(furthest, time.monotonic() - started)
            width = max(width, len(line))
            print(line.ljust(width), end="\r", file=sys.stderr, flush=True)
        if width:
            print(" " * width, end="\r", file=sys.stderr, flush=True)

    def _line(self, done: int, seconds: float) -> str:
        first, *others = self._sources
        name = f"{len(others) + 1} files" if others else printable(os.path.basename(first.name))[-24:]
        sizes = [source.size or 0 for source in self._sources]
        rate = f"{format_size(done / seconds)}/s"
        if not all(sizes):
            return f"{name}  {format_size(done)}  {rate}"
        share = min(done / sum(sizes), 1)
        bar = ("#" * round(share * _BAR_WIDTH)).ljust(_BAR_WIDTH, ".")
        left = round(seconds / share - seconds) if share else 0
        return f"{name} [{bar}] {share:4.0%} {rate} {left // 60}:{left % 60:02} left"
