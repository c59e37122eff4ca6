"""The name tokeniser, CRAM's codec for read names (CRAM codecs 3.1, section 5)."""

from __future__ import annotations

from seqcodecs._base import Bytes, Codec, UnrepresentableError, get
from seqcodecs._tok3.kernels import KERNEL, decode_names

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

MOST_BYTES, MOST_NAMES = (1 << 31) - (1 << 11), 10_000_000  # htslib reads no more


class Tok3(Codec):
    """Names that each end in NUL. Options: `level`, 1 to 9, and `arith` in place of rANS."""

    name = "tok3"
    _kernel = KERNEL

    def encode(self, data: Bytes, *, level: int = 3, arith: bool = False, **options: Any) -> bytes:
        self._refuse(options)
        # Imported here, since reading needs neither.
        from seqcodecs._tok3.encoder import NameEncoder
        from seqcodecs._tok3.kernels import BlockNames

        if not 1 <= level <= 9:
            raise ValueError(f"tok3 level must be from 1 to 9, not {level!r}")
        text = memoryview(data).cast("B")
        if not text:
            return _header(0, 0, bool(arith))
        if text[-1]:
            raise UnrepresentableError(
                "tok3 holds only names that each end in NUL", remedy="Use another codec."
            )
        if len(text) > MOST_BYTES or (len(text) > MOST_NAMES and bytes(text).count(0) > MOST_NAMES):
            raise UnrepresentableError(
                f"tok3 holds at most {MOST_NAMES:,} names and {MOST_BYTES:,} bytes",
                remedy="Use smaller blocks.",
            )
        names = BlockNames(text)
        encoder = NameEncoder(names, get("arith" if arith else "ransNx16"), level)
        return _header(len(text), names.count, bool(arith)) + encoder.write()

    def decode(self, data: Bytes, size: int | None = None) -> bytes:
        return decode_names(self, data, size)


def _header(size: int, count: int, use_arith: bool) -> bytes:
    return size.to_bytes(4, "little") + count.to_bytes(4, "little") + use_arith.to_bytes()
