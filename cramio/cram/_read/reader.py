"""Reads a CRAM file: whole, by region or by partition."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import lru_cache, partial

from cramio.cram._decode import Plan, SliceReader
from cramio.cram._format import MULTIPLE_REFERENCES, WITH_CRC32, Container, CramFile, parse_compression_header
from cramio.cram._reference import from_spare_block, most_neighbours, with_neighbours
from seqcodecs._base import Error, IndexMismatchError, MissingIndexError
from seqrecords._columns import Header, Selection
from seqrecords._io import SharedIterator, sized
from seqrecords._reference import References
from seqrecords._stream import Reader

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from cramio.cram._format import ContainerHeader, StoredSlice
    from cramio.cram._read.query import Query
    from cramio.cram._reference import Neighbours
    from seqrecords._io import SourceLike
    from seqrecords._model import RecordBatch
    from seqrecords._stream import Task

    PlanOf = Callable[[bytes], Plan]

_SMALL_FILE = 1 << 18  # bytes of containers: a few thousand records
_MOST_PLANS = 8


class CramReader(Reader):
    """Reads CRAM 2.0, 2.1, 3.0 and 3.1. `index` names a .crai that is not beside the file."""

    format = "cram"

    def _open(self, *, index: SourceLike | None = None) -> None:
        self._file = CramFile(self._source)
        self.header = Header._from_bytes(self._file.header_text)
        self._file.check_eof()
        md5s = from_spare_block(self.header, self._file.spare_block)
        self._references = References(self._reference, self.header, self._source.name, md5s)
        self._slices = SliceReader(
            self.header,
            self._references,
            self._source.name,
            has_checksums=self.version >= WITH_CRC32,
            is_large=self._source.size is None or self._source.size > self._file.first_offset + _SMALL_FILE,
        )
        self._index_source = index
        self._index: Query | None = None

    @property
    def version(self) -> tuple[int, int]:
        """The file's major and minor version of CRAM, such as (3, 1)."""
        return self._file.version

    @property
    def _eof_missing(self) -> bool:  # type: ignore[override]
        return self._file.eof_missing

    def containers(self) -> Iterator[Container]:
        """The data containers as they are stored, for walking slices and blocks."""
        return SharedIterator(self._containers(), self._source.name)

    def _containers(self) -> Iterator[Container]:
        try:
            yield from self._file.containers()
        except Error as error:
            raise error.locate(file=self._source.name) from None

    def close(self) -> None:
        """Close the file and its reference. Records and batches stay valid."""
        super().close()
        self._references.close()

    def _tasks(self, selection: Selection) -> Iterator[Task]:
        return self._part_tasks((self._file.first_offset, None), selection)

    def _part_tasks(self, part: tuple[int, int | None], selection: Selection) -> Iterator[Task]:
        @lru_cache(maxsize=_MOST_PLANS)  # Nearby containers often have the same compression header.
        def plan_of(compression_header: bytes) -> Plan:
            return Plan(parse_compression_header(compression_header), selection)

        # A stream cannot go back for the bodies, and on a remote file each header would be a request.
        is_local = self._source.seekable and not self._source.is_remote
        tasks_can_load = is_local and self._source.location
        skims = "qual" not in self._selection  # The user's own, so that a mere count checks every block.
        most = most_neighbours(self._threads) if is_local else 1
        for located, neighbours in with_neighbours(self._file.headers(*part), self._references, most):
            header, _, body_offset = located
            if skims and (skimmed := self._skim(header, body_offset, plan_of)):
                plan, slices = skimmed
                yield from (partial(self._slices.read, slice_, plan, neighbours) for slice_ in slices)
            elif len(header.landmarks) == 1:  # as nearly all have: the task can then do all the work
                loaded = None if tasks_can_load else self._file.load(*located)
                yield sized(
                    partial(self._read_only_slice, located, loaded, plan_of, neighbours), _task_size(header)
                )
            elif (container := self._file.load(*located)).header.landmarks:
                plan = container._parsed_by(plan_of)
                yield from (
                    partial(self._slices.read, slice_, plan, neighbours)
                    for slice_ in container._stored_slices()
                )

    def _read_only_slice(
        self,
        located: tuple[ContainerHeader, int, int],
        loaded: Container | None,
        plan_of: PlanOf,
        neighbours: Neighbours,
    ) -> RecordBatch:
        found = None if loaded else self._file.only_slice(located[0], located[2], plan_of)
        if found is None:
            container = loaded or self._file.load(*located)
            plan = container._parsed_by(plan_of)
            [slice_] = container._stored_slices()
            found = slice_, plan
        return self._slices.read(*found, neighbours)

    def _skim(
        self, header: ContainerHeader, body_offset: int, plan_of: PlanOf
    ) -> tuple[Plan, list[StoredSlice]] | None:
        from cramio.cram._read.skimming import Skimmer

        try:
            pays = Skimmer.pays(self._file, header, body_offset)
            return Skimmer(self._file, header, body_offset).read(plan_of) if pays else None
        except Error:
            return None

    def _split(self, count: int) -> list[Any]:
        try:  # The index spares a request for each container of a remote file.
            offsets = self._queries().container_offsets()
        except (MissingIndexError, IndexMismatchError):
            offsets = [offset for header, offset, _ in self._file.headers() if header.record_count]
        count = min(count, len(offsets))
        cuts = [offsets[len(offsets) * part // count] for part in range(1, count)]
        return list(zip([self._file.first_offset, *cuts], [*cuts, None], strict=True))

    def _region_tasks(
        self, ref_id: int, spans: list[tuple[int, int]], selection: Selection
    ) -> Iterator[Task]:
        return self._queries().tasks(ref_id, spans, selection, self._cached)

    def _queries(self) -> Query:
        if self._index is None:
            from cramio.cram._read.query import Query

            self._index = Query(self._file, self._slices, self._index_source)
        return self._index

    def _inspect(self) -> dict[str, Any]:
        from cramio.cram._read.inspection import inspect

        return inspect(self._file)


def _task_size(header: ContainerHeader) -> int:
    """About the bytes of a container, its blocks, its batch and their SAM text, and the short contigs that it holds."""
    per_record = 700 if header.reference_sequence_id == MULTIPLE_REFERENCES else 200
    return 7 * header.length + 4 * max(header.base_count, 0) + per_record * header.record_count
