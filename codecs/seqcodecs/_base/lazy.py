"""Imports on first use. Start-up time is part of every command's cost."""

from __future__ import annotations

import sys

from seqcodecs._errors import MissingDependencyError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Mapping
    from typing import Any


def load(target: str) -> Any:
    """Import "module" or "module:attribute"."""
    module, _, attribute = target.partition(":")
    __import__(module)
    return getattr(sys.modules[module], attribute) if attribute else sys.modules[module]


def lazy_exports(package: str, modules: Mapping[str, str]) -> Callable[[str], Any]:
    """A `__getattr__` for `package`, given the module that defines each name."""

    def getattr_(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        value = load(f"{modules[name]}:{name}")
        setattr(sys.modules[package], name, value)
        return value

    return getattr_


def public_names(package: str) -> Callable[[], list[str]]:
    """A `__dir__` for `package`: its `__all__`, loaded or not."""
    return lambda: list(sys.modules[package].__all__)


def optional(module: str, *, extra: str, purpose: str) -> Any:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return load(module)
    except ImportError as error:
        raise MissingDependencyError(
            f"{purpose} needs the package {module.partition('.')[0]} ({error})",
            remedy=f"Install it with: pip install 'cramio[{extra}]'",
        ) from error
