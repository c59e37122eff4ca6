from seqcodecs._base import Bytes
from seqrecords._columns import Header, Selection
from seqrecords._model import RecordBatch

def whole_records(data: Bytes, longest: int) -> tuple[int, int]: ...
def guess_start(data: Bytes, contig_count: int, reach: int, proof: int) -> int | None: ...
def decode_records(
    header: Header,
    selection: Selection,
    parts: list[memoryview],
    count: int,
    first_record: int,
    ids: list[int] | None = None,
) -> RecordBatch: ...
def encode_records(batch: RecordBatch) -> memoryview: ...
