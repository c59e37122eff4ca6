"""Warnings about files."""

from seqcodecs._base import FileWarning, printable


def warn(message: str) -> None:
    import warnings

    warnings.warn(printable(message), FileWarning, stacklevel=2)
