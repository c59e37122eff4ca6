"""Containers (sections 7 and 9)."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

from cramio.cram._format.block import WITH_CRC32, Block, Content, Version, read_header_block
from cramio.cram._format.compression_header import CompressionHeader
from cramio.cram._format.kernels import CramCursor, pack
from cramio.cram._format.slice import UNMAPPED, Slice, StoredSlice
from seqcodecs._base import AsWritten, Bytes, CorruptFileError, Error, Structure, as_written

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import TypeVar

    T = TypeVar("T")

EOF_START = int.from_bytes(b"EOF")
CONTAINER_FIELDS = b"wiiiilliac"  # as `pack` takes them
_EMPTY_MAP = b"\1\0"  # a size of one byte, and no entries


class ContainerHeader(Structure):
    """The header of a container (section 7).

    `length` and `landmarks` count from the end of this header. Some writers get `block_count` wrong.
    """

    length: int
    reference_sequence_id: int = 0
    alignment_start: int = 0
    alignment_span: int = 0
    record_count: int = 0
    record_counter: int = 0
    base_count: int = 0
    block_count: int = 1
    landmarks: tuple[int, ...] = ()

    @classmethod
    def _read(cls, cursor: CramCursor, version: Version) -> ContainerHeader:
        start = cursor.position
        header = cls(*cursor.unpack(b"wiiiillia" if version[0] >= 3 else b"wiiiiilia"))
        if version >= WITH_CRC32:
            cursor.check_crc32(start)
        if header.length < 0 or header.record_count < 0:
            with AsWritten(version >= WITH_CRC32):
                raise CorruptFileError(f"it has {header.record_count} records in {header.length} bytes")
        return header

    def _write(self, out: bytearray) -> None:
        out += pack(CONTAINER_FIELDS, map(vars(self).get, self._fields))

    def _check_slice_size(self, index: int, size: int, offset: int | None = None) -> None:
        start, *following = self.landmarks[index : index + 2]
        if following and start + size > following[0]:
            raise CorruptFileError("its slices overlap", place="container", offset=offset)

    def _check_record_count(self, records: int, offset: int | None = None) -> None:
        if records != self.record_count:
            raise CorruptFileError(
                f"its header counts {self.record_count:,} records, and its slices {records:,}",
                place="container",
                offset=offset,
            )

    @property
    def is_eof(self) -> bool:
        """Whether this is the container that ends a file (section 9)."""
        return (self.reference_sequence_id, self.alignment_start, self.record_count) == (
            UNMAPPED,
            EOF_START,
            0,
        )


class Container(Structure):
    """A data container as it is stored: its header at `offset`, and its `body` at `body_offset`."""

    header: ContainerHeader
    version: Version
    offset: int
    body_offset: int
    body: Bytes

    def compression_header(self) -> CompressionHeader:
        """How the container's slices are encoded."""
        header = self._compression_header()
        series, tags = (
            {key: each._named() for key, each in encodings.items()}
            for encodings in (header.data_series, header.tags)
        )
        return header._replace(data_series=series, tags=tags)

    def _compression_header(self) -> CompressionHeader:
        return self._parsed_by(parse_compression_header)

    def _parsed_by(self, parse: Callable[[bytes], T]) -> T:
        """What `parse` makes of the bytes of the compression header."""
        try:
            stored = read_header_block(self._at(0), self.version, Content.COMPRESSION_HEADER)
            return parse(stored)
        except Error as error:
            raise self._as_written(error).locate(
                place="compression header", offset=self.body_offset
            ) from None

    def slices(self) -> Iterator[Slice]:
        """Each slice, with every block's CRC32 checked."""
        return (slice_.as_slice() for slice_ in self._stored_slices())

    def _stored_slices(self) -> Iterator[StoredSlice]:
        records = 0
        try:
            for index in range(len(self.header.landmarks)):
                slice_ = self._slice(index)
                records += slice_.header.record_count
                yield slice_
            self.header._check_record_count(records, self.offset)
        except Error as error:
            raise self._as_written(error) from None

    def _as_written(self, error: Error) -> Error:
        return as_written(error) if self.version >= WITH_CRC32 else error

    def _slice(self, index: int) -> StoredSlice:
        slice_ = StoredSlice.read(self._at(self.header.landmarks[index]), self.version)
        self.header._check_slice_size(index, slice_.size, self.offset)
        return slice_

    def _at(self, landmark: int) -> CramCursor:
        if not 0 <= landmark <= len(self.body):
            raise CorruptFileError(
                f"landmark {landmark} is outside it", place="container", offset=self.offset
            )
        return CramCursor(self.body, self.body_offset, landmark)


@lru_cache(maxsize=8)  # Nearby containers often have the same one.
def parse_compression_header(data: bytes) -> CompressionHeader:
    return CompressionHeader._read(CramCursor(data))


def eof_container() -> bytearray:
    body, out = bytearray(), bytearray()
    Block._raw(Content.COMPRESSION_HEADER, _EMPTY_MAP * 3)._write(body)
    ContainerHeader(len(body), UNMAPPED, EOF_START)._write(out)
    return out + body
