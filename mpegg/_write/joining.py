"""Joins the groups that several processes encoded. The container numbers their access units as they arrive."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from mpegg._encode import EncodedGroup
from mpegg._write.writer import MpeggWriter
from seqrecords._stream import PartWriter

if TYPE_CHECKING:
    from collections.abc import Iterable

    from seqcodecs._base import Bytes


class _Remarks(NamedTuple):
    records: int
    losses: dict[str, int]  # the first record of each kind
    contigs: list[int]  # those that have reads


class MpeggPartWriter(PartWriter, MpeggWriter):
    @property
    def can_be_joined(self) -> bool:  # type: ignore[override]
        """Not if contigs are numbered as they are met. Nor with `reorder`, which gains from whole groups."""
        return self._sequences.is_fixed and not self._encoder.reorder

    def start_at(self, record: int) -> None:
        self._written = record

    def _embed(self, contig: int) -> None:
        """The writer of the whole file does that, once."""

    def _put(self, results: Iterable[tuple[EncodedGroup | Bytes, dict[str, int]]]) -> None:
        for encoded, losses in results:
            self._losses = losses | self._losses
            self.keep(encoded)

    def _finish(self) -> None:
        if self._group.count:
            self._submit_group()
        self._put(self._pool.drain())
        self.count = self._written
        self.remarks = _Remarks(self._written, self._losses, sorted(self._sequences.with_reads))

    @staticmethod
    def take_remarks(writer: MpeggWriter, remarks: _Remarks) -> None:
        losses = {kind: writer._written + record for kind, record in remarks.losses.items()}
        writer._losses = losses | writer._losses
        writer._written += remarks.records
        for contig in writer._sequences.admit(dict.fromkeys(remarks.contigs, 0), ()):
            if writer._embeds and not writer._sequences.is_absent(contig):
                writer._embed(contig)
        writer._put(writer._pool.drain())

    @staticmethod
    def append(writer: MpeggWriter, kept: Iterable[EncodedGroup]) -> None:
        writer._put((group, {}) for group in kept)
