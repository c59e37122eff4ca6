from typing import Any

from seqcodecs._base import Bytes, Codec

class Rans4x8(Codec):
    def encode(self, data: Bytes, *, order: int = 0, **options: Any) -> bytes: ...
