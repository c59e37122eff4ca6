"""cramio convert."""

from __future__ import annotations

import os
import sys
from argparse import ArgumentParser, Namespace

from cramio._convert import convert
from cramio._formats import by_suffix
from cramio.cli import _arguments
from cramio.cli._streams import print_and_go_on

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

EXAMPLES = """examples:
  cramio convert sample.bam sample.cram -T ref.fa --profile small --exact
  cramio convert sample.cram sample.mgg -T ref.fa
  cramio convert sample.mgb r1.fastq.gz --mate-out r2.fastq.gz
  cramio convert sample.bam sample.mgb archive/ -O cram -T ref.fa --write-index

If OUT ends in /, each IN becomes a file in that folder or bucket. Those that are there are skipped, and one that
fails does not stop the others. A line is printed for each."""

_SETTINGS = ("reference", "check_reference", "salvage", "threads", "scheduler", "partitions")
_WRITER_OPTIONS = (
    *("mate_out", "lone_out", "embed_reference", "profile", "version", "exact", "write_index"),
    *("write_ur", "entropy", "compat", "reorder", "extras"),
)


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("sources", metavar="IN", nargs="+", help="a path, a URL, or - for standard input")
    add(
        "target",
        metavar="OUT",
        help=".cram .mgg .mgb .mgrec .bam .sam .fastq[.gz] .parquet .fasta, -, or FOLDER/",
    )
    _arguments.add_reference(parser)
    _arguments.add_reference_check(parser)
    _arguments.add_output_format(parser)
    add("--salvage", action="store_true", help="keep the records of an input that was cut short")
    add("--add-PG", action="store_true", help="add a @PG line to the header")
    add("--overwrite", action="store_true", help="with FOLDER/: skip nothing")
    _arguments.add_threads(parser)
    _arguments.add_cluster(parser)
    add_writer_arguments(parser)

    add = parser.add_argument_group("FASTQ").add_argument
    add("--mate-in", metavar="R2", help="read 2 of each pair; IN holds read 1")
    add("--mate-out", metavar="R2", help="write read 2 here, not interleaved in OUT")
    add("--lone-out", metavar="FILE", help="with --mate-out: write reads that have no mate here")


def add_writer_arguments(parser: ArgumentParser) -> None:
    """sort and merge have these too."""
    add = parser.add_argument
    add("--embed-reference", action="store_true", default=None, help="put the reference bases inside OUT")
    add(
        "--write-index",
        action="store_true",
        default=None,
        help="also write OUT.crai, .bai or .csi, or an .mgg's table",
    )

    add = parser.add_argument_group("CRAM output").add_argument
    add("--profile", metavar="NAME", help="fast, normal (the default), small or archive")
    add("--cram-version", dest="version", metavar="VERSION", help="3.0 or 3.1 (the default)")
    add("--exact", action="store_true", default=None, help="change nothing in any record, or fail")
    add(
        "--write-UR",
        dest="write_ur",
        action="store_true",
        default=None,
        help="put FASTA's path in the header",
    )

    add = parser.add_argument_group("MPEG-G output").add_argument
    add("--entropy", metavar="CODER", help="cabac (the default), zstd or lzma")
    add("--compat", metavar="genie", help="write what Genie decodes, not the 2020 text")
    add(
        "--reorder",
        action="store_true",
        default=None,
        help="let unaligned reads change order, for a smaller file",
    )
    add(
        "--no-extras",
        dest="extras",
        action="store_false",
        default=None,
        help="drop the header, tags and order",
    )
    _arguments.add_loss(parser)


def run(options: Namespace) -> int:
    if options.output_fmt.pop("no_ref", False) and options.reference:
        raise ValueError("-T serves both files here: leave it out, or use cramio view for no_ref")
    settings = {
        **{name: getattr(options, name) for name in _SETTINGS},
        "add_pg": options.add_PG,
        "progress": True,
        **_arguments.given(**{name: getattr(options, name) for name in _WRITER_OPTIONS}),
        **_arguments.loss_options(options),
        **options.output_fmt,
    }
    if options.target.endswith(("/", os.sep)):
        return _convert_many(options, settings)
    if options.sources[1:] or options.overwrite:
        raise ValueError("several inputs, and --overwrite, are for a folder: end OUT with /")
    convert(options.sources[0], options.target, mate_in=options.mate_in, **settings)
    return 0


def _convert_many(options: Namespace, settings: dict[str, Any]) -> int:
    from contextlib import closing

    from cramio._convert import outcomes

    if options.mate_in:
        raise ValueError("--mate-in goes with one input and one output, not with a folder")
    if "format" not in settings and by_suffix(options.target[:-1]):
        raise ValueError("OUT ends in /, so it is a folder for several outputs: take that off, or give -O")
    own = {name: settings.pop(name) for name in (*_SETTINGS, "add_pg", "progress")}
    own |= {"format": settings.pop("format", "cram"), "overwrite": options.overwrite, "options": settings}
    status = 0
    with closing(outcomes(options.sources, options.target, **own)) as ended:
        for _, outcome in ended:
            if not outcome:
                status = 1
                print(f"cramio: {outcome._reason()}", file=sys.stderr)
            print_and_go_on(str(outcome))
    return status
