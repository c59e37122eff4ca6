"""Works out which data series, and so which blocks, a selection of fields needs."""

from __future__ import annotations

from collections import Counter

from cramio.cram._format import CompressionHeader, Encoding
from seqrecords._columns import Selection

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# A feature's position can be checked only if every feature before it has been read, so these go together.
_CIGAR = ("RL", "FN", "FC", "FP", "BB", "DL", "HC", "IN", "PD", "RS", "SC")
_POSITION = ("RI", "AP")
_SERIES_OF_FIELD = {
    "qname": ("RN", "NF"),
    "flag": ("MF", "NF"),
    "rname": ("RI",),
    "pos": ("AP",),
    "mapq": ("MQ",),
    "cigar": _CIGAR,
    "rnext": ("MF", "NS", "NF", "RI"),
    "pnext": ("NP", "NF", "AP"),
    "tlen": ("TS", "NF", *_POSITION, *_CIGAR),
    "seq": ("BA", "BS", *_POSITION, *_CIGAR),
    "qual": ("QS", "QQ", *_CIGAR),
}
_DATA_SERIES = {"BF", "CF", "RG", "TL"}.union(*_SERIES_OF_FIELD.values())
_FOLLOWS_FEATURES = {*_CIGAR, "BA", "BS", "QS", "QQ"} - {"RL"}


class Plan:
    """What to decode of a container's slices.

    `series` holds the encodings to read, by series name or tag key; `uses` counts each block's readers.
    """

    decoder: Any = None  # The one SliceReader that uses the plan keeps its SliceDecoder here.

    def __init__(self, compression_header: CompressionHeader, selection: Selection) -> None:
        self.compression_header = compression_header
        self.selection = selection
        self.wants_reference = "seq" in selection or selection.has_tag("MD") or selection.has_tag("NM")
        self.wants_bases = self.wants_reference or "qual" in selection
        tag_keys = set().union(*compression_header.tag_dictionary)
        encodings: dict[str, Encoding | None] = {
            **{name: compression_header.data_series.get(name) for name in _DATA_SERIES},
            **{key: compression_header.tags.get(key) for key in tag_keys},
        }
        blocks = {name: encoding._blocks() if encoding else [] for name, encoding in encodings.items()}
        needed = (
            set(encodings) if selection.is_everything else _with_dependencies(self._asked(tag_keys), blocks)
        )
        self.series = {name: encodings[name] for name in needed}
        self.uses = Counter(block for name in needed for block in blocks[name])

    def _asked(self, tag_keys: set[str]) -> set[str]:
        names = {"BF", "CF"}.union(*(_SERIES_OF_FIELD[field] for field in self.selection.fields))
        names.update(key for key in tag_keys if self.selection.has_tag(key[:2]))
        if self.selection.has_tag("RG"):
            names.update(("RG", "TL"))
        if self.selection.has_tag("MD") or self.selection.has_tag("NM"):
            names.update(("TL", *_SERIES_OF_FIELD["seq"]), tag_keys & {"cFC"})
        return names


def _with_dependencies(asked: set[str], blocks: dict[str, list[int | None]]) -> set[str]:
    """Add the series that share a block with one that is needed, and those that say when they are read."""
    readers: dict[int | None, list[str]] = {}
    for name, content_ids in blocks.items():
        for content_id in content_ids:
            readers.setdefault(content_id, []).append(name)
    needed, waiting = set(), list(asked)
    while waiting:
        name = waiting.pop()
        if name in needed:
            continue
        needed.add(name)
        for content_id in blocks[name]:
            waiting += readers.pop(content_id, ())
        if name in _FOLLOWS_FEATURES:
            waiting += _CIGAR
        elif name not in _DATA_SERIES:
            waiting.append("TL")
    return needed
