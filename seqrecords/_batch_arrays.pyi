from typing import Any

from numpy.typing import NDArray

from seqrecords._batch import RecordBatch

def column(batch: RecordBatch, name: str) -> NDArray[Any]: ...
def reduce(batch: RecordBatch) -> tuple[Any, ...]: ...
