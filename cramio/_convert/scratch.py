"""The hidden folder in which workers leave what they have encoded, until one of them joins it."""

from __future__ import annotations

import os
import pickle
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from functools import partial
from hashlib import sha256
from io import BytesIO
from time import monotonic
from typing import TYPE_CHECKING, Any, NamedTuple

from seqcodecs._base import CorruptFileError, Error
from seqrecords._io import (
    Location,
    Output,
    Staged,
    Staging,
    entry_for,
    hidden_name,
    is_url,
    open_source,
    run_in_order,
)
from seqrecords._query import Stage

if TYPE_CHECKING:
    from seqrecords._model import RecordBatch

_MARKER = "running"
_NOTE = ".upload"  # the suffix of a file that holds the URL and the id of an upload
_LONGEST_NOTE = 1 << 14
_PATIENCE = 2  # seconds between two looks at the marker
_CHUNK = 8 << 20
_FETCHERS = 8  # threads. One connection to a store is much slower than joining.


class Scratch(Stage, Staging):
    """It lies beside `target`, and so on a disk or in a store that all workers share.

    Dask cannot stop a task that has started. So the folder has a marker, and a task gives up once that is
    gone. As a stage, this looks for the marker now and then.
    """

    def __init__(self, target: str | Location, name: str, storage_options: Any) -> None:
        text = os.fsdecode(target).rstrip("/")
        self.folder = f"{os.path.dirname(text if is_url(text) else os.path.realpath(text))}/{hidden_name()}"
        self._storage_options = storage_options
        self._name = name
        self._seen: float | None = None

    def file(self, name: str) -> Location:
        return Location(f"{self.folder}/{name}", self._storage_options)

    def staged(self, target: str | Location) -> Location:
        return Staged(os.fsdecode(target), self._storage_options, self)

    def create(self) -> None:
        entry_for(Location(self.folder, self._storage_options)).make_folder()
        Output(self.file(_MARKER)).commit()

    def note_upload(self, url: str, upload_id: str) -> None:
        note = self.file(os.urandom(16).hex() + _NOTE)
        with Output(note) as output:
            output.write(os.fsencode(f"{url}\n{upload_id}"))
        try:
            self.check()
        except Error:  # The note may have come too late to be found.
            entry_for(note).remove()
            raise

    def remove(self) -> None:
        """The marker goes first. A task that saw it has begun its output, which is then found and removed."""
        entry_for(self.file(_MARKER)).remove()
        folder = entry_for(Location(self.folder, self._storage_options))
        try:
            for name in folder.names():
                if name.endswith(_NOTE):
                    self._abort_upload(self.file(name))
        finally:
            folder.remove_folder()

    def _abort_upload(self, note: Location) -> None:
        with suppress(FileNotFoundError), closing(open_source(note)) as source:
            url, _, upload_id = os.fsdecode(source.read_at(0, _LONGEST_NOTE)).rpartition("\n")
            entry_for(Location(url, self._storage_options)).abort_upload(upload_id)

    def check(self) -> None:
        if not entry_for(self.file(_MARKER)).is_file():
            raise Error(
                "a worker does not see the folder that was made beside it",
                remedy="Write to a store, or to a disk that the caller and all workers have under one path.",
                file=self._name,
            )
        self._seen = monotonic()

    def apply(self, batch: RecordBatch) -> RecordBatch:
        if self._seen is None or monotonic() - self._seen > _PATIENCE:
            self.check()
        return batch


class KeptChunk(NamedTuple):
    """A range of a file: the bytes of memoryviews, then pickles that point into those.

    Whoever can write to the store cannot change `digest`, which Dask carries.
    """

    offset: int
    size: int
    views_size: int
    digest: bytes


class _Pickler(pickle.Pickler):
    write_view: Callable[[memoryview], slice]

    def persistent_id(self, value: Any) -> slice | None:
        return self.write_view(value) if type(value) is memoryview else None


class _Unpickler(pickle.Unpickler):
    chunk: memoryview

    def persistent_load(self, where: slice) -> memoryview:
        return self.chunk[where]


class Keeper:
    """Writes a writer's encoded slices, blocks or groups to `output`, in `chunks`.

    A memoryview in them is not copied, here or in the one task that joins, for which all workers wait.
    """

    def __init__(self, output: Output) -> None:
        self.chunks: list[KeptChunk] = []
        self._output = output
        self._start_chunk()

    def keep(self, encoded: object) -> None:
        pickler = _Pickler(self._pickles, pickle.HIGHEST_PROTOCOL)
        pickler.write_view = self._write_view
        pickler.dump(encoded)
        if self._size() + self._pickles.tell() >= _CHUNK:
            self.flush()

    def flush(self) -> None:
        if self._pickles.tell():
            views_size = self._size()
            self._write(self._pickles.getbuffer())
            self.chunks.append(KeptChunk(self._offset, self._size(), views_size, self._hash.digest()))
            self._start_chunk()

    def _start_chunk(self) -> None:
        self._offset, self._hash, self._pickles = self._output.offset, sha256(), BytesIO()

    def _size(self) -> int:
        return self._output.offset - self._offset

    def _write_view(self, view: memoryview) -> slice:
        start = self._size()
        self._write(view)
        return slice(start, self._size())

    def _write(self, data: memoryview) -> None:
        self._hash.update(data)
        self._output.write(data)


def fetched(chunks: list[tuple[Location, KeptChunk]]) -> Any:
    """For each chunk in turn, what was kept in it. Close it afterwards."""
    return run_in_order((partial(_fetch, *chunk) for chunk in chunks), _FETCHERS)


def _fetch(file: Location, chunk: KeptChunk) -> Iterator[Any]:
    with closing(open_source(file)) as source:
        source.prefetch([(chunk.offset, chunk.size)])
        data = source.read_at(chunk.offset, chunk.size)
    if sha256(data).digest() != chunk.digest:
        raise CorruptFileError(
            "it is not what a worker wrote there",
            remedy="Convert the file again.",
            file=source.name,
            offset=chunk.offset,
        )
    return _unpickled(memoryview(data), chunk.views_size)


def _unpickled(data: memoryview, views_size: int) -> Iterator[Any]:
    stream = BytesIO(data[views_size:])
    while views_size + stream.tell() < len(data):
        unpickler = _Unpickler(stream)
        unpickler.chunk = data
        yield unpickler.load()
