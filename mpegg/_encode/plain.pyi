from collections.abc import Iterable

from seqrecords._model import RecordBatch

class PlainReads:
    batch: RecordBatch
    mates: bytearray
    losses: dict[str, int]
    def __init__(
        self, source: RecordBatch, groups: Iterable[bytes], genie: bool, has_reference: bool
    ) -> None: ...

def first_qualities(
    parts: list[tuple[RecordBatch, int, int]], most: int, as_sequenced: bool = False
) -> bytes: ...
def read_lengths(parts: list[tuple[RecordBatch, int, int]]) -> tuple[int, int]: ...
