"""Warnings about files."""

from __future__ import annotations

from seqcodecs._base import FileWarning, printable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from contextvars import ContextVar

_lazily: dict[str, ContextVar[list[str]]] = {}  # Start-up does without contextvars.


def warn(message: str) -> None:
    import warnings

    if _lazily and (collected := _lazily["collected"].get(None)) is not None:
        collected.append(printable(message))
    else:
        warnings.warn(printable(message), FileWarning, stacklevel=2)


class CollectedWarnings:
    """A `with` statement gets a list, to which its warnings go instead, and those of the pools that it starts.

    Unlike `warnings.catch_warnings`, it leaves other threads alone.
    """

    def __enter__(self) -> list[str]:
        from contextvars import ContextVar

        collected: list[str] = []
        self._token = _lazily.setdefault("collected", ContextVar("collected")).set(collected)
        return collected

    def __exit__(self, *_: object) -> None:
        self._token.var.reset(self._token)
