"""AlignmentHeader: a Header that also passes for a dict."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import ItemsView, Iterator, KeysView, Mapping, Sequence, ValuesView
from typing import Any, NoReturn
from weakref import WeakValueDictionary

from cramio.pysam._errors import AS_VALUE_ERROR
from seqrecords._columns import Header

# The order in which pysam writes lines and fields. It leaves out other fields, unless they have a small letter.
_FIELD_ORDER = {
    "HD": "VN SO SS GO",
    "SQ": "SN LN AS M5 UR SP AH TP DS AN",
    "RG": "ID CN SM LB PU PI DT DS PL FO KS PG PM BC",
    "PG": "PN ID VN PP DS CL",
    "CO": "",
}
_wrappers: WeakValueDictionary[int, AlignmentHeader] = WeakValueDictionary()  # by the id of their Header


class AlignmentHeader:
    """The header of a file, as in pysam. It never changes."""

    __slots__ = ("__weakref__", "_header")

    def __init__(self) -> None:
        self._header = Header()

    @classmethod
    def _of(cls, header: Header) -> AlignmentHeader:
        wrapper = _wrappers.get(id(header))
        if wrapper is None:
            wrapper = _wrappers[id(header)] = cls.__new__(cls)
            wrapper._header = header
        return wrapper

    @classmethod
    def from_text(cls, text: str | bytes) -> AlignmentHeader:
        """The header that some lines of SAM state."""
        with AS_VALUE_ERROR:
            return cls._of(Header(as_str(text)))

    @classmethod
    def from_dict(cls, header_dict: Mapping[str, Any]) -> AlignmentHeader:
        """The header of a dict such as `to_dict` gives."""
        kinds = [kind for kind in _FIELD_ORDER if kind in header_dict]
        kinds += sorted(set(header_dict.keys()) - set(kinds))
        return cls.from_text("".join(line for kind in kinds for line in _lines(kind, header_dict[kind])))

    @classmethod
    def from_references(
        cls,
        reference_names: Sequence[str],
        reference_lengths: Sequence[int],
        text: str | None = None,
        add_sq_text: bool = True,
    ) -> AlignmentHeader:
        """A header with these contigs, after the lines of `text`. They always get their @SQ lines."""
        if len(reference_names) != len(reference_lengths):
            raise ValueError(f"there are {len(reference_names)} names and {len(reference_lengths)} lengths")
        names, lengths = tuple(map(as_str, reference_names)), tuple(map(int, reference_lengths))
        given = cls.from_text(text or "")
        if given.references == names:
            return given
        if given.references:
            raise ValueError("the @SQ lines of text= name other contigs than reference_names= does")
        return cls.from_text(given._header._whole_lines() + str(Header.from_references(names, lengths)))

    def copy(self) -> AlignmentHeader:
        """Another header with the same text."""
        return self.from_text(str(self._header))

    @property
    def nreferences(self) -> int:
        """The number of contigs."""
        return self._header.nreferences

    @property
    def references(self) -> tuple[str, ...]:
        """The names of the contigs."""
        return self._header.references

    @property
    def lengths(self) -> tuple[int, ...]:
        """Their lengths."""
        return self._header.lengths

    def get_tid(self, reference: str | bytes) -> int:
        """The index of a contig, or -1 if there is none of that name."""
        return self._header.get_tid(as_str(reference))

    def get_reference_name(self, tid: int) -> str | None:
        """The name of the contig with this index, or None for -1."""
        return self._header.get_reference_name(tid)

    def get_reference_length(self, reference: str | bytes) -> int:
        """The length of a contig. Raises KeyError if there is none of that name."""
        return self._header.get_reference_length(as_str(reference))

    def is_valid_tid(self, tid: int) -> bool:
        """Whether a contig has this index."""
        return 0 <= tid < self.nreferences

    def to_dict(self) -> dict[str, Any]:
        """A new dict: "HD" is a dict of fields, "CO" a list of strings, the others lists of dicts."""
        result = OrderedDict(self._header.to_dict())
        # For pysam, a command line runs to the end of its line, tabs and all.
        lines = (line for _, line in self._header._other_lines if f"{line}\t".startswith("@PG\t"))
        for index, line in enumerate(lines):
            before, found, command = line.rstrip("\r").partition("\tCL:")
            if found and "\t" in command:
                result["PG"][index] = Header(f"{before}\tCL:")["PG"][0] | {"CL": command}
        result.setdefault("SQ", [])
        return result

    as_dict = to_dict

    def keys(self) -> KeysView[str]:
        """The kinds of line."""
        return self.to_dict().keys()

    def values(self) -> ValuesView[Any]:
        """The values of `to_dict`."""
        return self.to_dict().values()

    def items(self) -> ItemsView[str, Any]:
        """The items of `to_dict`."""
        return self.to_dict().items()

    iteritems = items

    def get(self, key: str, default: Any = None) -> Any:
        """The lines of one kind, as in `to_dict`."""
        return self.to_dict().get(key, default)

    def __getitem__(self, key: str) -> Any:
        return self.to_dict()[key]

    def __setitem__(self, key: str, value: object) -> NoReturn:
        raise TypeError("a header cannot be changed: change its to_dict(), and use from_dict")

    def __contains__(self, key: str) -> bool:
        return key == "SQ" or key in self._header

    def __iter__(self) -> Iterator[str]:
        return iter(self.to_dict())

    def __len__(self) -> int:
        return len(self.to_dict())

    def __bool__(self) -> bool:
        return True

    def __str__(self) -> str:
        return str(self._header) if self.references else f"{self._header}\n"

    def __reduce__(self) -> tuple[Any, ...]:
        return AlignmentHeader._of, (self._header,)


def plain_header(header: AlignmentHeader | Header | None) -> Header | None:
    if isinstance(header, AlignmentHeader):
        return header._header
    if header is None or isinstance(header, Header):
        return header
    raise TypeError(f"expected an AlignmentHeader, not {type(header).__name__}")


def as_str(text: str | bytes) -> str:
    if isinstance(text, str):
        return text
    if isinstance(text, bytes):
        return text.decode(errors="surrogateescape")
    raise TypeError(f"expected a string, not {text!r}")


def _lines(kind: str, entries: Any) -> Iterator[str]:
    if kind in _FIELD_ORDER and not isinstance(entries, Mapping if kind == "HD" else Sequence):
        raise ValueError(
            f"{kind} must be a {'dict' if kind == 'HD' else 'list'}, not {type(entries).__name__}"
        )
    known = _FIELD_ORDER.get(kind, "").split()
    for entry in [entries] if isinstance(entries, Mapping) else entries:
        if kind == "CO":
            yield f"@CO\t{entry}\n"
            continue
        if kind == "SQ" and not ("SN" in entry and "LN" in entry):
            raise KeyError(f"an @SQ line needs SN and LN, unlike {entry}")
        tags = [tag for tag in known if tag in entry] + [
            tag for tag in entry if not (known and tag.isupper())
        ]
        yield "\t".join((f"@{kind}", *(f"{tag}:{entry[tag]}" for tag in tags))) + "\n"
