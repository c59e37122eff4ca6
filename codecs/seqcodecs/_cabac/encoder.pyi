from seqcodecs._base import Bytes
from seqcodecs._cabac.parameters import SubsequenceParameters

class SubsequenceEncoder:
    def __init__(
        self, parameters: SubsequenceParameters, alphabet_size: int = 0, place: str | None = None
    ) -> None: ...
    def encode(self, symbols: Bytes, width: int) -> bytes: ...

def count_literals(data: bytes, buffer_size: int) -> int: ...
