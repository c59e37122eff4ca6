"""Ties a file that is being written to its reference, through M5."""

from __future__ import annotations

from seqrecords._fasta import Contig
from seqrecords._header import Header
from seqrecords._pool import run_in_order
from seqrecords._references import References
from seqrecords._warn import warn


class WritingReferences(References):
    def verify(self, ref_id: int) -> None:
        """With no M5 there is nothing to check, and the slices' own MD5s will hold for what is written."""
        if self._md5_of(ref_id) is not None:
            super().verify(ref_id)

    def header_with_md5s(self, threads: int) -> Header:
        """Fill in M5 wherever the reference has the contig. Those already there are checked on first use."""
        contigs: dict[int, Contig] = {}
        misfits = []
        for ref_id, length in enumerate(self._header.lengths):
            if self._md5_of(ref_id) is None and self.fasta and (contig := self.find(ref_id)):
                if contig.length == length:
                    contigs[ref_id] = contig
                else:
                    misfits.append(f"{contig.name} has {contig.length:,} bases in {contig.origin}, not {length:,}")
        if misfits:
            warn(f"{misfits[0]} as the header says. Is it the right reference?")
        md5s = run_in_order((contig.md5 for contig in contigs.values()), threads)
        return self._header._with_fields("SQ", {i: {"M5": md5} for i, md5 in zip(contigs, md5s, strict=True)})
