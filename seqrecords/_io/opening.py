"""Turns what a user gave into a Source."""

from __future__ import annotations

import os

from seqrecords._io.location import INDEX_MARK, Anchored, Location, anchored, is_url, local_path, split_input
from seqrecords._io.source import Source, from_file_object, open_local, standard_input

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqrecords._io.aliases import SourceLike
    from seqrecords._io.location import ByScheme
    from seqrecords._io.source import PathLike


def open_source(source: SourceLike) -> Source:
    """Open what a user gave. Never pass it text from inside a file: a URL would be fetched."""
    if isinstance(source, Source):
        return source
    if not isinstance(source, str | bytes | os.PathLike):
        return from_file_object(source)
    storage_options = source.storage_options if isinstance(source, Location) else {}
    data, index = split_input(source)
    names: list[str] = []  # as the user wrote them
    if isinstance(source, Anchored):
        names = [source.given] if index is None else source.given.split(INDEX_MARK, 1)
    opened = _open_name(data, storage_options, *names[:1])
    opened.storage_options = storage_options
    if index is not None:
        opened.companion = (
            Anchored(index, storage_options, names[-1])
            if names
            else anchored(Location(index, storage_options))
        )
    return opened


def _open_name(name: PathLike, storage_options: ByScheme, given: str | None = None) -> Source:
    path = os.fsdecode(name)
    if name == "-":
        return standard_input()
    if path.startswith("file://"):
        path, given = local_path(path), None
    try:
        if not is_url(path):
            return open_local(path, given)
        from seqrecords._io.remote import RemoteSource

        return RemoteSource(path, storage_options)
    except (IsADirectoryError, FileNotFoundError) as error:
        from seqrecords._io.dataset import local_dataset, remote_dataset

        found = None
        if isinstance(error, IsADirectoryError) or (is_url(path) and path.endswith((".parquet", "/"))):
            found = (
                remote_dataset(path, storage_options) if is_url(path) else local_dataset(path, given or path)
            )
        if found is None:
            raise
        return found


def read_beside(source: Source, suffix: str, limit: int, named: Location | None = None) -> bytes | None:
    """The whole of an optional index. None if it is above `limit` or, unless `named`, absent or refused."""
    try:
        index = source.beside(suffix) if named is None else open_source(named)
    except (PermissionError, IsADirectoryError):
        if named is not None:
            raise
        return None
    if index is None:
        return None
    try:
        data = index.read_at(0, limit + 1)
    finally:
        index.close()
    return data if len(data) <= limit else None
