"""Pieces of a file that other processes can read."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from seqcodecs._errors import Error
from seqrecords._pool import thread_count
from seqrecords._records import Passes, Records, View
from seqrecords._source import is_url

if TYPE_CHECKING:
    from collections.abc import Callable, Generator

    from seqrecords._batch import RecordBatch
    from seqrecords._header import Header
    from seqrecords._reader import Reader
    from seqrecords._records import T
    from seqrecords._selection import Selection

_PATH_OPTIONS = ("reference", "index", "mate_in")


@dataclass(frozen=True, slots=True, repr=False)
class Recipe:
    """How to open a reader again, in any process and from any working directory."""

    reader: type[Reader]
    name: str  # for messages: a URL may hold a password or a signature
    location: str
    size: int | None
    selection: Selection
    options: dict[str, Any]

    @classmethod
    def of(cls, reader: Reader) -> Self:
        options = {"reference": reader._reference, "threads": reader._threads_asked, **reader._options}
        for name in _PATH_OPTIONS:
            if options.get(name) is not None:
                options[name] = _location(options[name])
        source = reader._source
        return cls(type(reader), source.name, _location(source), source.size, reader._selection, options)

    def open(self) -> Reader:
        reader = self.reader(self.location, **self.options)
        if reader._source.size != self.size:
            reader.close()
            raise Error(
                "the file has changed since it was split",
                remedy="Call partitions() again.",
                file=self.name,
            )
        return reader


def _location(source: Any) -> str:
    if isinstance(source, str | bytes | os.PathLike) and source != "-":
        path = os.fsdecode(source)
        return path if is_url(path) else os.path.abspath(path)
    location: str | None = getattr(source, "location", None)
    if location is None:
        raise Error(
            "a stream or a file object cannot be split into partitions, as other processes cannot open it",
            remedy="Give a path or a URL.",
        )
    return location


class Partition(Records):
    """A piece of a file. It pickles small, and keeps the file open only while it is being read."""

    def __init__(self, recipe: Recipe, part: Any) -> None:
        super().__init__(recipe.selection, thread_count(recipe.options["threads"]), Passes(recipe.name))
        self._recipe = recipe
        self._part = part
        self._header: Header | None = None

    @property
    def header(self) -> Header:  # type: ignore[override]
        if self._header is None:
            with self._recipe.open() as reader:
                self._header = reader.header
        return self._header

    def _map(
        self, function: Callable[[RecordBatch], T], selection: Selection | None = None
    ) -> Generator[T, None, None]:
        with self._recipe.open() as reader:
            self._header = reader.header
            part = View(reader, lambda wanted: reader._part_tasks(self._part, wanted))
            yield from part._map(function, selection or self._selection)

    def _tag_sample(self, selection: Selection) -> Generator[RecordBatch, None, None]:
        # The tables of all partitions must have the same types.
        with self._recipe.open() as reader:
            yield from reader._tag_sample(selection)

    def __reduce__(self) -> tuple[Any, ...]:
        return Partition, (self._recipe, self._part)

    def __repr__(self) -> str:
        return f"<Partition of {self._recipe.name!r}>"
