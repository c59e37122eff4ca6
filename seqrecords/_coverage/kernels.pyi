from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self

from seqrecords._columns import Header
from seqrecords._coverage.rules import Rules
from seqrecords._model import Record, RecordBatch

class Sweep:
    def __init__(
        self,
        batches: Iterator[RecordBatch],
        out_of_order: Callable[[RecordBatch, int, int], Exception] | None,
        rules: Rules,
        ref_id: int,
        start: int,
        stop: int,
    ) -> None: ...
    @property
    def start(self) -> int: ...
    @property
    def stop(self) -> int: ...
    def close(self) -> None: ...

def count_depth(sweep: Sweep, target: Any, deletions: bool) -> None: ...
def count_bases(sweep: Sweep, target: Any, by_strand: bool) -> None: ...
def count_introns(sweep: Sweep) -> dict[tuple[int, int], int]: ...

class DepthLines:
    def __init__(
        self,
        sweeps: Iterable[Sweep],
        header: Header,
        lengths: bytes,
        wanted: bytes | None,
        deletions: bool,
        zeros: int,
    ) -> None: ...
    def print(self, write: Callable[[memoryview], object]) -> None: ...

class PileupRead:
    """One read in one column of a pileup."""

    @property
    def alignment(self) -> Record:
        """The record, with the qualities that it has after overlaps are settled."""
    @property
    def query_position(self) -> int | None:
        """The index of the read's base, or None in a deletion or a skip."""
    @property
    def query_position_or_next(self) -> int:
        """The index of the read's base, or in a deletion or a skip, of the next one."""
    @property
    def indel(self) -> int:
        """The length of an insertion after this position, less than 0 for a deletion, or else 0."""
    @property
    def is_del(self) -> int:
        """1 in a deletion or a skip."""
    @property
    def is_refskip(self) -> int:
        """1 in a skip, which is N in the CIGAR."""
    @property
    def is_head(self) -> int:
        """1 at the first position that the read covers."""
    @property
    def is_tail(self) -> int:
        """1 at the last position that the read covers."""

class PileupColumn:
    """The reads over one position. Its lists leave out those below the pileup's `min_base_quality`.

    It stays valid after the pileup has moved on.
    """

    def __len__(self) -> int: ...
    @property
    def _style(self) -> Any: ...
    @property
    def reference_id(self) -> int:
        """The reference id of the contig."""
    @property
    def reference_name(self) -> str:
        """The name of the contig."""
    @property
    def reference_pos(self) -> int:
        """The position, from 0."""
    @property
    def nsegments(self) -> int:
        """The number of reads, whatever their base quality."""
    @property
    def pileups(self) -> list[PileupRead]:
        """A PileupRead for each read."""
    def set_min_base_quality(self, min_base_quality: int) -> None:
        """Give this column a threshold of its own."""
    def get_num_aligned(self) -> int:
        """The number of reads that reach the threshold, which is the length of each list."""
    def get_query_sequences(
        self, mark_matches: bool = False, mark_ends: bool = False, add_indels: bool = False
    ) -> list[str]:
        """Each read's base, in lower case on the reverse strand, or "" in a deletion or a skip.

        The options add the marks of samtools mpileup. Matches and deleted bases need the pileup's `fasta`.
        """
    def get_query_qualities(self) -> list[int]:
        """Each read's base quality."""
    def get_mapping_qualities(self) -> list[int]:
        """Each read's MAPQ."""
    def get_query_positions(self) -> list[int]:
        """Each read's `query_position_or_next`."""
    def get_query_names(self) -> list[str]:
        """Each read's name."""

class Pileup:
    def __init__(self, sweep: Sweep, style: Any, truncate: bool, max_depth: int = ...) -> None: ...
    @property
    def _style(self) -> Any: ...
    def __iter__(self) -> Self: ...
    def __next__(self) -> PileupColumn: ...
