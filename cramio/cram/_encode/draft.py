"""A slice whose records are encoded and whose blocks are still to be compressed, and the container that it becomes."""

from __future__ import annotations

from collections.abc import Sequence

from cramio.cram._encode.records import SliceBlocks
from cramio.cram._format import CONTAINER_FIELDS, pack
from cramio.cram._index import Extents
from seqcodecs._base import Bytes, Structure


class EncodedSlice(Structure):
    parts: Sequence[Bytes]  # of the container
    landmark: int
    size: int
    extents: Extents


class Draft:
    """`fields` are those of a ContainerHeader, between its length and its landmarks."""

    __slots__ = ("blocks", "extents", "fields")

    def __init__(self, blocks: SliceBlocks, fields: tuple[int, ...], extents: Extents) -> None:
        self.blocks, self.fields, self.extents = blocks, fields, extents

    def finish(self, winners: bytes) -> EncodedSlice:
        length, landmark = self.blocks.make_body(winners)
        container = self.blocks.with_header(pack(CONTAINER_FIELDS, (length, *self.fields, (landmark,))))
        return EncodedSlice((container,), landmark, length - landmark, self.extents)
