"""A FASTA as a reference dataset, and back (ISO/IEC 23092-2, 10.3)."""

from __future__ import annotations

from functools import partial

from mpegg._read import MpeggReader
from mpegg._write.writer import MpeggWriter
from seqcodecs._base import UnsupportedFormatError
from seqrecords._columns import Header
from seqrecords._io import Output, run_in_order, thread_count, warn
from seqrecords._reference import Fasta, as_reference

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from seqrecords._io import SourceLike, TargetLike

_LINE = 60  # bases in a line of FASTA
_CHUNK = _LINE << 14


class _ReferenceWriter(MpeggWriter):
    """Embeds every contig, and has no reads."""

    _changed: str | None = None  # a contig with letters that the alphabets lack

    def embed_all(self) -> None:
        for contig in range(len(self.header.references)):
            self._make_room([contig])
            self._embed(contig)

    def _fetch(self, contig: int, start: int, stop: int) -> bytes:
        assert self._references is not None
        written = self._references.contig(contig).fetch(start, stop, upper=False)
        if (bases := as_reference(written)) != written:
            self._changed = self._changed or self.header.references[contig]
        return bases

    def _report_losses(self) -> None:
        if self._changed:
            warn(
                f"{self._output.name}: MPEG-G holds only IUPAC codes in upper case, so in {self._changed} "
                "and perhaps other contigs, lower case was raised, U became T, or other letters became N."
            )


def write_reference(
    source: SourceLike, target: TargetLike, *, format: str, threads: int | None = None, **options: Any
) -> None:
    """Of each contig, the name and the bases are kept."""
    if unknown := options.keys() - {"entropy", "write_index"}:
        raise ValueError(
            f"writing a reference dataset has no option {min(unknown)!r} (its options: entropy, write_index)"
        )
    with Fasta(source) as fasta:
        contigs = {contig.name: contig.length for contig in fasta.values() if contig.length}
        if len(contigs) < len(fasta):
            warn(f"{fasta.name}: MPEG-G cannot hold a contig with no bases, and those were left out.")
        options |= {"format": format, "embed_reference": True, "extras": False, "reference": fasta}
        header = Header.from_references(contigs, contigs.values())
        with _ReferenceWriter(target, header=header, threads=threads, **options) as writer:
            writer.embed_all()


def write_fasta(source: SourceLike, target: TargetLike, *, threads: int | None = None) -> None:
    """The reference that a file holds, be it alone or embedded beside reads."""
    with MpeggReader(source, threads=threads) as reader, Output(target) as output:
        if output.wants_gzip:
            raise ValueError(
                "a FASTA is written uncompressed: leave out the last suffix, or pipe it to bgzip"
            )
        sequences = list(reader._sequences())
        if not sequences:
            raise UnsupportedFormatError(
                "it holds no reference", remedy="For its reads, write FASTQ or SAM.", file=reader._source.name
            )
        tasks = (
            partial(_lines, name, fetch, start)
            for name, length, fetch in sequences
            for start in range(0, length, _CHUNK)
        )
        for text in run_in_order(tasks, thread_count(threads)):
            output.write(text)


def _lines(name: str, fetch: Callable[[int, int], bytes], start: int) -> bytes:
    bases = fetch(start, start + _CHUNK)
    title = [] if start else [b">" + name.encode(errors="surrogateescape")]
    return b"\n".join([*title, *(bases[at : at + _LINE] for at in range(0, len(bases), _LINE)), b""])
