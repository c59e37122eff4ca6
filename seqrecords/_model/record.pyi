from array import array
from collections.abc import Iterable, Mapping
from typing import Any, Self

from seqrecords._columns import Batch, ContigMap, Header

class Record(AlignedRecord):
    """A read and its alignment. `Record(header)` is an empty one, to be filled in field by field."""

    is_paired: bool
    """Whether the template has several reads."""
    is_proper_pair: bool
    """Whether the aligner found the pair properly aligned."""
    is_unmapped: bool
    """Whether the read is unmapped."""
    is_mapped: bool
    """Whether the read is mapped."""
    mate_is_unmapped: bool
    """Whether the mate is unmapped."""
    mate_is_mapped: bool
    """Whether the mate is mapped."""
    is_reverse: bool
    """Whether SEQ is reverse complemented."""
    is_forward: bool
    """Whether SEQ is as it was sequenced."""
    mate_is_reverse: bool
    """Whether the mate's SEQ is reverse complemented."""
    mate_is_forward: bool
    """Whether the mate's SEQ is as it was sequenced."""
    is_read1: bool
    """Whether this is the first read of its template."""
    is_read2: bool
    """Whether this is the last read of its template."""
    is_secondary: bool
    """Whether this is a secondary alignment."""
    is_qcfail: bool
    """Whether the read failed quality controls."""
    is_duplicate: bool
    """Whether the read is a PCR or optical duplicate."""
    is_supplementary: bool
    """Whether this is a supplementary alignment."""
    def __init__(self, header: Header | None = None) -> None: ...
    @classmethod
    def fromstring(cls, sam: str | bytes, header: Header | None = None) -> Self:
        """The record in one line of SAM."""
    @classmethod
    def from_dict(cls, sam_dict: Mapping[str, Any], header: Header | None = None) -> Self:
        """The record that `to_dict` gave."""
    def to_string(self) -> str:
        """The line of SAM, without a line break."""
    def to_dict(self) -> dict[str, Any]:
        """The fields as SAM prints them, and under "tags" a list of the tags."""

class RecordBuffer:
    def __init__(self, batch: Batch, contig_map: ContigMap) -> None: ...
    def append(self, item: Record) -> bool: ...
    def take(self) -> Any: ...

class RecordCursor:
    def __init__(self, batches: Iterable[Batch], kind: type[Record] = ...) -> None: ...
    @property
    def _given(self) -> int: ...
    def __iter__(self) -> Self: ...
    def __next__(self) -> Record: ...

class RecordIterator:
    def __init__(self, batch: Batch, kind: type[Record] = ...) -> None: ...
    def __iter__(self) -> Self: ...
    def __next__(self) -> Record: ...

def record_at(batch: Batch, row: int, kind: type[Record] = ...) -> Record: ...

class RecordFields:
    header: Header | None
    """The header that gives the reference ids their names. Setting another one keeps the ids."""
    query_name: str | None
    """QNAME, or None if the record has no name."""
    flag: int
    """FLAG as a number. Attributes such as `is_paired` give its bits."""
    reference_id: int
    """The index of the contig in the header, or -1 for none."""
    reference_name: str | None
    """RNAME, or None if the record is on no contig."""
    reference_start: int
    """The position of the first aligned base, from 0."""
    mapping_quality: int
    """MAPQ, where 255 means that it is not known."""
    cigarstring: str | None
    """CIGAR as SAM prints it, or None if there is none."""
    next_reference_id: int
    """The index of the mate's contig in the header, or -1 for none."""
    next_reference_name: str | None
    """The name of the mate's contig, or None."""
    next_reference_start: int
    """The mate's position, from 0, or -1 for none."""
    template_length: int
    """TLEN: the signed length of the template, or 0 if it is not known."""
    query_sequence: str | None
    """The bases, soft clips included. Setting them removes the qualities."""
    query_qualities_str: str | None
    """The qualities as SAM prints them."""
    @property
    def query_length(self) -> int:
        """The number of bases in SEQ."""
    @property
    def cigartuples(self) -> list[tuple[int, int]] | None:
        """(operation, length) pairs, where operations are numbered in the order MIDNSHP=XB."""
    @cigartuples.setter
    def cigartuples(self, pairs: Iterable[tuple[int, int]] | None) -> None: ...
    @property
    def query_qualities(self) -> array[int] | None:
        """Phred values as an array. It is a copy: after changing it, assign it back."""
    @query_qualities.setter
    def query_qualities(self, values: Iterable[int] | str | None) -> None: ...

class TaggedRecord(RecordFields):
    tags: list[tuple[Any, ...]]
    """All tags as (tag, value), as `get_tags` gives them and `set_tags` takes them."""
    def has_tag(self, tag: str) -> bool:
        """Whether the record has a tag of this name."""
    def get_tag(self, tag: str, with_value_type: bool = False) -> Any:
        """The value of a tag, or with `with_value_type` the value and its BAM type. KeyError if absent."""
    def get_tags(self, with_value_type: bool = False) -> list[tuple[Any, ...]]:
        """(tag, value) or (tag, value, type) for each tag that the reader was asked for."""
    def set_tag(self, tag: str, value: Any, value_type: str | None = None, replace: bool = True) -> None:
        """Put a tag after the others, in place of one of that name. A value of None only removes it."""
    def set_tags(self, tags: Iterable[tuple[Any, ...]] | None) -> None:
        """Replace all tags, from (tag, value) or (tag, value, type) tuples."""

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
