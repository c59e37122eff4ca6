"""Finds the reference bases that an access unit was coded against, and checks them."""

from __future__ import annotations

from mpegg._boxes import MD5
from mpegg._layout import RawEntry
from mpegg._parameters import DataClass
from mpegg._read.contigs import as_text, contig_line
from mpegg._read.embedded import EmbeddedBases, span_of
from seqcodecs._errors import ReferenceMismatchError
from seqrecords._header import Header
from seqrecords._lock import ProcessLock
from seqrecords._references import References

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from mpegg._boxes import ReferenceSequence
    from mpegg._decode.unit import Fetch
    from mpegg._layout import Dataset, Layout, UnitEntry
    from mpegg._read.contigs import Contigs
    from seqrecords._fasta import Contig
    from seqrecords._source import Source

_HASH_STEP = 1 << 20
_MISMATCH_REMEDY = (
    "Pass the FASTA used to write this file as reference= (command line: -T). Genie stores wrong checksums "
    "if the FASTA's .fai and .sha256 files did not exist before its run: if that is so here, open the file "
    "with check_reference=False, or remove the .json file beside an .mgb."
)


class Bases:
    """Looks inside the file first, and then wherever the references of a CRAM are looked for."""

    def __init__(self, source: Source, layout: Layout, contigs: Contigs, check: bool) -> None:
        self._source = source
        self._contigs = contigs
        self._check = check
        self._lock = ProcessLock()
        self._embedded = EmbeddedBases(source, lambda entry: lambda *span: self._base_of(entry)(*span))
        self._stretches: dict[int, list[RawEntry | UnitEntry]] = {}
        for raw in layout.raw_sequences:
            self._stretches.setdefault(raw.sequence_id, []).append(raw)
        for entry in layout.reference_units:
            self._stretches.setdefault(entry.header.ref_sequence_id, []).append(entry)
        self._inside: dict[tuple[Dataset, int], Fetch | None] = {}
        self._outside: dict[tuple[Dataset, int], Contig] = {}
        self._finders: dict[Dataset, References] = {}

    def of_unit(self, entry: UnitEntry) -> Fetch:
        key = entry.dataset, entry.header.sequence_id
        if key not in self._inside:
            stretches = self._stretches_for(*key)
            self._inside[key] = self._embedded.sequence(stretches) if stretches else None
        return self._inside[key] or self._external(entry)

    def embedded_sequences(self) -> Iterator[tuple[str, int, Fetch]]:
        """The name, the length and the bases of each sequence that the file itself holds."""
        for dataset, sequences in self._contigs.sequences.items():
            for sequence_id, sequence in sequences.items():
                stretches = self._stretches.get(sequence_id, [])
                if own := [s for s in stretches if isinstance(s, RawEntry) or s.dataset is dataset]:
                    length = max(span_of(stretch)[1] for stretch in own)
                    yield as_text(sequence.name), length, self._embedded.sequence(own)

    def close(self) -> None:
        for finder in self._finders.values():
            finder.close()

    def _stretches_for(self, dataset: Dataset, sequence_id: int) -> list[RawEntry | UnitEntry]:
        box = dataset.reference

        def serves(other: Dataset) -> bool:
            if box is None:
                return other.group_id == dataset.group_id
            return other is dataset or (
                box.ref_uri is None and box.dataset == (other.group_id, other.dataset_id)
            )

        return [
            s for s in self._stretches.get(sequence_id, []) if isinstance(s, RawEntry) or serves(s.dataset)
        ]

    def _base_of(self, entry: UnitEntry) -> Fetch:
        """What a unit of a reference dataset was coded against. That is never coded against a third."""
        sequence_id = entry.header.sequence_id
        is_other = sequence_id != entry.header.ref_sequence_id
        stretches = [
            stretch
            for stretch in self._stretches_for(entry.dataset, sequence_id)
            if isinstance(stretch, RawEntry) or (is_other and stretch.header.au_type == DataClass.U)
        ]
        return self._embedded.sequence(stretches) if stretches else self._external(entry)

    def _external(self, entry: UnitEntry) -> Fetch:
        dataset, sequence_id = key = entry.dataset, entry.header.sequence_id
        sequence = self._contigs.sequences[dataset][sequence_id]
        with self._lock:
            if key not in self._outside:
                finder = self._finder(dataset)
                contig = finder.contig(finder._header.get_tid(as_text(sequence.name)))
                if self._check and dataset.reference and any(sequence.checksum):
                    _verify(contig, sequence, dataset.reference.checksum_alg)
                elif self._check:
                    finder._warn_unchecked(contig, "the file has no checksum for it")
                self._outside[key] = contig
        contig = self._outside[key]
        if not any(sequence.checksum) and entry.header.au_start_position >= contig.length:
            raise ReferenceMismatchError(
                f"the reads start at {entry.header.au_start_position + 1:,}, "
                f"and {contig.name} of {contig.origin} has only {contig.length:,} bases"
            )
        return contig.fetch

    def _finder(self, dataset: Dataset) -> References:
        if dataset not in self._finders:
            box = dataset.reference
            # ref_uri is followed by the rules for UR: to a local file only, and never through "..".
            uri = as_text(box.ref_uri or b"") if box else ""
            place = {"UR": uri} if uri and uri.isprintable() else {}
            lines = {s.name: contig_line(s, box) | place for s in self._contigs.sequences[dataset].values()}
            header = Header({"SQ": list(lines.values())})
            self._finders[dataset] = References(self._contigs.user_fasta(), header, self._source.name)
        return self._finders[dataset]


def _verify(contig: Contig, sequence: ReferenceSequence, algorithm: int) -> None:
    """Genie hashes the letters as the FASTA has them, and SAM's M5 in upper case. Either will do."""
    name = "MD5" if algorithm == MD5 else "SHA-256"
    found = []
    for upper in (algorithm == MD5, algorithm != MD5):
        found.append(_digest(contig, algorithm, upper))
        if found[-1] == sequence.checksum:
            return
    raise ReferenceMismatchError(
        f"{contig.name} was written against bases with {name} {sequence.checksum.hex()}, "
        f"but {contig.origin} gives {found[0].hex()}",
        remedy=_MISMATCH_REMEDY,
    )


def _digest(contig: Contig, algorithm: int, upper: bool) -> bytes:
    import hashlib

    digest = hashlib.md5(usedforsecurity=False) if algorithm == MD5 else hashlib.sha256()
    for start in range(0, contig.length, _HASH_STEP):
        digest.update(contig.fetch(start, start + _HASH_STEP, upper))
    return digest.digest()
