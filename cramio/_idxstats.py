"""cramio.idxstats."""

from __future__ import annotations

from cramio._open import open_reader
from cramio._progress import Progress
from seqcodecs._base import Deferred
from seqrecords._ops import ContigTally

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cramio import _types
    from seqrecords._stream import Reader
else:
    _types = Deferred("cramio._types")


def idxstats(
    source: _types.File,
    *,
    reference: _types.Path | None = None,
    progress: bool = False,
    threads: int | None = None,
    storage_options: _types.StorageOptions | None = None,
) -> list[tuple[str, int, int, int]]:
    """The name, length, mapped reads and unmapped reads of each contig, and last of "*", as in samtools idxstats.

    The file is read through, and need not be sorted.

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
        mapped, unmapped, unplaced = _scanned_counts(reader, progress)
        return [*zip(reader.references, reader.lengths, mapped, unmapped, strict=True), ("*", 0, 0, unplaced)]


def _scanned_counts(reader: Reader, progress: bool) -> tuple[list[int], list[int], int]:
    tally = ContigTally(reader.nreferences)
    with Progress(reader._source, enabled=progress):
        for batch in reader.batches():
            tally.add(batch)
    return tally.totals()
