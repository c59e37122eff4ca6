"""Blocks (section 8)."""

from __future__ import annotations

from cramio.cram._format.kernels import CramCursor, raw_header, stored_block
from seqcodecs._base import (
    Bytes,
    CorruptFileError,
    Error,
    Structure,
    cram_method_name,
    for_cram_method,
    limits,
)

Version = tuple[int, int]
WITH_CRC32 = (3, 0)  # and later versions
RAW = 0
LONGEST_BLOCK_HEADER = 17  # the method, the content type, and three ITF8s of up to five bytes


class Content:
    """ContentType, as plain numbers (see names.py)."""

    FILE_HEADER = 0
    COMPRESSION_HEADER = 1
    SLICE_HEADER = 2
    EXTERNAL_DATA = 4
    CORE_DATA = 5


class Block(Structure):
    """A block as it is stored. `offset` is where it starts in the file that it was read from."""

    method: int
    content_type: int
    content_id: int
    raw_size: int
    data: Bytes
    offset: int | None = None

    @classmethod
    def _raw(cls, content_type: int, data: Bytes, content_id: int = 0) -> Block:
        return cls(RAW, content_type, content_id, len(data), data)

    @classmethod
    def _read(cls, cursor: CramCursor, version: Version, expected: int | None = None) -> Block:
        start, offset, is_checked = cursor.position, cursor.offset, False
        try:
            method, content_type, content_id, raw_size, data = cursor.block_fields()
            if version >= WITH_CRC32:
                cursor.check_crc32(start)
                is_checked = True
            if raw_size < 0:
                raise CorruptFileError(f"the raw size is {raw_size}")
            if expected is not None and content_type != expected:
                from cramio.cram._format.names import ContentType

                raise CorruptFileError(
                    f"expected content type {ContentType(expected).name}, found {content_type}"
                )
        except Error as error:
            if not is_checked:
                error._is_as_written = False
            raise error.locate(place="block", offset=offset) from None
        return cls(method, content_type, content_id, raw_size, data, offset)

    def _write(self, out: bytearray) -> None:
        out += stored_block(self.method, self.content_type, self.content_id, self.raw_size, bytes(self.data))

    @property
    def codec(self) -> str:
        """The name of the compression method."""
        return cram_method_name(self.method)

    def decompress(self) -> bytes:
        """The `raw_size` bytes that the block holds."""
        if self.raw_size == 0:
            return b""
        try:
            limits._check("block", self.raw_size, "bytes in a block")
            raw = for_cram_method(self.method).decode(self.data, self.raw_size)
            if len(raw) != self.raw_size:
                raise CorruptFileError(f"{self.codec} gave {len(raw):,} bytes, not {self.raw_size:,}")
        except Error as error:
            raise error.locate(place=f"block {self.content_id}", offset=self.offset) from None
        return bytes(raw)

    def _header_bytes(self) -> bytes:
        """The contents of a header block. Its limit is lower, since each byte can become a Python object."""
        limits._check("entries", self.raw_size, "bytes in a header block")
        return self.decompress()


def read_header_block(cursor: CramCursor, version: Version, expected: int) -> bytes:
    found = raw_header(cursor, expected, version >= WITH_CRC32)
    return Block._read(cursor, version, expected)._header_bytes() if found is None else found
