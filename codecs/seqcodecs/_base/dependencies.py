"""Imports the packages that only an extra installs."""

from __future__ import annotations

from seqcodecs._base.errors import MissingDependencyError
from seqcodecs._base.lazy import load

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def optional(module: str, *, extra: str, purpose: str) -> Any:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return load(module)
    except ImportError as error:
        raise MissingDependencyError(
            f"{purpose} needs the package {module.partition('.')[0]} ({error})",
            remedy=f"Install it with: pip install 'cramio[{extra}]'",
        ) from error
