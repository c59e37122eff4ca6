from collections.abc import Callable, Iterable, Iterator
from typing import Any

from seqrecords._columns import Header
from seqrecords._coverage.rules import Rules
from seqrecords._model import RecordBatch

class Sweep:
    def __init__(
        self,
        batches: Iterator[RecordBatch],
        out_of_order: Callable[[RecordBatch, int, int], Exception] | None,
        rules: Rules,
        ref_id: int,
        start: int,
        stop: int,
    ) -> None: ...
    @property
    def start(self) -> int: ...
    @property
    def stop(self) -> int: ...
    def close(self) -> None: ...

def count_depth(sweep: Sweep, target: Any, deletions: bool) -> None: ...
def count_bases(sweep: Sweep, target: Any, by_strand: bool) -> None: ...
def count_introns(sweep: Sweep) -> dict[tuple[int, int], int]: ...

class DepthLines:
    def __init__(
        self,
        sweeps: Iterable[Sweep],
        header: Header,
        lengths: bytes,
        wanted: bytes | None,
        deletions: bool,
        zeros: int,
    ) -> None: ...
    def print(self, write: Callable[[memoryview], object]) -> None: ...
