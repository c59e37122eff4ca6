"""CRAM's data types (section 2): ITF8, LTF8, arrays and maps."""

from __future__ import annotations

from collections.abc import Sequence

from seqcodecs._codec import Bytes
from seqcodecs._errors import CorruptFileError


class OverrunError(CorruptFileError):
    """A structure needs more bytes than it was given."""


class Cursor:
    """A reading position in bytes that began at `origin` in the file."""

    __slots__ = ("data", "origin", "position")

    def __init__(self, data: Bytes, origin: int = 0) -> None:
        self.data = memoryview(data)
        self.origin = origin
        self.position = 0

    @property
    def offset(self) -> int:
        return self.origin + self.position

    @property
    def remaining(self) -> int:
        return len(self.data) - self.position

    def take(self, size: int) -> memoryview:
        start = self.position
        if not 0 <= size <= len(self.data) - start:
            raise OverrunError(f"a field claims {size:,} bytes where {max(self.remaining, 0):,} are left")
        self.position = start + size
        return self.data[start : start + size]

    def byte(self) -> int:
        try:
            value = self.data[self.position]
        except IndexError:
            raise OverrunError("the bytes end in the middle of a structure") from None
        self.position += 1
        return value

    def int32(self) -> int:
        return int.from_bytes(self.take(4), "little", signed=True)

    def uint32(self) -> int:
        return int.from_bytes(self.take(4), "little")

    def itf8(self) -> int:
        first = self.byte()
        if first < 0x80:
            return first
        if first < 0xF0:
            return self._continued(first)
        # Only the low four bits of a fifth byte count.
        rest = int.from_bytes(self.take(4))
        return _signed((first & 0x0F) << 28 | rest >> 8 << 4 | rest & 0x0F, 32)

    def ltf8(self) -> int:
        return _signed(self._continued(self.byte()), 64)

    def count(self) -> int:
        """The length of an array or map, whose items take a byte each at least."""
        count = self.itf8()
        if not 0 <= count <= self.remaining:
            raise OverrunError(f"a list claims {count:,} items where {self.remaining:,} bytes are left")
        return count

    def itf8_array(self) -> tuple[int, ...]:
        return tuple([self.itf8() for _ in range(self.count())])

    def sized(self) -> Cursor:
        """A cursor over the next bytes, whose number comes first."""
        return Cursor(self.take(self.itf8()))

    def _continued(self, first: int) -> int:
        extra = 8 - (first ^ 0xFF).bit_length()
        return (first & 0x7F >> extra) << 8 * extra | int.from_bytes(self.take(extra))


def _signed(value: int, bits: int) -> int:
    return value - (value >> bits - 1 << bits)


def itf8(value: int) -> bytes:
    if not -(1 << 31) <= value < 1 << 31:
        raise OverflowError(f"{value} does not fit in ITF8")
    if 0 <= value < 1 << 28:
        return ltf8(value)
    value &= 0xFFFFFFFF
    return (0xF0 << 32 | value >> 4 << 8 | value & 0x0F).to_bytes(5)


def ltf8(value: int) -> bytes:
    value &= (1 << 64) - 1
    extra = min(max(value.bit_length() - 1, 0) // 7, 8)
    return ((0xFF00 >> extra & 0xFF) << 8 * extra | value).to_bytes(extra + 1)


def itf8_array(values: Sequence[int]) -> bytes:
    return itf8(len(values)) + b"".join(map(itf8, values))


def sized(data: Bytes) -> bytes:
    return itf8(len(data)) + data
