"""What the numeric sequence IDs of a file stand for, and the header that says so."""

from __future__ import annotations

from mpegg._boxes import MD5, ReferenceBox, ReferenceSequence
from mpegg._decode.row_options import pack_ref_ids
from seqcodecs._errors import CorruptFileError, ReferenceMismatchError, UnsupportedFormatError
from seqrecords._header import Header
from seqrecords._lock import ProcessLock

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping

    from mpegg._layout import Dataset
    from seqrecords._fasta import Fasta
    from seqrecords._source import SourceLike

_MOST_CONTIGS = 1 << 20  # what a key of mpegg._read.merge has room for


def as_text(data: bytes) -> str:
    return data.decode(errors="surrogateescape")


class Contigs:
    """Names come from a dataset's rfgn box or sidecar, else the order of the FASTA, else they are the IDs.

    `ends` has, for each dataset, the sequence IDs that it is known to use and the highest position on each.
    """

    def __init__(
        self, ends: Mapping[Dataset, Mapping[int, int]], reference: SourceLike | None, source_name: str
    ) -> None:
        self._reference = reference
        self._source_name = source_name
        self._lock = ProcessLock()
        self._fasta: Fasta | None = None
        self.sequences = {dataset: self._name(dataset, used) for dataset, used in ends.items()}
        lines = self._unite()
        numbers = {name: number for number, name in enumerate(lines)}
        self._ref_ids = {
            dataset: {sequence_id: numbers[as_text(s.name)] for sequence_id, s in sequences.items()}
            for dataset, sequences in self.sequences.items()
        }
        self._packed: dict[Dataset, bytes] = {}
        self.header = Header({"SQ": list(lines.values())})

    def describe(self, sort_order: str, groups: Iterable[bytes]) -> None:
        """Complete `header` with its @HD and @RG lines."""
        lines = [{"ID": as_text(group)} for group in groups if group]
        self.header = Header(f"@HD\tVN:1.6\tSO:{sort_order}\n{self.header}{Header({'RG': lines})}")

    def ref_id(self, dataset: Dataset, sequence_id: int) -> int:
        return self._ref_ids[dataset][sequence_id]

    def ref_ids(self, dataset: Dataset) -> bytes:
        if dataset not in self._packed:
            known = self._ref_ids[dataset]
            self._packed[dataset] = pack_ref_ids(known.get(i, -1) for i in range(max(known, default=-1) + 1))
        return self._packed[dataset]

    def close(self) -> None:
        if self._fasta is not None:
            self._fasta.close()

    def user_fasta(self) -> Fasta | None:
        with self._lock:
            if self._fasta is None and self._reference is not None:
                from seqrecords._references import References

                self._fasta = References(self._reference, Header(), self._source_name).fasta
            return self._fasta

    def _name(self, dataset: Dataset, ends: Mapping[int, int]) -> dict[int, ReferenceSequence]:
        if dataset.reference is not None:
            sequences = {
                s.sequence_id: s if s.length else self._measured(s, ends) for s in dataset.reference.sequences
            }
            if unknown := sorted(ends.keys() - sequences.keys()):
                raise CorruptFileError(f"sequence {unknown[0]} is used, and the file's reference lacks it")
        elif ends and (fasta := self.user_fasta()) is not None:
            sequences = {
                index: ReferenceSequence(contig.name.encode(errors="surrogateescape"), contig.length, index)
                for index, contig in enumerate(fasta.values())
            }
            if max(ends) >= len(sequences):
                raise ReferenceMismatchError(
                    f"the file uses sequence {max(ends)} (from 0), and {fasta.name} has only {len(sequences)}"
                )
        else:
            sequences = {i: ReferenceSequence(b"%d" % i, max(end, 1), i) for i, end in sorted(ends.items())}
        return sequences

    def _measured(self, sequence: ReferenceSequence, ends: Mapping[int, int]) -> ReferenceSequence:
        """The first edition of Part 1 stores no lengths."""
        fasta = self.user_fasta()
        contig = fasta.get(as_text(sequence.name)) if fasta else None
        length = contig.length if contig else ends.get(sequence.sequence_id, 1)
        return ReferenceSequence(sequence.name, length, sequence.sequence_id, sequence.checksum)

    def _unite(self) -> dict[str, dict[str, object]]:
        """The @SQ lines of all datasets, by name."""
        lines: dict[str, dict[str, object]] = {}
        for dataset, sequences in self.sequences.items():
            for sequence in sequences.values():
                line = lines.setdefault(as_text(sequence.name), contig_line(sequence, dataset.reference))
                if dataset.reference is None:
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
