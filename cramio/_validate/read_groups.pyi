from seqrecords._batch import RecordBatch
from seqrecords._header import Header

class ReadGroupCheck:
    strays: int
    first: tuple[int, str | None, str] | None
    def __init__(self, header: Header) -> None: ...
    def add(self, batch: RecordBatch) -> None: ...
