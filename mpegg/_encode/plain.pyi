from collections.abc import Iterable

from seqrecords._model import RecordBatch

class PlainReads:
    batch: RecordBatch
    mates: bytearray
    losses: dict[str, int]
    def __init__(
        self, source: RecordBatch, groups: Iterable[bytes], genie: bool, has_reference: bool
    ) -> None: ...

def first_qualities(batch: RecordBatch, most: int) -> bytes: ...
def longest_read(batch: RecordBatch) -> int: ...
