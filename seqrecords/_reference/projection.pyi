from collections.abc import Callable

from seqrecords._model import RecordBatch
from seqrecords._reference.kernels import PackedBases

class Projection:
    def __init__(
        self,
        batch: RecordBatch,
        fetch: Callable[[int, int, int], bytes],
        held: dict[int, PackedBases] | None = None,
    ) -> None: ...
    def crc32(self) -> int: ...

def as_reference(bases: bytes) -> bytes: ...
