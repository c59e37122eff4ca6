"""A slice whose records are encoded and whose blocks are still to be compressed, and the container that it becomes."""

from __future__ import annotations

from collections.abc import Mapping

from cramio.cram._encode.profiles import Method
from cramio.cram._format import Block, CompressionHeader, ContainerHeader, ContentType, Slice, SliceHeader
from cramio.cram._index import Extents
from seqcodecs._base import Bytes, Structure

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_EMPTY_CORE = Block._raw(ContentType.CORE_DATA, b"")


class Content(Structure):
    """The bytes of an external block, the methods that suit them, and what fqzcomp needs to know."""

    data: Bytes
    methods: tuple[Method, ...]
    layout: Mapping[str, Any] = {}


class EncodedSlice(Structure):
    parts: tuple[bytearray, bytearray]  # the container's header and body
    landmark: int
    size: int
    extents: Extents


class Draft(Structure):
    compression_header: CompressionHeader
    header: SliceHeader
    contents: Mapping[int, Content]  # by content id
    base_count: int
    extents: Extents

    def finish(self, blocks: list[Block]) -> EncodedSlice:
        """`blocks` are those of `contents`, in the same order."""
        header = self.header
        fields, body, out = bytearray(), bytearray(), bytearray()
        self.compression_header._write(fields)
        Block._raw(ContentType.COMPRESSION_HEADER, fields)._write(body)
        landmark = len(body)
        Slice(header, (_EMPTY_CORE, *blocks))._write(body)
        span = header.reference_sequence_id, header.alignment_start, header.alignment_span
        counts = header.record_count, header.record_counter, self.base_count, header.block_count + 2
        ContainerHeader(len(body), *span, *counts, (landmark,))._write(out)
        return EncodedSlice((out, body), landmark, len(body) - landmark, self.extents)
