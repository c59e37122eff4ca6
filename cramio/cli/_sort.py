"""cramio sort."""

from __future__ import annotations

import os
import sys
from argparse import ArgumentParser, Namespace

from cramio._archive import sort
from cramio.cli import _rewriting
from cramio.cli._convert import add_writer_arguments

EXAMPLES = """examples:
  bwa mem ref.fa r1.fq r2.fq | cramio sort --reference ref.fa --write-index -o lane1.cram -
  cramio sort -n -m 4G -o by_name.bam sample.bam

Without a suffix or -O, the output is BAM."""


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="IN", nargs="?", help="a path, a URL, or - for standard input (the default)")
    _rewriting.add_order(parser)
    add(
        "-m", dest="memory", default="768M", metavar="SIZE", help="memory for records, in all (default: 768M)"
    )
    add(
        "-T",
        dest="prefix",
        metavar="PREFIX",
        help="a folder for temporary files, or a name in it (default: OUT's)",
    )
    _rewriting.add_output(parser)
    add_writer_arguments(parser)


def run(options: Namespace) -> int:
    if options.file is None and sys.stdin.isatty():
        raise ValueError("the following arguments are required: IN")
    source, folder = options.file or "-", options.prefix
    if folder is not None and not os.path.isdir(folder):
        if os.path.isfile(folder) and folder.lower().removesuffix(".gz").endswith((".fa", ".fna", ".fasta")):
            raise ValueError(
                "as in samtools sort, -T is for temporary files: give the FASTA with --reference"
            )
        folder = os.path.dirname(folder) or os.curdir
    sort(
        source,
        by=options.by,
        tag=options.tag,
        memory=options.memory,
        temporary_folder=folder,
        **_rewriting.keywords(options, [source], "bam"),
    )
    return 0
