"""Gives the header's contigs their sequence_IDs, and describes the reference of a file."""

from __future__ import annotations

import os
from array import array
from itertools import count, filterfalse, islice, repeat
from operator import countOf

from mpegg._format import CONTIG_ORDER, MD5, ReferenceBox, ReferenceSequence
from seqrecords._io import is_url, warn

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

    from seqrecords._columns import Header
    from seqrecords._reference import References

MOST_SEQUENCES = 0xFFFF
_NO_CHECKSUM = bytes(16)
_MANY = 32  # contigs, from which on the short ones are read in bulk
_AT_ONCE = 4096
_MOST_LISTED = 1024


class SequenceTable:
    """IDs follow the FASTA, which is how Genie finds a sequence, or else the header.

    `bare` says that a reader may have no other way to tell the sequences, and `nameless` that it has none.
    If there are too many contigs for 16 bits, only those that reads name get one, and each dataset has its own.
    In a nameless file, only the first ones do.
    """

    _contigs: dict[int, int]  # by sequence_ID

    def __init__(
        self, header: Header, references: References | None, *, embedded: bool, bare: bool, nameless: bool
    ) -> None:
        self._header = header
        self._references = references
        self._embedded = embedded
        self._absent: set[int] = set()  # those with reads that the reference lacks
        # Of the contigs that were read in bulk and agree with the header.
        self._digests: dict[int, bytes] = {}
        self._mismatches = count()  # One warning will do.
        self.restart()
        # Listing a FASTA checks each contig's place in it, which for very many takes longer than the reads.
        follows_fasta = not embedded and (bare or len(header.references) < _MOST_LISTED)
        fasta = references.fasta if references and follows_fasta else None
        names = dict.fromkeys((*fasta, *header.references)) if fasta else header.references
        self.is_fixed = nameless or len(names) <= MOST_SEQUENCES
        if len(names) <= MOST_SEQUENCES and not fasta:
            self._ids = array("i", range(len(names)))
            self._contigs = dict(enumerate(self._ids))
        elif self.is_fixed:
            for sequence_id, name in enumerate(islice(names, MOST_SEQUENCES)):
                if (contig := header._ids.get(name, -1)) >= 0:
                    self._assign(contig, sequence_id)

    def restart(self) -> None:
        self._ids = array("i", [-1]) * len(self._header.references)
        self._contigs = {}
        self.with_reads: set[int] = set()

    @property
    def ids(self) -> bytes:
        """An int32 for each contig of the header."""
        return self._ids.tobytes()

    @property
    def named(self) -> Iterable[int]:
        """The contigs that have an ID, in the order of their box."""
        return self._contigs.values() if self.is_fixed else sorted(self._contigs.values())

    def has_room_for(self, contigs: Iterable[int]) -> bool:
        room = 0 if self.is_fixed else MOST_SEQUENCES - len(self._contigs)
        return countOf(map(self._ids.__getitem__, contigs), -1) <= room

    def read_short(self, contigs: Iterable[int]) -> dict[int, bytes]:
        """The bases of those that are new and can be checked in bulk. The others are left to `check`."""
        references, new = self._references, sorted(filterfalse(self._digests.__contains__, contigs))
        if len(new) < _MANY or references is None or references.fasta is None:
            return {}
        short = {}
        for contig, (bases, digest) in references.fasta.short_contigs(self._header, new).by_id().items():
            if references._md5_of(contig) in (None, digest.hex()):
                short[contig], self._digests[contig] = bases, digest
        return short

    def admit(self, of_reads: dict[int, int], named: Iterable[int]) -> dict[int, int]:
        """Number the `named` contigs. Returns those entries of `of_reads` that are the first on their contig."""
        for contig in () if self.is_fixed else sorted(named):
            self.sequence_id(contig)
        new = {contig: row for contig, row in of_reads.items() if contig not in self.with_reads}
        self.with_reads.update(new)
        if self._references is not None:
            self._absent.update(
                contig
                for contig in new
                if not (contig in self._digests or self._references.has_for_writing(contig))
            )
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

    def unchecked(self, contigs: Iterable[int]) -> list[int]:
        """Those that the reference has, and that were not checked in bulk."""
        if self._references is None:
            return []
        return [*filterfalse(self._absent.__contains__, filterfalse(self._digests.__contains__, contigs))]

    def check(self, contigs: Iterable[int]) -> None:
        """Compare them with the header, on any thread. That takes as long as their MD5s."""
        for contig in contigs:
            self._check(contig)

    def _check(self, contig: int) -> None:
        """A warning mostly does, as the file gets checksums of its own."""
        assert self._references is not None
        found, length = self._references.contig(contig), self._header.lengths[contig]
        stated = self._references._md5_of(contig)
        if (stated == found.md5()) if stated else (found.length == length):
            return
        if stated and found.length >= length and not found.is_proven:
            self._references.verify(contig)
        if next(self._mismatches) == 0:
            has = f"the M5 {found.md5()}" if found.length == length else f"{found.length:,} bases"
            says = stated if found.length == length else f"{length:,}"
            warn(f"{found.name} has {has} in {found.origin}, not {says} as the header says.")

    def reference_box(self) -> ReferenceBox | None:
        """With local assembly there is no reference, and the box only names the contigs."""
        if not self._contigs:
            return None
        if self._references is not None and not self._embedded:
            unknown = [
                c for c in self._contigs.values() if not (c in self._digests or self._references._md5_of(c))
            ]
            for start in range(0, len(unknown), _AT_ONCE):
                self.read_short(unknown[start : start + _AT_ONCE])
        contigs = [*self.named]
        sequences = self._described(
            contigs, map(self._ids.__getitem__, contigs), map(self._checksum, contigs)
        )
        uri = None if self._embedded else self._uri()
        return ReferenceBox(
            name=os.path.basename(uri or b""), sequences=sequences, ref_uri=uri, checksum_alg=MD5
        )

    def order_boxes(self, contigs: list[int]) -> Iterator[ReferenceBox]:
        """Boxes that list `contigs` in the header's order, if the datasets give them in another."""
        ordered = sorted(contigs)
        for start in () if self.is_fixed or ordered == contigs else range(0, len(ordered), MOST_SEQUENCES):
            sequences = self._described(
                ordered[start : start + MOST_SEQUENCES], count(), repeat(_NO_CHECKSUM)
            )
            yield ReferenceBox(name=CONTIG_ORDER, sequences=sequences, ref_uri=b"file://", checksum_alg=MD5)

    def _described(
        self, contigs: list[int], sequence_ids: Iterable[int], checksums: Iterable[bytes]
    ) -> tuple[ReferenceSequence, ...]:
        names, lengths = self._header.references, self._header.lengths
        return tuple(
            map(
                ReferenceSequence,
                [names[contig].encode(errors="surrogateescape") for contig in contigs],
                [min(lengths[contig], 0xFFFFFFFF) for contig in contigs],
                sequence_ids,
                checksums,
            )
        )

    def _assign(self, contig: int, sequence_id: int) -> None:
        self._ids[contig], self._contigs[sequence_id] = sequence_id, contig

    def _checksum(self, contig: int) -> bytes:
        if self._references is None or self._embedded:
            return _NO_CHECKSUM
        if contig in self._digests:
            return self._digests[contig]
        stated = self._references._md5_of(contig)
        if stated is None or contig in self.with_reads:
            found = self._references.find(contig)
            stated = found.md5() if found else stated
        return bytes.fromhex(stated) if stated else _NO_CHECKSUM

    def _uri(self) -> bytes:
        fasta = self._references.fasta if self._references else None
        location = None if fasta is None else fasta.location
        # Genie wants the scheme even with no path. A URL may hold a secret, and no reader would follow it.
        return b"file://" + (os.fsencode(location) if location and not is_url(location) else b"")
