"""BGZF: gzip members of at most 64 KiB that state their own size (SAM specification, 4.1)."""

from __future__ import annotations

from functools import partial
from struct import Struct

import deflate

from seqcodecs._base import ChecksumError, CorruptFileError, Error, TruncatedFileError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from seqcodecs._base import Bytes
    from seqrecords._io.source import Source

_MAGIC = b"\x1f\x8b\x08\x04"
_HEADER = _MAGIC + b"\0\0\0\0\0\xff\x06\0BC\x02\0"  # all but the size
_TRAILER_SIZE = 8
MAX_BLOCK = 1 << 16
_BLOCK_DATA = 0xFF00  # leaves room for data that grows when it is compressed
EOF_MARKER = _HEADER + b"\x1b\0\x03\0" + bytes(_TRAILER_SIZE)
_TASK_SIZE = 1 << 19  # inflated bytes of one task, which stay in the core's cache
_USUAL_HEADER = Struct("<16sH")
_TRAILER = Struct("<II")


def block_size(data: Bytes, offset: int = 0) -> int | None:
    """The whole size of the block whose header is at `offset`, or None if no such header is there."""
    if offset + len(EOF_MARKER) <= len(data):
        header, last = _USUAL_HEADER.unpack_from(data, offset)
        if header == _HEADER and last >= _USUAL_HEADER.size + _TRAILER_SIZE:
            return int(last) + 1
    if data[offset : offset + 4] != _MAGIC:
        return None
    field = offset + 12
    end = field + _number(data, offset + 10, 2)
    while field + 6 <= min(end, len(data)):
        if data[field : field + 4] == b"BC\x02\0":
            size = _number(data, field + 4, 2) + 1
            return size if size > end - offset + _TRAILER_SIZE else None
        field += 4 + _number(data, field + 2, 2)
    return None


def inflate(data: Bytes, offset: int = 0) -> bytes:
    """The contents of whole blocks. `offset` is where they start in the file, for errors."""
    return b"".join(_inflate_each(memoryview(data), offset))


def _inflate_each(view: memoryview, offset: int) -> list[Bytes]:
    parts = []
    start = 0
    try:
        while start < len(view):
            size = block_size(view, start)
            if size is None:
                raise CorruptFileError("no block header is there")
            if start + size > len(view):
                raise TruncatedFileError(f"the file ends after {len(view) - start:,} of {size:,} bytes")
            parts.append(_inflate_block(view[start : start + size]))
            start += size
    except Error as error:
        raise error.locate(place="BGZF block", offset=offset + start) from None
    return parts


def _inflate_block(block: memoryview) -> Bytes:
    end = len(block) - _TRAILER_SIZE
    stored_crc, size = _TRAILER.unpack_from(block, end)
    if size > MAX_BLOCK:
        raise CorruptFileError(f"it claims {size:,} bytes, and a block holds at most {MAX_BLOCK:,}")
    try:
        # The library takes a size of 0 to mean that there is nothing to do, so always leave room.
        data: Bytes = deflate.deflate_decompress(block[12 + block[10] + 256 * block[11] : end], size + 1)
    except deflate.DeflateError:
        raise CorruptFileError("its data cannot be decompressed") from None
    if len(data) != size:
        raise CorruptFileError(f"it holds {len(data):,} bytes where {size:,} are expected")
    if (crc := deflate.crc32(data)) != stored_crc:
        raise ChecksumError(f"the stored CRC32 is {stored_crc:08x}, but the data gives {crc:08x}")
    return data


def compress(
    data: Bytes, level: int = 6, deflater: Callable[[Bytes, int], Bytes] = deflate.deflate_compress
) -> bytes:
    """`data` as blocks, without the EOF marker."""
    view = memoryview(data)
    parts: list[Bytes] = []
    for start in range(0, len(view), _BLOCK_DATA):
        chunk = view[start : start + _BLOCK_DATA]
        packed = deflater(chunk, level)
        size = len(_HEADER) + 2 + len(packed) + _TRAILER_SIZE
        trailer = deflate.crc32(chunk) | len(chunk) << 32
        parts += _HEADER, (size - 1).to_bytes(2, "little"), packed, trailer.to_bytes(_TRAILER_SIZE, "little")
    return b"".join(parts)


def lacks_eof_marker(source: Source) -> bool:
    """Whether the source is BGZF and is known, without reading it through, to end with something else."""
    if source.size is None or not source.seekable or block_size(source.read_at(0, 256)) is None:
        return False
    return source.read_at(max(source.size - len(EOF_MARKER), 0), len(EOF_MARKER)) != EOF_MARKER


class BlockTasks:
    """Cuts a source into tasks that each inflate some neighbouring blocks, up to the first thing that is not one.

    A task gives a list: of each block's contents, or with `joined` of them all in one.
    """

    def __init__(self, source: Source, joined: bool) -> None:
        self._source = source
        self._joined = joined
        self.offset = 0
        self.ends_with_marker = False

    def __iter__(self) -> Iterator[Callable[[], list[Bytes]]]:
        step = MAX_BLOCK  # Start small: the caller may want only the header.
        while True:
            data = self._source.read_at(self.offset, step)
            if block_size(data) is None:
                return
            end = _end_of_task(data)
            self.ends_with_marker = data.endswith(EOF_MARKER, 0, end)
            yield partial(self._inflate, memoryview(data)[:end], self.offset)
            self.offset += end
            step = min(end, _TASK_SIZE) + MAX_BLOCK

    def _inflate(self, view: memoryview, offset: int) -> list[Bytes]:
        parts = _inflate_each(view, offset)
        return [b"".join(parts)] if self._joined else parts


def _end_of_task(data: bytes) -> int:
    """A first block that is cut short gets a task of its own, so that `inflate` reports it in its turn."""
    end = inflated = 0
    while inflated < _TASK_SIZE and (size := block_size(data, end)) and end + size <= len(data):
        end += size
        inflated += _TRAILER.unpack_from(data, end - _TRAILER_SIZE)[1]
    return end or len(data)


def _number(data: Bytes, offset: int, size: int) -> int:
    return int.from_bytes(data[offset : offset + size], "little")
