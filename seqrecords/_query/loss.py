"""Controlled loss: what a writer is told to give up, and how the header records that."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

from seqrecords._columns import Header, Selection
from seqrecords._query.kernels import with_new_names, with_qualities
from seqrecords._query.stages import Stage, TagChange

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqrecords._model import RecordBatch

_BINS = {
    "illumina4": "0-2:2,3-14:12,15-30:23,31-:37",
    "illumina8": "0-1:0,2-9:6,10-19:15,20-24:22,25-29:27,30-34:33,35-39:37,40-:40",
}
_NO_QUALITY, _MOST_PRINTABLE = 0xFF, 93
_COMMENT = "@CO\tcramio gave up data: "


class Loss(Stage):
    """The options of the same names in `cramio.open`. It is false if they give up nothing.

    `flags` has them as the command takes them, in one spelling for each meaning.
    """

    def __init__(
        self,
        bin_qualities: str | Mapping[int, int] | None = None,
        lossy_names: bool = False,
        remove_tags: Iterable[str] | None = None,
        keep_tags: Iterable[str] | None = None,
    ) -> None:
        self._table = None if bin_qualities is None else _table_of(bin_qualities)
        self.renames = bool(lossy_names)
        self._removed = _tag_names(remove_tags or ())
        self._kept = None if keep_tags is None else _tag_names(keep_tags)
        self._tag_change = TagChange(self._removed, self._kept)
        if self.renames:
            self.fields, self.tags = ("qname", "flag"), ("SA", "NH", "TC")
        self.flags = [] if self._table is None else [f"--bin-qualities {_spelling_of(self._table)}"]
        self.flags += ["--lossy-names"] * self.renames
        self.flags += [f"--remove-tag {','.join(self._removed)}"] * bool(self._removed)
        self.flags += [] if self._kept is None else [f"--keep-tag {','.join(self._kept) or repr('')}"]

    def __bool__(self) -> bool:
        return bool(self.flags)

    @property
    def qualities(self) -> bytes:
        """The printable qualities that are left, in order. Empty unless they are binned."""
        return bytes(sorted(set((self._table or b"")[: _MOST_PRINTABLE + 1]) - {_NO_QUALITY}))

    def apply(self, batch: RecordBatch) -> RecordBatch:
        # Names come first: it takes the tags to tell which may go.
        return self.apply_but_names(with_new_names(batch) if self.renames else batch)

    def apply_but_names(self, batch: RecordBatch) -> RecordBatch:
        """The changes that do not depend on which records share a batch. Making them twice does no more."""
        if self._removed or self._kept is not None:
            batch = self._tag_change.apply(batch)
        return batch if self._table is None else with_qualities(batch, self._table)

    def recorded_in(self, header: Header) -> Header:
        """With a @CO line for each option that has none, and no claim that the names are in order."""
        if self.renames:
            for line in header._lines("HD")[:1]:
                if line.get("SO") == "queryname":
                    header = header._with_fields("HD", {0: {"SO": "unsorted", "SS": None, "GO": "query"}})
                elif "queryname" in line.get("SS", ""):
                    header = header._with_fields("HD", {0: {"SS": None}})
        known = recorded_losses(header)
        lines = [f"{_COMMENT}{flag}\n" for flag in self.flags if flag not in known]
        return Header("".join((header._whole_lines(), *lines))) if lines else header


def recorded_losses(header: Header) -> list[str]:
    """The flags by which the header says that something was given up."""
    lines = (line for _, line in header._other_lines if line.startswith(_COMMENT))
    return [line.removeprefix(_COMMENT).strip() for line in lines]


def _tag_names(names: Iterable[str]) -> list[str]:
    tags = sorted(Selection(tags=names).tags or ())
    for tag in tags:
        if not tag.isprintable():
            raise ValueError(f"a tag's name has two printable characters, such as 'OQ', not {tag!r}")
    return tags


def _table_of(bins: str | Mapping[int, int]) -> bytes:
    """What each of the 256 values of a stored quality becomes."""
    if bins == "drop":
        return bytes([_NO_QUALITY]) * 256
    if isinstance(bins, Mapping):
        bins = ",".join(f"{quality}:{value}" for quality, value in bins.items())
    values: dict[int, int] = {}
    for text in _BINS.get(bins, str(bins)).split(",", _NO_QUALITY):
        found = re.fullmatch(r" *([0-9]{1,3})(-([0-9]{0,3}))?:([0-9]{1,3}) *", text)
        if not found:
            raise _bad_bins(
                f"expected {', '.join(_BINS)}, drop or a table such as 0-19:10,20-:30, and found {text[:40]!r}"
            )
        low, value = int(found[1]), int(found[4])
        high = int(found[3] or _NO_QUALITY - 1) if found[2] else low
        if not low <= high < _NO_QUALITY or value > _MOST_PRINTABLE:
            raise _bad_bins(f"in {text!r}, write the lower quality first, and a value from 0 to 93")
        if not values.keys().isdisjoint(range(low, high + 1)):
            raise _bad_bins(f"{text!r} overlaps an earlier bin")
        values |= dict.fromkeys(range(low, high + 1), value)
    for value in values.values():
        if values.get(value, value) != value:
            raise _bad_bins(f"{value} is the value of a bin, so it cannot itself become {values[value]}")
    return bytes(values.get(quality, quality) for quality in range(256))


def _bad_bins(cause: str) -> ValueError:
    return ValueError(f"bin_qualities (command line: --bin-qualities): {cause}")


def _spelling_of(table: bytes) -> str:
    for name in (*_BINS, "drop"):
        if table == _table_of(name):
            return name
    bins, low = [], 0
    for high in range(_NO_QUALITY):
        if table[high + 1] != table[low]:
            if low < high or table[low] != low:
                stop = "" if low == high else "-" if high == _NO_QUALITY - 1 else f"-{high}"
                bins.append(f"{low}{stop}:{table[low]}")
            low = high + 1
    return ",".join(bins) or "0:0"
