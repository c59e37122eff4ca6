"""The bytes of a source, whichever way it was compressed."""

from __future__ import annotations

from functools import partial

from seqcodecs._base import CorruptFileError, Error, TruncatedFileError, WorkOn, limits
from seqrecords._io.pool import run_in_order
from seqrecords._io.source import Source

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator, Iterator
    from typing import Any

    from seqrecords._io.bgzf import BlockRanges

CHUNK = 1 << 21
_FIRST_READ = 1 << 14
_LONGEST_LOG = 1 << 16
_USUAL_WINDOW = 1 << 27  # Enough for every preset of xz and zstd, so allowed whatever the block limit is.
_FIRST_BYTES = {"gzip": b"\x1f", "bzip2": b"B", "xz": b"\xfd", "zstd": b"\x28" + bytes(range(0x50, 0x60))}
_FEXTRA, _FNAME, _FCOMMENT = 4, 8, 16  # RFC 1952, 2.3.1
_ZSTD_MAGIC, _ZSTD_CHECKSUM_FLAG = b"\x28\xb5\x2f\xfd", 4  # RFC 8878, 3.1.1


def compression(source: Source) -> str | None:
    """One of "gzip", "bgzf", "bzip2", "xz" and "zstd", or None."""
    head = source.read_at(0, 256)
    if head.startswith(b"\x1f\x8b"):
        from seqrecords._io.kernels import block_size

        return "gzip" if block_size(head) is None else "bgzf"
    if head.startswith(b"BZh") and head[4:10] in (b"1AY&SY", b"\x17rE8P\x90"):
        return "bzip2"
    if head.startswith(b"\xfd7zXZ\0"):
        return "xz"
    is_skippable_frame = head[1:4] == b"\x2a\x4d\x18" and head[0] >> 4 == 5
    return "zstd" if head.startswith(_ZSTD_MAGIC) or is_skippable_frame else None


def has_checksums(source: Source) -> bool:
    """Whether the compression vouches for the bytes, once they have been read to their end."""
    method = compression(source)
    if method == "zstd":
        head = source.read_at(0, 5)
        return head[:-1] == _ZSTD_MAGIC and bool(head[-1] & _ZSTD_CHECKSUM_FLAG)
    return method is not None


def decompressed(
    source: Source, threads: int = 1, on_missing_eof: Callable[[], None] | None = None
) -> Generator[bytes, None, None]:
    """Chunks of bounded size, none empty. `on_missing_eof` is called after BGZF that lacks its marker."""
    method = compression(source)
    try:
        if method is None:
            yield from _plain(source)
        elif method == "bgzf":
            yield from _bgzf(source, threads, on_missing_eof)
        else:
            yield from _members(source, 0, method)
    except Error as error:
        raise error.locate(file=source.name) from None


def has_text_after(marker: bytes, source: Source) -> bool:
    """Whether a file of known size is not cut short, but has had text appended to its EOF marker, as by a log."""
    _, found, rest = source.read_at(max((source.size or 0) - _LONGEST_LOG, 0), _LONGEST_LOG).rpartition(
        marker
    )
    return bool(found) and len(rest) > 4 and rest.isascii() and b"\0" not in rest and rest[0] != 0x1F


def lookahead(source: Source) -> Source:
    """A way to read the start of a source that leaves a stream where it is."""
    return source if source.seekable else _Lookahead(source)


class _Lookahead(Source):
    def __init__(self, stream: Source) -> None:
        self.name = stream.name
        self._stream = stream
        self._head = b""

    def read_at(self, offset: int, size: int) -> bytes:
        if offset + size > len(self._head):
            limits._check("header", offset, "bytes before the first record")
            self._head = self._stream.read_at(0, max(offset + size, 2 * len(self._head)))
        return self._head[offset : offset + size]


def _plain(source: Source) -> Iterator[bytes]:
    offset, step = 0, _FIRST_READ
    while chunk := source.read_at(offset, step):
        yield chunk
        offset += len(chunk)
        step = min(step * 16, CHUNK)


def _bgzf(source: Source, threads: int, on_missing_eof: Callable[[], None] | None) -> Iterator[bytes]:
    from seqrecords._io.bgzf import MAX_BLOCK, BlockRanges, inflate

    ranges = BlockRanges(source, first_read=MAX_BLOCK)  # Start small: the caller may want only the header.
    yield from filter(None, run_in_order((partial(inflate, *blocks) for blocks in ranges), threads))
    yield from after_blocks(source, ranges, on_missing_eof)


def after_blocks(
    source: Source, ranges: BlockRanges, on_missing_eof: Callable[[], None] | None
) -> Iterator[bytes]:
    """The chunks of any plain gzip that follows the last of the `ranges`."""
    if source.read_at(ranges.offset, 1):
        with WorkOn(source.name):
            yield from _members(source, ranges.offset, "gzip", may_end=ranges.ends_with_marker)
    elif on_missing_eof and not ranges.ends_with_marker:
        on_missing_eof()


def _members(source: Source, offset: int, method: str, *, may_end: bool = False) -> Iterator[bytes]:
    """Compressed streams one after another, perhaps padded with zeros. With `may_end`, a whole file came before."""
    start, failure = _decompressor(method)
    while data := source.read_at(offset, _FIRST_READ):
        if not data[0]:
            offset += len(data) - len(data.lstrip(b"\0"))
            continue
        if may_end and data[0] not in _FIRST_BYTES[method]:
            raise CorruptFileError(
                f"something else follows the end of the {method} data, as if two files had been joined",
                remedy=f"Keep only what comes before it (head -c {offset}).",
                offset=offset,
            )
        while method == "gzip" and not _holds_gzip_header(data):  # isal cannot go on from half a header.
            limits._check("header", len(data), "bytes in a gzip header")
            size, data = len(data), source.read_at(offset, 2 * len(data))
            if len(data) == size:
                break
        member, stream, step = offset, start(), _FIRST_READ
        while True:
            offset += len(data)
            try:
                chunk = stream.decompress(data, CHUNK)
            except failure as error:
                raise _explain(error).locate(place=f"{method} data", offset=member) from None
            if chunk:
                yield chunk
            if stream.eof:
                break
            step = min(step * 4, CHUNK // 4)
            # isal can ask for input while it still holds output, so a full chunk is always followed up.
            is_drained = not chunk or (stream.needs_input and len(chunk) < CHUNK)
            data = source.read_at(offset, step) if is_drained else b""
            if not data and not chunk:
                raise TruncatedFileError("it ends early", place=f"{method} data", offset=member)
        offset -= len(stream.unused_data)
        may_end = True


def _holds_gzip_header(data: bytes) -> bool:
    flags, end = data[3] if data.startswith(b"\x1f\x8b") and data[3:] else 0, 10
    if flags & _FEXTRA:
        end += 2 + int.from_bytes(data[10:12], "little")
    for flag in (_FNAME, _FCOMMENT):
        if flags & flag and not (end := data.find(0, end) + 1):
            return False
    return end + 2 <= len(data)  # with room for its CRC16


def _explain(error: Exception) -> Error:
    # Each library has one class for all its errors.
    if "usage limit" in str(error) or "too much memory" in str(error):
        return limits._exceeded("block", "its window")
    return CorruptFileError(f"it cannot be decompressed ({error})")


def _decompressor(method: str) -> tuple[Callable[[], Any], type[Exception]]:
    """What makes an object like bz2.BZ2Decompressor, and what that raises."""
    if method == "gzip":
        from isal import igzip_lib

        error: Any = igzip_lib.IsalError  # Its stub declares an instance, and it is a class.
        return lambda: igzip_lib.IgzipDecompressor(flag=igzip_lib.DECOMP_GZIP), error
    if method == "bzip2":
        import bz2

        return bz2.BZ2Decompressor, OSError
    window = max(limits.block, _USUAL_WINDOW)
    if method == "xz":
        import lzma

        return lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ, memlimit=window), lzma.LZMAError
    import zstandard

    context = zstandard.ZstdDecompressor(max_window_size=min(window, 1 << 31))
    return lambda: _ZstdFrame(context.decompressobj()), zstandard.ZstdError


class _ZstdFrame:
    """zstandard cannot bound its output, so this feeds it in small chunks that give 64 MiB at the very most."""

    _SIP = 1 << 11

    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self._input = memoryview(b"")
        self.eof = False
        self.needs_input = True
        self.unused_data = b""

    def decompress(self, data: bytes, max_length: int) -> bytes:
        rest = memoryview(data) if data else self._input
        parts = []
        while rest and max_length > 0 and not self._stream.eof:
            parts.append(self._stream.decompress(rest[: self._SIP]))
            max_length -= len(parts[-1])
            rest = rest[self._SIP :]
        self._input, self.needs_input, self.eof = rest, not rest, self._stream.eof
        if self.eof:
            self.unused_data = self._stream.unused_data + rest
        return b"".join(parts)
