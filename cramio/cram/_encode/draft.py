"""A slice whose records are encoded and whose blocks are still to be compressed, and the container that it becomes."""

from __future__ import annotations

from cramio.cram._encode.records import SliceBlocks
from cramio.cram._format import ContainerHeader, ContentType, SliceHeader, append_block
from cramio.cram._index import Extents
from seqcodecs._base import Bytes, Structure

_RAW = 0
_HEADER_BLOCKS = 2  # of the compression header and the slice header


class EncodedSlice(Structure):
    parts: tuple[Bytes, Bytes]  # the container's header and body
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
        header, compression_header = self.header, self.compression_header
        fields, start, out = bytearray(), bytearray(), bytearray()
        append_block(
            start, _RAW, ContentType.COMPRESSION_HEADER, 0, len(compression_header), compression_header
        )
        landmark = len(start)
        header._write(fields)
        append_block(start, _RAW, ContentType.SLICE_HEADER, 0, len(fields), fields)
        append_block(start, _RAW, ContentType.CORE_DATA, 0, 0, b"")
        body = self.blocks.after(bytes(start), winners)
        span = header.reference_sequence_id, header.alignment_start, header.alignment_span
        counts = header.record_count, header.record_counter, self.base_count
        ContainerHeader(len(body), *span, *counts, header.block_count + _HEADER_BLOCKS, (landmark,))._write(
            out
        )
        return EncodedSlice((out, body), landmark, len(body) - landmark, self.extents)
