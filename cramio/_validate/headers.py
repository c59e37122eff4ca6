"""Compares two headers, line by line."""

from __future__ import annotations

from collections import Counter

from cramio._validate.tally import ABSENT, Tally
from seqrecords._columns import Header, _fields, with_comment_tab

_IDENTIFIERS = {"@SQ": "SN", "@RG": "ID", "@PG": "ID"}

Key = tuple[str, str, int]  # the kind of line, what identifies it, and how many such came before


def compare_headers(first: Header, second: Header, tally: Tally, *, with_hd: bool = True) -> None:
    if first == second:
        return
    ours, theirs = _lines(first, with_hd), _lines(second, with_hd)
    for key in {**ours, **theirs}:
        one, two = ours.get(key), theirs.get(key)
        if one != two:
            kind, place = key[0], " ".join(key[:2])[:60].strip()
            shown = (ABSENT if line is None else line[4:].replace("\t", " ") for line in (one, two))
            tally.add((kind, _normalisation(kind, one, two)), place, *shown)  # type: ignore[arg-type]
    shared = [key for key in ours if key in theirs], [key for key in theirs if key in ours]
    # The order of contigs is that of sorting. The order of other lines means nothing.
    contigs = [[key for key in keys if key[0] == "@SQ"] for keys in shared]
    are_contigs_moved = contigs[0] != contigs[1]
    for here, there in zip(*(contigs if are_contigs_moved else shared), strict=True):
        if here != there:
            normalisation = None if are_contigs_moved else "the lines are in another order"
            tally.add((here[0], normalisation), "order", " ".join(here[:2]), " ".join(there[:2]))


def _lines(header: Header, with_hd: bool) -> dict[Key, str]:
    lines: dict[Key, str] = {}
    seen: Counter[tuple[str, str]] = Counter()
    for line in header._whole_lines().split("\n")[:-1]:
        kind, line = line[:3], with_comment_tab(line.rstrip("\r"))
        name = (
            _fields(line).get(_IDENTIFIERS[kind], "") if kind in _IDENTIFIERS else line[4:] * (kind != "@HD")
        )
        if with_hd or kind != "@HD":
            lines[kind, name, seen[kind, name]] = line
            seen[kind, name] += 1
    return lines


def _normalisation(kind: str, one: str | None, two: str | None) -> str | None:
    if one is None or two is None:
        program = _fields(one or two or "")
        name, command = program.get("PN"), program.get("CL", "").split()[1:2]
        is_conversion = name == "cramio" or (name, command) == ("samtools", ["view"])
        return "a conversion added its @PG line" if kind == "@PG" and is_conversion else None
    changed = set(one.split("\t")) ^ set(two.split("\t"))
    if not changed:
        return "the fields are in another order"
    tags = [field[:3] for field in changed]
    is_filled_in = kind == "@SQ" and set(tags) <= {"M5:", "UR:"} and tags.count("M5:") < 2
    return "M5 is filled in, or UR set" if is_filled_in else None
