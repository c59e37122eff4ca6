"""cramio view."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace

from cramio import _formats
from cramio._open import open_reader, open_writer
from cramio._progress import Progress
from cramio._rewriting import SharedReference, refuse_overwriting, with_program
from cramio.cli import _arguments
from seqrecords._io import Output, split_output

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from seqrecords._stream import Reader, Records

EXAMPLES = """examples:
  cramio view -T ref.fa sample.cram > sample.sam
  cramio view -T ref.fa -q 20 -F DUP sample.cram chr1:1,000,000-1,001,000
  cramio view -T ref.fa -O cram,version=3.1,archive -o small.cram sample.bam"""


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", nargs="?", help="a path, a URL, or - for standard input (the default)")
    add(
        "regions",
        metavar="REGION",
        nargs="*",
        default=[],
        help="chr1, chr1:100, chr1:100-200, or * for unplaced reads",
    )
    add("-h", "--with-header", action="store_true", help="include the header in SAM output")
    add("-H", "--header-only", action="store_true", help="print the header alone")
    add("-c", "--count", action="store_true", help="print the number of records instead")
    add("-o", "--output", default="-", metavar="OUT", help="write to OUT, in the format of its suffix")
    add("-b", "--bam", dest="format", action="store_const", const="bam", help="write BAM")
    add("-C", "--cram", dest="format", action="store_const", const="cram", help="write CRAM")
    add("-u", "--uncompressed", action="store_true", help="write BAM with no compression")
    add("-S", action="store_true", help="ignored: the input's format is detected")
    _arguments.add_output_format(parser)
    _arguments.add_reference(parser)
    _arguments.add_reference_check(parser)
    flags = _arguments.flags
    add(
        "-f",
        "--require-flags",
        type=flags,
        action="append",
        default=[],
        metavar="FLAG",
        help="keep reads with all of these",
    )
    add(
        "-F",
        "--exclude-flags",
        type=flags,
        action="append",
        default=[],
        metavar="FLAG",
        help="drop reads with any of these",
    )
    add(
        "-q",
        "--min-MQ",
        type=_arguments.count,
        default=0,
        metavar="MAPQ",
        help="keep reads of at least this MAPQ",
    )
    add("-L", "--target-file", metavar="BED", help="keep reads that overlap a region of BED")
    add("--exact", action="store_true", default=None, help="CRAM output: change nothing, or fail")
    add("--write-index", action="store_true", default=None, help="CRAM output: also write OUT.crai")
    add("--no-PG", action="store_true", help="add no @PG line to the header")
    _arguments.add_threads(parser)


def run(options: Namespace) -> int:
    if options.file is None:
        if sys.stdin is None or sys.stdin.isatty():
            raise ValueError("the following arguments are required: FILE")
        options.file = "-"
    source = sys.stdin.buffer if options.file == "-" else options.file
    target = sys.stdout.buffer if options.output == "-" else options.output
    refuse_overwriting([source, options.reference, options.target_file], [target])
    reading = _arguments.given(check_reference=None if options.check_reference else False)
    if options.uncompressed:
        options.output_fmt = {"format": options.format or "bam", "level": 0, **options.output_fmt}
    by_suffix = _formats.by_suffix(_formats.name_of(options.output))
    format = options.output_fmt.get("format") or options.format or by_suffix or "sam"
    with (
        SharedReference(options.reference, format.lower()) as reference,
        open_reader(options.file, reference=reference, threads=options.threads, **reading) as reader,
    ):
        records = _choose(reader, options)
        quiet = options.regions or (options.output == "-" and sys.stdout.isatty() and not options.count)
        with Progress(reader._source, enabled=not quiet):
            if options.count and not options.header_only:
                with Output(split_output(options.output)[0]) as output:
                    output.write(b"%d\n" % records._count())
            else:
                _write(reader, records, options, format=format, reference=reference)
    return 0


def _choose(reader: Reader, options: Namespace) -> Records:
    records = reader._in_regions(options.regions) if options.regions else reader
    if options.target_file:
        records = records._in_bed(options.target_file)
    require = exclude = 0
    for flags in options.require_flags:
        require |= flags
    for flags in options.exclude_flags:
        exclude |= flags
    return records._filtered(require, exclude, options.min_MQ)


def _write(reader: Reader, records: Records, options: Namespace, **output: Any) -> None:
    settings = {
        **output,
        **_arguments.given(exact=options.exact, write_index=options.write_index),
        **options.output_fmt,
    }
    reader._is_strict = bool(settings.get("exact"))
    if settings.pop("no_ref", False):
        settings["reference"] = None
    if settings["format"].lower() == "sam":
        settings["with_header"] = options.with_header or options.header_only
    header = (
        reader.header
        if options.no_PG or settings.get("with_header") is False
        else with_program(reader.header)
    )
    with open_writer(options.output, header=header, threads=options.threads, **settings) as writer:
        if not options.header_only:
            writer._write_all(records)
