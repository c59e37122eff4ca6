"""Chooses between BAI and CSI, and makes the index."""

from __future__ import annotations

from seqcodecs._base import UnrepresentableError
from seqrecords._bai.kernels import BinBuilder
from seqrecords._io import EOF_MARKER, compress

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqrecords._columns import Header

_BAI_SHAPE = _MIN_SHIFT, _DEPTH = 14, 5
_MOST_DEPTH = 9  # that htslib and htsjdk both take
_LEAST_BITS, _MOST_BITS = (
    32,
    62,
)  # of a position. A header may understate a length, but BAM has no more than 32.
_OVERHANG = 1 << 16  # Reads may go past the end of a contig, as of a circular one.


class IndexMaker:
    """BAI, unless CSI is asked for by `csi`, `min_shift` or the index's `name`, or a contig is too long for BAI."""

    def __init__(
        self, header: Header, name: str = "", csi: bool | None = None, min_shift: int | None = None
    ) -> None:
        if min_shift is not None and not 1 <= min_shift <= 30:
            raise ValueError(f"min_shift must be from 1 to 30, not {min_shift}")
        if csi is None and (min_shift is not None or name.endswith((".csi", ".bai"))):
            csi = not name.endswith(".bai")
        if csi is False and min_shift is not None:
            raise ValueError("min_shift is for CSI, and a BAI index is asked for")
        longest = max(header.lengths, default=0)
        needs_csi = longest > 1 << _MIN_SHIFT + 3 * _DEPTH
        if needs_csi and csi is False:
            raise UnrepresentableError(
                f"a contig has {longest:,} bases, and BAI goes up to 2^29", remedy="Make a .csi index."
            )
        self._is_csi = bool(csi or needs_csi)
        self.suffix = ".csi" if self._is_csi else ".bai"
        self._shape = _BAI_SHAPE
        if self._is_csi:
            bits = min(max((longest + _OVERHANG).bit_length(), _LEAST_BITS), _MOST_BITS)
            shift = max(min_shift or _MIN_SHIFT, bits - 3 * _MOST_DEPTH)
            depth = max(-((shift - bits) // 3), 1)
            self._shape = min(shift, _MOST_BITS - 3 * depth), depth

    def start(self, contig_count: int, first_record: int) -> None:
        self._builder = BinBuilder(contig_count, first_record, self._is_csi, *self._shape)
        self.add = self._builder.add

    def finish(self) -> bytes:
        index = self._builder.finish()
        return compress(index) + EOF_MARKER if self._is_csi else index
