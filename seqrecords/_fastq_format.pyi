from typing import Any

from seqrecords._batch import RecordBatch

class FastqBatch:
    first: Any
    second: Any
    unpaired: Any
    waiting: list[tuple[bytes, int, bytes, int, int]]
    pair_count: int
    unpaired_count: int
    secondary_count: int
    unscored_count: int
    def __init__(self, batch: RecordBatch, split: bool) -> None: ...
