"""Ties a file to its reference, through M5.

A file written with `exact` keeps its header as it was, and so does one whose slices were copied. The digests
that the header lacks go into the spare block of the header container, which other readers skip: MAGIC, then
16 bytes for each contig, or 16 zeros.
"""

from __future__ import annotations

from functools import partial
from itertools import filterfalse

from seqrecords._columns import DIGEST_SIZE, Header
from seqrecords._io import run_in_order, warn
from seqrecords._reference import TOGETHER, Contig, References

MAGIC = b"cramio M5\0"
_SHORT_ONES_PER_TASK = 2000


class WritingReferences(References):
    _excused: frozenset[int] = (
        frozenset()
    )  # the contigs that passed `verify` with another digest than their M5

    def verify(self, ref_id: int) -> None:
        """With no M5 there is nothing to check, and the slices' own MD5s will hold for what is written."""
        if self.differs(ref_id) and self.contig(ref_id).is_proven:
            self._warn_unchecked(
                self.contig(ref_id), "the header's M5 differs, though the input's slices agree"
            )
        elif self._md5_of(ref_id) is not None:
            super().verify(ref_id)
        if self.differs(ref_id):
            with self._lock:
                self._excused |= {ref_id}

    def any_excused(self, ref_ids: list[int]) -> bool:
        return not self._excused.isdisjoint(ref_ids)

    def differs(self, ref_id: int) -> bool:
        stated = self._md5_of(ref_id)
        return stated is not None and stated != self._hash(ref_id)

    def missing_md5s(self, threads: int) -> bytes:
        """16 bytes for each contig: zeros, unless the reference has it and the header has no M5.

        Those in the header are checked on first use. With nothing but zeros, the result is empty.
        """
        md5s = bytearray(DIGEST_SIZE * self._header.nreferences)
        wanted = list(filterfalse(self._has_md5.__getitem__, range(self._header.nreferences)))
        if not wanted or (fasta := self.fasta) is None:
            return b""

        def hash_short(ref_ids: list[int]) -> list[int]:
            return fasta.short_contigs(self._header, ref_ids).store_md5s(md5s)

        shares = (
            wanted[at : at + _SHORT_ONES_PER_TASK] for at in range(0, len(wanted), _SHORT_ONES_PER_TASK)
        )
        left = set(wanted).difference(
            *run_in_order((partial(hash_short, share) for share in shares), threads)
        )
        for ref_id, contig in self._hashed(sorted(left), threads).items():
            md5s[DIGEST_SIZE * ref_id : DIGEST_SIZE * (ref_id + 1)] = bytes.fromhex(contig.md5())
        return bytes(md5s) if md5s.strip(b"\0") else b""

    def _hashed(self, ref_ids: list[int], threads: int) -> dict[int, Contig]:
        contigs: dict[int, Contig] = {}
        misfits = []
        for ref_id in ref_ids:
            if contig := self.find(ref_id):
                if contig.length == (length := self._header.lengths[ref_id]):
                    contigs[ref_id] = contig
                else:
                    misfits.append(
                        f"{contig.name} has {contig.length:,} bases in {contig.origin}, not {length:,}"
                    )
        if misfits:
            warn(f"{misfits[0]} as the header says. Is it the right reference?")
        # Contigs of like length keep all the lanes of a hash busy.
        by_length = sorted(contigs.values(), key=lambda contig: -contig.length)
        shares = (by_length[at : at + TOGETHER] for at in range(0, len(by_length), TOGETHER))
        list(run_in_order((partial(first.md5, others) for first, *others in shares), threads))
        return contigs


class CarriedMd5s:
    """The digests for slices that are copied under `header`: its own, and where it has none, their files'."""

    def __init__(self, header: Header) -> None:
        self._known = bytearray(header._contigs.md5s_with(b"")[0])
        self._added = bytearray(len(self._known))

    def add(self, header: Header, spare_block: bytes) -> dict[int, tuple[str, str]]:
        """Take a file's digests. Returns its own and the known one, for each contig where they differ."""
        md5s = header._contigs.md5s_with(from_spare_block(header, spare_block))[0][: len(self._known)]
        clashes = {}
        if md5s.strip(b"\0") and not self._known.startswith(md5s):
            for at in range(0, len(md5s), DIGEST_SIZE):
                digest = slice(at, at + DIGEST_SIZE)
                if not any(self._known[digest]):
                    self._known[digest] = self._added[digest] = md5s[digest]
                elif any(md5s[digest]) and md5s[digest] != self._known[digest]:
                    clashes[at // DIGEST_SIZE] = md5s[digest].hex(), self._known[digest].hex()
        return clashes

    def spare_block(self) -> bytes:
        return to_spare_block(bytes(self._added)) if self._added.strip(b"\0") else b""


def to_spare_block(md5s: bytes) -> bytes:
    return md5s and MAGIC + md5s


def from_spare_block(header: Header, block: bytes) -> bytes:
    is_ours = block.startswith(MAGIC) and len(block) == len(MAGIC) + DIGEST_SIZE * header.nreferences
    return block[len(MAGIC) :] if is_ours else b""
