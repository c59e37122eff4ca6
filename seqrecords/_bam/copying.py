"""Copies the records of a BAM file as the BGZF blocks that they are in."""

from __future__ import annotations

from seqcodecs._base import CorruptFileError
from seqrecords._io import EOF_MARKER, BlockRanges, block_size, compress, compression, inflate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from seqcodecs._base import Bytes
    from seqrecords._bam.reader import BamReader


def has_plain_blocks(reader: BamReader) -> bool:
    """Whether its blocks can be copied: they are BGZF, and no repeated contig has shifted its reference ids."""
    return compression(reader._source) == "bgzf" and reader._ids is None


def record_blocks(reader: BamReader) -> Iterator[Bytes]:
    """All that lies between the header and the EOF marker. Only the header's blocks are inflated."""
    header_left = reader._header_size
    ranges = BlockRanges(reader._source)
    for blocks, offset in ranges:
        while header_left > 0 and (size := block_size(blocks)):
            data = inflate(blocks[:size], offset)
            yield compress(data[header_left:])
            header_left, blocks, offset = header_left - len(data), blocks[size:], offset + size
        yield blocks[: -len(EOF_MARKER)] if ranges.ends_with_marker else blocks
    if not ranges.ends_with_marker:
        reader._note_missing_eof()
    elif reader._source.read_at(ranges.offset, 1):
        raise CorruptFileError("what follows the EOF marker is not a BGZF block", offset=ranges.offset)
