"""The base of the formats' structures: like a frozen dataclass, but quick to import and to define.

Importing dataclasses, and generating the methods of twenty, would be a third of the time for a small file.
It is compiled because a slice takes a hundred structures, which are made with the GIL held.
"""

from cpython.object cimport PyObject_GenericSetAttr


class Structure:
    """The annotations of a subclass are its fields. With `eq=False`, an instance equals only itself."""

    def __init_subclass__(cls, *, kw_only=False, eq=True):
        cls._fields = tuple(cls.__annotations__)
        cls._positional = () if kw_only else cls._fields
        cls._defaults = {name: vars(cls)[name] for name in cls._fields if name in vars(cls)}
        cls._names = frozenset(cls._fields)
        if not eq:
            cls.__eq__, cls.__hash__ = object.__eq__, object.__hash__

    def __init__(self, *values, **named):
        cls = type(self)
        cdef tuple positional = cls._positional
        cdef Py_ssize_t i, count = len(values)
        cdef bint is_valid = count <= len(positional)
        cdef dict state = {} if count == len(positional) != 0 else (<dict>cls._defaults).copy()
        cdef frozenset names = cls._names
        for i in range(min(count, len(positional))):
            state[positional[i]] = values[i]
            is_valid &= positional[i] not in named
        for name, value in named.items():
            state[name] = value
            is_valid &= name in names
        if not is_valid or len(state) != len(names):
            raise TypeError(f"{cls.__name__} takes each of {', '.join(self._fields)} once")
        PyObject_GenericSetAttr(self, "__dict__", state)

    def _replace(self, **changes):
        return type(self)(**self.__dict__ | changes)

    def __setattr__(self, name, value):
        raise AttributeError(f"{type(self).__name__} is immutable")

    def __eq__(self, other):
        return type(other) is type(self) and other.__dict__ == self.__dict__

    def __hash__(self):
        state = self.__dict__
        return hash(tuple([state[name] for name in self._fields]))

    def __repr__(self):
        fields = [f"{name}={getattr(self, name)!r}" for name in self._fields]
        return f"{type(self).__name__}({', '.join(fields)})"
