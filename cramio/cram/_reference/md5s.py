"""Ties a file to its reference, through M5.

A file written with `exact` keeps its header as it was. The digests that the header lacks go into the spare
block of the header container, which other readers skip: MAGIC, then 16 bytes for each contig, or 16 zeros.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

from seqrecords._columns import Header
from seqrecords._io import run_in_order, warn
from seqrecords._reference import TOGETHER, Contig, References

MAGIC = b"cramio M5\0"
_UNKNOWN = "0" * 32


class WritingReferences(References):
    def verify(self, ref_id: int) -> None:
        """With no M5 there is nothing to check, and the slices' own MD5s will hold for what is written."""
        if self.differs(ref_id) and self.contig(ref_id).is_proven:
            self._warn_unchecked(
                self.contig(ref_id), "the header's M5 differs, though the input's slices agree"
            )
        elif self._md5_of(ref_id) is not None:
            super().verify(ref_id)

    def differs(self, ref_id: int) -> bool:
        stated = self._md5_of(ref_id)
        return stated is not None and stated != self.contig(ref_id).md5()

    def missing_md5s(self, threads: int) -> dict[int, str]:
        """For the contigs that the reference has. Those already in the header are checked on first use."""
        contigs: dict[int, Contig] = {}
        misfits = []
        for ref_id, length in enumerate(self._header.lengths):
            if self._md5_of(ref_id) is None and self.fasta is not None and (contig := self.find(ref_id)):
                if contig.length == length:
                    contigs[ref_id] = contig
                else:
                    misfits.append(
                        f"{contig.name} has {contig.length:,} bases in {contig.origin}, not {length:,}"
                    )
        if misfits:
            warn(f"{misfits[0]} as the header says. Is it the right reference?")
        # Contigs of like length keep all the lanes of a hash busy.
        by_length = sorted(contigs.values(), key=lambda contig: -contig.length)
        groups = (by_length[at : at + TOGETHER] for at in range(0, len(by_length), TOGETHER))
        list(run_in_order((partial(first.md5, others) for first, *others in groups), threads))
        return {ref_id: contig.md5() for ref_id, contig in contigs.items()}


def with_md5s(header: Header, md5s: Mapping[int, str]) -> Header:
    return (
        header._with_fields("SQ", {ref_id: {"M5": md5} for ref_id, md5 in md5s.items()}) if md5s else header
    )


def to_spare_block(header: Header, md5s: Mapping[int, str]) -> bytes:
    digests = "".join(md5s.get(ref_id, _UNKNOWN) for ref_id in range(len(header.references)))
    return MAGIC + bytes.fromhex(digests) if md5s else b""


def from_spare_block(header: Header, block: bytes) -> dict[int, str]:
    if not block.startswith(MAGIC) or len(block) != len(MAGIC) + 16 * len(header.references):
        return {}
    digests = (block[at : at + 16].hex() for at in range(len(MAGIC), len(block), 16))
    return {ref_id: md5 for ref_id, md5 in enumerate(digests) if md5 != _UNKNOWN}
