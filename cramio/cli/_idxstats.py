"""cramio idxstats."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace
from itertools import starmap

from cramio._statistics import idxstats
from cramio.cli import _arguments
from seqrecords._io import INDEX_MARK

EXAMPLES = """example:
  cramio idxstats sample.bam"""


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a path, a URL, or - for standard input")
    add("index", metavar="INDEX", nargs="?", help="its index, if that is not beside it")
    add("-X", action="store_true", help="ignored: samtools needs it before it takes INDEX")
    _arguments.add_reference(parser)
    _arguments.add_threads(parser)


def run(options: Namespace) -> int:
    source = options.file + INDEX_MARK + options.index if options.index else options.file
    rows = idxstats(source, reference=options.reference, progress=True, threads=options.threads)
    sys.stdout.buffer.write(
        "".join(starmap("{}\t{}\t{}\t{}\n".format, rows)).encode(errors="surrogateescape")
    )
    return 0
