"""The text of a source, however it was saved: decompressed, in UTF-8, with no byte-order mark."""

from __future__ import annotations

import codecs
from itertools import chain

from seqcodecs._base import CorruptFileError, Error, limits
from seqrecords._io.decompress import decompressed, lookahead

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator

    from seqrecords._io.source import Source


def text_chunks(
    source: Source, threads: int = 1, on_missing_eof: Callable[[], None] | None = None
) -> Iterator[bytes]:
    """Chunks that end anywhere. Lines end with LF or CRLF. The options are those of `decompressed`."""
    chunks: Iterator[bytes] = decompressed(source, threads, on_missing_eof)
    head = _take(chunks, 4)
    if encoding := _wide_encoding(head):
        chunks = _recode(chain([head], chunks), encoding, source.name)
        head = _take(chunks, 4)
    chunks = filter(None, chain([head.removeprefix(codecs.BOM_UTF8)], chunks))
    if b"\n" not in head and b"\r" in head[:-1].rstrip(b"\r") and b"\0" not in head:
        chunks = (chunk.replace(b"\r", b"\n") for chunk in chunks)
    yield from chunks


def line_chunks(
    source: Source,
    threads: int = 1,
    on_missing_eof: Callable[[], None] | None = None,
    on_missing_newline: Callable[[], None] | None = None,
) -> Iterator[bytes]:
    """Chunks of whole lines. Each ends with a line feed; a carriage return before it is kept."""
    started = bytearray()
    for chunk in text_chunks(source, threads, on_missing_eof):
        end = chunk.rfind(b"\n") + 1
        if end:
            yield b"".join((started, memoryview(chunk)[:end]))
            started.clear()
        started += memoryview(chunk)[end:]
        if len(started) > limits.record:
            raise limits._exceeded("record", "a line's length").locate(file=source.name)
    if started:
        if on_missing_newline:
            on_missing_newline()
        yield b"".join((started, b"\n"))


def peek(source: Source, size: int) -> bytes:
    """The first `size` bytes of text, or as many as come before any damage. A stream stays where it is."""
    head = bytearray()
    try:
        for chunk in text_chunks(lookahead(source)):
            head += chunk[:size]
            if len(head) >= size:
                break
    except Error:
        if not head:
            raise
    return bytes(head[:size])


def _take(chunks: Iterator[bytes], size: int) -> bytes:
    head = b""
    while len(head) < size and (chunk := next(chunks, None)) is not None:
        head += chunk
    return head


def _wide_encoding(head: bytes) -> str | None:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # With no mark, ASCII in UTF-16 shows by its every second byte.
    return {b"\1\0\1\0": "utf-16-le", b"\0\1\0\1": "utf-16-be"}.get(bytes(map(bool, head[:4])))


def _recode(chunks: Iterable[bytes], encoding: str, name: str) -> Iterator[bytes]:
    try:
        for text in codecs.iterdecode(chunks, encoding):
            yield text.encode()
    except UnicodeError as error:
        raise CorruptFileError(
            f"the text starts as {encoding.upper()}, but does not go on so ({error})",
            remedy="Save it as UTF-8.",
            file=name,
        ) from None
