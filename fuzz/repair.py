"""Makes the CRCs of a mutated file right again, as far as its structure can be followed."""

import zlib
from contextlib import suppress

from cramio.cram._format.kernels import CramCursor, OverrunError
from seqrecords._io.kernels import block_size


def repair(case: bytes) -> bytes:
    data = bytearray(case)
    with suppress(OverrunError, zlib.error):
        if case.startswith(b"CRAM\3"):
            _cram(data)
        elif case.startswith(b"\x1f\x8b"):
            _bgzf(data)
    return bytes(data)


def _cram(data: bytearray) -> None:
    cursor = CramCursor(data)

    def seal(start: int) -> None:
        crc = zlib.crc32(cursor.data[start : cursor.position])
        cursor.take(4)[:] = crc.to_bytes(4, "little")

    cursor.take(26)
    while cursor.remaining:
        start, length = cursor.position, cursor.int32()
        for field in (*[cursor.itf8] * 4, cursor.ltf8, cursor.ltf8, cursor.itf8, cursor.itf8_array):
            field()
        seal(start)
        end = cursor.position + length
        while (start := cursor.position) < end:
            cursor.take(2)
            _, size, _ = cursor.itf8(), cursor.itf8(), cursor.itf8()
            cursor.take(size)
            seal(start)


def _bgzf(data: bytearray) -> None:
    start = 0
    while (size := block_size(data, start)) and start + size <= len(data):
        end = start + size
        contents = zlib.decompress(data[start + 18 : end - 8], -zlib.MAX_WBITS)
        data[end - 8 : end] = (zlib.crc32(contents) | len(contents) << 32).to_bytes(8, "little")
        start = end
