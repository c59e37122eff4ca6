"""cramio validate."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace

from cramio._validate import validate
from cramio.cli import _arguments
from cramio.cli._streams import print_and_go_on

EXAMPLES = """examples:
  cramio validate sample.cram -T ref.fa
  cramio validate sample.cram sample.bam -T ref.fa
  cramio validate sorted.cram aligned.sam -T ref.fa --any-order
  cramio validate sample.cram -T ref.fa --htslib

The status is 0 if the files are sound and differ by known normalisations at most, and 1 if not."""


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a path, a URL, or - for standard input")
    add("other", metavar="OTHER", nargs="?", help="a file of any format to compare it with")
    _arguments.add_reference(parser)
    add("--htslib", action="store_true", help="compare our reading of FILE with htslib's (needs pysam)")
    add("--any-order", action="store_true", help="compare the records whatever their order, as after sort")
    add("--exact", action="store_true", help="fail on known normalisations of records too")
    add("--mate-in", metavar="R2", help="read 2 of each pair, for the file that is FASTQ")
    add("--examples", type=_arguments.count, default=3, metavar="N", help="for each difference (default: 3)")
    _arguments.add_threads(parser)
    _arguments.add_cluster(parser)
    _arguments.add_loss(
        parser, "what one of the files was written without, to prove that nothing else changed"
    )


def run(options: Namespace) -> int:
    report = validate(
        options.file,
        options.other,
        reference=options.reference,
        htslib=options.htslib,
        any_order=options.any_order,
        exact=options.exact,
        mate_in=options.mate_in,
        examples=options.examples,
        progress=True,
        threads=options.threads,
        scheduler=options.scheduler,
        partitions=options.partitions,
        **_arguments.loss_options(options),
    )
    for problem in report.problems:
        print(f"cramio: {problem}", file=sys.stderr)
    print_and_go_on(report._findings())
    return 0 if report.ok else 1
