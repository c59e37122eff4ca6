from collections.abc import Iterable, Mapping
from typing import Any, Self

from seqrecords._columns import Batch, Header
from seqrecords._model.record_alignment import AlignedRecord

class Record(AlignedRecord):
    is_paired: bool
    is_proper_pair: bool
    is_unmapped: bool
    is_mapped: bool
    mate_is_unmapped: bool
    mate_is_mapped: bool
    is_reverse: bool
    is_forward: bool
    mate_is_reverse: bool
    mate_is_forward: bool
    is_read1: bool
    is_read2: bool
    is_secondary: bool
    is_qcfail: bool
    is_duplicate: bool
    is_supplementary: bool
    def __init__(self, header: Header | None = None) -> None: ...
    @classmethod
    def fromstring(cls, sam: str | bytes, header: Header | None = None) -> Self: ...
    @classmethod
    def from_dict(cls, sam_dict: Mapping[str, Any], header: Header | None = None) -> Self: ...
    def to_string(self) -> str: ...
    def to_dict(self) -> dict[str, Any]: ...

class RecordCursor:
    def __init__(self, batches: Iterable[Batch]) -> None: ...
    def __iter__(self) -> Self: ...
    def __next__(self) -> Record: ...

class RecordIterator:
    def __init__(self, batch: Batch) -> None: ...
    def __iter__(self) -> Self: ...
    def __next__(self) -> Record: ...

def record_at(batch: Batch, row: int) -> Record: ...
