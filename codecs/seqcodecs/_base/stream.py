"""Reads the headers of a codec's stream, and writes their variable-length numbers."""

from __future__ import annotations

from seqcodecs._base.codec import Bytes
from seqcodecs._base.errors import CorruptFileError

_MAX_UINT7_BYTES = 5


class CodecHeaderCursor:
    """Reads the start of a stream of the codec named `codec`. `rest` is what has not been read yet."""

    __slots__ = ("codec", "rest")

    def __init__(self, data: Bytes, codec: str) -> None:
        self.rest = memoryview(data).cast("B")
        self.codec = codec

    def take(self, count: int) -> memoryview:
        if count > len(self.rest):
            raise self.corrupt("ends early")
        taken, self.rest = self.rest[:count], self.rest[count:]
        return taken

    def byte(self) -> int:
        return self.take(1)[0]

    def uint7(self) -> int:
        value = 0
        for _ in range(_MAX_UINT7_BYTES):
            byte = self.byte()
            value = value << 7 | byte & 127
            if byte < 128:
                return value
        raise self.corrupt("has a number of more than 32 bits")

    def corrupt(self, cause: str) -> CorruptFileError:
        return CorruptFileError(f"{self.codec} data {cause}")


def uint7(value: int) -> bytes:
    """Seven bits in each byte, the highest first. The top bit says that another byte follows."""
    leading = [value >> shift & 127 | 128 for shift in range(7, value.bit_length(), 7)]
    return bytes((*reversed(leading), value & 127))
