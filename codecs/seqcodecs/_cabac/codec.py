"""MPEG-G's CABAC as a codec of bytes."""

from __future__ import annotations

from seqcodecs._base import BitReader, BitWriter, Bytes, Codec
from seqcodecs._cabac.kernels import BlockDecoder, SubsequenceDecoder, SubsequenceEncoder
from seqcodecs._cabac.parameters import LUT, TU, StreamParameters, SubsequenceParameters

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Cabac(Codec):
    """Context-adaptive binary arithmetic coding (ISO/IEC 23092-2, clause 12). Option: `order`, 0 to 2.

    An MPEG-G file keeps the configuration in its parameter set. Here it comes first (Table 112), padded to a
    whole byte, and the subsequence payload follows.
    """

    name = "cabac"

    def encode(self, data: Bytes, *, order: int = 1, **options: Any) -> bytes:
        self._refuse(options)
        if order not in (0, 1, 2):
            raise ValueError(f"order must be 0, 1 or 2, not {order!r}")
        symbols = bytes(memoryview(data))
        size = next(size for size in range(1, 9) if not symbols.translate(None, bytes(range(1 << size))))
        if order:
            stream = StreamParameters(TU, size, size, order, (1 << size) - 1, subsym_transform=LUT)
        else:
            stream = StreamParameters(TU, 8, 4, cmax=15)
        parameters = SubsequenceParameters((stream,))
        bits = BitWriter()
        parameters.write(bits)
        bits.align()
        bits.u(32, len(symbols))
        return bits.getvalue() + SubsequenceEncoder(parameters).encode(symbols, 1)

    def decode(self, data: Bytes, size: int | None = None) -> bytes:
        bits = BitReader(data, "cabac data")
        parameters = SubsequenceParameters.read(bits)
        bits.align()
        payload = bits.peek()
        self._check_size(bits.u(32), size)
        symbols: bytes = BlockDecoder([SubsequenceDecoder(parameters, 1)]).decode(payload)[0]
        return symbols
