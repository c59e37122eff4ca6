from collections.abc import Iterable
from enum import IntEnum

from seqrecords._columns import OwnedBytes
from seqrecords._model import RecordBatch
from seqrecords._reference import Projection

class Origin(IntEnum):
    STORED = 0
    READ_GROUP = 1
    MISMATCHES = 2
    EDIT_DISTANCE = 3
    MATE_CIGAR = 4
    MATE_MAPQ = 5
    MATE_VALUE = 6
    TAIL = 7
    SECOND_TAIL = 8
    EDITED_TAIL = 9

class Predictor:
    def __init__(
        self, plain: RecordBatch, mates: bytearray, stems: bytearray, reference: Projection | None
    ) -> None: ...

class TagWriter:
    def __init__(self, source: RecordBatch, predictor: Predictor) -> None: ...
    def write(self) -> dict[bytes, OwnedBytes]: ...

class TagReader:
    def __init__(self, columns: dict[bytes, bytes], wanted: Iterable[str] | None) -> None: ...
    @property
    def origins(self) -> set[int]: ...
    def read(self, batch: RecordBatch, predictor: Predictor) -> None: ...
