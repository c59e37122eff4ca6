"""Arguments that sort, merge, cat and reheader share."""

from __future__ import annotations

import os
import sys
from argparse import ArgumentParser, Namespace

from cramio import _formats
from cramio._open import open_reader
from cramio._rewriting import refuse_overwriting
from cramio.cli import _arguments
from cramio.cli._convert import _WRITER_OPTIONS
from seqrecords._io import warn

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from seqrecords._columns import Header


def add_output(parser: ArgumentParser, *no_pg_flags: str) -> None:
    add = parser.add_argument
    add("-o", "--output", metavar="OUT", help="write to OUT, in the format of its suffix")
    _arguments.add_output_format(parser)
    add(
        "--output-fmt-option",
        type=lambda text: _arguments.output_format(f",{text}"),
        action="append",
        default=[],
        metavar="OPT[=VAL]",
        help="one more option of the format",
    )
    add("--reference", metavar="FASTA", help="the reference, plain or compressed")
    add(*no_pg_flags, "--no-PG", action="store_true", help="add no @PG line to the header")
    _arguments.add_threads(parser)


def add_order(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("-n", dest="by", action="store_const", const="name", help="by name, with digits as numbers")
    add("-N", dest="by", action="store_const", const="lexicographical", help="by the bytes of the name")
    add("-t", dest="tag", metavar="TAG", help="by this tag first")
    add("-l", dest="level", type=_arguments.count, metavar="N", help="BAM: the level of compression")
    add("-u", dest="level", action="store_const", const=0, help="BAM: no compression")
    parser.set_defaults(by="coordinate")


def add_inputs(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("files", metavar="IN", nargs="*", default=[], help="paths or URLs, of any formats")
    add(
        "-b",
        dest="lists",
        action="append",
        default=[],
        metavar="LIST",
        help="a file that names inputs, one a line",
    )


def inputs(options: Namespace) -> list[str]:
    """As in samtools, those of the lists come first."""
    refuse_overwriting(options.lists, [_itself(options.output or "-", sys.stdout)])
    names: list[str] = []
    for path in options.lists:
        with open(path, errors="surrogateescape") as lines:
            names += filter(None, (line.rstrip("\r\n") for line in lines))
    return [*names, *options.files]


def header_in(path: str | None, options: Namespace) -> Header | None:
    if path is None:
        return None
    refuse_overwriting([path], [_itself(options.output or "-", sys.stdout)])
    with open_reader(path) as reader:
        if not str(reader.header):
            raise ValueError(f"{reader._source.name} has no header")
        return reader.header


def keywords(options: Namespace, sources: list[str], default_format: str | None = None) -> dict[str, Any]:
    """`target`, and the other arguments that all four functions take."""
    target = options.output or "-"
    refuse_overwriting([_itself(source, sys.stdin) for source in sources], [_itself(target, sys.stdout)])
    settings: dict[str, Any] = {
        "reference": options.reference,
        **_arguments.given(**{name: getattr(options, name, None) for name in (*_WRITER_OPTIONS, "level")}),
    }
    if "bin_qualities" in options:
        settings |= _arguments.loss_options(options)
    for more in options.output_fmt_option:
        settings |= more
    settings |= {"format": None, **options.output_fmt}
    name = _formats.name_of(target)
    settings["format"] = settings["format"] or _formats.by_suffix(name)
    if not settings["format"]:
        settings["format"] = default_format
        if suffix := os.path.splitext(name)[1]:
            taken = default_format.upper() if default_format else "that of the input"
            warn(f"{name}: {suffix} names no format, so the format is {taken}. Give -O for another.")
    if settings.pop("no_ref", False) and settings["reference"]:
        raise ValueError("--reference serves all the files here: leave it out, or use cramio view for no_ref")
    if target == "-" and settings["format"] not in ("sam", "fastq") and sys.stdout.isatty():
        raise ValueError("the output would go to the terminal: name a file with -o, or ask for -O sam")
    quiet = target == "-" and sys.stdout.isatty()
    return settings | {
        "target": target,
        "add_pg": not options.no_PG,
        "progress": not quiet,
        "threads": options.threads,
    }


def _itself(name: str, stream: Any) -> object:
    """The shell may have opened a file as the stream."""
    return stream.buffer if name == "-" else name
