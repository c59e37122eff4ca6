from collections.abc import Callable, Iterable, Sequence
from typing import Any

from mpegg._assembly import Assembly
from mpegg._entropy import DescriptorConfiguration
from mpegg._format import EncodingParameters
from seqcodecs._base import Bytes
from seqcodecs._cabac import SubsequenceEncoder
from seqrecords._model import RecordBatch
from seqrecords._reference import Projection

class UnitPlans:
    def __init__(
        self,
        reads: PlainReads,
        reference: Projection | None,
        reorder: bool,
        genie: bool,
        windows: Sequence[int],
    ) -> None: ...
    def coded_order(self) -> tuple[bytearray, list[int]]: ...

class Grouper:
    def __init__(self, most_symbols: int, most_rows: int, row_cost: int) -> None: ...
    def cuts(self, batch: RecordBatch) -> list[int]: ...

def contigs_named(parts: list[tuple[RecordBatch, int, int]]) -> tuple[dict[int, int], dict[int, int]]: ...
def steps_back(parts: list[tuple[RecordBatch, int, int]]) -> int: ...

class UnitSymbols:
    def __init__(
        self, reads: PlainReads, reference: Projection | None, sequence_ids: bytes, genie: bool
    ) -> None: ...

class Splitter:
    def __init__(self, genie: bool) -> None: ...
    def sequences_of(self, strings: bytes) -> dict[int, bytes]: ...

class BlockEncoder:
    def __init__(
        self,
        configuration: DescriptorConfiguration,
        encoders: dict[int, tuple[SubsequenceEncoder, int]],
        dependent: int,
        compress: Callable[[int, memoryview], bytes] | None,
    ) -> None: ...
    def encode(self, subsequences: Sequence[Bytes], dependency: bytes = b"") -> bytes: ...
    def encode_strings(self, strings: bytes, genie: bool = False) -> bytes: ...

class UnitsWriter:
    short_steps: bool
    def __init__(
        self,
        symbols: UnitSymbols,
        bins: bytes,
        choose: Callable[
            [dict[str, Any], int, UnitsWriter], tuple[EncodingParameters, tuple[BlockEncoder, ...]]
        ],
        assemble: Callable[[bytearray, bool, int], Assembly],
    ) -> None: ...
    def write(self, plans: UnitPlans) -> tuple[list[EncodingParameters], bytes, bytes]: ...
    def sample(self, descriptor: int, number: int, chunks: int, chunk: int) -> bytes: ...
    def bases_without_n(self) -> int: ...

def highest(symbols: bytes) -> int: ...
def tally_qualities(qualities: bytes) -> tuple[list[int], float, float]: ...

class UnitFramer:
    def __init__(self, *, is_reference: bool, boxed: bool, short: bool) -> None: ...
    def frame(self, facts: bytearray, blocks: bytes, set_ids: bytes, widths: bytes) -> bytes: ...
    def unit_counts(self) -> dict[tuple[int, int], int]: ...

class RecordFormatter:
    row: int
    def __init__(self, reads: PlainReads, reference: Projection | None, sequence_ids: bytes) -> None: ...
    def format(self) -> memoryview: ...

class PlainReads:
    batch: RecordBatch
    mates: bytearray
    losses: dict[str, int]
    def __init__(
        self, source: RecordBatch, groups: Iterable[bytes], genie: bool, has_reference: bool
    ) -> None: ...

def first_qualities(
    parts: list[tuple[RecordBatch, int, int]], most: int, as_sequenced: bool = False
) -> bytes: ...
def read_lengths(parts: list[tuple[RecordBatch, int, int]]) -> tuple[int, int]: ...
