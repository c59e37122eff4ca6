from seqrecords._batch import RecordBatch
from seqrecords._selection import Selection

class RowFilter:
    def apply(self, batch: RecordBatch, selection: Selection) -> RecordBatch: ...

class FlagFilter(RowFilter):
    fields: tuple[str, ...]
    def __init__(self, require: int, exclude: int, min_mapq: int) -> None: ...

class SpanFilter(RowFilter):
    fields: tuple[str, ...]
    def __init__(self, spans_by_id: dict[int, list[tuple[int, int]]]) -> None: ...
