from typing import Any

from seqcodecs._base import Bytes, Codec

class RansNx16(Codec):
    def choose_flags(self, data: Bytes) -> int: ...
    def encode(self, data: Bytes, *, flags: int | None = None, stripes: int = 4, **options: Any) -> bytes: ...
