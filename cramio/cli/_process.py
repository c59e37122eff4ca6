"""What the command changes in a process that is its own. A program that calls `main(argv)` is spared it."""

from __future__ import annotations

import _signal as signal  # type: ignore[import-not-found]  # signal itself builds enums, at a cost in start-up
import atexit
import gc
import sys
from types import ModuleType

from cramio.cli._streams import guard_streams

SIGNALLED = 128  # An exit status is this plus the signal's number.


def take_over_process() -> None:
    guard_streams()
    gc.set_threshold(50_000)  # Imports make many objects and no garbage.
    atexit.register(gc.freeze)  # Nor need the last collection visit them.
    _import_argparse_in_english()
    from seqrecords._io import keep_freed_memory

    keep_freed_memory()
    # Unwind when a scheduler or a closing terminal ends the process, so that no temporary file is left.
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), lambda number, _: sys.exit(SIGNALLED + number))


def _import_argparse_in_english() -> None:
    """We speak nothing else, and gettext would take a tenth of start-up."""
    english = ModuleType("gettext")
    vars(english).update(gettext=str, ngettext=lambda one, several, count: one if count == 1 else several)
    if sys.modules.setdefault("gettext", english) is english:
        try:
            import argparse  # noqa: F401
        finally:
            del sys.modules["gettext"]
