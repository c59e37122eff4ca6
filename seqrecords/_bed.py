"""BED files, as lists of regions."""

from __future__ import annotations

import re

from seqcodecs._errors import RegionError
from seqrecords._lines import line_chunks
from seqrecords._regions import END, contig_id, merged
from seqrecords._source import open_source
from seqrecords._warn import warn

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Mapping

    from seqrecords._regions import Span
    from seqrecords._source import Source, SourceLike

# Also 100.0 as pandas writes it, and 1.5e+07 as R does. Not a spreadsheet's 1.23E+08, which is rounded.
_POSITION = re.compile(r"[0-9]{1,30}(\.0)?|[1-9](\.[0-9]{1,2})?e\+(0[2-9]|1[0-9])")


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
    return {ids[name]: merged(spans) for name, spans in by_name.items() if name in ids}


def _intervals(source: Source) -> Iterator[tuple[str, Span]]:
    lines = (line for chunk in line_chunks(source) for line in chunk.splitlines())
    for number, line in enumerate(lines, 1):
        words = line.replace(b'"', b"").decode(errors="surrogateescape").split(None, 3)
        if not words or words[0].startswith("#"):
            continue
        span = _span(words[1:3])
        if span is not None:
            yield words[0], span
        elif words[0] not in ("track", "browser"):
            raise RegionError(
                f"expected a contig, a start from 0 and an end not before it, but found {line[:60]!r}",
                remedy="Correct that line, or start it with '#'.",
                file=source.name,
                place=f"line {number}",
            )


def _span(words: list[str]) -> Span | None:
    if not words or not all(map(_POSITION.fullmatch, words)):
        return None
    numbers = [min(round(float(word)), END) for word in words]
    # As in samtools, a contig and one number is a position counted from 1.
    start, stop = (numbers[0] - 1, numbers[0]) if len(numbers) == 1 else numbers
    return (start, stop) if 0 <= start <= stop else None
