from collections.abc import Callable, Sequence
from typing import Any

from seqcodecs._base import Bytes
from seqcodecs._cabac.parameters import SubsequenceParameters

class SubsequenceEncoder:
    def __init__(
        self, parameters: SubsequenceParameters, alphabet_size: int = 0, place: str | None = None
    ) -> None: ...
    def encode(self, symbols: Bytes, width: int) -> bytes: ...

def count_literals(data: bytes, buffer_size: int) -> int: ...
def run_table() -> bytes: ...

class DependentSymbols:
    remaining: int
    def take(self, reference_indexes: bytes) -> bytes: ...
    def finish(self) -> None: ...

class SubsequenceDecoder:
    def __init__(self, parameters: SubsequenceParameters, width: int, alphabet_size: int = 0) -> None: ...

class BlockDecoder:
    def __init__(
        self,
        parts: Sequence[SubsequenceDecoder | Callable[[memoryview], object]],
        descriptor: int = -1,
        dependent: int = -1,
        by_reference: bool = False,
    ) -> None: ...
    def decode(self, payload: Bytes) -> list[Any]: ...

def resize(symbols: bytes, width: int, new_width: int) -> bytes | None: ...
