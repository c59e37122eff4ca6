from collections.abc import Iterable

from seqrecords._model import RecordBatch

class PlainReads:
    batch: RecordBatch
    mates: bytearray
    losses: dict[str, int]
    def __init__(
        self, source: RecordBatch, groups: Iterable[bytes], genie: bool, has_reference: bool
    ) -> None: ...

def first_qualities(parts: list[tuple[RecordBatch, int, int]], most: int) -> bytes: ...
def longest_read(parts: list[tuple[RecordBatch, int, int]]) -> int: ...
