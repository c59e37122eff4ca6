"""cramio merge."""

from __future__ import annotations

import errno
from argparse import ArgumentParser, Namespace

from cramio._archive import merge
from cramio.cli import _rewriting
from cramio.cli._convert import add_writer_arguments
from seqrecords._io import entry_for, split_output

EXAMPLES = """examples:
  cramio merge --reference ref.fa --write-index -o sample.cram lane1.cram lane2.cram
  cramio merge -n -b lanes.txt -o sample.bam

Without -o, the first file is the output. -n, -N and -t say how the inputs are sorted."""


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    _rewriting.add_inputs(parser)
    _rewriting.add_order(parser)
    add("-1", dest="level", action="store_const", const=1, help="BAM: fast compression")
    add("-f", dest="force", action="store_true", help="replace OUT if it exists")
    add("-h", dest="header", metavar="FILE", help="start the header with that of FILE")
    add("-c", dest="combine_rg", action="store_true", help="take @RG lines with the same ID as one")
    add("-p", dest="combine_pg", action="store_true", help="take @PG lines with the same ID as one")
    add("-r", dest="attach_rg", action="store_true", help="give each input's records its name as their RG")
    add("-s", dest="seed", type=int, default=0, metavar="N", help="seed for the suffixes of IDs that clash")
    add("-R", dest="region", metavar="REGION", help="only the records that overlap REGION")
    add("-L", dest="bed", metavar="BED", help="only the records that overlap a region of BED")
    _rewriting.add_output(parser)
    add_writer_arguments(parser)


def run(options: Namespace) -> int:
    if options.output is None:
        if not options.files:
            raise ValueError("name the output, with -o or as the first file")
        options.output = options.files.pop(0)
    sources = _rewriting.inputs(options)
    path = split_output(options.output)[0]
    if not options.force and path != "-" and not path.startswith("/dev/") and entry_for(path).is_file():
        raise FileExistsError(errno.EEXIST, "it exists. Give -f to replace it.", path)
    names = ("by", "tag", "combine_rg", "combine_pg", "attach_rg", "seed", "region", "bed")
    merge(
        sources,
        header=_rewriting.header_in(options.header, options),
        **{name: getattr(options, name) for name in names},
        **_rewriting.keywords(options, sources, "bam"),
    )
    return 0
