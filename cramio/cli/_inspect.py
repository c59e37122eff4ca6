"""cramio inspect."""

from __future__ import annotations

import json
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from typing import Any

from cramio._inspect import inspect
from seqcodecs._base import printable

EXAMPLES = """example:
  cramio inspect sample.cram"""

_BAR_WIDTH = 30


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a path, a URL, or - for standard input")
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(options: Namespace) -> int:
    facts = inspect(options.file, progress=True)
    lines = json.dumps(facts, indent=2).split("\n") if options.json else map(printable, _describe(facts))
    print(*lines, sep="\n")
    return 0


def _describe(facts: dict[str, Any]) -> Iterator[str]:
    width = max(map(len, facts))
    for key, value in facts.items():
        if key not in ("labels", "parts"):
            yield f"{key.replace('_', ' '):<{width}}  {_value(value)}"
    if facts.get("labels"):
        yield ""
        yield from _labels(facts["labels"])
    if facts["parts"]:
        yield ""
        yield from _table(facts["parts"])


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_value(item)}" for key, item in value.items())
    if isinstance(value, list):
        return "; ".join(map(_value, value))
    if isinstance(value, bool) or value is None:
        return "yes" if value else "no"
    return f"{value:,}" if isinstance(value, int) else str(value)


def _labels(labels: list[dict[str, Any]]) -> Iterator[str]:
    """A line for each region."""
    rows: list[tuple[str, ...]] = [("label", "dataset", "contig", "start (from 0)", "end", "classes")]
    for label in labels:
        for cells in [region.values() for region in label["regions"]] or ["-" * 5]:
            rows.append(tuple(printable(str(cell)) for cell in (label["name"], *cells)))
    return _aligned(rows, "<><>><")


def _table(parts: list[dict[str, Any]]) -> Iterator[str]:
    total = sum(part["stored"] for part in parts) or 1
    rows = [("part", "codec", "raw", "stored", "ratio", "share", "")]
    for part in parts:
        share = part["stored"] / total
        rows.append(
            (
                printable(part["name"]),
                ", ".join(part["codecs"]),
                f"{part['raw']:,}",
                f"{part['stored']:,}",
                f"{part['raw'] / max(part['stored'], 1):.1f}",
                f"{share:.1%}",
                "#" * round(share * _BAR_WIDTH),
            )
        )
    return _aligned(rows, "<<>>>><")


def _aligned(rows: Sequence[Sequence[str]], sides: str) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = zip(row, sides, widths, strict=True)
        yield "  ".join(f"{cell:{side}{width}}" for cell, side, width in cells).rstrip()
