"""Counts differences, and keeps the first examples of each."""

from __future__ import annotations

from cramio._report import Difference
from seqrecords._columns import FIELDS

COLUMNS = tuple(field.upper() for field in FIELDS)
ABSENT = "(absent)"
_RANKS = {field: rank for rank, field in enumerate(("records", *COLUMNS))}
_WIDTH, _LEAD = 48, 12

Kind = tuple[str, str | None]  # a field, and a normalisation


class Tally:
    def __init__(self, examples: int) -> None:
        self.most_examples = examples
        self._counts: dict[Kind, int] = {}
        self._examples: dict[Kind, list[tuple[str, str, str]]] = {}

    def add(self, kind: Kind, place: str, first: str, second: str, count: int = 1) -> None:
        self.count(kind, count)
        kept = self._examples.setdefault(kind, [])
        if len(kept) < self.most_examples:
            kept.append((place, *_shortened(first, second)))

    def count(self, kind: Kind, count: int) -> None:
        self._counts[kind] = self._counts.get(kind, 0) + count

    def has(self, kind: Kind) -> bool:
        return kind in self._counts

    def update(self, later: Tally) -> None:
        for kind, count in later._counts.items():
            self.count(kind, count)
            kept = self._examples.setdefault(kind, [])
            kept += later._examples.get(kind, [])[: self.most_examples - len(kept)]

    def add_surplus(self, first: int, second: int) -> None:
        """The records that only one side has, given how many each has."""
        if first != second:
            self.add(("records", None), "in all", f"{first:,}", f"{second:,}", abs(first - second))

    def add_mixed_templates(self, place: str) -> None:
        self.add(("QNAME", None), place, "one name for each template", "mates differ, or templates share one")

    def differences(self) -> list[Difference]:
        kinds = sorted(
            self._counts, key=lambda kind: (_RANKS.get(kind[0], len(_RANKS)), kind[0], kind[1] or "")
        )
        return [
            Difference(kind[0], self._counts[kind], kind[1], tuple(self._examples.get(kind, ())))
            for kind in kinds
        ]


def record_place(number: int, name: str | None) -> str:
    return f"record {number:,} ({(name or '*')[:80]})"


def _shortened(first: str, second: str) -> tuple[str, str]:
    """Long values are shown around their first difference."""
    sizes = len(first), len(second)
    common = next((i for i in range(min(sizes)) if first[i] != second[i]), min(sizes))
    start = max(common - _LEAD, 0) if max(sizes) > _WIDTH else 0

    def part(value: str) -> str:
        return "..." * (start > 0) + value[start : start + _WIDTH] + "..." * (len(value) > start + _WIDTH)

    return part(first), part(second)
