from seqrecords._columns import Selection
from seqrecords._model import RecordBatch

class RowFilter:
    def apply(self, batch: RecordBatch, selection: Selection) -> RecordBatch: ...

class FlagFilter(RowFilter):
    fields: tuple[str, ...]
    def __init__(self, require: int, exclude: int, min_mapq: int) -> None: ...

class SpanFilter(RowFilter):
    fields: tuple[str, ...]
    def __init__(self, spans_by_id: dict[int, list[tuple[int, int]]]) -> None: ...
