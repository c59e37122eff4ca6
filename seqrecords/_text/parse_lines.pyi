from collections.abc import Callable
from typing import TypeVar

from seqcodecs._base import Error
from seqrecords._columns import Batch, Header

_Kind = TypeVar("_Kind", bound=Batch)

def count_lines(text: bytes) -> int: ...
def header_size(text: bytes) -> int: ...

class SamParser:
    def __init__(self, header: Header) -> None: ...
    def parse(
        self,
        text: bytes,
        batch: _Kind,
        first_line: int = 1,
        on_unknown: Callable[[Error], None] | None = None,
    ) -> _Kind: ...
