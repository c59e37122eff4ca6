"""Which fields and tags a reader is asked for."""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

FIELDS = ("qname", "flag", "rname", "pos", "mapq", "cigar", "rnext", "pnext", "tlen", "seq", "qual")
# Not a tag of SAM, and given only when it is asked for by name: two 32-bit numbers that are the same on both
# reads of a pair, from a format that knows its mates by more than their name.
MATE_LINK = "y="
END_COLUMN = "end"  # what tables may have beside the fields
ALL_TAGS = "all"


class Selection:
    """`fields` in the order asked for, the same as bits in `mask`, and `tags`, which is None for all."""

    __slots__ = ("fields", "mask", "tags")

    def __init__(self, fields: Iterable[str] | None = None, tags: Iterable[str] | None = None) -> None:
        """With neither argument, everything. `fields` alone means no tags; `tags` alone means all fields."""
        self.fields = FIELDS if fields is None else _unique(fields)
        self.tags = _unique(tags) if tags is not None else None if fields is None else ()
        for field in self.fields:
            if field not in FIELDS:
                raise ValueError(f"unknown field {field!r}: choose from {', '.join(FIELDS)}, or use tags=")
        for tag in self.tags or ():
            if len(tag) != 2 or not tag.isascii():
                raise ValueError(f"a tag's name has two characters, such as 'NM', not {tag!r}")
        self.mask = sum(1 << FIELDS.index(field) for field in self.fields)

    @property
    def arguments(self) -> tuple[tuple[str, ...], tuple[str, ...] | str | None]:
        """`fields=` and `tags=` as they were given, which is what a table shows."""
        return self.fields, self.tags

    def __contains__(self, field: str) -> bool:
        return field in self.fields

    def has_tag(self, tag: str) -> bool:
        return self.tags is None or tag in self.tags

    @property
    def is_everything(self) -> bool:
        return self.tags is None and len(self.fields) == len(FIELDS)

    def plus(self, *fields: str, tags: Iterable[str] = ()) -> Selection:
        """This selection, with more fields and tags."""
        added = [tag for tag in tags if not self.has_tag(tag)]
        if not added and all(field in self.fields for field in fields):
            return self
        wider = Selection((*self.fields, *fields), (*(self.tags or ()), *added))
        if self.tags is None:
            wider.tags = None
        return wider

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Selection) and self.arguments == other.arguments

    def __hash__(self) -> int:
        return hash((self.fields, self.tags))


class _ForTables(Selection):
    """With the end position or all tags as columns. Decoders see only what those need."""

    __slots__ = ("_columns",)

    def __init__(self, columns: tuple[str, ...], tags: Iterable[str] | None) -> None:
        fields = [name for name in columns if name != END_COLUMN]
        super().__init__(fields + ["flag", "pos", "cigar"] * (END_COLUMN in columns), tags)
        self._columns = columns
        if tags is None:
            self.tags = None

    @property
    def arguments(self) -> tuple[tuple[str, ...], tuple[str, ...] | str]:
        return self._columns, ALL_TAGS if self.tags is None else self.tags


def selection_for(fields: Iterable[str] | None, tags: Iterable[str] | None) -> Selection:
    """For a reader's `fields=` and `tags=`, which may have "end" and be "all"."""
    columns = FIELDS if fields is None else _unique(fields)
    if isinstance(tags, str) and tags == ALL_TAGS:
        return _ForTables(columns, None)
    if END_COLUMN in columns:
        return _ForTables(columns, () if tags is None else tags)
    return Selection(None if fields is None else columns, tags)


def _unique(names: Iterable[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(dict.fromkeys(names))


EVERYTHING = Selection()
