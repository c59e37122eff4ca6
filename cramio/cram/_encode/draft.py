"""A slice whose records are encoded and whose blocks are still to be compressed, and the container that it becomes."""

from __future__ import annotations

from collections.abc import Sequence

from cramio.cram._encode.records import SliceBlocks
from cramio.cram._format import ContainerHeader, SliceHeader
from cramio.cram._index import Extents
from seqcodecs._base import Bytes, Structure

_HEADER_BLOCKS = 2  # of the compression header and the slice header


class EncodedSlice(Structure):
    parts: Sequence[Bytes]  # of the container
    landmark: int
    size: int
    extents: Extents


class Draft(Structure):
    compression_header: bytes
    header: SliceHeader
    blocks: SliceBlocks
    base_count: int
    extents: Extents

    def finish(self, winners: bytes) -> EncodedSlice:
        header, fields, out = self.header, bytearray(), bytearray()
        header._write(fields)
        length, landmark = self.blocks.make_body(self.compression_header, bytes(fields), winners)
        span = header.reference_sequence_id, header.alignment_start, header.alignment_span
        counts = header.record_count, header.record_counter, self.base_count
        ContainerHeader(length, *span, *counts, header.block_count + _HEADER_BLOCKS, (landmark,))._write(out)
        return EncodedSlice([self.blocks.with_header(out)], landmark, length - landmark, self.extents)
