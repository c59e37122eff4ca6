from collections.abc import Callable

from seqcodecs._errors import Error
from seqrecords._batch import RecordBatch
from seqrecords._header import Header
from seqrecords._selection import Selection

def count_lines(text: bytes) -> int: ...
def header_size(text: bytes) -> int: ...

class SamParser:
    def __init__(self, header: Header) -> None: ...
    def parse(
        self,
        text: bytes,
        selection: Selection = ...,
        first_line: int = 1,
        on_unknown: Callable[[Error], None] | None = None,
    ) -> RecordBatch: ...
