"""Joins CRAM files under a new header by copying their containers. No data block is decompressed."""

from __future__ import annotations

from itertools import accumulate, pairwise

from cramio.cram._format import (
    MULTIPLE_REFERENCES,
    WITH_CRC32,
    Block,
    Content,
    CramCursor,
    eof_container,
    file_start,
    header_text,
    pack,
    read_group_tags,
)
from cramio.cram._reference import CarriedMd5s
from seqcodecs._base import UnrepresentableError, WorkOn

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from cramio.cram._format import Container
    from cramio.cram._read import CramReader
    from seqcodecs._base import Bytes
    from seqrecords._columns import Header


def obstacle_to_copying(readers: Sequence[CramReader], header: Header) -> str:
    """Why their containers would not do under `header`, which has their contigs in the same order, or ""."""
    groups = read_group_tags(header)
    for reader in readers:
        if reader.version < WITH_CRC32:
            return "CRAM 2 is not copied"
        own = read_group_tags(reader.header)
        if own != groups[: len(own)]:
            return "CRAM gives a read group as the number of its @RG line, and those lines change"
    return ""


def joined(readers: Sequence[CramReader], header: Header) -> Iterator[Bytes]:
    """The bytes of the whole file. CRAM 3.1 only adds codecs, so it can hold the containers of 3.0."""
    md5s = CarriedMd5s(header)
    clashes = [md5s.add(reader.header, reader._file.spare_block) for reader in readers]
    yield file_start(max(reader.version for reader in readers), header_text(header), md5s.spare_block())
    count = 0
    for reader, clashing in zip(readers, clashes, strict=True):
        with WorkOn(reader._source.name):
            for container in reader.containers():
                if clashing:
                    _refuse_other_bases(container, reader.header, clashing)
                yield from counted_from(container, count)
                count += container.header.record_count
    yield eof_container()


def _refuse_other_bases(container: Container, header: Header, clashes: dict[int, tuple[str, str]]) -> None:
    """A slice on several contigs has no MD5 of its own: under another M5 it would give wrong bases unnoticed."""
    if not container.header.landmarks or not container._compression_header().reference_required:
        return
    for slice_ in container.slices():
        ref_id = slice_.header.reference_sequence_id
        if ref_id == MULTIPLE_REFERENCES:
            ref_id = min(clashes)
        elif slice_.header.embedded_reference_id >= 0:
            continue
        if ref_id in clashes:
            old, new = clashes[ref_id]
            raise UnrepresentableError(
                f"it was written against a reference in which {header.references[ref_id][:80]!r} has the M5 "
                f"{old}, and the result would have {new}",
                remedy="Keep that M5. To change references, first convert the file to BAM with its own.",
                place="slice",
                offset=slice_.offset,
            )


def counted_from(container: Container, count: int) -> list[Bytes]:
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
        Block._raw(
            Content.SLICE_HEADER, old[:before] + pack(b"l", [counter]) + old[fields.position :]
        )._write(part)
        parts += part, body[cursor.position : stop]
        counter += slice_.header.record_count
    *landmarks, length = [*accumulate(map(len, parts))][::2]
    out = bytearray()
    header._replace(length=length, record_counter=count, landmarks=tuple(landmarks))._write(out)
    return [out, *parts]
