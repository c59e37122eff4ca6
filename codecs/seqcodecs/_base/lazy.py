"""Imports on first use. Start-up time is part of every command's cost."""

from __future__ import annotations

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

# The codecs' "module:class", by name. The package fills it in, since it knows its folders.
BUILT_IN: dict[str, str] = {}


def load(target: str) -> Any:
    """Import "module" or "module:attribute"."""
    module, _, attribute = target.partition(":")
    __import__(module)
    return getattr(sys.modules[module], attribute) if attribute else sys.modules[module]


def on_first_use(package: str) -> Callable[[str], Any]:
    """A `__getattr__` that imports each name when it is asked for.

    The names are those that the package's __init__.py imports under `if TYPE_CHECKING`. Reading them from there
    gives type checkers and Python one list, as scientific-python's SPEC 1 does.
    """
    modules: dict[str, str] = {}

    def getattr_(name: str) -> Any:
        if not modules:
            modules.update(_offered_names(str(sys.modules[package].__file__)))
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        __import__(modules[name])
        value = getattr(sys.modules[modules[name]], name)
        setattr(sys.modules[package], name, value)
        return value

    return getattr_


def _offered_names(path: str) -> dict[str, str]:
    """The module of each name. ast would be the tool, but it takes longer to import than all of cramio."""
    with open(path, "rb", buffering=0) as file:
        block = file.read().decode().partition("\nif TYPE_CHECKING:")[2].partition("\nelse:")[0]
    statements = block.replace("(", "").replace(")", "").replace(",", "").split(" from ")[1:]
    return {name: module for module, _import, *names in map(str.split, statements) for name in names}


def public_names(package: str) -> Callable[[], list[str]]:
    """A `__dir__` for `package`: its `__all__`, loaded or not."""
    return lambda: list(sys.modules[package].__all__)


class Deferred:
    """Stands for a module that only annotations use, so that `typing.get_type_hints` can resolve them.

    if TYPE_CHECKING:
        import typing
    else:
        typing = Deferred("typing")

    def batches(self) -> typing.Iterator[RecordBatch]: ...
    """

    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # Tools such as doctest look at every global.
            raise AttributeError(name)
        return getattr(load(self._module), name)
