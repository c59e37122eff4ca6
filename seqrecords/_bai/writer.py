"""What the writers of BAM and bgzip SAM share: blocks, and on request their index."""

from __future__ import annotations

from seqrecords._io import Location, Output
from seqrecords._stream import BatchwiseWriter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

    from seqcodecs._base import Bytes
    from seqrecords._bai.making import IndexMaker
    from seqrecords._model import RecordBatch


class IndexedBlocks(bytes):
    extents: bytes  # of their records


class IndexingWriter(BatchwiseWriter):
    _index: IndexMaker | None = None

    def _start_index(self, write_index: bool | Location) -> None:
        """Call it after the header has been written. A Location is the INDEX of DATA##idx##INDEX."""
        if not write_index:
            return
        from seqrecords._bai.making import IndexMaker

        named = write_index if isinstance(write_index, Location) else None
        self._index = IndexMaker(self.header, "" if named is None else named.__fspath__())
        self._index.start(self.header.nreferences, self._output.offset << 16)
        self._index_output = Output(named or self._output.beside(self._index.suffix))
        self._outputs.append(self._index_output)

    def _with_extents(self, blocks: Bytes, batch: RecordBatch, records: Bytes) -> Bytes:
        """What `_encode` returns, for the `records` of `batch` and the `blocks` that they were compressed to."""
        if self._index is None:
            return blocks
        from seqrecords._bai.kernels import extents

        marked = IndexedBlocks(blocks)
        marked.extents = extents(batch, [records], self.format == "sam", blocks, 0)
        return marked

    def _put(self, chunks: Iterable[Bytes]) -> None:
        super()._put(chunks if self._index is None else self._noted(chunks, self._index))

    def _noted(self, chunks: Iterable[Bytes], index: IndexMaker) -> Iterator[Bytes]:
        for blocks in chunks:
            assert isinstance(blocks, IndexedBlocks)
            index.add(blocks.extents, self._output.offset)
            yield blocks

    def _finish(self) -> None:
        super()._finish()
        if self._index is not None:
            self._index_output.write(self._index.finish())
