from seqrecords._columns import Header
from seqrecords._model import RecordBatch

class ReadGroupCheck:
    strays: int
    first: tuple[int, str | None, str] | None
    def __init__(self, header: Header) -> None: ...
    def add(self, batch: RecordBatch) -> None: ...
