"""fqzcomp, CRAM's codec for qualities (CRAM codecs 3.1, section 6)."""

from __future__ import annotations

from seqcodecs._base import Bytes, Codec, CodecHeaderCursor, UnrepresentableError, uint7
from seqcodecs._fqzcomp.kernels import Coder, QualityRecords
from seqcodecs._fqzcomp.parameters import Parameters

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

MOST_QUALITIES = (1 << 31) - 1


class Fqzcomp(Codec):
    """Qualities, one record after another.

    Options: the records' `lengths`, which of them are on the `reverse` strand, and `level`, 1 to 9.
    """

    name = "fqzcomp"

    def encode(
        self,
        data: Bytes,
        *,
        lengths: Iterable[int] | None = None,
        reverse: Iterable[int] = (),
        level: int = 3,
        **options: Any,
    ) -> bytes:
        self._refuse(options)
        # Imported here, since reading needs neither.
        from array import array

        from seqcodecs._fqzcomp.fit import fit

        if not 1 <= level <= 9:
            raise ValueError(f"fqzcomp level must be from 1 to 9, not {level!r}")
        size = memoryview(data).nbytes
        if size > MOST_QUALITIES:
            raise UnrepresentableError(
                f"fqzcomp holds at most {MOST_QUALITIES:,} qualities", remedy="Use smaller blocks."
            )
        try:
            native = array("I", [size] if lengths is None else iter(lengths))
        except OverflowError:
            raise ValueError("fqzcomp lengths must be from 0 to the number of qualities") from None
        strands = reverse if isinstance(reverse, bytes) else bytes(map(bool, reverse))
        return write_stream(*fit(QualityRecords(data, native.tobytes(), strands), level))

    def decode(self, data: Bytes, size: int | None = None) -> bytes:
        stream = CodecHeaderCursor(data, self.name)
        claimed = stream.uint7()
        self._check_size(claimed, size)
        return Coder(Parameters.read(stream), claimed).decode(stream.rest)


def write_stream(records: QualityRecords, parameters: Parameters) -> bytes:
    head = bytearray(uint7(records.size))
    parameters.write(head)
    return bytes(head) + Coder(parameters, records.size).encode(records)
