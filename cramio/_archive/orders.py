"""The orders that `sort` makes and `merge` expects."""

from __future__ import annotations

from seqrecords._ops import Order, in_order

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping
    from typing import Any

    from seqrecords._columns import Header

# For each: the kind of keys, the SO and sub-sort of the SAM specification (1.3.1), and the flag.
_ORDERS = {
    "coordinate": ("coordinate", "coordinate", ""),
    "name": ("natural", "queryname:natural", " -n"),
    "lexicographical": ("lexicographical", "queryname:lexicographical", " -N"),
}


class SortOrder:
    def __init__(self, by: str, tag: str | None) -> None:
        if by not in _ORDERS:
            raise ValueError(f"by is one of {', '.join(map(repr, _ORDERS))}, not {by!r}")
        if tag is not None and not (len(tag) == 2 and tag.isascii() and tag.isalnum()):
            raise ValueError(f"a tag is two letters or digits, not {tag!r}")
        kind, terms, flag = _ORDERS[by]
        self.keys = Order(kind, None if tag is None else tag.encode())
        self.command = f"cramio sort{flag}" + (f" -t {tag}" if tag else "")
        self._terms = f"unsorted:{tag}:{terms}" if tag else terms
        self._words = "name" if flag else by
        self._words = f"tag {tag} and then {self._words}" if tag else self._words

    def __str__(self) -> str:
        return self._words

    def stated_in(self, header: Header) -> Header:
        sort_order, _, sub_sort = self._terms.partition(":")
        return in_order(header, sort_order, self._terms if sub_sort else None)

    def is_denied_by(self, header: Header) -> bool:
        """Whether the header claims an order that records in this one need not have."""
        line = next(iter(header._lines("HD")), {})
        claims = (line.get(field, "") for field in ("SO", "SS"))
        return any(
            claim not in ("", "unknown", "unsorted") and not f"{self._terms}:".startswith(f"{claim}:")
            for claim in claims
        )

    def check_options(self, options: Mapping[str, Any]) -> None:
        """Refuse, before any work is done, the writer's options that do not go with this order."""
        if options.get("write_index") and self._terms != "coordinate":
            raise ValueError(f"only records sorted by coordinate can be indexed, and these go by {self}")
        if options.get("reorder"):
            raise ValueError("reorder (command line: --reorder) would undo the order")
