from collections.abc import Iterable, Mapping
from typing import Any, Self

from seqrecords._columns import Batch, ContigMap, Header
from seqrecords._model.record_alignment import AlignedRecord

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
