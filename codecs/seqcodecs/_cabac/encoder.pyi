from seqcodecs._cabac_parameters import StreamParameters
from seqcodecs._codec import Bytes

def encode_stream(
    parameters: StreamParameters,
    symbols: Bytes,
    width: int,
    alphabet_size: int = 0,
    dependency: bytes | None = None,
) -> bytes: ...
