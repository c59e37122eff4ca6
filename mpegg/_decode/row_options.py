"""What the compiled decoders must know to turn records into rows."""

from __future__ import annotations

from seqcodecs._base import limits
from seqrecords._columns import EVERYTHING, MATE_LINK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping
    from typing import Any

    from seqrecords._columns import Header, Selection

# The read group, the second mapping score and quality string, where more alignments are, and FASTQ titles.
TAGS = ("RG", "a2", "q2", "CC", "CP", "yt", "yn")
SEQUENCE_IDS = 1 << 16


def ref_id_table(ref_ids: Mapping[int, int]) -> bytes:
    """The header's index of each sequence_ID, as a kernel reads them: with -1 where there is none."""
    table = memoryview(bytearray(b"\xff") * (4 * (max(ref_ids, default=-1) + 1))).cast("i")
    for sequence_id, ref_id in ref_ids.items():
        table[sequence_id] = ref_id
    return bytes(table)


class RowOptions:
    """`ref_ids` is a ref_id_table. With `split_names` off, a FASTQ title stays whole in QNAME."""

    __slots__ = (
        "header",
        "mark_split_mates",
        "plans",
        "ref_ids",
        "selection",
        "split_names",
        "tag_mask",
    )

    def __init__(
        self,
        header: Header,
        selection: Selection = EVERYTHING,
        ref_ids: bytes = b"",
        *,
        split_names: bool = True,
        mark_split_mates: bool = False,
    ) -> None:
        self.header = header
        self.selection = selection
        self.ref_ids = ref_ids
        self.split_names = split_names
        self.mark_split_mates = mark_split_mates
        self.tag_mask = sum(selection.has_tag(tag) << bit for bit, tag in enumerate(TAGS))
        self.tag_mask |= (MATE_LINK in (selection.tags or ())) << len(TAGS)
        self.plans: dict[tuple[int, int], Any] = {}  # UnitPlans, by the id of the parameters and the class

    @property
    def room(self) -> int:
        return limits.slice

    @property
    def needs_names(self) -> bool:
        return "qname" in self.selection or self.selection.has_tag("yt") or self.selection.has_tag("yn")
