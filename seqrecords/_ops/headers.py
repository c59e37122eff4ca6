"""The header of a file whose records have been sorted, or come from several files."""

from __future__ import annotations

import re

from seqcodecs._base import UnrepresentableError
from seqrecords._columns import Header, _fields

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

_CONTIG_LINE = re.compile("^@SQ\t.*\n", re.MULTILINE)


def in_order(header: Header, sort_order: str, sub_sort: str | None = None) -> Header:
    """`header` with these as its SO and SS."""
    if "HD" not in header:
        header = Header(f"@HD\tVN:1.6\n{header}")
    return header._with_fields("HD", {0: {"SO": sort_order, "SS": sub_sort, "GO": None}})


def lines_of(header: Header, kind: str) -> list[str]:
    """The lines of a kind other than "SQ", without their ends."""
    return [line.rstrip("\r") for _, line in header._other_lines if line.startswith(f"@{kind}\t")]


class UnitedContigs:
    """The @SQ lines of the first header, and then those that later ones add."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self._first: list[str] = []
        self._known: dict[str, tuple[Header, int, str]] = {}  # a header, the id there, and its file's name
        self._unlisted: tuple[Header, str] | None = None

    def add(self, header: Header, name: str) -> None:
        lines = _CONTIG_LINE.findall(header._whole_lines())
        if not self.lines:
            self.lines, self._first, self._unlisted = lines.copy(), lines, (header, name)
        elif lines != self._first:
            if self._unlisted:
                first, first_name = self._unlisted
                self._known = {contig: (first, i, first_name) for i, contig in enumerate(first.references)}
                self._unlisted = None
            for ref_id, contig in enumerate(header.references):
                if contig not in self._known:
                    self._known[contig] = header, ref_id, name
                    self.lines.append(lines[ref_id])
                else:
                    self._compare(contig, header, ref_id, name)

    def _compare(self, contig: str, header: Header, ref_id: int, name: str) -> None:
        other, other_id, other_name = self._known[contig]
        md5s = [
            line.get("M5", "").lower() for line in (header._contig_line(ref_id), other._contig_line(other_id))
        ]
        if header.lengths[ref_id] != other.lengths[other_id]:
            difference = f"{header.lengths[ref_id]:,} bases, and in {other_name} {other.lengths[other_id]:,}"
        elif all(md5s) and md5s[0] != md5s[1]:
            difference = f"the M5 {md5s[0][:40]}, and in {other_name} {md5s[1][:40]}"
        else:
            if md5s[0] and not md5s[1]:  # Later files are to be compared with this M5.
                self._known[contig] = header, ref_id, name
            return
        raise UnrepresentableError(
            f"contig {contig[:80]!r} has {difference}",
            remedy="Join only files that were aligned to one reference.",
            file=name,
            place="header",
        )


class Union:
    """Unites headers as samtools merge does. An ID that is taken gets a suffix, unless its kind is `combined`."""

    def __init__(self, combined: Iterable[str] = (), seed: int = 0) -> None:
        self._combined = set(combined)
        self._suffixes = _lrand48(seed)
        self._contigs = UnitedContigs()
        self._first_line: list[str] = []
        self._lines: dict[str, list[str]] = {"RG": [], "PG": [], "": []}  # "": comments and all else
        self._taken: dict[str, set[str]] = {"RG": set(), "PG": set()}

    def add(
        self, header: Header, name: str, group: str | None = None
    ) -> tuple[dict[str, str], dict[str, str], str | None]:
        """Returns the new ID for each old one of @RG, the same for @PG, and the new ID of `group`.

        `group` is to be that of all the file's records. It takes the fields of the file's first @RG line.
        """
        self._contigs.add(header, name)
        self._first_line = self._first_line or lines_of(header, "HD")[:1]
        groups, programs = lines_of(header, "RG"), lines_of(header, "PG")
        if group is not None:
            groups = [_with(groups[0], "ID", group) if groups else f"@RG\tID:{group}"]
        group_ids, groups = self._admit("RG", groups)
        program_ids, programs = self._admit("PG", programs)
        self._lines["RG"] += (_following(line, "PG", program_ids) for line in groups)
        self._lines["PG"] += (_following(line, "PP", program_ids) for line in programs)
        self._lines[""] += (
            line.rstrip("\r")
            for _, line in header._other_lines
            if line.strip() and line[:4] not in ("@HD\t", "@SQ\t", "@RG\t", "@PG\t")
        )
        return group_ids, program_ids, None if group is None else group_ids[group]

    def header(self) -> Header:
        others = (f"{line}\n" for lines in self._lines.values() for line in lines)
        return Header("".join((*(f"{line}\n" for line in self._first_line), *self._contigs.lines, *others)))

    def _admit(self, kind: str, lines: list[str]) -> tuple[dict[str, str], list[str]]:
        """The new IDs, and the lines to add."""
        taken = self._taken[kind]
        ids: dict[str, str] = {}
        added = []
        for line in lines:
            old = new = _fields(line).get("ID")
            if old is None or new is None:
                added.append(line)
            elif old in taken and kind in self._combined:
                ids.setdefault(old, old)
            else:
                while new in taken:
                    new = f"{old}-{next(self._suffixes):08X}"
                taken.add(new)
                ids.setdefault(old, new)
                added.append(_with(line, "ID", new))
        return ids, added


def _with(line: str, tag: str, value: str) -> str:
    """Sets the first such field. A CL may quote others."""
    if f"\t{tag}:" not in line:
        return f"{line}\t{tag}:{value}"
    return re.sub(f"\t{tag}:[^\t]*", lambda _: f"\t{tag}:{value}", line, count=1)


def _following(line: str, tag: str, ids: dict[str, str]) -> str:
    old = _fields(line).get(tag)
    return _with(line, tag, ids[old]) if old in ids else line


def _lrand48(seed: int) -> Iterator[int]:
    """POSIX's generator, so that a seed gives the suffixes that it gives in samtools."""
    state = (seed & 0xFFFFFFFF) << 16 | 0x330E
    while True:
        state = (state * 0x5DEECE66D + 11) % (1 << 48)
        yield state >> 17
