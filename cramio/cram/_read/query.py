"""Region queries: from the index to the slices, each checked against its entry."""

from __future__ import annotations

import shlex
from collections.abc import Callable, Iterator
from functools import partial

from cramio.cram._decode import Plan, SliceReader
from cramio.cram._format import CramFile
from cramio.cram._index import Index, IndexEntry, check_coverage, describes, mismatch
from seqcodecs._base import CorruptFileError, MissingIndexError
from seqrecords._columns import Selection
from seqrecords._io import Source, is_url, open_source, warn
from seqrecords._model import RecordBatch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqrecords._io import SourceLike
    from seqrecords._stream import Task

_HEADER_ALLOWANCE = 128


def find_index(source: Source, given: SourceLike | None, *, needed: bool = False) -> Source | None:
    """None if there is none. One that a server refuses is an error if it is `needed`, and else a warning."""
    given = source.companion if given is None else given
    if given is not None:
        return open_source(given)
    refused = None
    for replace in (False, True):
        try:
            if index := source.beside(".crai", replace=replace):
                return index
        except PermissionError as error:
            if not is_url(source.location or ""):
                raise
            refused = refused or error.filename
    if refused:
        refusal = MissingIndexError(
            f"the server refuses the index {refused}, which may or may not exist",
            remedy="Give a URL or a path that works for it, as index= or as FILE##idx##INDEX.",
            file=source.name,
        )
        if needed:
            raise refusal
        warn(str(refusal))
    return None


class Query:
    def __init__(self, file: CramFile, slices: SliceReader, index: SourceLike | None) -> None:
        self._file = file
        self._slices = slices
        if not file.source.seekable:
            raise MissingIndexError(
                "a stream cannot be queried by region", remedy="Save it to a file and index it."
            )
        source = find_index(file.source, index, needed=True)
        if source is None:
            raise MissingIndexError(
                "a region query needs a .crai index, and there is none",
                remedy=f"Make one with: cramio index {shlex.quote(file.source.name)}",
            )
        try:
            self._index = Index(source)
        finally:
            source.close()
        check_coverage(file, self._index)

    def container_offsets(self) -> list[int]:
        return self._index.table.container_offsets()

    def tasks(
        self,
        ref_id: int,
        spans: list[tuple[int, int]],
        selection: Selection,
        cached: Callable[[object, Task], RecordBatch],
    ) -> Iterator[Task]:
        entries = self._index.query(ref_id, spans)
        self._file.source.prefetch(
            (entry.container_offset, _HEADER_ALLOWANCE + entry.landmark + entry.slice_size)
            for entry in entries
        )
        for entry in entries:
            key = (entry.container_offset, entry.landmark, selection)
            yield partial(cached, key, partial(self._read, entry, selection))

    def _read(self, entry: IndexEntry, selection: Selection) -> RecordBatch:
        offset = entry.container_offset
        try:
            header, body_offset = self._file.header_at(offset)
        except CorruptFileError:
            raise mismatch(
                self._index.name, f"no sound container is at byte {offset} (or the file is damaged)"
            ) from None
        if entry.landmark not in header.landmarks:
            raise mismatch(
                self._index.name, f"the container at byte {offset} has no slice at {entry.landmark}"
            )
        container = self._file.load(header, offset, body_offset)
        slice_ = container._slice(header.landmarks.index(entry.landmark))
        if not describes(entry, slice_.header):
            raise mismatch(self._index.name, f"the slice at byte {slice_.offset} covers another region")
        return self._slices.read(slice_, Plan(container._compression_header(), selection))
