from collections.abc import Callable
from typing import Any

from mpegg._decode.row_options import RowOptions
from mpegg._format import AccessUnit
from seqrecords._model import RecordBatch

class RecordDecoder:
    def __init__(
        self,
        source: AccessUnit,
        symbols: dict[int, list[Any]],
        options: RowOptions,
        fetch: Callable[[int, int], bytes] | None,
        wants_edits: bool,
        label: bytes,
        number: int,
    ) -> None: ...
    @property
    def raised(self) -> BaseException: ...
    @property
    def strays(self) -> bool: ...
    @property
    def goes_back(self) -> bool: ...
    @property
    def reads_left(self) -> int: ...
    @property
    def fault(self) -> tuple[int, int, int, int, str] | None: ...
    def decode(self, size: int) -> RecordBatch: ...

def bases_of(batch: RecordBatch, start: int, stop: int) -> bytes: ...
