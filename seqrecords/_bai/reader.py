"""What the readers of BAM and bgzip SAM share about their index."""

from __future__ import annotations

from functools import partial

from seqcodecs._base import UnsupportedFormatError
from seqrecords._stream import SequentialReader

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from seqrecords._bai.making import IndexMaker
    from seqrecords._bai.query import BinQuery
    from seqrecords._columns import Selection
    from seqrecords._io import SourceLike
    from seqrecords._query import Span
    from seqrecords._stream import Chunk, Task


class IndexedReader(SequentialReader):
    """A query uses `index`, or a .bai or .csi beside the file. With none, it reads the whole file."""

    _bins: BinQuery | None = None

    def _open(self, *, index: SourceLike | None = None) -> None:
        self._index_source = self._source.companion if index is None else index
        super()._open()

    def _queries(self) -> BinQuery | None:
        with self._passes:
            if self._indexed is None:
                from seqrecords._bai.query import open_index

                self._bins = open_index(self, self._index_source)
                self._indexed = self._bins is not None
            return self._bins

    def _has_index(self, ref_id: int, spans: list[Span]) -> bool:
        return self._queries() is not None

    def _region_tasks(self, ref_id: int, spans: list[Span], selection: Selection) -> Iterator[Task]:
        assert self._bins is not None
        return self._bins.tasks(self, ref_id, spans, selection)

    def _index_counts(self) -> tuple[list[int], list[int], int] | None:
        bins = self._queries()
        if bins is None or bins.table.unplaced is None:
            return None
        counts = bins.table.counts(self._ids, self.header.nreferences)
        return counts and (*counts, bins.table.unplaced)

    def _made_index(self, maker: IndexMaker, check: Callable[[bytes, int], None] | None = None) -> bytes:
        """`check` sees what the maker is given."""
        from seqrecords._bai.query import extents_of

        def located_extents(chunk: Chunk) -> tuple[bytes, int]:
            if chunk.offset is None:
                raise _not_bgzf()
            return extents_of(self, chunk), chunk.offset

        if not self._has_virtual_offsets():
            raise _not_bgzf()
        maker.start(self._contig_count, self._first_record())
        results = self._passes.run(
            (partial(located_extents, chunk) for chunk in self._chunks()), self._threads
        )
        try:
            for extents, offset in results:
                maker.add(extents, offset)
                if check is not None:
                    check(extents, offset)
        finally:
            results.close()
        return maker.finish()


def _not_bgzf() -> UnsupportedFormatError:
    return UnsupportedFormatError(
        "it cannot be indexed: that needs BGZF throughout, and for SAM, plain UTF-8 inside",
        remedy="Convert it to .bam or .sam.gz. Region queries also work on it as it is.",
    )
