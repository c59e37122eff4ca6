"""cramio flagstat."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace
from array import array

from cramio._statistics import flagstat
from cramio.cli import _arguments

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

EXAMPLES = """example:
  cramio flagstat -O json sample.cram"""

# The counts that are also given as a share of another.
_WHOLES = {
    "mapped": "total",
    "primary mapped": "primary",
    "properly paired": "paired in sequencing",
    "singletons": "paired in sequencing",
}
_TOTAL = "total (QC-passed reads + QC-failed reads)"
Counts = dict[str, tuple[int, int]]


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a path, a URL, or - for standard input")
    parser.add_argument(
        "-O",
        "--output-fmt",
        type=str.lower,
        choices=_FORMATS,
        default="default",
        help="how to print the counts",
    )
    _arguments.add_reference(parser)
    _arguments.add_threads(parser)


def run(options: Namespace) -> int:
    counts = flagstat(options.file, reference=options.reference, progress=True, threads=options.threads)
    sys.stdout.writelines(f"{line}\n" for line in _FORMATS[options.output_fmt](counts))
    return 0


def _shares(counts: Counts, name: str, unit: str = "%", nothing: str = "N/A") -> list[str]:
    # samtools divides in single precision, which now and then shows in the last digit.
    parts, wholes = array("f", counts[name]), array("f", counts[_WHOLES[name]])
    return [
        f"{array('f', [part / whole])[0] * 100:.2f}{unit}" if whole else nothing
        for part, whole in zip(parts, wholes, strict=True)
    ]


def _as_text(counts: Counts) -> Iterator[str]:
    for name, (passed, failed) in counts.items():
        label = f"in {_TOTAL}" if name == "total" else name.replace(" >= ", ">=")
        shares = f" ({' : '.join(_shares(counts, name))})" if name in _WHOLES else ""
        yield f"{passed} + {failed} {label}{shares}"


def _as_tsv(counts: Counts) -> Iterator[str]:
    for name, (passed, failed) in counts.items():
        yield f"{passed}\t{failed}\t{_TOTAL if name == 'total' else name.replace(' >= ', '>=')}"
        if name in _WHOLES:
            yield "\t".join((*_shares(counts, name), f"{name} %"))


def _as_json(counts: Counts) -> Iterator[str]:
    """Spaced as samtools does it, so that the two can be compared as text."""
    yield "{"
    for side, title in enumerate(("QC-passed reads", "QC-failed reads")):
        members = []
        for name, both in counts.items():
            members.append(f'  "{name}": {both[side]}')
            if name in _WHOLES:
                members.append(f'  "{name} %": {_shares(counts, name, "", "null")[side]}')
        yield f' "{title}": {{ '
        yield ", \n".join(members) + " "
        yield " }" if side else " },"
    yield "}"


_FORMATS = {"default": _as_text, "json": _as_json, "tsv": _as_tsv}
