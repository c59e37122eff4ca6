"""The base of the formats' structures: like a frozen dataclass, but quick to import and to define.

Importing dataclasses, and generating the methods of twenty, would be a third of the time for a small file.
"""

from __future__ import annotations

from seqcodecs._base.lazy import Deferred

TYPE_CHECKING = False
if TYPE_CHECKING:
    import typing
    from typing import dataclass_transform
else:
    typing = Deferred("typing")

    def dataclass_transform(**_):
        return lambda cls: cls


@dataclass_transform(frozen_default=True)
class Structure:
    """The annotations of a subclass are its fields. With `eq=False`, an instance equals only itself."""

    _fields: typing.ClassVar[tuple[str, ...]]
    _positional: typing.ClassVar[tuple[str, ...]]
    _defaults: typing.ClassVar[dict[str, typing.Any]]
    _names: typing.ClassVar[frozenset[str]]

    def __init_subclass__(cls, *, kw_only: bool = False, eq: bool = True) -> None:
        cls._fields = tuple(cls.__annotations__)
        cls._positional = () if kw_only else cls._fields
        cls._defaults = {name: vars(cls)[name] for name in cls._fields if name in vars(cls)}
        cls._names = frozenset(cls._fields)
        if not eq:
            cls.__eq__, cls.__hash__ = object.__eq__, object.__hash__  # type: ignore[method-assign]

    def __init__(self, *values: typing.Any, **named: typing.Any) -> None:
        if len(values) == len(self._positional) != 0 and not named:
            self.__dict__.update(zip(self._positional, values))  # noqa: B905  The keyword doubles the cost.
            return
        given = dict(zip(self._positional, values, strict=False), **named)
        state = self._defaults | given
        if len(given) != len(values) + len(named) or state.keys() != self._names:
            raise TypeError(f"{type(self).__name__} takes each of {', '.join(self._fields)} once")
        object.__setattr__(self, "__dict__", state)

    def _replace(self, **changes: typing.Any) -> typing.Self:
        return type(self)(**vars(self) | changes)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable")

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash(tuple(map(vars(self).__getitem__, self._fields)))

    def __repr__(self) -> str:
        fields = (f"{name}={getattr(self, name)!r}" for name in self._fields)
        return f"{type(self).__name__}({', '.join(fields)})"
