from collections.abc import Callable

from cramio.cram._reference import ReferenceWindows
from seqrecords._model import RecordBatch

class SliceEncoder:
    def __init__(
        self,
        batch: RecordBatch,
        windows: ReferenceWindows | None,
        is_true: bool,
        groups: tuple[bytes, ...],
        exact: bool,
    ) -> None: ...
    def add_blocks(self, embedded_reference: bytes, originals: bytes) -> None: ...
    def encode(
        self,
        alignment_start: int,
        ap_delta: bool,
        multiple: bool,
        record_counter: int,
        likely: SliceBlocks | None,
    ) -> tuple[bytes, bytes, bytes, int] | None: ...
    def quality_layout(self) -> tuple[bytes, bytes]: ...

class Methods:
    def __init__(
        self,
        methods: list[tuple[int, float, bool, tuple[object, int] | None]],
        ask: Callable[[int, bytes, SliceEncoder], bytes | None],
        smallest: int,
    ) -> None: ...

class SliceBlocks:
    def __init__(self, encoder: SliceEncoder, methods: Methods, summary: bytes, contents: bytes) -> None: ...
    @property
    def count(self) -> int: ...
    @property
    def size(self) -> int: ...
    def try_all(self, index: int) -> bytes: ...
    def follow(self, winners: bytes) -> None: ...
    def compress(self, winners: bytes) -> None: ...
    def after(self, headers: bytes) -> memoryview: ...

EMPTY: int
VARIOUS: int
LENGTHS_BIT: int
