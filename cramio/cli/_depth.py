"""cramio depth."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace
from array import array
from contextlib import ExitStack, closing

from cramio._open import open_reader
from cramio._rewriting import refuse_overwriting
from cramio.cli import _arguments
from cramio.cli._arguments import count, flags
from seqcodecs._base import Error
from seqrecords._coverage import NOT_COUNTED, DepthLines, Rules, Scope
from seqrecords._io import INDEX_MARK, Output, without_secrets

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqrecords._columns import Header
    from seqrecords._stream import Reader

EXAMPLES = """examples:
  cramio depth -a -r chr1:1,001-2,000 sample.cram
  cramio depth -H -b targets.bed -Q 20 -s tumour.cram normal.mgg

Unmapped, secondary, failed and duplicate reads are left out, unless -g says otherwise."""


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("files", metavar="IN", nargs="*", default=[], help="sorted files, each of which gets a column")
    add("-f", dest="list", metavar="LIST", help="a file that names the inputs, one a line")
    add("-X", dest="has_indexes", action="store_true", help="the inputs are followed by their indexes")
    add("-a", dest="zeros", action="count", default=0, help="print zeros too; twice: also for unused contigs")
    add("-r", dest="region", metavar="REGION", help="only the positions of REGION")
    add("-b", dest="bed", metavar="BED", help="only the positions of BED")
    add("-H", dest="titles", action="store_true", help="start with a line that names the columns")
    add("-o", dest="output", default="-", metavar="OUT", help="write to OUT")
    add("-q", "--min-BQ", type=count, default=0, metavar="N", help="the least quality of a base")
    add("-Q", "--min-MQ", type=count, default=0, metavar="N", help="the least MAPQ")
    add("-l", dest="min_length", type=count, default=0, metavar="N", help="the least length, without clips")
    # -g and -G change one set of flags, in the order in which they are given.
    changes = {"dest": "changes", "action": "append", "default": [], "metavar": "FLAG"}
    add("-g", type=lambda text: ~flags(text), help="count reads with these flags after all", **changes)  # type: ignore[arg-type]
    add("-G", "--excl-flags", type=flags, help="also leave out reads with any of these", **changes)  # type: ignore[arg-type]
    add("--incl-flags", type=flags, action="append", default=[], metavar="FLAG", help="need one of these")
    add("--require-flags", type=flags, action="append", default=[], metavar="FLAG", help="need all of these")
    add("-J", dest="deletions", action="store_true", help="count deletions too")
    add("-s", dest="ignore_overlaps", action="store_true", help="count overlapping mates once")
    add("-d", "-m", dest="ignored", type=int, metavar="N", help="ignored, as in samtools: there is no cap")
    _arguments.add_reference(parser)
    _arguments.add_threads(parser)


def run(options: Namespace) -> int:
    names, sources = _inputs(options)
    refuse_overwriting(
        [*(sys.stdin.buffer if file == "-" else file for file in sources), options.list, options.bed],
        [sys.stdout.buffer if options.output == "-" else options.output],
    )
    rules = _rules(options)
    with ExitStack() as stack:
        readers = [
            stack.enter_context(
                open_reader(source, reference=options.reference, fields=["flag"], threads=options.threads)
            )
            for source in sources
        ]
        header = _shared_header(readers)
        wanted, spans = None, None
        if options.bed is not None:
            from seqrecords._query import read_bed

            spans = read_bed(options.bed, header._ids)
            triples = ((ref_id, *span) for ref_id in sorted(spans) for span in spans[ref_id])
            wanted = array("q", (number for triple in triples for number in triple)).tobytes()
        sweeps = [
            stack.enter_context(closing(_scope(reader, spans, options).sweep(rules))) for reader in readers
        ]
        lengths = array("q", header.lengths).tobytes()
        output = stack.enter_context(Output(options.output))
        if options.titles:
            output.write("\t".join(("#CHROM", "POS", *names)).encode(errors="surrogateescape") + b"\n")
        DepthLines(sweeps, header, lengths, wanted, options.deletions, options.zeros).print(output.write)
    return 0


def _inputs(options: Namespace) -> tuple[list[str], list[str]]:
    """The title of each, and its source."""
    files = options.files
    if options.list is not None:
        if files or options.has_indexes:
            raise ValueError("-f names all the inputs: give no others, and no -X")
        with open(options.list, errors="surrogateescape") as lines:
            files = [*filter(None, map(str.rstrip, lines))]
        if not files:
            raise Error("it names no input", remedy="Put one on each line.", file=options.list)
    if not files:
        raise ValueError("name a file, or - for standard input")
    sources = files
    if options.has_indexes:
        if len(files) % 2:
            raise ValueError("-X needs an index for each input, after all of them")
        files, indexes = files[: len(files) // 2], files[len(files) // 2 :]
        sources = [file + INDEX_MARK + index for file, index in zip(files, indexes, strict=True)]
    return [*map(without_secrets, files)], sources


def _rules(options: Namespace) -> Rules:
    flag_filter, flag_require, flag_include = NOT_COUNTED, 0, 0
    for change in options.changes:
        flag_filter = flag_filter & change if change < 0 else flag_filter | change
    for more in options.require_flags:
        flag_require |= more
    for more in options.incl_flags:
        flag_include |= more
    return Rules(
        flag_filter=flag_filter,
        flag_require=flag_require,
        flag_include=flag_include,
        min_mapping_quality=options.min_MQ,
        min_base_quality=options.min_BQ,
        min_length=options.min_length,
        ignore_overlaps=options.ignore_overlaps,
    )


def _shared_header(readers: list[Reader]) -> Header:
    """That with the most contigs. A reference id must mean the same in all."""
    fullest = max(readers, key=lambda reader: reader.nreferences)
    for reader in readers:
        if reader.references != fullest.references[: reader.nreferences]:
            raise Error(
                f"its contigs are not those of {fullest._source.name}, in the same order",
                remedy="Run the command on each file by itself.",
                file=reader._source.name,
            )
    return fullest.header


def _scope(reader: Reader, spans: dict[int, list[tuple[int, int]]] | None, options: Namespace) -> Scope:
    if options.region is not None:
        return Scope.of(reader, None, None, None, options.region)
    if spans is None or options.zeros == 1:  # -a asks whether a contig has any read at all
        return Scope(reader)
    return Scope(reader._overlapping({n: spans[n] for n in spans if n < reader.nreferences}))
