from mpegg._encode.plain import PlainReads
from seqrecords._reference import Projection

class RecordFormatter:
    row: int
    def __init__(self, reads: PlainReads, reference: Projection | None, sequence_ids: bytes) -> None: ...
    def format(self) -> memoryview: ...
