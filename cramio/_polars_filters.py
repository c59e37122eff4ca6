"""Works out where the rows that pass a filter of polars can lie. What is not understood rules nothing out."""

from __future__ import annotations

import json
from io import StringIO
from math import ceil, floor
from typing import TYPE_CHECKING, Any, NamedTuple

from seqrecords._io import merged
from seqrecords._query import END, UNPLACED

if TYPE_CHECKING:
    from collections.abc import Sequence

_MOST_QUERIES = 1000  # Beyond so many contigs or alternatives, the file is read through.
_POSITIONS = ({"Column": "pos"}, {"Column": "end"})
# Whether the right side of a comparison is a lower bound of the left, and whether an upper one.
_BOUNDS = {
    "Eq": (True, True),
    "Gt": (True, False),
    "GtEq": (True, False),
    "Lt": (False, True),
    "LtEq": (False, True),
}


class _Reads(NamedTuple):
    """Those on `ref_ids`, or on any contig for None, that end at `least` or later and start by `most`."""

    ref_ids: frozenset[int] | None = None
    least: int = -END
    most: int = END

    def __and__(self, other: _Reads) -> _Reads:
        ids, others = self.ref_ids, other.ref_ids
        both = others if ids is None else ids if others is None else ids & others
        return _Reads(both, max(self.least, other.least), min(self.most, other.most))


def spans_of(
    polars: Any, predicate: Any, references: Sequence[str]
) -> dict[int, list[tuple[int, int]]] | None:
    """Spans by reference id, such that each row that passes overlaps one. None if nothing is gained."""
    try:
        # polars promises nothing about this form, but offers no other way to see an operator.
        alternatives = _Filter(polars, references).reads(json.loads(predicate.meta.serialize(format="json")))
    except (polars.exceptions.PolarsError, LookupError, TypeError, ValueError, OverflowError, RecursionError):
        return None
    if _Reads() in alternatives:
        return None
    spans: dict[int, list[tuple[int, int]]] = {}
    for ref_ids, least, most in alternatives:
        for ref_id in range(UNPLACED, len(references)) if ref_ids is None else ref_ids:
            # A read that starts by `most` and ends at a greater `least` covers all that lies between.
            spans.setdefault(ref_id, []).append((min(least, most) - 1, max(least, most)))
            if len(spans) > _MOST_QUERIES:
                return None
    return {ref_id: merged(some) for ref_id, some in spans.items()}


class _Filter:
    def __init__(self, polars: Any, references: Sequence[str]) -> None:
        self._polars = polars
        self._names = polars.DataFrame({"rname": ["*", *references]}).with_row_index("number")

    def reads(self, node: Any) -> list[_Reads]:
        """Alternatives: each row that passes is among the reads of one."""
        columns = set(self._expression(node).meta.root_names())
        if columns == {"rname"}:  # Whatever the condition is, it can be tried on every name.
            numbers = self._names.filter(self._expression(node))["number"].cast(int) + UNPLACED
            return (
                [_Reads(frozenset(numbers))]
                if len(numbers) <= min(_MOST_QUERIES, len(self._names) - 1)
                else [_Reads()]
            )
        if "BinaryExpr" in node:
            return self._of_operator(**node["BinaryExpr"])
        function = node.get("Function", {})
        name = json.dumps(function.get("function"))
        if name.startswith('{"Boolean": {"IsBetween"'):
            column, least, most = function["input"]
            return [self._compared(column, "GtEq", least) & self._compared(column, "LtEq", most)]
        return [_Reads()]

    def _of_operator(self, left: Any, op: str, right: Any) -> list[_Reads]:
        if op in _BOUNDS:
            return [self._compared(left, op, right)]
        if op in ("And", "LogicalAnd"):
            ones, others = self.reads(left), self.reads(right)
            return (
                [one & other for one in ones for other in others]
                if len(ones) * len(others) <= _MOST_QUERIES
                else ones
            )
        return self.reads(left) + self.reads(right) if op in ("Or", "LogicalOr") else [_Reads()]

    def _compared(self, left: Any, op: str, right: Any) -> _Reads:
        is_lower, is_upper = _BOUNDS[op]
        if right in _POSITIONS:
            left, right, is_lower, is_upper = right, left, is_upper, is_lower
        if left not in _POSITIONS or "Literal" not in right:
            return _Reads()
        value = self._polars.select(self._expression(right)).item()
        if not isinstance(value, int | float) or not -END < value < END:
            return _Reads()
        return _Reads(None, floor(value) if is_lower else -END, ceil(value) if is_upper else END)

    def _expression(self, node: Any) -> Any:
        return self._polars.Expr.deserialize(StringIO(json.dumps(node)), format="json")
