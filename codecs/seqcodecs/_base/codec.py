"""The contract that every codec keeps."""

from __future__ import annotations

from seqcodecs._base.errors import CorruptFileError
from seqcodecs._base.lazy import Deferred
from seqcodecs._base.size_limits import limits

TYPE_CHECKING = False
if TYPE_CHECKING:
    import typing
else:
    typing = Deferred("typing")

Bytes = bytes | bytearray | memoryview


class Codec:
    """Bytes to bytes and back. A codec keeps no state between calls, so threads can share it."""

    name = ""

    def encode(self, data: Bytes, **options: typing.Any) -> bytes:
        """Compress `data`. Every option has a default, `decode` needs none, and an unknown one is a TypeError."""
        raise NotImplementedError

    def decode(self, data: Bytes, size: int | None = None) -> bytes:
        """Decompress `data`, to exactly `size` bytes if the caller knows how many there are.

        Raises CorruptFileError for damaged data, and LimitError above `limits.block`.
        """
        raise NotImplementedError

    def _refuse(self, unknown: dict[str, typing.Any]) -> None:
        """Raise if `encode` was given options that it does not name."""
        if unknown:
            known = ", ".join(getattr(self.encode, "__kwdefaults__", None) or ["none"])
            raise TypeError(f"{self.name} has no option {', '.join(map(repr, unknown))}: it takes {known}")

    def _corrupt(self, cause: str) -> CorruptFileError:
        return CorruptFileError(f"{self.name} data {cause}")

    def _check_size(self, claimed: int, size: int | None) -> None:
        """Compare the size that a stream gives itself with the caller's and with the limit."""
        if size is not None and claimed != size:
            raise self._corrupt(f"holds {claimed:,} bytes where {size:,} are expected")
        limits._check("block", claimed, f"bytes of {self.name} data")

    def __repr__(self) -> str:
        return f"<codec {self.name}>"
