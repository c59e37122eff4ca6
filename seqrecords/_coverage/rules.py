"""Which reads and bases count."""

from __future__ import annotations

from operator import index

from seqrecords._columns import Selection

NOT_COUNTED = 0x704  # unmapped, secondary, failed or duplicate
UNMAPPED = 0x4
_ABOVE_ANY_QUALITY = 256


class Rules:
    """A read needs none of the flags of `flag_filter`, all of `flag_require`, and one of any `flag_include`."""

    def __init__(
        self,
        *,
        flag_filter: int = NOT_COUNTED,
        flag_require: int = 0,
        flag_include: int = 0,
        min_mapping_quality: int = 0,
        min_base_quality: int = 0,
        min_length: int = 0,
        ignore_orphans: bool = False,
        ignore_overlaps: bool = False,
        needs_qualities: bool = False,
    ) -> None:
        self.flags = flag_filter, flag_require, flag_include
        for flags in self.flags:
            if not 0 <= index(flags) < 1 << 16:
                raise ValueError(f"flags are a number from 0 to 65535, not {flags}")
        self.min_mapping_quality = _threshold(min_mapping_quality)
        self.min_base_quality = _threshold(min_base_quality)
        self.min_length = min_length  # in bases that are not clipped
        self.ignore_orphans = ignore_orphans
        self.ignore_overlaps = ignore_overlaps
        self.needs_qualities = needs_qualities  # whether a read with no QUAL is left out

    def added_to(self, selection: Selection) -> Selection:
        """With the fields that these rules need, and no others."""
        return selection.plus(
            *("flag", "rname", "pos", "cigar"),
            *("mapq",) * (self.min_mapping_quality > 0),
            *("qual",) * (self.min_base_quality > 0 or self.needs_qualities),
            *("qname", "rnext", "pnext") * bool(self.ignore_overlaps),
        )


def _threshold(quality: int) -> int:
    return min(max(index(quality), 0), _ABOVE_ANY_QUALITY)
