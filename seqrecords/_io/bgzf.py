"""BGZF: gzip members of at most 64 KiB that state their own size (SAM specification, 4.1)."""

from __future__ import annotations

from struct import Struct

import deflate

from seqcodecs._base import ChecksumError, CorruptFileError, Error, TruncatedFileError
from seqrecords._io.kernels import ProcessLock, block_size, deflate_all, inflate_sound, whole_blocks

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
TASK_SIZE = 1 << 20  # inflated bytes of one task: enough that the Python around it counts for little
_USUAL_BLOCK = 1 << 15  # stored bytes that few blocks exceed
_TRAILER = Struct("<II")


def inflate(data: Bytes, offset: int = 0) -> bytes:
    """The contents of whole blocks. `offset` is where they start in the file, for errors."""
    contents, fault = inflate_until_fault(data, offset)
    if fault:
        raise fault
    return contents


def inflate_until_fault(
    data: Bytes, offset: int, make_room: Callable[[int], memoryview] | None = None
) -> tuple[bytes, Error | None]:
    """The contents of the blocks before the first that is not sound, and what is wrong with that one.

    With `make_room`, they may be a memoryview of what that gave.
    """
    contents, start = inflate_sound(data, make_room)
    if start == len(data):
        return contents, None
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

    It starts at byte `offset`, ends at the virtual offset `stop`, and gives the bytes and the offset of blocks that
    hold about `size`. A block that is cut short comes alone, for `inflate` to report.
    """

    def __init__(
        self, source: Source, offset: int = 0, stop: int | None = None, size: int = 0, first_read: int = 0
    ) -> None:
        self._source, self._stop = source, stop
        self._size, self._first_read = size or TASK_SIZE, first_read or TASK_SIZE
        self._has_met_stop = stop is None or stop == offset << 16
        self.offset = offset
        self.unwanted = 0  # inflated bytes of the latest blocks that come after `stop`
        self.ends_with_marker = False

    def __iter__(self) -> Iterator[tuple[memoryview, int]]:
        step = self._first_read
        before = 1 << 62 if self._stop is None else (self._stop + 0xFFFF) >> 16  # All blocks start before it.
        while self.offset < before:
            data = memoryview(
                self._source.read_at(self.offset, min(step, before - self.offset + _USUAL_BLOCK))
            )
            if (size := block_size(data)) is None:
                return
            if size > len(data):
                data = memoryview(self._source.read_at(self.offset, size))
            start, is_last = self.offset, len(data) < step
            while self.offset < before:
                end, inflated = whole_blocks(data, self._size, before - self.offset)
                if self.offset == start:
                    end = end or len(data)
                elif not end or (inflated < self._size and not is_last):
                    break  # The next read starts with these blocks, and fills their task.
                blocks, data = data[:end], data[end:]
                self.ends_with_marker = blocks[-len(EOF_MARKER) :] == EOF_MARKER
                if self.offset + end >= before:
                    self._meet_stop(blocks)
                yield blocks, self.offset
                self.offset += end
            # Little is read twice, and the bytes of the tasks are still in the cache when they run.
            step = min(8 * len(blocks), 2 * TASK_SIZE) + MAX_BLOCK

    def _meet_stop(self, blocks: memoryview) -> None:
        offset, within = divmod(self._stop or 0, MAX_BLOCK)
        if within:
            held, last = _TRAILER.unpack_from(blocks, len(blocks) - _TRAILER_SIZE)[1], offset - self.offset
            self._has_met_stop = within <= held and block_size(blocks, last) == len(blocks) - last
            self.unwanted = held - within if self._has_met_stop else 0
        else:
            self._has_met_stop = self.offset + len(blocks) == offset

    def check_end(self) -> None:
        if not self._has_met_stop:
            raise CorruptFileError(
                f"the blocks do not lead to virtual offset {self._stop}", offset=self.offset
            )


class RangeAhead:
    """The whole blocks of one task, which reads them itself: those that start before byte `stop` of a local file.

    They follow those of the range `before`, which usually end just after `start`. They are meant to hold `size`.
    Anything but a whole block ends them, and is left for BlockRanges to report.
    """

    def __init__(self, source: Source, size: int, before: RangeAhead | None, start: int, stop: int) -> None:
        self._source, self._size, self._before, self._start, self._stop = source, size, before, start, stop
        self._lock = ProcessLock()
        self._blocks: tuple[Bytes, int] | None = None
        self.step: list[int] = before.step if before else [stop - start]  # shared: the bytes to give the next

    @classmethod
    def up_to(cls, source: Source, stop: int, size: int) -> Iterator[RangeAhead]:
        last, start, step = None, 0, size // 8
        while start < stop:
            yield (last := cls(source, size, last, start, min(start + step, stop)))
            start, step = start + step, last.step[0]

    def blocks(self) -> tuple[Bytes, int]:
        """With their offset."""
        with self._lock:
            if self._blocks is None:
                stored = self._stop - self._start + MAX_BLOCK
                data = memoryview(self._source.read_at(self._start, stored))
                offset = self._before.end() if self._before else 0  # It waits only for another's reading.
                if offset >= self._start:
                    data = data[offset - self._start :]
                else:  # The blocks before held too much for one task.
                    data = memoryview(self._source.read_at(offset, 2 * stored))
                end, inflated = whole_blocks(data, 2 * self._size, max(self._stop - offset, 0))
                end -= len(EOF_MARKER) * (data[:end][-len(EOF_MARKER) :] == EOF_MARKER)
                if (
                    inflated
                ):  # Blocks that shrink less than fourfold give a task enough work with fewer bytes.
                    self.step[0] = max(min(self._size * end // inflated, self._size // 4), MAX_BLOCK)
                self._blocks, self._before = (data[:end], offset), None
            return self._blocks

    def end(self) -> int:
        blocks, offset = self.blocks()
        return offset + len(blocks)


def virtual_offset(source: Source, offset: int, position: int) -> int:
    """Of the byte at `position` in the contents of the blocks from byte `offset` on."""
    while position:
        data = source.read_at(offset, _USUAL_BLOCK // 2)
        if (size := block_size(data)) is None:
            raise CorruptFileError("no block header is there", place="BGZF block", offset=offset)
        held = whole_blocks(data if size <= len(data) else source.read_at(offset, size), 1, 1)[1]
        if position < held:
            break
        offset, position = offset + size, position - held
    return offset << 16 | position


def block_after(source: Source, offset: int) -> int:
    """The first byte from `offset` on at which a sound block starts, or else the end of the file."""
    data = source.read_at(offset, 2 * MAX_BLOCK)
    start = -1
    while 0 <= (start := data.find(_MAGIC, start + 1)) <= MAX_BLOCK:
        size = block_size(data, start)
        if size and inflate_until_fault(memoryview(data)[start : start + size], 0)[1] is None:
            return offset + start
    if len(data) > MAX_BLOCK:
        raise CorruptFileError(f"no sound BGZF block starts in the next {MAX_BLOCK:,} bytes", offset=offset)
    return offset + len(data)
