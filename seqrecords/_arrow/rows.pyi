from typing import TypeAlias

from seqrecords._arrow.abi import Array
from seqrecords._columns import Batch
from seqrecords._text import SamParser

Column: TypeAlias = tuple[int, bytes, int, float]

MOST_POSITION: int

class Rows:
    def __init__(
        self,
        table: Array,
        columns: list[Column | None],
        tag_names: bytes,
        parser: SamParser,
        most_position: int,
    ) -> None: ...
    def fill(self, batch: Batch, start: int, most_bytes: int) -> tuple[int, int]: ...
    def value(self, index: int) -> str | float | None: ...
