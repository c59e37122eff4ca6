"""Joins CRAM files under a new header by copying their containers. No data block is decompressed."""

from __future__ import annotations

from itertools import accumulate, pairwise

from cramio.cram._format import (
    WITH_CRC32,
    Block,
    ContentType,
    CramCursor,
    eof_container,
    file_start,
    header_text,
    ltf8,
    read_group_tags,
)
from seqcodecs._base import WorkOn

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from cramio.cram._format import Container
    from cramio.cram._read import CramReader
    from seqcodecs._base import Bytes
    from seqrecords._columns import Header


def can_copy(readers: Sequence[CramReader], header: Header) -> bool:
    """Whether their containers mean the same under `header`, which has their contigs in the same order."""
    groups, spare_block = read_group_tags(header), _spare_block(readers[0])
    for reader in readers:
        own = read_group_tags(reader.header)  # Records give their group by its number.
        if reader.version < WITH_CRC32 or own != groups[: len(own)] or _spare_block(reader) != spare_block:
            return False
    return not spare_block or readers[0].nreferences == header.nreferences


def joined(readers: Sequence[CramReader], header: Header) -> Iterator[Bytes]:
    """The bytes of the whole file. CRAM 3.1 only adds codecs, so it can hold the containers of 3.0."""
    yield file_start(max(reader.version for reader in readers), header_text(header), _spare_block(readers[0]))
    count = 0
    for reader in readers:
        with WorkOn(reader._source.name):
            for container in reader.containers():
                yield from _counted_from(container, count)
                count += container.header.record_count
    yield eof_container()


def _spare_block(reader: CramReader) -> bytes:
    """Ours has M5s (see md5s.py). That of other writers is blank."""
    block = reader._file.spare_block
    return block if block.strip(b"\0") else b""


def _counted_from(container: Container, count: int) -> list[Bytes]:
    """The container with new record counters. Readers make names of them, which must not repeat."""
    slices = list(container.slices())  # This checks each block's CRC32.
    header, body = container.header, memoryview(container.body)
    parts: list[Bytes] = [body[: header.landmarks[0]]]
    counter = count
    for slice_, (start, stop) in zip(slices, pairwise((*header.landmarks, len(body))), strict=True):
        cursor = container._at(start)
        old = Block._read(cursor, container.version)._header_bytes()
        fields = CramCursor(old)
        for _ in range(4):  # the reference, the start, the span and the number of records
            fields.itf8()
        before = fields.position
        fields.ltf8()
        part = bytearray()
        Block._raw(ContentType.SLICE_HEADER, old[:before] + ltf8(counter) + old[fields.position :])._write(
            part
        )
        part += body[cursor.position : stop]
        parts.append(part)
        counter += slice_.header.record_count
    *landmarks, length = accumulate(map(len, parts))
    out = bytearray()
    header._replace(length=length, record_counter=count, landmarks=tuple(landmarks))._write(out)
    return [out, *parts]
