from mpegg._encode.plain import PlainReads
from seqrecords._model import RecordBatch
from seqrecords._reference import Projection

class UnitPlan:
    rows: bytes
    segments: bytes
    class_id: int
    ref_id: int
    start: int
    end: int
    longest_read: int
    bases: int
    window: int
    alphabet_id: int
    paired: bool
    spliced: bool
    has_qualities: bool
    has_group: bool
    def __len__(self) -> int: ...

def plan_units(
    reads: PlainReads, reference: Projection | None, pairs_apart: bool, genie: bool
) -> list[UnitPlan]: ...

class Grouper:
    def __init__(self, most_symbols: int, most_rows: int) -> None: ...
    def cuts(self, batch: RecordBatch) -> list[int]: ...

def contigs_named(parts: list[tuple[RecordBatch, int, int]]) -> tuple[dict[int, int], dict[int, int]]: ...
def steps_back(parts: list[tuple[RecordBatch, int, int]]) -> int: ...

class UnitEncoder:
    def __init__(self, reads: PlainReads, plan: UnitPlan, genie: bool) -> None: ...
    def add_reads(self, reference: Projection | None, window: int, sequence_ids: bytes) -> None: ...
    def add_annotations(self) -> None: ...
    def take(self, descriptor: int) -> list[bytes]: ...
    @property
    def replaced_bases(self) -> bytes: ...

class RecordFormatter:
    row: int
    def __init__(self, reads: PlainReads, reference: Projection | None, sequence_ids: bytes) -> None: ...
    def format(self) -> memoryview: ...
