from typing import Any

from numpy.typing import NDArray

from seqrecords._batch import RecordBatch
from seqrecords._header import Header

def column(batch: RecordBatch, name: str) -> NDArray[Any]: ...
def reduce(batch: RecordBatch) -> tuple[Any, ...]: ...
def rebuild(
    header: Header,
    fields: tuple[str, ...],
    tags: tuple[str, ...] | None,
    count: int,
    arrays: list[bytes],
    buffers: list[bytes],
) -> RecordBatch: ...
