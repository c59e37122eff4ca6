"""Warnings about files."""

from seqcodecs._errors import FileWarning, printable


def warn(message: str) -> None:
    import warnings

    warnings.warn(printable(message), FileWarning, stacklevel=2)
