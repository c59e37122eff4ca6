"""Slices (section 8.5)."""

from __future__ import annotations

from cramio.cram._format.block import WITH_CRC32, Block, Content, Version, read_header_block
from cramio.cram._format.encodings import CORE
from cramio.cram._format.kernels import BlockTable, CramCursor, pack
from seqcodecs._base import CorruptFileError, Error, Structure, limits

UNMAPPED = -1
MULTIPLE_REFERENCES = -2
NO_MD5 = bytes(16)
SLICE_FIELDS = b"iiiiliaim"  # of its header, as `pack` takes them
ORIGINALS_ID = 0x0A000000  # the content id of our own block (originals.pxi), beyond those that tags get


class SliceHeader(Structure):
    """The header of a slice (section 8.5).

    The start and the span mean something only when the reference sequence id is 0 or more.
    """

    reference_sequence_id: int
    alignment_start: int
    alignment_span: int
    record_count: int
    record_counter: int
    block_count: int
    content_ids: tuple[int, ...]
    embedded_reference_id: int
    reference_md5: bytes

    @classmethod
    def _read(cls, cursor: CramCursor, version: Version) -> SliceHeader:
        """From its block. Optional tags may follow the fields. None is defined, and old writers left stray bytes."""
        fields = CramCursor(read_header_block(cursor, version, Content.SLICE_HEADER))
        header = cls(*fields.unpack(SLICE_FIELDS if version[0] >= 3 else b"iiiiiiaim"))
        if header.record_count < 0 or header.block_count < 0:
            raise CorruptFileError(f"it has {header.record_count} records in {header.block_count} blocks")
        limits._check("records", header.record_count, "records in a slice")
        return header

    def _write(self, out: bytearray) -> None:
        out += pack(SLICE_FIELDS, map(vars(self).get, self._fields))


class Slice(Structure):
    """A slice header and its blocks. `offset` and `size` are its extent in the file that it was read from."""

    header: SliceHeader
    blocks: tuple[Block, ...]
    offset: int = 0
    size: int = 0

    def _write(self, out: bytearray) -> None:
        header = bytearray()
        self.header._write(header)
        for block in (Block._raw(Content.SLICE_HEADER, header), *self.blocks):
            block._write(out)

    def _blocks_by_id(self) -> dict[int | None, Block]:
        """The core block and an external one can both have content id 0, so the former goes by CORE."""
        found: dict[int | None, Block] = {}
        core, external = Content.CORE_DATA, Content.EXTERNAL_DATA
        for block in self.blocks:
            key = block.content_id if block.content_type == external else CORE
            if key is CORE and block.content_type != core:
                raise CorruptFileError(
                    f"a data block has content type {block.content_type}", offset=block.offset
                )
            if key in found and found[key].raw_size and block.raw_size:
                raise CorruptFileError(f"two blocks have content id {block.content_id}", offset=block.offset)
            if key not in found or block.raw_size:
                found[key] = block
        return found


class StoredSlice(Structure):
    """A Slice for the decoder, which has no use for an object for each block."""

    header: SliceHeader
    table: BlockTable[Block]
    offset: int
    size: int

    @classmethod
    def read(cls, cursor: CramCursor, version: Version) -> StoredSlice:
        offset, table = cursor.offset, BlockTable(Block)
        try:
            header = SliceHeader._read(cursor, version)
            if table.add(cursor, header.block_count, version >= WITH_CRC32) < header.block_count:
                Block._read(cursor, version)
                raise AssertionError("that says what the fault is")
            limits._check("slice", table.raw_size, "bytes in a slice")
        except Error as error:
            raise error.locate(place="slice", offset=offset) from None
        return cls(header, table, offset, cursor.offset - offset)

    def as_slice(self) -> Slice:
        return Slice(self.header, self.table.objects(), self.offset, self.size)
