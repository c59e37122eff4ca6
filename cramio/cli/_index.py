"""cramio index."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from cramio._index import index
from cramio.cli import _arguments

EXAMPLES = """examples:
  cramio index sample.cram
  cramio index -c sample.bam
  cramio index sample.mgg -o indexed.mgg"""


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="a CRAM, BAM or bgzip SAM file, sorted by position, or an .mgg"
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        help="where the index goes (default: FILE.crai, .bai or .csi), or the indexed .mgg (default: in place)",
    )
    parser.add_argument(
        "-b",
        "--bai",
        dest="csi",
        action="store_false",
        default=None,
        help="BAM, SAM: write BAI (the default, unless a contig is too long)",
    )
    parser.add_argument("-c", "--csi", action="store_true", default=None, help="BAM, SAM: write CSI")
    parser.add_argument(
        "-m",
        "--min-shift",
        type=int,
        metavar="N",
        help="write CSI whose smallest bins span 2^N bases (default: 14)",
    )
    _arguments.add_threads(parser)


def run(options: Namespace) -> int:
    index(
        options.file,
        options.output,
        csi=options.csi,
        min_shift=options.min_shift,
        progress=True,
        threads=options.threads,
    )
    return 0
