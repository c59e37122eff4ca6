"""The general-purpose codecs, which come from libraries."""

from __future__ import annotations

import deflate

from seqcodecs._codec import Bytes, Codec
from seqcodecs._limits import limits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_MAX_DEFLATE_RATIO = 1032


class Raw(Codec):
    """No compression."""

    name = "raw"

    def encode(self, data: Bytes, **options: Any) -> bytes:
        return bytes(data)

    def decode(self, data: Bytes, size: int | None = None) -> bytes:
        decoded = bytes(data)
        self._check_size(len(decoded), size)
        return decoded


class _Streamed(Codec):
    """A format whose streams may be joined, and need not state their size."""

    def _inflate(
        self, data: Bytes, size: int | None, start: Callable[[], Any], failure: type[Exception]
    ) -> bytes:
        if size is not None:
            self._check_size(size, None)
        room = (limits.block if size is None else size) + 1
        parts: list[bytes] = []
        rest = memoryview(data).cast("B")
        while room and (rest or not parts):
            stream = start()
            step = 1 << 10
            while room and not stream.eof:
                if not rest:
                    raise self._corrupt("ends early")
                # Growing steps bound what a stream copies into unused_data, so many short streams stay linear.
                try:
                    parts.append(stream.decompress(rest[:step], room))
                except failure as error:
                    raise self._corrupt(f"cannot be decompressed ({error})") from None
                room -= len(parts[-1])
                rest = rest[min(step, len(rest)) - len(stream.unused_data) :]
                step *= 16
        decoded = b"".join(parts)
        self._check_size(len(decoded), size)
        return decoded


class Gzip(_Streamed):
    """gzip (RFC 1952). Option: `level`, 1 to 12."""

    name = "gzip"

    def encode(self, data: Bytes, *, level: int = 6, **options: Any) -> bytes:
        return bytes(deflate.gzip_compress(data, level))

    def decode(self, data: Bytes, size: int | None = None) -> bytes:
        # libdeflate reads one member, into a buffer of the size in the trailer. zlib takes the other cases.
        if size and size == int.from_bytes(data[-4:], "little") and size <= len(data) * _MAX_DEFLATE_RATIO:
            self._check_size(size, None)
            try:
                decoded = bytes(deflate.gzip_decompress(data))
                if len(decoded) == size:
                    return decoded
            except (deflate.DeflateError, ValueError):
                pass
        import zlib

        return self._inflate(data, size, lambda: zlib.decompressobj(zlib.MAX_WBITS + 32), zlib.error)


class Bzip2(_Streamed):
    """bzip2. Option: `level`, 1 to 9."""

    name = "bzip2"

    def encode(self, data: Bytes, *, level: int = 9, **options: Any) -> bytes:
        import bz2

        return bz2.compress(data, level)

    def decode(self, data: Bytes, size: int | None = None) -> bytes:
        import bz2

        return self._inflate(data, size, bz2.BZ2Decompressor, OSError)


class Xz(_Streamed):
    """The .xz format, which CRAM and MPEG-G call LZMA. Option: `level`, 0 to 9."""

    name = "xz"

    def encode(self, data: Bytes, *, level: int = 6, **options: Any) -> bytes:
        import lzma

        # A dictionary larger than the data only costs time to clear.
        window = min(max(len(data), 1 << 12), 1 << 23)
        filters = [{"id": lzma.FILTER_LZMA2, "preset": level, "dict_size": window}]
        return lzma.compress(data, check=lzma.CHECK_CRC32, filters=filters)

    def decode(self, data: Bytes, size: int | None = None) -> bytes:
        import lzma

        def start() -> lzma.LZMADecompressor:
            return lzma.LZMADecompressor(lzma.FORMAT_XZ, memlimit=max(limits.block, 1 << 27))

        return self._inflate(data, size, start, lzma.LZMAError)


class Zstd(Codec):
    """Zstandard (RFC 8878). Option: `level`, 1 to 22."""

    name = "zstd"

    def encode(self, data: Bytes, *, level: int = 3, **options: Any) -> bytes:
        import zstandard

        return zstandard.ZstdCompressor(level=level).compress(data)

    def decode(self, data: Bytes, size: int | None = None) -> bytes:
        import zstandard

        if size is not None:
            self._check_size(size, None)
        decompressor = zstandard.ZstdDecompressor()
        rest = memoryview(data).cast("B")
        parts: list[bytes] = []
        total = 0
        try:
            while rest or not parts:
                length, blocks = self._measure_frame(rest)
                frame, rest = rest[:length], rest[length:]
                stated = zstandard.frame_content_size(frame) if blocks else 0
                if stated > blocks * zstandard.BLOCKSIZE_MAX:
                    raise self._corrupt(f"claims {stated:,} bytes, more than its blocks can hold")
                if stated > 0:
                    self._check_size(total + stated, None)
                    parts.append(decompressor.decompress(frame))
                    total += stated
                    continue
                parts.append(b"")
                if blocks:
                    for part in decompressor.read_to_iter(bytes(frame)):
                        total += len(part)
                        self._check_size(total, None)
                        parts.append(part)
        except zstandard.ZstdError as error:
            raise self._corrupt(f"cannot be decompressed ({error})") from None
        self._check_size(total, size)
        return b"".join(parts)

    def _measure_frame(self, data: memoryview) -> tuple[int, int]:
        """The length of the first frame, and its number of blocks: 0 for a skippable frame.

        The library's streaming reader takes a cut frame for a whole one, so the ends are found here.
        """
        import zstandard

        blocks = 0
        if int.from_bytes(data[:4], "little") >> 4 == 0x184D2A5:
            length = 8 + int.from_bytes(data[4:8], "little")
        else:
            checksum_size = 4 * zstandard.get_frame_parameters(data).has_checksum
            length = zstandard.frame_header_size(data)
            last = 0
            while not last and length <= len(data):
                header = int.from_bytes(data[length : length + 3], "little")
                last, is_run = header & 1, header >> 1 & 3 == 1
                length += 3 + (1 if is_run else header >> 3)
                blocks += 1
            length += checksum_size
        if length > len(data):
            raise self._corrupt("ends early")
        return length, blocks
