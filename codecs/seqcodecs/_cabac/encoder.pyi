from seqcodecs._base import Bytes
from seqcodecs._cabac.parameters import StreamParameters

def encode_stream(
    parameters: StreamParameters,
    symbols: Bytes,
    width: int,
    alphabet_size: int = 0,
    dependency: bytes | None = None,
) -> bytes: ...
