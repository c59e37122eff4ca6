"""BED files, as lists of regions."""

from __future__ import annotations

import re

from seqcodecs._base import RegionError
from seqrecords._io import line_chunks, merged, open_source, warn
from seqrecords._query.regions import END, contig_id

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Mapping

    from seqrecords._io import Source, SourceLike
    from seqrecords._query.regions import Span

_POSITION = re.compile(r"([0-9]{1,30})(?:\.0)?")  # 100.0 is how pandas writes it
# Between tabs, 1 400 is one number with its digits grouped, and must not pass for two.
_GROUPED = re.compile(r"[^\t]+\t(\d{1,3}([^\S\t]\d{3})+\t\d|\d+\t\d{1,3}([^\S\t]\d{3})+(\t|$))")
_SCIENTIFIC = re.compile(r"([0-9])(?:\.([0-9]{1,30}))?[eE]\+?([0-9]{1,2})")


def read_bed(bed: SourceLike, ids: Mapping[str, int]) -> dict[int, list[Span]]:
    """Sorted, disjoint spans by reference id. Unknown contigs are a warning, or an error if all are."""
    source = open_source(bed)
    by_name: dict[str, list[Span]] = {}
    try:
        for name, span in _intervals(source):
            by_name.setdefault(name, []).append(span)
    finally:
        source.close()
    unknown = [name for name in by_name if name not in ids and name != "*"]
    try:
        for name in unknown:
            contig_id(name, ids)
    except RegionError as error:
        if len(unknown) == len(by_name):
            raise error.locate(file=source.name) from None
        warn(f"{source.name}: {len(unknown)} of its contigs were skipped: {error}")
    by_id: dict[int, list[Span]] = {}
    for name, spans in by_name.items():
        if name in ids:  # A contig may go by several names.
            by_id.setdefault(ids[name], []).extend(spans)
    return {ref_id: merged(spans) for ref_id, spans in by_id.items()}


def _intervals(source: Source) -> Iterator[tuple[str, Span]]:
    lines = (line for chunk in line_chunks(source) for line in chunk.splitlines())
    has_warned = False
    for number, line in enumerate(lines, 1):
        text = line.decode(errors="surrogateescape")
        words = text.replace('"', "").split(None, 3)
        if not words or words[0].startswith("#"):
            continue
        span = None if _GROUPED.match(text) else _span(words[1:3])
        if span is not None:
            if not has_warned and (word := next(filter(_hides_digits, words[1:3]), None)):
                has_warned = True
                warn(
                    f"{source.name}, line {number}: {word} is taken for {_position(word):,}, but it may have "
                    "been rounded, as by a spreadsheet. Save the positions with all their digits."
                )
            yield words[0], span
        elif words[0] not in ("track", "browser"):
            raise RegionError(
                f"expected a contig, a start from 0 and an end not before it, but found {text[:60]!r}",
                remedy="Correct that line, or start it with '#'.",
                file=source.name,
                place=f"line {number}",
            )


def _span(words: list[str]) -> Span | None:
    numbers = [min(number, END) for number in map(_position, words) if number is not None]
    if not words or len(numbers) < len(words):
        return None
    # As in samtools, a contig and one number is a position counted from 1.
    start, stop = (numbers[0] - 1, numbers[0]) if len(numbers) == 1 else numbers
    return (start, stop) if 0 <= start <= stop else None


def _position(word: str) -> int | None:
    if match := _POSITION.fullmatch(word):
        return int(match[1])
    if match := _SCIENTIFIC.fullmatch(word):
        first, fraction, power = match[1], match[2] or "", int(match[3])
        if not fraction[power:].strip("0"):
            return int(first + fraction[:power].ljust(power, "0"))
    return None


def _hides_digits(word: str) -> bool:
    """1.000E+03 shows every digit of its number. 1.23E+08 does not."""
    match = _SCIENTIFIC.fullmatch(word)
    return match is not None and len(match[2] or "") < int(match[3])
