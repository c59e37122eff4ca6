"""The SAM header (SAM specification, 1.3)."""

from __future__ import annotations

from seqcodecs._base import CorruptFileError, Deferred, UnrepresentableError, limits
from seqrecords._columns.containers import Contigs

TYPE_CHECKING = False
if TYPE_CHECKING:
    import typing
    from collections.abc import Iterator, Mapping
    from typing import Any, Self, TypeAlias

    from seqcodecs._base import Bytes

    HeaderLike: TypeAlias = "Header | str | Mapping[str, Any]"
else:
    typing = Deferred("typing")

_KINDS = ("HD", "SQ", "RG", "PG", "CO")
_LEADING_FIELDS = {"HD": ("VN",), "SQ": ("SN", "LN"), "RG": ("ID",), "PG": ("ID",)}
_AS_SPACES = dict.fromkeys((*range(32), 127), " ")


class ContigIds(dict[str, int]):
    """Reference ids by name. `in` and `[]` also know the alternative names (AN); `get` and iteration do not."""

    __slots__ = ("_alternatives", "_text")

    def __init__(self, names: tuple[str, ...], text: str) -> None:
        super().__init__(zip(names, range(len(names)), strict=True))
        self._text = text
        self._alternatives: dict[str, int] | None = None

    def __contains__(self, name: object) -> bool:
        return dict.__contains__(self, name) or name in self.alternatives()

    def __missing__(self, name: str) -> int:
        return self.alternatives()[name]

    def alternatives(self) -> dict[str, int]:
        """Read only once a name has been missed. A name that two contigs claim goes to the first."""
        if self._alternatives is None:
            found: dict[str, int] = {}
            for ref_id, fields in enumerate(_lines_of(self._text, "SQ") if "\tAN:" in self._text else ()):
                for name in filter(None, fields.get("AN", "").split(",")):
                    found.setdefault(name, ref_id)
            self._alternatives = found
        return self._alternatives


class Header:
    """A SAM header, from its text or from a dict such as `to_dict` gives. It never changes.

    `str(header)` is the text, byte for byte. `references` and `lengths` describe the @SQ lines.
    """

    __slots__ = ("__weakref__", "_contigs", "_known_ids", "_text", "lengths", "references")

    references: tuple[str, ...]
    """The names of the contigs, in the order of the @SQ lines."""
    lengths: tuple[int, ...]
    """Their lengths."""

    def __init__(self, source: Header | str | typing.Mapping[str, typing.Any] = "") -> None:
        if hasattr(source, "references") and hasattr(source, "to_dict"):  # ours or pysam's
            source = str(source)
        if not isinstance(source, str) and not hasattr(source, "keys"):
            raise TypeError(f"a header is made from text or a dict, not from {type(source).__name__}")
        self._text = source if isinstance(source, str) else "".join(_lines_from(source))
        self._known_ids: ContigIds | None = None
        self._contigs = Contigs(self._text, _read_odd_line, _declared_twice)
        self.references = self._contigs.names
        self.lengths = self._contigs.lengths

    @classmethod
    def from_text(cls, text: str) -> typing.Self:
        """The header that some lines of SAM state."""
        return cls(text)

    @classmethod
    def from_dict(cls, header: typing.Mapping[str, typing.Any]) -> typing.Self:
        """The header of a dict such as `to_dict` gives."""
        return cls(header)

    @classmethod
    def from_references(
        cls, reference_names: typing.Iterable[str], reference_lengths: typing.Iterable[int]
    ) -> typing.Self:
        """A header that has only an @SQ line for each of these contigs."""
        contigs = zip(reference_names, reference_lengths, strict=True)
        return cls({"SQ": [{"SN": name, "LN": length} for name, length in contigs]})

    @classmethod
    def _from_bytes(cls, data: Bytes) -> Self:
        """The header as BAM and CRAM store it, where NULs may pad it."""
        limits._check("header", len(data), "bytes of header text")
        text = bytes(data).partition(b"\0")[0]
        limits._check_entries(text, "a header")
        return cls(text.decode(errors="surrogateescape"))

    @property
    def nreferences(self) -> int:
        """The number of contigs."""
        return len(self.references)

    def get_tid(self, reference: str) -> int:
        """The index of a contig, by its name or an alternative one (AN), or -1 if there is none."""
        try:
            return self._ids[reference]
        except KeyError:
            return -1

    def get_reference_name(self, tid: int) -> str | None:
        """The name of the contig with this index, or None for -1."""
        if not -1 <= tid < len(self.references):
            raise ValueError(f"reference id {tid} is outside a header of {len(self.references)} contigs")
        return None if tid == -1 else self.references[tid]

    def get_reference_length(self, reference: str) -> int:
        """The length of a contig. Raises KeyError if there is none of that name."""
        return self.lengths[self._ids[reference]]

    def to_dict(self) -> dict[str, typing.Any]:
        """A new dict: "HD" is a dict of fields, "CO" a list of strings, the others lists of dicts."""
        result: dict[str, Any] = {}
        for line in filter(None, _split(self._text)):
            kind = line[1:3]
            if kind == "CO":
                result.setdefault(kind, []).append(line[4:])
            elif kind == "HD":
                result.setdefault(kind, {}).update(_fields(line))
            elif line[3:4] in ("", "\t"):  # BAM and CRAM may hold lines of no type, such as "@SQ SN:a".
                result.setdefault(kind, []).append(_fields(line))
        for contig, length in zip(result.get("SQ", ()), self.lengths, strict=True):
            contig["LN"] = length
        return result

    @property
    def _ids(self) -> ContigIds:
        """Made on first use: few jobs look up a name, and there may be a million."""
        if self._known_ids is None:
            self._known_ids = ContigIds(self.references, self._text)
        return self._known_ids

    def _lines(self, kind: str) -> list[dict[str, str]]:
        """The fields of each line of one kind, such as "SQ"."""
        return _lines_of(
            self._text if kind == "SQ" else "\n".join(line for _, line in self._other_lines), kind
        )

    @property
    def _other_lines(self) -> list[tuple[int, str]]:
        """The number and text of each line but the plain @SQ lines, which may be very many."""
        return self._contigs.other_lines

    def _contig_line(self, ref_id: int) -> dict[str, str]:
        return _fields(self._contigs.line(ref_id).rstrip("\r"))

    def _with_md5s(self, md5s: bytes) -> Header:
        """`md5s` has 16 bytes for each contig. Those that are not zeros become its M5."""
        return Header(self._contigs.text_with_md5s(md5s, lambda line, md5: _edit(line, {"M5": md5})))

    def _with_fields(self, kind: str, changes: Mapping[int, Mapping[str, object]]) -> Header:
        """Set fields in lines of one kind, counted from 0. A new field goes last; None removes a field."""
        lines = self._text.split("\n")
        numbers = [number for number, line in enumerate(lines) if line.startswith(f"@{kind}\t")]
        for index, fields in changes.items():
            lines[numbers[index]] = _edit(lines[numbers[index]], fields)
        return Header("\n".join(lines))

    def _with_program(self, name: str, version: str, command_line: str | None) -> Header:
        """Add a @PG line to the end of each chain of programs, as samtools does."""
        programs = self._lines("PG")
        taken = dict.fromkeys(program["ID"] for program in programs if "ID" in program)
        followed = {program.get("PP") for program in programs}
        ends = [identifier for identifier in taken if identifier not in followed]
        command = command_line and command_line.translate(_AS_SPACES)
        lines = [self._whole_lines()]
        identifier, suffix = name, 0
        for previous in ends or [""]:
            while identifier in taken:
                suffix += 1
                identifier = f"{name}.{suffix}"
            taken[identifier] = None
            fields = {"ID": identifier, "PN": name, "PP": previous, "VN": version, "CL": command}
            lines.append(_line("PG", {tag: value for tag, value in fields.items() if value}))
        return Header("".join(lines))

    def _whole_lines(self) -> str:
        """The text as it must stand before SAM records: with no blank line, and a final newline."""
        if self._text.endswith("\n") and all(line.strip() for _, line in self._other_lines):
            return self._text
        return "".join(f"{line}\n" for line in self._text.split("\n") if line.strip())

    @property
    def _bytes(self) -> bytes:
        return self._text.encode(errors="surrogateescape")

    @property
    def _name_table(self) -> tuple[bytes, bytes]:
        """For kernels: the contigs' names, joined and padded, and their offsets as 64-bit integers."""
        return self._contigs.name_table()

    def __getitem__(self, kind: str) -> Any:
        return self.to_dict()[kind]

    def __contains__(self, kind: str) -> bool:
        return f"\n@{kind}\t" in f"\n{self._text}"

    def __str__(self) -> str:
        return self._text

    def __repr__(self) -> str:
        return f"<Header of {len(self.references):,} contigs, {len(self._text):,} characters>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Header) and self._text == other._text

    def __hash__(self) -> int:
        return hash(self._text)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (self._text,)


_last_unpickled: Header | None = None


def _unpickle(text: str) -> Header:
    """Records that are pickled one by one each bring their header, which is worth parsing only once."""
    global _last_unpickled
    header = _last_unpickled
    if header is None or header._text != text:
        header = _last_unpickled = Header(text)
    return header


def _split(text: str) -> list[str]:
    return [line.rstrip("\r") if line.strip() else "" for line in text.split("\n")]


def _lines_of(text: str, kind: str) -> list[dict[str, str]]:
    start = f"@{kind}\t"
    return [_fields(line) for line in _split(text) if line.startswith(start)]


def _fields(line: str) -> dict[str, str]:
    """Of a repeated tag the first counts, except in @SQ, as in htslib. A CL often quotes a whole @RG line."""
    kind, *parts = line.split("\t")
    fields = {part[:2]: part[3:] for part in parts if part[2:3] == ":"}
    if len(fields) < len(parts) and kind != "@SQ":
        fields |= {part[:2]: part[3:] for part in reversed(parts) if part[2:3] == ":"}
    return fields


def with_comment_tab(line: str) -> str:
    """htslib takes a bare @CO for an empty comment, and gives it the tab that the specification asks for."""
    return "@CO\t" if line.rstrip("\r") == "@CO" else line


def _read_odd_line(number: int, line: str) -> tuple[str, int, str] | None:
    """The name, the length and M5 of an @SQ line. None for another kind."""
    line = line.rstrip("\r") if line.strip() else ""
    if line and (line[0] != "@" or "\0" in line):
        raise _malformed(number, f"{line[:40]!r} does not start with @, or holds a NUL")
    if line[:4] not in ("@SQ\t", "@SQ"):
        return None
    fields = _fields(line)
    name, length = fields.get("SN"), fields.get("LN", "").strip().removeprefix("+")
    if not name:
        raise _malformed(number, "@SQ has no name (SN)")
    if not (length.isascii() and length.isdecimal() and len(length) < 40 and int(length) < 1 << 63):
        raise _malformed(number, f"the length (LN) of {name[:80]!r} is missing or not a number")
    return name, int(length), fields.get("M5", "")


def _declared_twice(number: int, name: str) -> CorruptFileError:
    return _malformed(number, f"contig {name[:80]!r} is declared twice")


def _malformed(number: int, cause: str) -> CorruptFileError:
    return CorruptFileError(cause, place=f"header line {number}", remedy="Correct the header.")


def _lines_from(header: Mapping[str, Any]) -> Iterator[str]:
    kinds = list(header.keys())
    for kind in sorted(kinds, key=lambda kind: _KINDS.index(kind) if kind in _KINDS else len(_KINDS)):
        entries = header[kind]
        for entry in [entries] if isinstance(entries, str) or hasattr(entries, "keys") else entries:
            if kind == "CO":
                yield f"@CO\t{_checked(entry, 'a @CO line', allow_tab=True)}\n"
            else:
                yield _line(kind, entry)


def _line(kind: str, fields: Mapping[str, object]) -> str:
    leading = [tag for tag in _LEADING_FIELDS.get(kind, ()) if tag in fields]
    parts = (_field(tag, fields[tag]) for tag in dict.fromkeys((*leading, *fields)))
    return "\t".join((f"@{_code(kind)}", *parts)) + "\n"


def _edit(line: str, changes: Mapping[str, object]) -> str:
    body = line.rstrip("\r")
    kind, *parts = body.split("\t")
    for tag, value in changes.items():
        found = [index for index, part in enumerate(parts) if part.startswith(f"{tag}:")]
        parts = [part for index, part in enumerate(parts) if index not in found]
        if value is not None:
            parts.insert(found[0] if found else len(parts), _field(tag, value))
    return "\t".join((kind, *parts)) + line[len(body) :]


def _field(tag: str, value: object) -> str:
    return f"{_code(tag)}:{_checked(value, f'header field {tag}')}"


def _code(code: str) -> str:
    if not (isinstance(code, str) and len(code) == 2 and code.isascii() and code.isalnum()):
        raise UnrepresentableError(
            f"{code!r} cannot name a header line or field", remedy="Use two letters or digits, such as 'SQ'."
        )
    return code


def _checked(value: object, what: str, *, allow_tab: bool = False) -> str:
    text = str(value)
    if "\n" in text or "\r" in text or "\0" in text or ("\t" in text and not allow_tab):
        raise UnrepresentableError(
            f"{what} holds a tab, a line break or a NUL: {text[:80]!r}", remedy="Remove that character."
        )
    return text
