"""Parts of a file that other processes can read."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from seqcodecs._base import Error
from seqrecords._columns import Header
from seqrecords._io import (
    INDEX_MARK,
    INPUT_OPTIONS,
    Location,
    is_url,
    split_input,
    storage_options_of,
    thread_count,
    versions_differ,
)
from seqrecords._stream.records import FileRecords, Passes, Records

if TYPE_CHECKING:
    from collections.abc import Callable, Generator

    from seqrecords._columns import Selection
    from seqrecords._io import Source, Version
    from seqrecords._model import RecordBatch
    from seqrecords._stream.records import T


@dataclass(frozen=True, slots=True, repr=False)
class Recipe:
    """How to open a reader again, in any process and from any working directory."""

    reader: Callable[..., FileRecords]
    name: str  # for messages: a URL may hold a password or a signature
    location: str | Location
    size: int | None
    selection: Selection
    options: dict[str, Any]
    version: Version

    @classmethod
    def of(
        cls, reader: Callable[..., FileRecords], source: Source, selection: Selection, options: dict[str, Any]
    ) -> Self:
        for name in INPUT_OPTIONS:
            if options.get(name) is not None:
                options[name] = _location(options[name])
        return cls(reader, source.name, _location(source), source.size, selection, options, source.version)

    def open(self, **options: Any) -> FileRecords:
        reader = self.reader(self.location, **self.options | options)
        try:
            self.check(reader._source)
        except Error:
            reader.close()
            raise
        return reader

    def check(self, source: Source) -> None:
        if source.size != self.size or versions_differ(source.version, self.version):
            raise Error(
                "the file has changed since it was split or pickled",
                remedy="Open it again, and make the partitions or the pickle anew.",
                file=self.name,
            )

    def open_selected(self) -> FileRecords:
        fields, tags = self.selection.arguments
        return self.open() if tags is None else self.open(fields=fields, tags=tags)


def _location(source: Any) -> str | Location:
    """What opens a name, a Source or a Fasta again."""
    if isinstance(source, str | bytes | os.PathLike):
        data, index = split_input(source)
    else:
        data, index = getattr(source, "location", None), getattr(source, "companion", None)
    if data in (None, "-"):
        raise Error(
            "a stream or a file object cannot be split into partitions or pickled, "
            "as other processes cannot open it",
            remedy="Give a path or a URL.",
        )
    paths = map(os.fsdecode, [data] if index is None else [data, index])
    text = INDEX_MARK.join(path if is_url(path) else os.path.abspath(path) for path in paths)
    return Location(text, storage_options_of(source)) if "://" in text else text


class Partition(Records):
    """A part of a file. It pickles small, and keeps the file open only while it is being read."""

    def __init__(self, recipe: Recipe, part: Any) -> None:
        super().__init__(recipe.selection, thread_count(recipe.options["threads"]), Passes(recipe.name))
        self._recipe = recipe
        self._part = part
        self._header: Header | None = None

    @property
    def header(self) -> Header:  # type: ignore[override]
        """The file's header. Unless the partition has been read, this opens the file."""
        if self._header is None:
            with self._recipe.open() as reader:
                self._header = reader.header
        return self._header

    def _map(
        self, function: Callable[[RecordBatch], T], selection: Selection | None = None
    ) -> Generator[T, None, None]:
        with self._recipe.open() as reader:
            self._header = reader.header
            yield from reader._part(self._part)._map(function, selection or self._selection)

    def _tag_sample(self, selection: Selection) -> Generator[RecordBatch, None, None]:
        # The tables of all partitions must have the same types.
        with self._recipe.open() as reader:
            yield from reader._tag_sample(selection)

    def __reduce__(self) -> tuple[Any, ...]:
        return Partition, (self._recipe, self._part)

    def __repr__(self) -> str:
        return f"<Partition of {self._recipe.name!r}>"
