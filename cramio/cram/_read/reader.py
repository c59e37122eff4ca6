"""Reads a CRAM file: whole, by region or by partition."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import repeat

from cramio.cram._decode import Plan, SliceReader
from cramio.cram._format import WITH_CRC32, Container, CramFile
from cramio.cram._reference import from_spare_block, most_neighbours, with_neighbours
from seqcodecs._base import Error, IndexMismatchError, MissingIndexError
from seqrecords._columns import Header, Selection
from seqrecords._io import SharedIterator
from seqrecords._reference import References
from seqrecords._stream import Reader

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from cramio.cram._format import CompressionHeader, ContainerHeader, Slice
    from cramio.cram._read.query import Query
    from seqrecords._io import SourceLike
    from seqrecords._stream import Task

    PlanOf = Callable[[CompressionHeader], Plan]

_SMALL_FILE = 1 << 18  # bytes of containers: a few thousand records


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
        latest: Plan | None = None

        def plan_of(compression_header: CompressionHeader) -> Plan:
            nonlocal latest
            if latest is None or latest.compression_header is not compression_header:
                latest = Plan(compression_header, selection)
            return latest

        # A stream cannot go back for the bodies, and on a remote file each header would be a request.
        most = most_neighbours(self._threads) if self._source.seekable and not self._source.is_remote else 1
        for container, neighbours in with_neighbours(self._file.headers(*part), self._references, most):
            for slice_, plan in self._slices_at(*container, plan_of):
                yield partial(self._slices.read, slice_, plan, neighbours)

    def _slices_at(
        self, header: ContainerHeader, offset: int, body_offset: int, plan_of: PlanOf
    ) -> Iterable[tuple[Slice, Plan]]:
        if found := self._skim(header, body_offset, plan_of):
            return zip(found[1], repeat(found[0]))
        container = self._file.load(header, offset, body_offset)
        if not header.landmarks:
            return ()
        return zip(container.slices(), repeat(plan_of(container.compression_header())))

    def _skim(
        self, header: ContainerHeader, body_offset: int, plan_of: PlanOf
    ) -> tuple[Plan, list[Slice]] | None:
        if "qual" in self._selection:  # The user's own selection, so that a mere count checks every block.
            return None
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
