"""The columns of a table, and their Arrow types."""

from __future__ import annotations

from seqrecords._arrow.kernels import (
    Array,
    TagColumns,
    as_views,
    field_array,
    field_views,
    kinds_in,
    schema_capsule,
    stream_capsule,
)
from seqrecords._columns import ALL_TAGS, selection_for

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection, Iterable

    from seqrecords._arrow.kernels import Field
    from seqrecords._columns import Batch, Selection

OTHER_TAGS = "other_tags"
TAG_TYPES = "tag_types"
_SAMPLE_ROWS = 10_000
_SAMPLE_BYTES = 48 << 20  # of batches, when no tag is named
_MOST_TAG_COLUMNS = 200
_TEXT = "U"
_FIELD_FORMATS = {"flag": "S", "pos": "l", "mapq": "C", "pnext": "l", "tlen": "l", "end": "l"}
_TAG_FORMATS = {"i": "l", "f": "f", "d": "g", "Z": _TEXT, "*": _TEXT}
# The integer tags of the SAM tags specification, for a column that does not tell its type.
INTEGER_TAGS = "AM AS CM CP FI H0 H1 H2 HI IH MN MQ NH NM OP PQ SM TC UQ".split()  # noqa: SIM905


class TagKinds:
    """Works out the kind of each tag's column (see arrays.pxi) from a sample of batches."""

    def __init__(self) -> None:
        self._seen: dict[str, set[str]] = {}

    def look_at(self, batch: Batch) -> None:
        for name, kind in kinds_in(batch):
            self._seen.setdefault(name, set()).add(kind)

    def sample(self, batches: Iterable[Batch], names: Iterable[str] | None) -> None:
        """Look at a fair number of records, and go on until each of `names` has been seen. None is any tags."""
        rows = size = 0
        for batch in batches:
            self.look_at(batch)
            rows, size = rows + len(batch), size + batch.nbytes
            if size >= _SAMPLE_BYTES if names is None else rows >= _SAMPLE_ROWS and self.knows(names):
                break

    @property
    def names(self) -> list[str]:
        return list(self._seen)

    def knows(self, names: Iterable[str]) -> bool:
        return all(name in self._seen or name in INTEGER_TAGS for name in names)

    def of(self, names: Iterable[str]) -> dict[str, str]:
        return {name: self._kind(name) for name in names}

    def layout(self, selection: Selection, *, any_case: bool = True) -> TableLayout:
        """The table of a reader's `fields=` and `tags=`."""
        fields, tags = selection.arguments
        if isinstance(tags, str):
            names = list(filter(is_tag, self._seen))[:_MOST_TAG_COLUMNS]
            return TableLayout(fields, self.of(names), keep_rest=True, any_case=any_case)
        return TableLayout(fields, self.of(tags or ()), any_case=any_case)

    def _kind(self, name: str) -> str:
        kinds = self._seen.get(name) or {"i" if name in INTEGER_TAGS else "*"}
        if len(kinds) == 1:
            return next(iter(kinds))
        if kinds <= {"i", "f", "d"}:
            return "d"
        return "Bq" if all(kind[0] == "B" and kind != "Bf" for kind in kinds) else "*"


class TableLayout:
    """`fields`, then a column for each tag of `kinds`, then with `keep_rest` those that keep all other tags.

    With `any_case`, the names stay distinct for a consumer that ignores case, as SQL does. `whole` is
    the layout that this one is a part of.
    """

    def __init__(
        self,
        fields: Iterable[str],
        kinds: dict[str, str],
        *,
        keep_rest: bool = False,
        any_case: bool = False,
        whole: TableLayout | None = None,
    ) -> None:
        self.fields = tuple(fields)
        self.kinds = kinds
        self.keep_rest = keep_rest
        columns: list[Field] = [(field, _FIELD_FORMATS.get(field, _TEXT), ()) for field in self.fields]
        names = _distinct_in_any_case(kinds) if any_case else kinds
        self._tag_names: dict[str, str] = whole._tag_names if whole else dict(zip(kinds, names, strict=True))
        columns += (_tag_field(self._tag_names[tag], kind) for tag, kind in kinds.items())
        columns += [(OTHER_TAGS, _TEXT, ()), (TAG_TYPES, _TEXT, ())] * keep_rest
        self.schema: Field = ("", "+s", columns)
        self.names = [name for name, *_ in columns]
        # A value that does not fit its column is null there, even if `other_tags` is not asked for.
        self._is_lenient: bool = whole._is_lenient if whole else keep_rest
        self._as_views: set[str] = set()  # the columns that are string views
        self._tags = None
        if kinds or keep_rest:
            self._tags = TagColumns(kinds, keep_rest, self._is_lenient)

    def part(self, names: Collection[str]) -> tuple[TableLayout, Selection]:
        """A layout with at least these of its columns, and what must be decoded for it."""
        keep_rest = OTHER_TAGS in names or TAG_TYPES in names
        kinds = {tag: kind for tag, kind in self.kinds.items() if keep_rest or self._tag_names[tag] in names}
        fields = [field for field in self.fields if field in names]
        if not (fields or kinds or keep_rest):
            fields = ["flag"]  # the cheapest way to count the rows
        layout = TableLayout(fields, kinds, keep_rest=keep_rest, whole=self)
        return layout, selection_for(fields + ["qname"] * keep_rest, ALL_TAGS if keep_rest else kinds)

    def convert(self, batch: Batch) -> Array:
        arrays = [
            (field_views if field in self._as_views else field_array)(batch, field) for field in self.fields
        ]
        for array in self._tags.arrays(batch) if self._tags else ():
            arrays.append(as_views(array) if self.names[len(arrays)] in self._as_views else array)
        return Array(len(batch), 1, arrays)

    def with_views(self) -> TableLayout:
        """For polars, which would otherwise make the views on one thread, and keep our offsets beside them."""
        from copy import copy

        layout, columns = copy(self), self.schema[2]
        layout._as_views = {name for name, format, _ in columns if format == _TEXT}
        layout.schema = (
            "",
            "+s",
            [(name, "vu" if format == _TEXT else format, inner) for name, format, inner in columns],
        )
        return layout

    def __arrow_c_schema__(self) -> object:
        return schema_capsule(self.schema)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """A table with no rows."""
        return self.stream(())

    def stream(self, arrays: Iterable[Array]) -> object:
        return stream_capsule(self.schema, arrays)


class Converted:
    """An array with its layout, for a consumer to take once."""

    def __init__(self, layout: TableLayout, array: Array) -> None:
        self._layout = layout
        self._array = array

    def __arrow_c_array__(self, requested_schema: object = None) -> tuple[object, object]:
        return self._layout.__arrow_c_schema__(), self._array.capsule()


def _distinct_in_any_case(tags: Collection[str]) -> list[str]:
    """Of XS, Xs, xS and xs, the first that is there keeps its name. The others are Xs_1, xS_2 and xs_3."""
    first = {tag.lower(): tag for tag in sorted(tags, reverse=True)}
    return [tag if first[tag.lower()] == tag else _numbered(tag) for tag in tags]


def _numbered(tag: str) -> str:
    return f"{tag}_{2 * tag[0].islower() + tag[1].islower()}"


def is_tag(name: str) -> bool:
    return len(name) == 2 and name.isascii() and name.isalnum()


def tag_of_column(name: str) -> str | None:
    tag = name[:2]
    return tag if is_tag(tag) and name in (tag, _numbered(tag)) else None


def _tag_field(name: str, kind: str) -> Field:
    if kind[0] == "B":
        return name, "+L", [("item", "l" if kind == "Bq" else kind[1], ())]
    return name, _TAG_FORMATS[kind], ()
