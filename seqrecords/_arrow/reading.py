"""Another library's table as batches: which column is what, and what is said of a value that does not fit."""

from __future__ import annotations

from seqcodecs._base import UnrepresentableError, limits
from seqrecords._arrow.kernels import MOST_POSITION, StreamReader, TableRows
from seqrecords._arrow.layout import INTEGER_TAGS, OTHER_TAGS, TAG_TYPES, tag_of_column
from seqrecords._columns import END_COLUMN, FIELDS
from seqrecords._io import warn
from seqrecords._text import SamParser

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator
    from typing import Any, TypeVar

    from seqcodecs._base import Error
    from seqrecords._arrow.kernels import ForeignField, TableColumn
    from seqrecords._columns import Batch, Header

    _Kind = TypeVar("_Kind", bound=Batch)

_BATCH_BYTES = 4 << 20
_FIXED = (*FIELDS, OTHER_TAGS, TAG_TYPES)  # in the order of row_tags.pxd
_DERIVED = (END_COLUMN, "__index_level_0__")  # pandas adds the last to a frame that was filtered.
NUMERIC_FIELDS = ("flag", "pos", "mapq", "pnext", "tlen")
# Arrow's format strings, up to any colon, and the letters of cells.pxd.
_NUMBERS = {format: format for format in "bcCsSiIlLfgn"}
_TEXTS = {"u": "u", "z": "u", "U": "U", "Z": "U", "vu": "v", "vz": "v", "n": "n"}
_LISTS = {"+l": "[", "+L": "{", "+vl": "(", "+vL": "<", "+w": "#"}
_DECIMALS = {"32": "i", "64": "l", "128": "q"}  # by their bits
_IS_NULL, _OUT_OF_RANGE, _MALFORMED, _HOLDS_NUL, _UNKNOWN_CONTIG, _OTHER_LENGTH, _TOO_LONG, _TWICE = range(
    1, 9
)
_FORMS = {
    "qname": "a name of 1 to 254 characters",
    "cigar": "a CIGAR, such as '50M1I49M' or '*'",
    "seq": "made of letters",
    "qual": "made of qualities as SAM prints them",
    OTHER_TAGS: "tags as SAM prints them",
    TAG_TYPES: "a list such as 'NM:C ML:BC'",
}


class TableReader:
    """Makes batches with `header` of any tables that have `fields`. Threads can share it."""

    def __init__(self, header: Header, most_position: int | None = None) -> None:
        self._parser = SamParser(header)
        self._has_contigs = bool(header.references)
        self._most_position = most_position or MOST_POSITION

    def batches(
        self,
        stream: StreamReader,
        new_batch: Callable[[], _Kind],
        fields: Iterable[str] = FIELDS,
        first_row: int = 0,
        most_bytes: int = _BATCH_BYTES,
    ) -> Iterator[_Kind]:
        """A fault of the columns is raised by this call, and one of a value when its batch is reached."""
        names, columns, tags = _match(stream.fields, fields)

        def read(row: int) -> Iterator[_Kind]:
            for array in stream:
                rows, done = TableRows(array, columns, tags, self._parser, self._most_position), 0
                while done < len(array):
                    batch = new_batch()
                    fault, column = rows.fill(batch, done, most_bytes)
                    done += len(batch)
                    if fault:
                        error = self._error(fault, names[column], rows.value(column))
                        raise error.locate(place=f"column {names[column]!r}, row {row + done}")
                    yield batch
                row += done

        return read(first_row)

    def _error(self, fault: int, column: str, value: object) -> Error:
        shown, remedy = "a value" if value is None else repr(value), "Change it, or filter out the row."
        if fault == _TOO_LONG:
            return limits._exceeded("record", "the length of a value")
        if fault == _IS_NULL and column in FIELDS:
            cause, remedy = (
                "it is null",
                "Fill it with what SAM has for no value, * or 0, or filter out the row.",
            )
        elif fault == _IS_NULL:
            cause = "its list holds a null"
        elif fault == _OUT_OF_RANGE and column in FIELDS:
            most = {"flag": 0xFFFF, "mapq": 0xFF}.get(column, self._most_position)
            cause = f"{shown} is not a whole number from {-most - 1 if column == 'tlen' else 0} to {most}"
        elif fault == _OUT_OF_RANGE:
            cause = f"{shown} is out of range for a tag, which has 32 bits"
        elif fault == _UNKNOWN_CONTIG:
            cause, remedy = f"contig {shown} is not in the header", "Add it there, or filter out the row."
            if not self._has_contigs:
                remedy = (
                    "It has none. Give a writer header=, or a Parquet file reference= (command line: -T)."
                )
        elif fault == _TWICE:
            cause = f"it has {shown}, and {OTHER_TAGS} has the tag too"
            remedy = f"Make it null there, or take the tag out of {OTHER_TAGS}."
        elif fault == _OTHER_LENGTH:
            cause = f"{shown} and column 'seq' differ in length"
        else:
            cause = f"{shown} holds a NUL" if fault == _HOLDS_NUL else f"{shown} is not {_FORMS[column]}"
        return UnrepresentableError(cause, remedy=remedy)


def stream_of(table: Any) -> StreamReader:
    if not hasattr(table, "__arrow_c_stream__"):
        remedy = ": call its collect()" if hasattr(table, "collect") else ""
        raise TypeError(f"expected a table with an Arrow stream, not {type(table).__name__}{remedy}")
    return StreamReader(table.__arrow_c_stream__())


def warn_of_other_columns(names: Iterable[str], prefix: str = "") -> None:
    if others := [name for name in names if name not in (*_FIXED, *_DERIVED) and not tag_of_column(name)]:
        warn(
            f"{prefix}records have no place for the column{'s' * (len(others) > 1)} {', '.join(map(repr, others))}. "
            "To keep one as a tag, give it a name of two characters."
        )


def require_fields(columns: Iterable[str], fields: Iterable[str]) -> None:
    present = set(columns)
    if missing := [field for field in fields if field not in present]:
        raise UnrepresentableError(
            f"the table has no column {', '.join(map(repr, missing))}",
            remedy="Records need SAM's eleven fields, under their names in lower case. * or 0 stands for no value.",
        )


def _match(
    found: list[ForeignField], fields: Iterable[str]
) -> tuple[list[str], list[TableColumn | None], bytes]:
    """The names of the columns in the order of row_tags.pxd, their descriptions, and the tags of the last ones."""
    require_fields((field[0] for field in found), fields)
    children: dict[str, int | None] = dict.fromkeys(_FIXED)
    for child, (name, *_) in enumerate(found):
        if (key := name if name in _FIXED else tag_of_column(name)) is not None:
            if children.get(key) is not None:
                raise UnrepresentableError(f"two columns stand for {key}", remedy="Drop or rename one.")
            children[key] = child
    names = [key if child is None else found[child][0] for key, child in children.items()]
    columns = [None if child is None else _column(child, found[child]) for child in children.values()]
    return names, columns, "".join(list(children)[len(_FIXED) :]).encode()


def _column(child: int, field: ForeignField) -> TableColumn:
    name, format, children, dictionary = field
    index = element = "\0"
    if dictionary is not None:
        index, (_, format, children, dictionary) = format, dictionary
    kind, _, size = format.partition(":")
    (number, divisor), text = _number(format), _TEXTS.get(format)
    if name in _FIXED:
        letter, expected = (number, "numbers") if name in NUMERIC_FIELDS else (text, "text")
    else:
        letter, expected = number or text, "numbers, text or lists of numbers"
        if kind in _LISTS and children[0][3] is None:
            element, divisor = _number(children[0][1])
            letter = element and _LISTS[kind]
    if not letter or dictionary is not None:
        raise UnrepresentableError(
            f"its Arrow type, of format {format!r}, is not one of {expected}",
            remedy="Cast it." if name in _FIXED else "Cast it, or drop it if it is not a tag.",
            place=f"column {name!r}",
        )
    # pandas turns a column of integers into doubles if it has a null.
    wanted = "C" if name in INTEGER_TAGS and letter == "g" else "\0"
    return child, (letter + index + element + wanted).encode(), int(size) if kind == "+w" else 0, divisor


def _number(format: str) -> tuple[str, float]:
    """The letter of a type of numbers, or none, and what its values are divided by."""
    if not format.startswith("d:"):
        return _NUMBERS.get(format, ""), 1
    _, scale, bits, *_ = *format.split(","), "128"
    return _DECIMALS.get(bits, ""), 10.0 ** int(scale)
