"""Joins the containers that several processes encoded. Only their record counters change."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from cramio.cram._format import Container, ContainerHeader, CramCursor
from cramio.cram._write.copying import counted_from
from cramio.cram._write.writer import CramWriter
from seqrecords._stream import PartWriter

if TYPE_CHECKING:
    from collections.abc import Iterable

    from cramio.cram._encode import EncodedSlice
    from cramio.cram._reference import WritingReferences


class CramPartWriter(PartWriter, CramWriter):
    def start_at(self, record: int) -> None:
        self._record_count = record

    def _missing_md5s(self, references: WritingReferences) -> bytes:
        return b""  # Only the header needs them, and they cost a reading of the whole reference.

    def _emit(self, slices: Iterable[EncodedSlice]) -> None:
        for encoded in slices:
            self.keep(encoded)
        self.remarks, self.count = self._slices.kept_aside, self._record_count

    @staticmethod
    def take_remarks(writer: CramWriter, remarks: Any) -> None:
        writer._slices.kept_aside |= remarks

    @staticmethod
    def append(writer: CramWriter, kept: Iterable[EncodedSlice]) -> None:
        for encoded in kept:
            cursor = CramCursor(encoded.parts[0])
            header = ContainerHeader._read(cursor, writer._version)
            body = cursor.take(header.length)
            parts = counted_from(Container(header, writer._version, 0, 0, body), writer._record_count)
            size = sum(map(len, parts[1:])) - encoded.landmark
            writer._emit([encoded._replace(parts=parts, size=size)])
            writer._record_count += header.record_count
