"""cramio.flagstat and cramio.idxstats."""

from __future__ import annotations

from collections import Counter

from cramio._open import open_reader
from cramio._progress import Progress
from seqcodecs._base import Deferred
from seqrecords._columns import Selection
from seqrecords._ops import ContigTally, count_kinds

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cramio import _types
    from seqrecords._stream import Reader
else:
    _types = Deferred("cramio._types")

_FIELDS = ("flag", "rname", "mapq", "rnext")
_QC_FAIL = 0x200


def flagstat(
    source: _types.File,
    *,
    reference: _types.Path | None = None,
    progress: bool = False,
    threads: int | None = None,
    storage_options: _types.StorageOptions | None = None,
) -> dict[str, tuple[int, int]]:
    """Count records by their flags, as samtools flagstat does.

    The keys are those of its JSON, such as "total", "mapped" and "properly paired". Each has two counts: of the
    records that passed quality control, and of those that failed it.

    Args:
        source: A path, "-", an fsspec URL or a binary file object.
        reference: A FASTA, plain or compressed. CRAM needs none for this.
        progress: Show a bar, if standard error is a terminal.
        threads: How many workers to use. By default, as many as the cores that the process may use.
        storage_options: What fsspec gets, for every URL.
    """
    kinds: Counter[tuple[int, bool, bool]] = Counter()
    with (
        open_reader(
            source, reference=reference, fields=_FIELDS, threads=threads, storage_options=storage_options
        ) as reader,
        Progress(reader._source, enabled=progress),
    ):
        for counts in reader._map(count_kinds):
            kinds.update(counts)
    totals = {name: [0, 0] for name in _categories(0, False, False)}
    for (flag, is_apart, has_mapq_5), count in kinds.items():
        for name, belongs in _categories(flag, is_apart, has_mapq_5).items():
            totals[name][bool(flag & _QC_FAIL)] += count * belongs
    return {name: (passed, failed) for name, (passed, failed) in totals.items()}


def _categories(flag: int, is_apart: bool, has_mapq_5: bool) -> dict[str, bool]:
    paired, proper, unmapped, mate_unmapped, _, _, read1, read2, secondary, _, duplicate, supplementary = (
        bool(flag >> bit & 1) for bit in range(12)
    )
    primary = not (secondary or supplementary)
    paired &= primary
    both_mapped = paired and not (unmapped or mate_unmapped)
    return {
        "total": True,
        "primary": primary,
        "secondary": secondary,
        "supplementary": supplementary and not secondary,
        "duplicates": duplicate,
        "primary duplicates": primary and duplicate,
        "mapped": not unmapped,
        "primary mapped": primary and not unmapped,
        "paired in sequencing": paired,
        "read1": paired and read1,
        "read2": paired and read2,
        "properly paired": paired and proper and not unmapped,
        "with itself and mate mapped": both_mapped,
        "singletons": paired and mate_unmapped and not unmapped,
        "with mate mapped to a different chr": both_mapped and is_apart,
        "with mate mapped to a different chr (mapQ >= 5)": both_mapped and is_apart and has_mapq_5,
    }


def idxstats(
    source: _types.File,
    *,
    reference: _types.Path | None = None,
    progress: bool = False,
    threads: int | None = None,
    storage_options: _types.StorageOptions | None = None,
) -> list[tuple[str, int, int, int]]:
    """The name, length, mapped reads and unmapped reads of each contig, and last of "*", as in samtools idxstats.

    A .bai or a .csi gives the counts at once. Any other file is read through, and need not be sorted.

    Args:
        source: A path, "-", an fsspec URL or a binary file object. DATA##idx##INDEX says where the index is.
        reference: A FASTA, plain or compressed. CRAM needs none for this.
        progress: Show a bar, if standard error is a terminal.
        threads: How many workers to use. By default, as many as the cores that the process may use.
        storage_options: What fsspec gets, for every URL.
    """
    with open_reader(
        source,
        reference=reference,
        fields=("flag", "rname"),
        threads=threads,
        storage_options=storage_options,
    ) as reader:
        mapped, unmapped, unplaced = contig_counts(reader, progress)
        return [*zip(reader.references, reader.lengths, mapped, unmapped, strict=True), ("*", 0, 0, unplaced)]


def contig_counts(reader: Reader, progress: bool = False) -> tuple[list[int], list[int], int]:
    """The mapped reads of each contig, its unmapped ones, and the unplaced reads."""
    if counts := reader._index_counts():
        return counts
    tally = ContigTally(reader.nreferences)
    with Progress(reader._source, enabled=progress):
        for batch in reader._map(lambda batch: batch, Selection(("flag", "rname"))):
            tally.add(batch)
    return tally.totals()
