"""Joins the BGZF blocks that several processes encoded, and indexes them from where their records lie."""

from __future__ import annotations

from typing import TYPE_CHECKING

from seqcodecs._base import get
from seqrecords._bai import IndexedBlocks
from seqrecords._bam.writer import BamWriter
from seqrecords._stream import PartWriter

if TYPE_CHECKING:
    from collections.abc import Iterable

    from seqcodecs._base import Bytes


class BamPartWriter(PartWriter, BamWriter):
    """Keeps the BGZF blocks of a partition, each time with their extents: what an index needs of their records."""

    def _put(self, chunks: Iterable[Bytes]) -> None:
        for blocks in chunks:
            # Uncompressed, the extents would take half as much room as the records.
            extents = get("zstd").encode(blocks.extents) if isinstance(blocks, IndexedBlocks) else None
            self.keep((memoryview(blocks), extents))

    @staticmethod
    def append(writer: BamWriter, kept: Iterable[tuple[bytes, bytes | None]]) -> None:
        for blocks, extents in kept:
            if writer._index is not None and extents is not None:
                writer._index.add(bytes(get("zstd").decode(extents)), writer._output.offset)
            writer._output.write(blocks)
