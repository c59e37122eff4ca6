"""A slice whose records are encoded, and the container that it becomes once its blocks are compressed."""

from __future__ import annotations

from collections.abc import Sequence

from cramio.cram._encode.records import SliceBlocks
from cramio.cram._format import CONTAINER_FIELDS, RAW, Content, pack, stored_block
from cramio.cram._index import Extents
from seqcodecs._base import Bytes, Structure

_COMPRESSION_HEADER, _SLICE_HEADER = Content.COMPRESSION_HEADER, Content.SLICE_HEADER
_EMPTY_CORE = stored_block(RAW, Content.CORE_DATA, 0, 0, b"")


class EncodedSlice(Structure):
    parts: Sequence[Bytes]  # of the container
    landmark: int
    size: int
    extents: Extents


class Draft:
    """`fields` are those of a ContainerHeader, between its length and its landmarks."""

    __slots__ = ("blocks", "extents", "fields", "landmark", "start")

    def __init__(
        self,
        compression_header: bytes,
        header: bytes,
        blocks: SliceBlocks,
        fields: tuple[int, ...],
        extents: Extents,
    ) -> None:
        first = stored_block(RAW, _COMPRESSION_HEADER, 0, len(compression_header), compression_header)
        self.start = first + stored_block(RAW, _SLICE_HEADER, 0, len(header), header) + _EMPTY_CORE
        self.landmark, self.blocks, self.fields, self.extents = len(first), blocks, fields, extents

    def finish(self, winners: bytes) -> EncodedSlice:
        self.blocks.compress(winners)
        length, landmark = len(self.start) + self.blocks.size, self.landmark
        container = self.blocks.after(
            pack(CONTAINER_FIELDS, (length, *self.fields, (landmark,))) + self.start
        )
        return EncodedSlice((container,), landmark, length - landmark, self.extents)
