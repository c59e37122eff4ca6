"""The general-purpose codecs, which come from libraries."""

from __future__ import annotations

from _thread import _local

import deflate

from seqcodecs._base import Bytes, Codec, gzip_encoder, gzip_kernel, limits, raw_kernel

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_MAX_DEFLATE_RATIO = 1032  # DEFLATE can shrink nothing by more.
_USUAL_WINDOW = 1 << 27  # Enough for every preset of xz and zstd, so allowed whatever the block limit is.
_XZ_DICTIONARY_SIZES = 1 << 12, 1 << 23  # the least that the format allows, and that of its default preset
_ZSTD_BLOCK_HEADER_SIZE = 3
_SMALL_FRAME = 1 << 20  # bytes that may be allocated on a frame's word alone
_ZSTD_RLE_BLOCK = 1  # RFC 8878, section 3.1.1.2
_ZLIB_OR_GZIP = 32  # added to zlib's wbits, it accepts both wrappers
_SKIPPABLE_MAGIC = 0x184D2A5  # RFC 8878, section 3.1.2, without its last four bits


class Raw(Codec):
    """No compression."""

    name = "raw"
    _kernel = raw_kernel()

    def encode(self, data: Bytes, **options: Any) -> bytes:
        self._refuse(options)
        return b"".join((data,))  # Unlike bytes(), this refuses a number.

    def decode(self, data: Bytes, size: int | None = None) -> bytes:
        decoded = self.encode(data)
        self._check_size(len(decoded), size)
        return decoded


class _Concatenable(Codec):
    """A format whose streams may follow one another, and need not state their size."""

    _levels: range

    def _check_level(self, level: int) -> None:
        if level not in self._levels:
            raise ValueError(
                f"{self.name} level must be from {self._levels[0]} to {self._levels[-1]}, not {level!r}"
            )

    def _check_so_far(self, total: int, size: int | None) -> None:
        if size is not None and total > size:
            raise self._corrupt(f"holds more than the {size:,} bytes that are expected")
        self._check_size(total, None)


class _Streamed(_Concatenable):
    """Decodes with one of the standard library's decompressor objects."""

    def _start(self) -> tuple[Any, type[Exception]]:
        """A new decompressor, and what it raises."""
        raise NotImplementedError

    def _explain(self, error: Exception) -> Exception:
        return self._corrupt(f"cannot be decompressed ({error})")

    def _skip_padding(self, rest: memoryview) -> memoryview:
        return rest

    def decode(self, data: Bytes, size: int | None = None) -> bytes:
        self._check_size(size or 0, None)
        most = limits.block if size is None else size
        parts: list[bytes] = []
        total = 0
        rest = memoryview(data).cast("B")
        while rest or not parts:
            stream, failure = self._start()
            step = 1 << 10
            while not stream.eof:
                if not rest:
                    raise self._corrupt("ends early")
                # Growing steps bound the copy in unused_data, so that many short streams stay linear.
                try:
                    parts.append(stream.decompress(rest[:step], most + 1 - total))
                except failure as error:
                    raise self._explain(error) from None
                total += len(parts[-1])
                self._check_so_far(total, size)
                rest = rest[min(step, len(rest)) - len(stream.unused_data) :]
                step *= 16
            rest = self._skip_padding(rest)
        self._check_size(total, size)
        return b"".join(parts)


class Gzip(_Streamed):
    """gzip (RFC 1952). Option: `level`, 0 to 12."""

    name = "gzip"
    _kernel = gzip_kernel()
    _levels = range(13)

    def encode(self, data: Bytes, *, level: int = 6, **options: Any) -> bytes:
        self._refuse(options)
        self._check_level(level)
        return bytes(deflate.gzip_compress(data, level))

    def _encoder(self, *, level: int = 6) -> tuple[object, int] | None:
        self._check_level(level)
        return None if (capsule := gzip_encoder()) is None else (capsule, level)

    def decode(self, data: Bytes, size: int | None = None) -> bytes:
        # libdeflate reads one member, into a buffer of the size in the trailer. zlib takes the other cases.
        data = memoryview(data).cast("B")
        if size and size == int.from_bytes(data[-4:], "little") and size <= len(data) * _MAX_DEFLATE_RATIO:
            self._check_size(size, None)
            try:
                decoded = bytes(deflate.gzip_decompress(data))
                if len(decoded) == size:
                    return decoded
            except (deflate.DeflateError, ValueError):
                pass
        return super().decode(data, size)

    def _start(self) -> tuple[Any, type[Exception]]:
        import zlib

        return zlib.decompressobj(zlib.MAX_WBITS + _ZLIB_OR_GZIP), zlib.error


class Bzip2(_Streamed):
    """bzip2. Option: `level`, 1 to 9."""

    name = "bzip2"
    _levels = range(1, 10)

    def encode(self, data: Bytes, *, level: int = 9, **options: Any) -> bytes:
        self._refuse(options)
        import bz2

        self._check_level(level)
        return bz2.compress(data, level)

    def _start(self) -> tuple[Any, type[Exception]]:
        import bz2

        return bz2.BZ2Decompressor(), OSError


class Xz(_Streamed):
    """The .xz format, which CRAM and MPEG-G call LZMA. Option: `level`, 0 to 9."""

    name = "xz"
    _levels = range(10)

    def encode(self, data: Bytes, *, level: int = 6, **options: Any) -> bytes:
        self._refuse(options)
        import lzma

        self._check_level(level)
        # A dictionary larger than the data only costs time to clear.
        least, most = _XZ_DICTIONARY_SIZES
        window = min(max(memoryview(data).nbytes, least), most)
        filters = [{"id": lzma.FILTER_LZMA2, "preset": level, "dict_size": window}]
        return lzma.compress(data, check=lzma.CHECK_CRC32, filters=filters)

    def _start(self) -> tuple[Any, type[Exception]]:
        import lzma

        most_memory = max(limits.block, _USUAL_WINDOW)
        return lzma.LZMADecompressor(lzma.FORMAT_XZ, memlimit=most_memory), lzma.LZMAError

    def _explain(self, error: Exception) -> Exception:
        if "usage limit" in str(error):  # The library has one class for all its errors.
            return limits._exceeded("block", "the dictionary of xz data")
        return super()._explain(error)

    def _skip_padding(self, rest: memoryview) -> memoryview:
        """Zeros may follow a stream, four at a time (the .xz format, section 2.2)."""
        for zeros in (bytes(4096), bytes(4)):
            while rest[: len(zeros)] == zeros:
                rest = rest[len(zeros) :]
        return rest


# Each thread keeps its own, since making one takes longer than coding a short stream.
_zstd_contexts = _local()
_HIGHEST_KEPT_LEVEL = 6  # Above it, a context may hold tens of megabytes.


def _zstd_decompressor() -> Any:
    import zstandard

    return zstandard.ZstdDecompressor(max_window_size=1 << zstandard.WINDOWLOG_MAX)


class Zstd(_Concatenable):
    """Zstandard (RFC 8878). Options: `level`, 1 to 22; or `few_matches`, for data with few long repeats."""

    name = "zstd"
    _levels = range(1, 23)

    def encode(self, data: Bytes, *, level: int = 3, few_matches: bool = False, **options: Any) -> bytes:
        self._refuse(options)
        import zstandard

        self._check_level(level)
        kept, key = _zstd_contexts.__dict__, "few" if few_matches else str(level)
        compressor: zstandard.ZstdCompressor | None = kept.get(key)
        if compressor is None and few_matches:
            chosen = zstandard.ZstdCompressionParameters.from_level(1, min_match=7, hash_log=6)
            compressor = kept[key] = zstandard.ZstdCompressor(compression_params=chosen)
        elif compressor is None:
            compressor = zstandard.ZstdCompressor(level=level)
            if level <= _HIGHEST_KEPT_LEVEL:
                kept[key] = compressor
        return compressor.compress(data)

    def decode(self, data: Bytes, size: int | None = None) -> bytes:
        import zstandard

        self._check_size(size or 0, None)
        if not hasattr(_zstd_contexts, "decompressor"):
            _zstd_contexts.decompressor = _zstd_decompressor()
        try:  # As a rule it is one small frame, and MPEG-G has thousands.
            stated = zstandard.frame_content_size(data)
            if 0 < stated <= _SMALL_FRAME and size in (None, stated) and stated <= limits.block:
                decoded: bytes = _zstd_contexts.decompressor.decompress(data, allow_extra_data=False)
                return decoded
        except zstandard.ZstdError:
            pass
        return self._decode_frames(data, size)

    def _decode_frames(self, data: Bytes, size: int | None) -> bytes:
        import zstandard

        rest = memoryview(data).cast("B")
        parts: list[bytes] = []
        total = 0
        try:
            while True:
                length, blocks = self._measure_frame(rest)
                frame, rest = rest[:length], rest[length:]
                stated = zstandard.frame_content_size(frame) if blocks else 0
                if stated > blocks * zstandard.BLOCKSIZE_MAX:
                    raise self._corrupt(f"claims {stated:,} bytes, more than its blocks can hold")
                if stated > 0:
                    total += stated
                    self._check_so_far(total, size)
                    parts.append(_zstd_contexts.decompressor.decompress(frame))
                elif blocks:  # Only a frame that is read in chunks has its window allocated.
                    if (window := zstandard.get_frame_parameters(frame).window_size) > _USUAL_WINDOW:
                        limits._check("block", window, "bytes in the window of zstd data")
                    for part in _zstd_decompressor().read_to_iter(bytes(frame)):
                        total += len(part)
                        self._check_so_far(total, size)
                        parts.append(part)
                if not rest:
                    break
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
        if int.from_bytes(data[:4], "little") >> 4 == _SKIPPABLE_MAGIC:
            length = 8 + int.from_bytes(data[4:8], "little")
        else:
            checksum_size = 4 * zstandard.get_frame_parameters(data).has_checksum
            length = zstandard.frame_header_size(data)
            last = 0
            while not last and length <= len(data):
                header = int.from_bytes(data[length : length + _ZSTD_BLOCK_HEADER_SIZE], "little")
                last, is_run = header & 1, header >> 1 & 3 == _ZSTD_RLE_BLOCK
                length += _ZSTD_BLOCK_HEADER_SIZE + (1 if is_run else header >> 3)
                blocks += 1
            length += checksum_size
        if length > len(data):
            raise self._corrupt("ends early")
        return length, blocks
