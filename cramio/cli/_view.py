"""cramio view."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace

from cramio import _formats
from cramio._open import open_reader, open_writer
from cramio._progress import Progress
from cramio._rewriting import SharedReference, refuse_overwriting, warn_of_lost_originals, with_program
from cramio.cli import _arguments, _filters
from seqcodecs._base import Error, WorkOn
from seqrecords._io import INDEX_MARK, Output, split_output

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from seqrecords._columns import Header
    from seqrecords._model import RecordBatch
    from seqrecords._query import Filter, Stage
    from seqrecords._stream import Reader, Records, Writer

EXAMPLES = """examples:
  cramio view -T ref.fa sample.cram > sample.sam
  cramio view -T ref.fa -q 20 -F DUP sample.cram chr1:1,000,000-1,001,000
  cramio view -e 'rlen > 100 && [NM] < 3' -o good.bam -U rest.bam sample.bam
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
    add("-1", "--fast", action="store_true", help="write BAM with the quickest compression")
    add(
        "-U", "--unoutput", "--output-unselected", metavar="OUT", help="write the reads that the filters drop"
    )
    add("-M", "--use-index", action="store_true", help="give a read once, however many regions it overlaps")
    add("-X", "--customized-index", action="store_true", help="the argument after FILE is its index")
    add("-t", "--fai-reference", metavar="FAI", help="names and lengths, for SAM with no @SQ lines")
    add("-S", action="store_true", help="ignored: the input's format is detected")
    _arguments.add_output_format(parser)
    _arguments.add_reference(parser)
    _arguments.add_reference_check(parser)
    add("--exact", action="store_true", default=None, help="CRAM output: change nothing, or fail")
    add(
        "--write-index",
        action="store_true",
        default=None,
        help="also write OUT.crai, .bai or .csi, or an .mgg's table",
    )
    add("--no-PG", action="store_true", help="add no @PG line to the header")
    _arguments.add_threads(parser)
    _filters.add_arguments(parser)


def run(options: Namespace) -> int:
    if options.file is None:
        if sys.stdin is None or sys.stdin.isatty():
            raise ValueError("the following arguments are required: FILE")
        options.file = "-"
    if options.customized_index:
        if not options.regions:
            raise ValueError("-X needs an index after FILE")
        options.file += INDEX_MARK + options.regions.pop(0)
    if options.unoutput and options.count:
        raise ValueError("-U does not go with -c, which writes no reads")
    if options.unoutput == options.output == "-":
        raise ValueError("-U and -o cannot both be standard output")
    source = sys.stdin.buffer if options.file == "-" else options.file
    outputs = [options.output, options.unoutput] if options.unoutput else [options.output]
    refuse_overwriting(
        [source, options.reference, options.fai_reference, *_filters.files_of(options)],
        [sys.stdout.buffer if output == "-" else output for output in outputs],
    )
    reading = _arguments.given(check_reference=None if options.check_reference else False)
    with (
        SharedReference(options.reference, _format_of(options.output, options)) as reference,
        open_reader(options.file, reference=reference, threads=options.threads, **reading) as reader,
    ):
        if options.fai_reference and reader.format in ("sam", "parquet") and not reader.references:
            from seqrecords._query import with_listed_contigs

            reader.header = with_listed_contigs(reader.header, options.fai_reference)
        records, filters = _choose(reader, options)
        changes = _filters.changes_of(options)
        reader._is_strict = bool(options.output_fmt.get("exact", options.exact)) and not options.count
        quiet = options.regions or ("-" in outputs and sys.stdout.isatty() and not options.count)
        with Progress(reader._source, enabled=not quiet):
            if options.count and not options.header_only:
                with Output(split_output(options.output)[0]) as output:
                    output.write(b"%d\n" % records._through(*filters)._count())
            elif options.unoutput:
                for writer in _write_both(records, filters, changes, options, reference):
                    warn_of_lost_originals([reader], writer)
            else:
                records = records._through(*filters, *changes)
                with _open(options.output, records.header, options, reference) as writer:
                    if not options.header_only:
                        writer._write_all(records)
                warn_of_lost_originals([reader], writer)
    return 0


def _choose(reader: Reader, options: Namespace) -> tuple[Records, list[Filter]]:
    """The records to read, and the filters whose rejects -U gets."""
    filters = _filters.filters_of(options, reader.header)
    records: Records = reader
    if options.regions and options.use_index:
        records = _in_any(reader, options.regions)
    elif options.regions:
        records = reader._in_regions(options.regions)
    if options.target_file and options.unoutput and not options.use_index:
        from seqrecords._query import SpanFilter, read_bed

        filters.append(SpanFilter(read_bed(options.target_file, reader.header._ids)))
    elif options.target_file:
        records = records._in_bed(options.target_file)
    if len(filters) > 1 or options.unoutput:
        from seqrecords._query import AllFilters

        filters = [AllFilters(filters)]
    return records, filters


def _in_any(reader: Reader, regions: list[str]) -> Records:
    from seqrecords._io import merged
    from seqrecords._query import resolve

    if "." in regions and "." not in reader.header._ids:
        return reader
    spans: dict[int, list[tuple[int, int]]] = {}
    for region in regions:
        with WorkOn(reader._source.name):
            ref_id, span = resolve(None, None, None, region, reader.header._ids)
        if span[0] < span[1]:
            spans.setdefault(ref_id, []).append(span)
    return reader._query({ref_id: merged(listed) for ref_id, listed in spans.items()})


def _write_both(
    records: Records, filters: list[Filter], changes: list[Stage], options: Namespace, reference: Any
) -> tuple[Writer, Writer]:
    [chosen] = filters

    def split(batch: RecordBatch) -> tuple[RecordBatch, RecordBatch]:
        passed, failed = chosen.split(batch)
        for change in changes:
            passed = change.apply(passed)
        return passed, failed

    with (
        _open(options.output, chosen.header_for(records.header), options, reference) as writer,
        _open(options.unoutput, records.header, options, reference) as others,
    ):
        try:
            for passed, failed in () if options.header_only else records._map(split):
                writer.write_batch(passed)
                others.write_batch(failed)
            writer.close()
            others.close()
        except BrokenPipeError:
            raise Error(
                "the reader of one output stopped early, so the other could not be finished",
                remedy="Read the pipe to its end, or write to a file.",
            ) from None
    return writer, others


def _format_of(output: str, options: Namespace) -> str:
    by_suffix = _formats.by_suffix(_formats.name_of(output))
    by_level = "bam" if options.uncompressed else (by_suffix or "bam") if options.fast else None
    format: str = options.output_fmt.get("format") or options.format or by_level or by_suffix or "sam"
    return format.lower()


def _open(output: str, header: Header, options: Namespace, reference: Any) -> Writer:
    format = _format_of(output, options)
    level = 0 if options.uncompressed else 1 if options.fast and format == "bam" else None
    settings = {
        "reference": reference,
        **_arguments.given(exact=options.exact, write_index=options.write_index, level=level),
        **options.output_fmt,
        "format": format,
    }
    if settings.pop("no_ref", False):
        settings["reference"] = None
    if format == "sam":
        settings["with_header"] = options.with_header or options.header_only
    if not options.no_PG and settings.get("with_header", True):
        header = with_program(header)
    return open_writer(output, header=header, threads=options.threads, **settings)
