"""cramio cat."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from cramio._archive import concatenate
from cramio.cli import _rewriting

EXAMPLES = """examples:
  cramio cat -o sample.cram chr1.cram chr2.cram
  cramio cat -b parts.txt > sample.bam

The first file's sort order is kept in the header, unchecked. For files that overlap, use merge."""


def add_arguments(parser: ArgumentParser) -> None:
    _rewriting.add_inputs(parser)
    parser.add_argument("-h", dest="header", metavar="FILE", help="use the header of FILE")
    _rewriting.add_output(parser)


def run(options: Namespace) -> int:
    sources = _rewriting.inputs(options)
    header = _rewriting.header_in(options.header, options)
    concatenate(sources, header=header, **_rewriting.keywords(options, sources))
    return 0
