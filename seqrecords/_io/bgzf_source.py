"""Random access to the contents of a bgzip file."""

from __future__ import annotations

import struct
from bisect import bisect_left, bisect_right

from seqcodecs._base import CorruptFileError, Error, limits
from seqrecords._io.bgzf import inflate
from seqrecords._io.kernels import block_size
from seqrecords._io.opening import read_beside
from seqrecords._io.source import Source

_HEADER_REACH = 64
_KEPT_BLOCKS = 64


class BgzfSource(Source):
    """Block i lies from entry i to entry i + 1 of `_stored` in the file, and of `_inflated` in the text."""

    size: int

    def __init__(self, file: Source, marks: list[tuple[int, int]]) -> None:
        self.name, self.is_remote = file.name, file.is_remote
        self._file = file
        self._stored = [stored for stored, _ in marks]
        self._inflated = [inflated for _, inflated in marks]
        self.size = self._inflated[-1]
        self._blocks: dict[int, bytes] = {}

    @classmethod
    def open(cls, file: Source) -> BgzfSource | None:
        """None unless the file is whole BGZF blocks throughout. A .gzi is used if it leads to the end."""
        indexed = _read_gzi(file)
        marks = (indexed and _walk(file, indexed)) or _walk(file, [(0, 0)])
        return cls(file, marks) if marks else None

    def read_at(self, offset: int, size: int) -> bytes:
        stop = min(offset + size, self.size)
        if offset >= stop:
            return b""
        first, last = bisect_right(self._inflated, offset) - 1, bisect_left(self._inflated, stop)
        self._file.prefetch([(self._stored[first], self._stored[last] - self._stored[first])])
        parts = []
        for index in range(first, last):
            start = self._inflated[index]
            parts.append(memoryview(self._block(index))[max(offset - start, 0) : stop - start])
        return b"".join(parts)

    def _block(self, index: int) -> bytes:
        data = self._blocks.get(index)
        if data is None:
            offset = self._stored[index]
            try:
                data = inflate(self._file.read_at(offset, self._stored[index + 1] - offset), offset)
            except Error as error:
                raise error.locate(file=self.name) from None
            if len(data) != self._inflated[index + 1] - self._inflated[index]:
                raise CorruptFileError(
                    "it does not match its .gzi", remedy="Delete the .gzi.", file=self.name
                )
            if len(self._blocks) >= _KEPT_BLOCKS:
                self._blocks = {}
            self._blocks[index] = data
        return data

    def close(self) -> None:
        self._file.close()


def _read_gzi(file: Source) -> list[tuple[int, int]] | None:
    data = read_beside(file, ".gzi", limits.header)
    if data is None or len(data) != 8 + 16 * int.from_bytes(data[:8], "little"):
        return None
    marks = [(0, 0), *struct.iter_unpack("<QQ", data[8:])]
    steps = zip(marks, marks[1:], strict=False)  # noqa: RUF007
    in_order = all(0 < b[0] - a[0] <= 1 << 17 and 0 <= b[1] - a[1] <= 1 << 16 for a, b in steps)
    return marks if in_order else None


def _walk(file: Source, marks: list[tuple[int, int]]) -> list[tuple[int, int]] | None:
    """Add the offsets of the end of each block, from the last ones that are known on."""
    stored, inflated = marks[-1]
    known = len(marks)
    while head := file.read_at(stored, _HEADER_REACH):
        size = block_size(head)
        trailer = file.read_at(stored + size - 4, 4) if size else b""
        if size is None or len(trailer) < 4 or int.from_bytes(trailer, "little") > 1 << 16:
            return None
        stored, inflated = stored + size, inflated + int.from_bytes(trailer, "little")
        marks.append((stored, inflated))
    return marks if len(marks) > known else None
