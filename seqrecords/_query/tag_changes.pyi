from collections.abc import Iterable

from seqrecords._model import RecordBatch

def without_tags(batch: RecordBatch, names: Iterable[bytes], invert: bool) -> RecordBatch: ...
