from typing import Any

from seqrecords._model import RecordBatch

NO_NAMES: tuple[bytes, ...]

class FastqBatch:
    first: Any
    second: Any
    unpaired: Any
    pair_count: int
    unpaired_count: int
    secondary_count: int
    unscored_count: int
    namesake_count: int
    def __init__(self, batch: RecordBatch, split: bool) -> None: ...
    def rejoin(self, waiting: dict[bytes, bytes], set_aside: list[tuple[bytes, bytes]]) -> int: ...
