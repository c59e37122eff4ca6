"""Gives the header's contigs their sequence_IDs, and describes the reference of a file."""

from __future__ import annotations

import os
from array import array

from mpegg._encode import contigs_named
from mpegg._format import MD5, ReferenceBox, ReferenceSequence
from seqcodecs._base import UnrepresentableError
from seqrecords._io import is_url, warn

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqrecords._columns import Header
    from seqrecords._reference import References
    from seqrecords._stream import RowParts

MOST_SEQUENCES = 0xFFFF
_NO_CHECKSUM = bytes(16)


class SequenceTable:
    """IDs follow the FASTA, which is how Genie finds a sequence, or else the header.

    If there are too many contigs for 16 bits, only those that reads name get one.
    """

    def __init__(self, header: Header, references: References | None, *, embedded: bool) -> None:
        self._header = header
        self._references = references
        self._embedded = embedded
        self._ids = array("i", [-1]) * len(header.references)
        self._contigs: dict[int, int] = {}  # by sequence_ID
        self._with_reads: set[int] = set()
        self._absent: set[int] = set()  # those with reads that the reference lacks
        self._has_warned = False
        fasta = references.fasta if references and not embedded else None
        names = dict.fromkeys((*(fasta or ()), *header.references))
        if len(names) <= MOST_SEQUENCES:
            for sequence_id, name in enumerate(names):
                if (contig := header._ids.get(name, -1)) >= 0:
                    self._assign(contig, sequence_id)

    @property
    def ids(self) -> bytes:
        """An int32 for each contig of the header."""
        return self._ids.tobytes()

    def admit(self, group: RowParts, first_record: int) -> dict[int, int]:
        """Number the contigs that `group` names. Returns those whose first read is in it, with its row."""
        of_reads, of_mates = contigs_named(group.parts)
        for contig, row in (of_mates | of_reads).items():
            try:
                self.sequence_id(contig)
            except UnrepresentableError as error:
                raise error.locate(place=f"record {first_record + row + 1:,}, RNAME or RNEXT") from None
        new = {contig: row for contig, row in of_reads.items() if contig not in self._with_reads}
        self._with_reads.update(new)
        if self._references is not None:
            self._absent.update(contig for contig in new if not self._references.has_for_writing(contig))
        return new

    def is_absent(self, contig: int) -> bool:
        """Whether the reference lacks a contig that has been admitted."""
        return contig in self._absent

    def lies_on_absent(self, group: RowParts) -> bool:
        return bool(self._absent) and not self._absent.isdisjoint(contigs_named(group.parts)[0])

    def sequence_id(self, contig: int) -> int:
        if self._ids[contig] < 0:
            if len(self._contigs) == MOST_SEQUENCES:
                raise UnrepresentableError(
                    f"{self._header.references[contig]} is beyond MPEG-G's {MOST_SEQUENCES:,} contigs",
                    remedy="Split the data by contig, or write CRAM.",
                )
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
        if stated is None or contig in self._with_reads:
            found = self._references.find(contig)
            stated = found.md5() if found else stated
        return bytes.fromhex(stated) if stated else _NO_CHECKSUM

    def _uri(self) -> bytes:
        location = self._references and self._references.fasta and self._references.fasta.location
        # Genie wants the scheme even with no path. A URL may hold a secret, and no reader would follow it.
        return b"file://" + (os.fsencode(location) if location and not is_url(location) else b"")
