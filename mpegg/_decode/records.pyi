from collections.abc import Callable, Iterable
from typing import Any

from mpegg._decode.row_options import RowOptions
from mpegg._entropy import Descriptor
from mpegg._format import AccessUnitHeader, Block, DataClass, Dataset, EncodingParameters
from seqcodecs._cabac import BlockDecoder
from seqrecords._model import RecordBatch
from seqrecords._reference import PackedBases

class UnitPlan:
    def __init__(
        self,
        parameters: EncodingParameters,
        class_id: DataClass,
        decoders: dict[Descriptor, BlockDecoder],
        options: RowOptions,
    ) -> None: ...

class ShortUnits:
    count: int
    reads: int
    others: list[tuple[int, int]]
    def __init__(
        self,
        data: bytes,
        origin: int,
        dataset: Dataset,
        plan_of: Callable[[int, int], UnitPlan | None],
        bases: dict[int, tuple[int, int, bytes]],
    ) -> None: ...
    def decode(
        self, stop: int, batch: RecordBatch, sizes: list[int]
    ) -> tuple[int, int, tuple[int, int, int, int, Any]] | None: ...

class RecordDecoder:
    def __init__(self, label: bytes, number: int) -> None: ...
    def open(
        self,
        plan: UnitPlan,
        header: AccessUnitHeader,
        blocks: tuple[Block, ...] | memoryview,
        fetch: Callable[[int, int], bytes],
        whole: PackedBases | None,
    ) -> None: ...
    @property
    def leaves_span(self) -> bool: ...
    @property
    def goes_back(self) -> bool: ...
    @property
    def reads_left(self) -> int: ...
    def decode(self, size: int, batch: RecordBatch) -> tuple[int, int, int, int, Any] | None: ...

def bases_of(batch: RecordBatch, start: int, stop: int) -> bytes: ...
def mate_table(batch: RecordBatch) -> bytes: ...
def wanted_mates(batch: RecordBatch) -> list[int]: ...
def fill_mates(batch: RecordBatch, tables: Iterable[bytes]) -> None: ...

class RecordParser:
    def __init__(self, data: bytes, origin: int) -> None: ...
    def survey(
        self, ends: dict[int, int], groups: dict[bytes, None]
    ) -> tuple[int, int, int, tuple[tuple[int, int], tuple[int, int]] | None]: ...
    def decode(self, source_options: RowOptions, aligned: bool, unaligned: bool) -> RecordBatch: ...
