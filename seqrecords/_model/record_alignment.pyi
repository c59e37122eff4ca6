from array import array
from typing import Any

from seqrecords._model.record_tags import TaggedRecord

class AlignedRecord(TaggedRecord):
    @property
    def reference_length(self) -> int | None:
        """The reference bases that the alignment spans, or None if there is no alignment."""
    @property
    def reference_end(self) -> int | None:
        """One past the last aligned reference base, or None if there is no alignment."""
    @property
    def query_alignment_start(self) -> int:
        """The index in SEQ of the first base that is not soft-clipped."""
    @property
    def query_alignment_end(self) -> int:
        """One past the index in SEQ of the last base that is not soft-clipped."""
    @property
    def query_alignment_length(self) -> int:
        """The number of bases that are not soft-clipped."""
    @property
    def query_alignment_sequence(self) -> str | None:
        """The bases without soft clips."""
    @property
    def query_alignment_qualities(self) -> array[int] | None:
        """The qualities without soft clips."""
    @property
    def query_alignment_qualities_str(self) -> str | None:
        """The qualities without soft clips, as SAM prints them."""
    def get_forward_sequence(self) -> str | None:
        """The bases as they were sequenced."""
    def get_forward_qualities(self) -> array[int] | None:
        """The qualities in the order in which the bases were sequenced."""
    def infer_query_length(self) -> int | None:
        """The length of the read by its CIGAR, without hard clips. None if there is no CIGAR."""
    def infer_read_length(self) -> int | None:
        """The length of the read by its CIGAR, with hard clips. None if there is no CIGAR."""
    def get_cigar_stats(self) -> tuple[array[int], array[int]]:
        """The bases and the number of each operation, in the order MIDNSHP=XB. The bases end with NM."""
    def get_blocks(self) -> list[tuple[int, int]]:
        """(start, end) on the reference of each M, = and X operation."""
    def get_overlap(self, start: int, end: int) -> int | None:
        """The aligned bases between two reference positions, or None if there is no CIGAR."""
    def get_reference_positions(self, full_length: bool = False) -> list[int | None]:
        """Where each aligned base lies. With `full_length`, clipped and inserted bases have None."""
    def get_aligned_pairs(
        self, matches_only: bool = False, with_seq: bool = False, with_cigar: bool = False
    ) -> list[tuple[Any, ...]]:
        """(read position, reference position), then the reference base and the operation if asked for."""
    @property
    def modified_bases(self) -> dict[tuple[str, int, str | int], list[tuple[int, int]]]:
        """The calls of MM and ML: {(base, strand, code): [(position in SEQ, ML or -1), ...]}."""
    @property
    def modified_bases_forward(self) -> dict[tuple[str, int, str | int], list[tuple[int, int]]]:
        """As `modified_bases`, with positions and strands of the read as it was sequenced."""
    def get_reference_sequence(self) -> str:
        """The reference under the alignment, from the MD tag. Mismatched bases are in lower case."""
