"""A lock that survives `fork`."""

from __future__ import annotations

import os
from _thread import RLock


class ProcessLock:
    """Re-entrant. A forked child finds it free, even if a thread of the parent held it."""

    __slots__ = ("_locks",)

    def __init__(self) -> None:
        self._locks: dict[int, RLock] = {}

    def __enter__(self) -> None:
        self._locks.setdefault(os.getpid(), RLock()).acquire()

    def __exit__(self, *_: object) -> None:
        self._locks[os.getpid()].release()
