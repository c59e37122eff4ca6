"""The name tokeniser, CRAM's codec for read names (CRAM codecs 3.1, section 5)."""

from __future__ import annotations

from seqcodecs._base import BUILT_IN, Bytes, Codec, UnrepresentableError, load
from seqcodecs._tok3.kernels import KERNEL, MOST_BYTES, MOST_NAMES, decode_names, encode_names, name_encoder

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Tok3(Codec):
    """Names that each end in NUL. Options: `level`, 1 to 9, and `arith` in place of rANS."""

    name = "tok3"
    _kernel = KERNEL

    def encode(self, data: Bytes, *, level: int = 3, arith: bool = False, **options: Any) -> bytes:
        self._refuse(options)
        _, setting = self._encoder(level=level, arith=arith)
        text = memoryview(data).cast("B")
        if (encoded := encode_names(text, setting)) is not None:
            return encoded
        if text[-1]:
            raise UnrepresentableError(
                "tok3 holds only names that each end in NUL", remedy="Use another codec."
            )
        raise UnrepresentableError(
            f"tok3 holds at most {MOST_NAMES:,} names and {MOST_BYTES:,} bytes", remedy="Use smaller blocks."
        )

    def _encoder(self, *, level: int = 3, arith: bool = False) -> tuple[object, int]:
        if not 1 <= level <= 9:
            raise ValueError(f"tok3 level must be from 1 to 9, not {level!r}")
        entropy, _ = load(BUILT_IN["arith" if arith else "ransNx16"])()._encoder()
        return name_encoder(entropy, level, arith)

    def decode(self, data: Bytes, size: int | None = None) -> bytes:
        return decode_names(self, data, size)
