"""cramio index."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from cramio._index import index
from cramio.cli import _arguments

EXAMPLES = """example:
  cramio index sample.cram"""


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a CRAM file, sorted by position")
    parser.add_argument("-o", "--output", metavar="OUT", help="where the index goes (default: FILE.crai)")
    _arguments.add_threads(parser)


def run(options: Namespace) -> int:
    index(options.file, options.output, progress=True, threads=options.threads)
    return 0
