"""Reads and writes the bit fields of MPEG-G's syntax tables (ISO/IEC 23092-2, 6.2 and 6.3)."""

from __future__ import annotations

from seqcodecs._base.codec import Bytes
from seqcodecs._base.errors import CorruptFileError, UnrepresentableError

_MAX_U7_BYTES = 10


class BitReader:
    """A cursor over `data`, most significant bit first. `what` names the structure in errors."""

    __slots__ = ("_bit", "_data", "_end", "what")

    def __init__(self, data: Bytes, what: str = "structure") -> None:
        self._data = memoryview(data).cast("B")
        self._bit = 0
        self._end = 8 * len(self._data)
        self.what = what

    @property
    def position(self) -> int:
        """The number of bytes begun."""
        return (self._bit + 7) >> 3

    @property
    def remaining(self) -> int:
        """The number of whole bytes left."""
        return (self._end - self._bit) >> 3

    def _advance(self, width: int) -> int:
        start = self._bit
        if not 0 <= width <= self._end - start:
            raise CorruptFileError(f"the {self.what} ends early, after {len(self._data):,} bytes")
        self._bit = start + width
        return start

    def u(self, width: int) -> int:
        """A u(n) field: an unsigned number of `width` bits."""
        start = self._advance(width)
        stop = start + width
        return int.from_bytes(self._data[start >> 3 : (stop + 7) >> 3]) >> (-stop & 7) & ((1 << width) - 1)

    def flag(self) -> bool:
        return bool(self.u(1))

    def u7(self) -> int:
        """A u7(v) field: seven bits in each byte, whose top bit says that another follows."""
        value = 0
        for _ in range(_MAX_U7_BYTES):
            byte = self.u(8)
            value = value << 7 | byte & 0x7F
            if byte < 0x80:
                return value
        raise CorruptFileError(f"the {self.what} has a number of more than {_MAX_U7_BYTES} bytes")

    def string(self) -> bytes:
        """A st(v) field, without its terminator."""
        text = bytearray()
        while byte := self.u(8):
            text.append(byte)
        return bytes(text)

    def take(self, size: int) -> bytes:
        return bytes(self.view(size))

    def view(self, size: int) -> memoryview:
        """Like `take`, but with no copy when the cursor is on a byte boundary."""
        if self._bit & 7:
            return memoryview(self.u(8 * size).to_bytes(size))
        start = self._advance(8 * size) >> 3
        return self._data[start : start + size]

    def peek(self) -> memoryview:
        """Everything from the next byte boundary on. The cursor stays."""
        return self._data[self.position :]

    def align(self) -> None:
        self._bit += -self._bit & 7


class BitWriter:
    """The mirror of BitReader."""

    __slots__ = ("_bytes", "_pending", "_width")

    def __init__(self) -> None:
        self._bytes = bytearray()
        self._pending = 0
        self._width = 0

    def u(self, width: int, value: int) -> None:
        if value >> width:
            raise UnrepresentableError(f"{value:,} does not fit an MPEG-G field of {width} bits")
        pending = self._pending << width | value
        whole, self._width = divmod(self._width + width, 8)
        self._bytes += (pending >> self._width).to_bytes(whole)
        self._pending = pending & ((1 << self._width) - 1)

    def flag(self, value: object) -> None:
        self.u(1, bool(value))

    def u7(self, value: int) -> None:
        for shift in range((value.bit_length() - 1) // 7 * 7, 0, -7):
            self.u(8, 0x80 | value >> shift & 0x7F)
        self.u(8, value & 0x7F)

    def string(self, text: bytes) -> None:
        if 0 in text:
            raise UnrepresentableError(f"an MPEG-G string cannot hold the NUL in {text!r}")
        self.put(text + b"\0")

    def put(self, data: Bytes) -> None:
        if self._width:
            self.u(8 * len(data), int.from_bytes(data))
        else:
            self._bytes += data

    def align(self) -> None:
        self.u(-self._width & 7, 0)

    def getvalue(self) -> bytes:
        """What was written, with zeros to the end of the last byte."""
        self.align()
        return bytes(self._bytes)
