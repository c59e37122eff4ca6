"""Memory for much data that is held for long. It goes back to the system when it is freed."""

from __future__ import annotations

import mmap
from contextlib import suppress

from seqrecords._io import ProcessLock, suits_huge_pages

_HUGE_PAGE = 2 << 20


class Arena:
    """Cuts views from mappings of at least `size` bytes. A mapping lasts as long as any of its views."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._has_huge_pages = size >= 2 * _HUGE_PAGE and suits_huge_pages()
        self._lock = ProcessLock()
        self._rest = memoryview(b"")

    def take(self, size: int) -> memoryview:
        """Any thread may call it."""
        size += mmap.PAGESIZE - size % mmap.PAGESIZE
        if not self._has_huge_pages:  # Linux gives all its pages at once more quickly.
            return memoryview(_mapped(size, getattr(mmap, "MAP_POPULATE", 0)))
        with self._lock:
            if len(self._rest) < size:
                self._rest = memoryview(_huge(max(size, self._size)))
            taken, self._rest = self._rest[:size], self._rest[size:]
        return taken


def _mapped(size: int, flags: int = 0) -> mmap.mmap:
    try:
        if hasattr(mmap, "MAP_PRIVATE"):
            return mmap.mmap(-1, size, mmap.MAP_PRIVATE | flags)
        return mmap.mmap(-1, size)
    except OSError:
        raise MemoryError from None


def _huge(size: int) -> mmap.mmap:
    """Huge pages take a tenth of the time that small ones do, to give and to take back."""
    mapping = _mapped(size + -size % _HUGE_PAGE)
    with suppress(OSError):  # The kernel may have none.
        mapping.madvise(mmap.MADV_HUGEPAGE)
    return mapping
