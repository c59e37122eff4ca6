"""The part of the extras that concerns the whole file."""

from __future__ import annotations

import struct

from deflate import crc32

from mpegg._extras.columns import ExtrasCursor, check_crc, read_columns, write_columns
from mpegg._extras.kernels import numbers
from mpegg._extras.marks import MAGIC
from mpegg._format import BOX_HEADER_SIZE, ReferenceBox, box
from seqcodecs._base import (
    AsWritten,
    BitReader,
    CorruptFileError,
    Structure,
    TruncatedFileError,
    UnsupportedVersionError,
    limits,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping

    from seqrecords._io import Source

VERSION = 2
_PREAMBLE = struct.Struct("<8sIII")  # the magic, the version, the size of the head, and its CRC32
_COLUMNS = (b"header", b"reference", b"gaps", b"embedded")


class Group(Structure):
    """Consecutive access units that hold consecutive rows, and the table that restores those rows."""

    unit_count: int
    units_size: int
    units_crc: int
    table_size: int
    table_crc: int
    reference_crc: int | None  # None if the group was written with no reference
    spans: Mapping[int, tuple[int, int]]  # by contig, or -1: where region queries find its rows

    @classmethod
    def read(cls, cursor: ExtrasCursor) -> Group:
        count, size, crc, table_size, table_crc, reference, span_count = cursor.numbers(7)
        values = iter(cursor.numbers(3 * span_count))
        spans = {
            contig - 1: (start - 1, start - 1 + length)
            for contig, start, length in zip(values, values, values, strict=True)
        }
        return cls(count, size, crc, table_size, table_crc, reference - 1 if reference else None, spans)

    def write(self) -> bytes:
        fields = [self.unit_count, self.units_size, self.units_crc, self.table_size, self.table_crc]
        fields += 0 if self.reference_crc is None else self.reference_crc + 1, len(self.spans)
        for contig, (start, stop) in self.spans.items():
            fields += contig + 1, max(start, -1) + 1, max(stop - max(start, -1), 0)
        return numbers(*fields)


class EmbeddedUnit(Structure):
    """Where an access unit of an embedded reference is, and which bases it has."""

    gap: int  # in an .mgb: the bytes between it and the one before, or the start
    size: int
    sequence_id: int
    start: int
    length: int

    @classmethod
    def read(cls, cursor: ExtrasCursor) -> EmbeddedUnit:
        unit = cls(*cursor.numbers(5))
        if unit.sequence_id >> 16 or not 0 < unit.length <= (1 << 40) - unit.start:
            raise CorruptFileError("a unit of the embedded reference has a span that MPEG-G cannot hold")
        return unit

    def write(self) -> bytes:
        return numbers(self.gap, self.size, self.sequence_id, self.start, self.length)


class Head(Structure):
    """The groups' tables follow it, in order."""

    parameters_crc: int
    groups: bytes  # each as Group.write gives it
    text: bytes  # the SAM header
    reference: ReferenceBox | None  # in a sidecar only: an .mgg has the box itself
    gaps: bytes = b""  # in a sidecar only: for each group, the number of other bytes that precede it
    embedded: bytes = (
        b""  # each unit of an embedded reference that no index table has, as EmbeddedUnit.write gives it
    )
    version: int = 1  # the lowest that describes the file, so that older readers take what they can

    @classmethod
    def read(cls, source: Source, offset: int, size: int) -> tuple[Head, int]:
        """From extras of `size` bytes at `offset`. Also returns the bytes that it takes."""
        if size < _PREAMBLE.size:
            raise TruncatedFileError(f"the extras end after {size} bytes")
        magic, version, head_size, crc = _PREAMBLE.unpack(
            source.read_exactly(offset, _PREAMBLE.size, "extras")
        )
        if magic != MAGIC:
            raise CorruptFileError(f"expected the magic {MAGIC!r}, found {magic!r}")
        if not 1 <= version <= VERSION:
            raise UnsupportedVersionError(
                f"the extras are of version {version}, and this cramio reads versions 1 to {VERSION}",
                remedy="Upgrade cramio.",
            )
        if head_size > size - _PREAMBLE.size:
            raise TruncatedFileError(f"the extras end inside their head of {head_size:,} bytes")
        limits._check("header", head_size, "bytes in the head of the extras")
        data = source.read_exactly(offset + _PREAMBLE.size, head_size, "extras")
        check_crc(data, crc, "the head of the extras")
        with AsWritten(True):
            cursor = ExtrasCursor(data, "the head of the extras")
            parameters_crc, groups = cursor.number(), bytes(cursor.take(cursor.number()))
            stored = read_columns(cursor, _COLUMNS, "header")
            text, value, gaps, embedded = (
                stored[name].expand(name) if name in stored else b"" for name in _COLUMNS
            )
            reference = ReferenceBox.read(BitReader(value, "column reference")) if value else None
        return cls(
            parameters_crc, groups, text, reference, gaps, embedded, version
        ), _PREAMBLE.size + head_size

    def write(self) -> bytes:
        value = box(self.reference)[BOX_HEADER_SIZE:] if self.reference else b""
        table = write_columns(dict(zip(_COLUMNS, (self.text, value, self.gaps, self.embedded), strict=True)))
        data = numbers(self.parameters_crc, len(self.groups)) + self.groups + table
        return _PREAMBLE.pack(MAGIC, self.version, len(data), crc32(data)) + data
