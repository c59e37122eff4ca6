"""Gives the header's contigs their sequence_IDs, and describes the reference of a file."""

from __future__ import annotations

import os
from array import array
from operator import countOf

from mpegg._format import MD5, ReferenceBox, ReferenceSequence
from seqrecords._io import is_url, warn

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from seqrecords._columns import Header
    from seqrecords._reference import References

MOST_SEQUENCES = 0xFFFF
_NO_CHECKSUM = bytes(16)


class SequenceTable:
    """IDs follow the FASTA, which is how Genie finds a sequence, or else the header.

    If there are too many contigs for 16 bits, only those that reads name get one, and each dataset has its own.
    """

    def __init__(self, header: Header, references: References | None, *, embedded: bool) -> None:
        self._header = header
        self._references = references
        self._embedded = embedded
        self._absent: set[int] = set()  # those with reads that the reference lacks
        self._has_warned = False
        self.restart()
        fasta = references.fasta if references and not embedded else None
        names = dict.fromkeys((*(fasta or ()), *header.references))
        self.is_fixed = len(names) <= MOST_SEQUENCES
        if self.is_fixed:
            for sequence_id, name in enumerate(names):
                if (contig := header._ids.get(name, -1)) >= 0:
                    self._assign(contig, sequence_id)

    def restart(self) -> None:
        self._ids = array("i", [-1]) * len(self._header.references)
        self._contigs: dict[int, int] = {}  # by sequence_ID
        self.with_reads: set[int] = set()

    @property
    def ids(self) -> bytes:
        """An int32 for each contig of the header."""
        return self._ids.tobytes()

    @property
    def named(self) -> Iterable[int]:
        """The contigs that have an ID."""
        return self._contigs.values()

    def has_room_for(self, contigs: Iterable[int]) -> bool:
        return len(self._contigs) + countOf(map(self._ids.__getitem__, contigs), -1) <= MOST_SEQUENCES

    def admit(self, of_reads: dict[int, int], named: Iterable[int]) -> dict[int, int]:
        """Number the `named` contigs. Returns those entries of `of_reads` that are the first on their contig."""
        for contig in named:
            self.sequence_id(contig)
        new = {contig: row for contig, row in of_reads.items() if contig not in self.with_reads}
        self.with_reads.update(new)
        if self._references is not None:
            self._absent.update(contig for contig in new if not self._references.has_for_writing(contig))
        return new

    def is_absent(self, contig: int) -> bool:
        """Whether the reference lacks a contig that has been admitted."""
        return contig in self._absent

    def has_absent(self, contigs: Iterable[int]) -> bool:
        return bool(self._absent) and not self._absent.isdisjoint(contigs)

    def sequence_id(self, contig: int) -> int:
        if self._ids[contig] < 0:
            self._assign(contig, len(self._contigs))
        return self._ids[contig]

    def check(self, contig: int) -> None:
        """Compare a contig with the header. A warning mostly does, as the file gets checksums of its own."""
        if self._references is None:
            return
        found, length = self._references.contig(contig), self._header.lengths[contig]
        stated = self._references._md5_of(contig)
        if (stated == found.md5()) if stated else (found.length == length):
            return
        if stated and found.length >= length and not found.is_proven:
            self._references.verify(contig)
        if not self._has_warned:
            self._has_warned = True
            has = f"the M5 {found.md5()}" if found.length == length else f"{found.length:,} bases"
            says = stated if found.length == length else f"{length:,}"
            warn(f"{found.name} has {has} in {found.origin}, not {says} as the header says.")

    def reference_box(self) -> ReferenceBox | None:
        """With local assembly there is no reference, and the box only names the contigs."""
        if not self._contigs:
            return None
        sequences = tuple(
            ReferenceSequence(
                self._header.references[contig].encode(errors="surrogateescape"),
                min(self._header.lengths[contig], 0xFFFFFFFF),
                sequence_id,
                self._checksum(contig),
            )
            for sequence_id, contig in sorted(self._contigs.items())
        )
        uri = None if self._embedded else self._uri()
        return ReferenceBox(
            name=os.path.basename(uri or b""), sequences=sequences, ref_uri=uri, checksum_alg=MD5
        )

    def _assign(self, contig: int, sequence_id: int) -> None:
        self._ids[contig], self._contigs[sequence_id] = sequence_id, contig

    def _checksum(self, contig: int) -> bytes:
        if self._references is None or self._embedded:
            return _NO_CHECKSUM
        stated = self._references._md5_of(contig)
        if stated is None or contig in self.with_reads:
            found = self._references.find(contig)
            stated = found.md5() if found else stated
        return bytes.fromhex(stated) if stated else _NO_CHECKSUM

    def _uri(self) -> bytes:
        location = self._references and self._references.fasta and self._references.fasta.location
        # Genie wants the scheme even with no path. A URL may hold a secret, and no reader would follow it.
        return b"file://" + (os.fsencode(location) if location and not is_url(location) else b"")
