"""The file structure (sections 5 and 6): a definition, the header container, data containers, EOF."""

from __future__ import annotations

from collections.abc import Iterator

from cramio.cram._format.block import WITH_CRC32, Block, Content, Version, read_header_block
from cramio.cram._format.container import Container, ContainerHeader, eof_container
from cramio.cram._format.kernels import CramCursor, OverrunError
from cramio.cram._format.slice import StoredSlice
from seqcodecs._base import (
    CRAM_METHODS,
    AsWritten,
    CorruptFileError,
    Error,
    Structure,
    TruncatedFileError,
    UnsupportedFormatError,
    UnsupportedVersionError,
    get,
    limits,
)
from seqrecords._io import Source, warn

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import TypeVar

    T = TypeVar("T")

MAGIC = b"CRAM"
READABLE_VERSIONS = ((2, 0), (2, 1), (3, 0), (3, 1))
_DEFINITION_SIZE = 26
_EOF_SIZES = {2: 30, 3: 38}  # of the EOF container, by major version
_USUAL_HEADER_SIZE = 128  # of a container, at most
_MAX_LANDMARK_BYTES = 1 << 20
# Old 2.1 writers give the header container a length that is a few bytes short of its block.
_HEADER_OVERHANG = 8
_LARGE_HEADER = 1 << 20  # is mostly digests, which no effort compresses


class FileDefinition(Structure):
    """The 26 bytes that open a CRAM file."""

    version: Version
    file_id: bytes = b""

    @classmethod
    def _read(cls, cursor: CramCursor) -> FileDefinition:
        magic, version = bytes(cursor.take(4)), (cursor.byte(), cursor.byte())
        if magic != MAGIC:
            raise UnsupportedFormatError(
                f"expected the magic number {MAGIC!r}, found {magic!r}",
                remedy="This is not a CRAM file.",
                offset=0,
            )
        if version not in READABLE_VERSIONS:
            raise UnsupportedVersionError(
                f"CRAM version {version[0]}.{version[1]} is not one of 2.0, 2.1, 3.0 and 3.1",
                remedy="Convert it to CRAM 3.1 with the program that wrote it.",
                offset=4,
            )
        return cls(version, bytes(cursor.take(20)).rstrip(b"\0"))

    def _write(self, out: bytearray) -> None:
        out += MAGIC + bytes(self.version) + self.file_id[:20].ljust(20, b"\0")


class CramFile:
    """Finds the containers of a source, and decodes none of their records."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.eof_missing = False
        self.spare_block = b""
        head = source.read_exactly(0, _DEFINITION_SIZE, "file definition")
        self.definition = FileDefinition._read(CramCursor(head))
        self.version = self.definition.version
        try:
            self.header_text, self.first_offset = self._read_header_container()
        except Error as error:
            raise error.locate(place="header container", offset=_DEFINITION_SIZE) from None

    def headers(
        self, start: int | None = None, stop: int | None = None
    ) -> Iterator[tuple[ContainerHeader, int, int]]:
        """The header, offset and body offset of each container, EOF containers included."""
        offset = self.first_offset if start is None else start
        header = None
        while stop is None or offset < stop:
            head = self.source.read_at(offset, _USUAL_HEADER_SIZE)
            if not head:
                if header is None or not header.is_eof:
                    self._warn_of_missing_eof()
                return
            if head.startswith(MAGIC) and tuple(head[len(MAGIC) : len(MAGIC) + 2]) in READABLE_VERSIONS:
                raise CorruptFileError(
                    "a second CRAM file starts here: two files were joined, as by the shell's cat",
                    remedy=f"Split them (head -c {offset}, tail -c +{offset + 1}), and use cramio cat.",
                    offset=offset,
                )
            try:
                header, body_offset = self.header_at(offset, head)
            except CorruptFileError as error:
                if header is not None and header.is_eof:
                    error.cause = "what follows the EOF container is not a container"
                    error.remedy = f"Keep only what comes before it (head -c {offset})."
                    error._is_as_written = True
                raise
            yield header, offset, body_offset
            offset = body_offset + header.length

    def containers(self, start: int | None = None, stop: int | None = None) -> Iterator[Container]:
        """The containers that have slices. The others are checked and passed over."""
        for header, offset, body_offset in self.headers(start, stop):
            container = self.load(header, offset, body_offset)
            if container.header.landmarks:
                yield container

    def check_size(self, header: ContainerHeader, offset: int, body_offset: int) -> None:
        try:
            self._check_extent(header, body_offset)
            limits._check("slice", header.length, "bytes in a container")
        except Error as error:
            raise error.locate(place="container", offset=offset) from None

    def load(self, header: ContainerHeader, offset: int, body_offset: int) -> Container:
        self.check_size(header, offset, body_offset)
        body = self.source.read_exactly(body_offset, header.length, "container")
        container = Container(header, self.version, offset, body_offset, body)
        if not header.landmarks:
            with AsWritten(self.version >= WITH_CRC32):
                header._check_record_count(0, offset)
                if header.length:
                    Block._read(container._at(0), self.version, Content.COMPRESSION_HEADER)
        return container

    def only_slice(
        self, header: ContainerHeader, body_offset: int, parse: Callable[[bytes], T]
    ) -> tuple[StoredSlice, T] | None:
        """A short cut to the slice of a usual container, and what `parse` makes of its compression header.

        None for one that is laid out in another way or has a fault, which `load` is for.
        """
        if header.length > limits.slice:
            return None
        try:
            body = self.source.read_at(body_offset, header.length)
            cursor = CramCursor(body, body_offset)
            stored = read_header_block(cursor, self.version, Content.COMPRESSION_HEADER)
            if len(body) != header.length or header.landmarks != (cursor.position,):
                return None
            slice_ = StoredSlice.read(cursor, self.version)
            return (slice_, parse(stored)) if slice_.header.record_count == header.record_count else None
        except Error:
            return None

    def header_at(self, offset: int, head: bytes = b"") -> tuple[ContainerHeader, int]:
        """A container's header, and the offset of its body. `head` is its first bytes, if they have been read."""
        size = _USUAL_HEADER_SIZE  # A header does not say how long it is, so read more until it fits.
        while True:
            cursor = CramCursor(head or self.source.read_at(offset, size), offset)
            try:
                return ContainerHeader._read(cursor, self.version), cursor.offset
            except OverrunError as overrun:
                error: Error = overrun
                if len(cursor.data) < size:
                    error = TruncatedFileError("the file ends inside it")
                elif size < _MAX_LANDMARK_BYTES:
                    size, head = 16 * size, b""
                    continue
            except Error as other:
                error = other
            raise error.locate(place="container header", offset=offset)

    def check_eof(self) -> None:
        """Warn now if the file does not end in an EOF container. A stream is checked when its end comes."""
        if self.source.size is None or not self.source.seekable:
            return
        offset = max(self.source.size - _EOF_SIZES[self.version[0]], self.first_offset)
        try:
            if self.header_at(offset)[0].is_eof:
                return
        except CorruptFileError:
            pass
        from seqrecords._io import has_text_after

        if not has_text_after(bytes(eof_container()), self.source):  # Reading will come to that, and say so.
            self._warn_of_missing_eof()

    def _warn_of_missing_eof(self) -> None:
        if self.version > (2, 0) and not self.eof_missing:
            self.eof_missing = True
            warn(f"{self.source.name}: the EOF container is missing, so the file may have been cut short")

    def _check_extent(self, header: ContainerHeader, body_offset: int) -> None:
        if self.source.size is not None and header.length > (left := self.source.size - body_offset):
            raise TruncatedFileError(f"the file ends after {left:,} of its {header.length:,} bytes")

    def _read_header_container(self) -> tuple[bytes, int]:
        header, body_offset = self.header_at(_DEFINITION_SIZE)
        self._check_extent(header, body_offset)
        limits._check("header", header.length, "bytes of header")
        overhang = _HEADER_OVERHANG if self.version[0] < 3 else 0
        cursor = CramCursor(self.source.read_at(body_offset, header.length + overhang), body_offset)
        if cursor.remaining < header.length:
            raise TruncatedFileError(
                f"the file ends after {cursor.remaining:,} of its {header.length:,} bytes"
            )
        with AsWritten(self.version >= WITH_CRC32):
            text = self._read_header_text(cursor, header.block_count)
        return text, max(cursor.offset, body_offset + header.length)

    def _read_header_text(self, cursor: CramCursor, block_count: int) -> bytes:
        block = Block._read(cursor, self.version, Content.FILE_HEADER)
        limits._check("header", block.raw_size, "bytes of header")
        if self.version[0] >= 3:  # Spare room may follow, as further blocks and then as loose bytes.
            for _ in range(block_count - 1):
                self.spare_block = bytes(Block._read(cursor, self.version).data)
        text = CramCursor(block.decompress())
        return bytes(text.take(text.int32())).rstrip(b"\0")


def file_start(version: Version, header_text: bytes, spare_block: bytes) -> bytearray:
    """The file definition and the header container."""
    raw = len(header_text).to_bytes(4, "little") + header_text
    block = Block._raw(Content.FILE_HEADER, raw)
    if len(packed := get("gzip").encode(raw, level=9 if len(raw) < _LARGE_HEADER else 1)) < len(raw):
        block = Block(CRAM_METHODS.index("gzip"), Content.FILE_HEADER, 0, len(raw), packed)
    body, out = bytearray(), bytearray()
    block._write(body)
    landmarks = (0, len(body)) if spare_block else (0,)
    if spare_block:
        Block._raw(Content.FILE_HEADER, spare_block)._write(body)
    FileDefinition(version)._write(out)
    ContainerHeader(len(body), block_count=len(landmarks), landmarks=landmarks)._write(out)
    return out + body
