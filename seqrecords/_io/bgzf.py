"""BGZF: gzip members of at most 64 KiB that state their own size (SAM specification, 4.1)."""

from __future__ import annotations

from struct import Struct

import deflate

from seqcodecs._base import ChecksumError, CorruptFileError, Error, TruncatedFileError
from seqrecords._io.bgzf_blocks import block_size, deflate_all, inflate_sound, whole_blocks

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
_TRAILER = Struct("<II")


def inflate(data: Bytes, offset: int = 0) -> bytes:
    """The contents of whole blocks. `offset` is where they start in the file, for errors."""
    contents, fault = inflate_until_fault(data, offset)
    if fault:
        raise fault
    return contents


def inflate_until_fault(data: Bytes, offset: int) -> tuple[bytes, Error | None]:
    """The contents of the blocks before the first that is not sound, and what is wrong with that one."""
    contents, start = inflate_sound(data)
    view = memoryview(data)
    parts: list[Bytes] = [contents]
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
        return b"".join(parts), error.locate(place="BGZF block", offset=offset + start).with_traceback(None)
    return b"".join(parts), None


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


def compress(data: Bytes, level: int = 6, deflater: Callable[[Bytes, int], Bytes] | None = None) -> bytes:
    """`data` as blocks, without the EOF marker."""
    if deflater is None and (blocks := deflate_all(data, _BLOCK_DATA, level, _HEADER)):
        return blocks
    view = memoryview(data)
    parts: list[Bytes] = []
    for start in range(0, len(view), _BLOCK_DATA):
        chunk = view[start : start + _BLOCK_DATA]
        packed = (deflater or deflate.deflate_compress)(chunk, level)
        size = len(_HEADER) + 2 + len(packed) + _TRAILER_SIZE
        trailer = deflate.crc32(chunk) | len(chunk) << 32
        parts += _HEADER, (size - 1).to_bytes(2, "little"), packed, trailer.to_bytes(_TRAILER_SIZE, "little")
    return b"".join(parts)


def lacks_eof_marker(source: Source) -> bool:
    """Whether the source is BGZF and is known, without reading it through, to end with something else."""
    if source.size is None or not source.seekable or block_size(source.read_at(0, 256)) is None:
        return False
    return source.read_at(max(source.size - len(EOF_MARKER), 0), len(EOF_MARKER)) != EOF_MARKER


class BlockRanges:
    """Cuts a source into the neighbouring blocks of one task, up to the first thing that is not a block.

    It gives their bytes and their offset. A block that is cut short comes alone, for `inflate` to report.
    """

    def __init__(self, source: Source, first_read: int = _TASK_SIZE) -> None:
        self._source = source
        self._first_read = first_read
        self.offset = 0
        self.ends_with_marker = False

    def __iter__(self) -> Iterator[tuple[memoryview, int]]:
        step = self._first_read
        while block_size(data := memoryview(self._source.read_at(self.offset, step))):
            start, is_last = self.offset, len(data) < step
            while True:
                end, inflated = whole_blocks(data, _TASK_SIZE)
                if self.offset == start:
                    end = end or len(data)
                elif not end or (inflated < _TASK_SIZE and not is_last):
                    break  # The next read starts with these blocks, and fills their task.
                self.ends_with_marker = data[:end][-len(EOF_MARKER) :] == EOF_MARKER
                yield data[:end], self.offset
                self.offset, data, task_size = self.offset + end, data[end:], end
            # Little is read twice, and the bytes of the tasks are still in the cache when they run.
            step = min(8 * task_size, _TASK_SIZE * 2) + MAX_BLOCK
