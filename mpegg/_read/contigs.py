"""What the numeric sequence IDs of a file stand for, and the header that says so."""

from __future__ import annotations

from functools import cached_property

from mpegg._decode import RowOptions, ref_id_table
from mpegg._format import MD5, ReferenceBox, ReferenceSequence
from seqcodecs._base import CorruptFileError, ReferenceMismatchError, UnsupportedFormatError
from seqrecords._columns import Header
from seqrecords._io import ProcessLock

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping

    from mpegg._format import Dataset
    from seqrecords._columns import Selection
    from seqrecords._io import SourceLike
    from seqrecords._reference import Fasta

_MOST_CONTIGS = 1 << 20  # what a position key has room for
_MOST_OPTIONS, _MOST_TABLES = 8, 256


def as_text(data: bytes) -> str:
    return data.decode(errors="surrogateescape")


class ContigNames:
    """Names come from a dataset's rfgn box or sidecar, else the order of the FASTA, else they are the IDs."""

    def __init__(self, reference: SourceLike | Fasta | None, source_name: str) -> None:
        self._reference = reference
        self._source_name = source_name
        self._lock = ProcessLock()
        self._fasta: Fasta | None = None

    def name(
        self,
        ends: Mapping[Dataset, Mapping[int, int]],
        of_mates: Mapping[int, int],
        order: Iterable[ReferenceSequence] = (),
    ) -> None:
        """`ends` has, for each dataset, the sequence IDs that it uses and the highest position on each.

        `of_mates` has the same for mates and further alignments, in the datasets that have no reference.
        The contigs in `order` come first, and the others as the datasets list them.
        Datasets with the same reference, or with none, share their tables: a file may have very many.
        """
        boxes = {id(dataset.reference): dataset.reference for dataset in ends}
        shared_ends: dict[int, dict[int, int]] = {key: {} for key in boxes}
        for dataset, used in ends.items():
            shared = shared_ends[id(dataset.reference)]
            shared.update((i, max(end, shared.get(i, 0))) for i, end in used.items())
        self._sequences = {
            key: self._listed(box, shared_ends[key]) if box else self._unlisted(shared_ends[key], of_mates)
            for key, box in boxes.items()
        }
        self._boxes, self._order = boxes, order
        self._ref_ids: dict[int, bytes] = {}
        self._options: dict[tuple[int, Selection, bool], RowOptions] = {}

    # A file with extras has a header of its own, and needs neither of these.
    @cached_property
    def header(self) -> Header:
        lines = self._unite(self._boxes)
        return Header({"SQ": [lines[name] for name in self._numbers]})

    @cached_property
    def _numbers(self) -> dict[bytes, int]:
        boxes = sorted(self._boxes, key=lambda key: self._boxes[key] is None)
        names = dict.fromkeys(sequence.name for key in boxes for sequence in self._sequences[key].values())
        names = {sequence.name: None for sequence in self._order if sequence.name in names} | names
        return {name: number for number, name in enumerate(names)}

    def describe(self, sort_order: str, groups: Iterable[bytes]) -> None:
        """Complete `header` with its @HD and @RG lines."""
        lines = [{"ID": as_text(group)} for group in groups if group]
        self.header = Header(f"@HD\tVN:1.6\tSO:{sort_order}\n{self.header}{Header({'RG': lines})}")

    def sequences(self, dataset: Dataset) -> dict[int, ReferenceSequence]:
        return self._sequences[id(dataset.reference)]

    def ref_id(self, dataset: Dataset, sequence_id: int) -> int:
        return self._numbers[self.sequences(dataset)[sequence_id].name]

    def row_options(self, dataset: Dataset, selection: Selection, marks_mates: bool) -> RowOptions:
        """The latest are kept, and with them the plans of their units."""
        key = id(dataset.reference), selection, marks_mates
        if (options := self._options.get(key)) is None:
            options = RowOptions(self.header, selection, self._table(dataset), mark_split_mates=marks_mates)
            self._options = (self._options if len(self._options) < _MOST_OPTIONS else {}) | {key: options}
        return options

    def _table(self, dataset: Dataset) -> bytes:
        """Those of a whole dataset group are kept: each is slow to make, and mates lead from one to another."""
        key = id(dataset.reference)
        if (table := self._ref_ids.get(key)) is None:
            table = ref_id_table({i: self._numbers[s.name] for i, s in self.sequences(dataset).items()})
            self._ref_ids = (self._ref_ids if len(self._ref_ids) < _MOST_TABLES else {}) | {key: table}
        return table

    def close(self) -> None:
        if self._fasta is not None and self._fasta is not self._reference:
            self._fasta.close()

    def user_fasta(self) -> Fasta | None:
        with self._lock:
            if self._fasta is None and self._reference is not None:
                from seqrecords._reference import References

                self._fasta = References(self._reference, Header(), self._source_name).fasta
            return self._fasta

    def _listed(self, box: ReferenceBox, ends: Mapping[int, int]) -> dict[int, ReferenceSequence]:
        sequences = {s.sequence_id: s if s.length else self._with_length(s, ends) for s in box.sequences}
        if unknown := sorted(ends.keys() - sequences.keys()):
            raise CorruptFileError(f"sequence {unknown[0]} is used, and the file's reference lacks it")
        return sequences

    def _unlisted(self, ends: Mapping[int, int], of_mates: Mapping[int, int]) -> dict[int, ReferenceSequence]:
        lengths = {i: max(ends.get(i, 0), of_mates.get(i, 0), 1) for i in sorted({*ends, *of_mates})}
        if not lengths or (fasta := self.user_fasta()) is None:
            return {i: ReferenceSequence(b"%d" % i, length, i) for i, length in lengths.items()}
        if ends and max(ends) >= len(fasta):
            raise ReferenceMismatchError(
                f"the file uses sequence {max(ends)} (from 0), and {fasta.name} has only {len(fasta)}"
            )
        sequences = {
            index: ReferenceSequence(contig.name.encode(errors="surrogateescape"), contig.length, index)
            for index, contig in enumerate(fasta.values())
        }
        # A mate may lie beyond the FASTA. A bare number could be the name of another contig.
        for i, length in lengths.items():
            sequences.setdefault(i, ReferenceSequence(b"sequence_%d" % i, length, i))
        return sequences

    def _with_length(self, sequence: ReferenceSequence, ends: Mapping[int, int]) -> ReferenceSequence:
        """The first edition of Part 1 stores no lengths."""
        fasta = self.user_fasta()
        contig = fasta.get(as_text(sequence.name)) if fasta else None
        length = contig.length if contig else ends.get(sequence.sequence_id, 1)
        return ReferenceSequence(sequence.name, length, sequence.sequence_id, sequence.checksum)

    def _unite(self, boxes: Mapping[int, ReferenceBox | None]) -> dict[bytes, dict[str, object]]:
        """The @SQ lines of all datasets, by name."""
        lines: dict[bytes, dict[str, object]] = {}
        for key, box in sorted(boxes.items(), key=lambda item: item[1] is None):
            for sequence in self._sequences[key].values():
                line = lines.setdefault(sequence.name, contig_line(sequence, box))
                if box is None:
                    line["LN"] = max(sequence.length, int(str(line["LN"])))
                elif line["LN"] != sequence.length:
                    raise UnsupportedFormatError(
                        f"contig {line['SN']} is given two lengths, {line['LN']} and {sequence.length}",
                        remedy="Keep datasets with different references in different files.",
                    )
        if len(lines) >= _MOST_CONTIGS:
            raise UnsupportedFormatError(
                f"the datasets have {len(lines):,} contigs together, which is too many"
            )
        return lines


def contig_line(sequence: ReferenceSequence, box: ReferenceBox | None) -> dict[str, object]:
    line: dict[str, object] = {"SN": as_text(sequence.name), "LN": sequence.length}
    if box is not None and box.checksum_alg == MD5 and any(sequence.checksum):
        line["M5"] = sequence.checksum.hex()
    return line
