from seqcodecs._codec import Bytes
from seqrecords._batch import RecordBatch
from seqrecords._header import Header
from seqrecords._selection import Selection

def whole_records(data: Bytes) -> tuple[int, int]: ...
def decode_records(
    header: Header,
    selection: Selection,
    parts: list[memoryview],
    count: int,
    first_record: int,
    ids: list[int] | None = None,
) -> RecordBatch: ...
def encode_records(batch: RecordBatch) -> memoryview: ...
