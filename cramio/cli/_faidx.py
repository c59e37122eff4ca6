"""cramio faidx."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from contextlib import closing

from cramio._faidx import bases_of, faidx, find_region
from cramio._rewriting import refuse_overwriting
from cramio.cli import _arguments
from seqcodecs._base import RegionError
from seqrecords._io import (
    EOF_MARKER,
    INDEX_MARK,
    Output,
    compress,
    line_chunks,
    open_source,
    warn,
)
from seqrecords._query import END
from seqrecords._reference import Fasta

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

EXAMPLES = """examples:
  cramio faidx ref.fa
  cramio faidx ref.fa chr1:1,000,001-1,000,100"""

_MARKS = {"rc": ("", "/rc"), "no": ("", ""), "sign": ("(+)", "(-)")}


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FASTA", help="plain or in bgzip")
    add("regions", metavar="REGION", nargs="*", default=[], help="print these, and write no index")
    add("-r", "--region-file", metavar="FILE", help="more regions, one on each line")
    add("-o", "--output", default="-", metavar="OUT", help="write the regions to OUT")
    add(
        "-n",
        "--length",
        type=_arguments.count,
        metavar="N",
        help="bases in a line, or 0 for all (default: as FASTA)",
    )
    add(
        "-c", "--continue", dest="goes_on", action="store_true", help="go on after a region that is not found"
    )
    add("-i", "--reverse-complement", action="store_true", help="print the other strand")
    add(
        "--mark-strand",
        type=_marks,
        default="rc",
        metavar="TYPE",
        help="rc, no, sign or custom,FORWARD,REVERSE",
    )
    add("--fai-idx", metavar="FAI", help="where the index is (default: FASTA.fai)")


def _marks(text: str) -> tuple[str, str]:
    kind, *marks = text.split(",", 2)
    if kind == "custom" and marks:
        return marks[0], "".join(marks[1:])
    if text not in _MARKS:
        raise ArgumentTypeError(f"expected rc, no, sign or custom,FORWARD,REVERSE, found {text!r}")
    return _MARKS[text]


def run(options: Namespace) -> int:
    source = options.file + INDEX_MARK + options.fai_idx if options.fai_idx else options.file
    if not (options.regions or options.region_file):
        if options.output != "-":
            raise ValueError("-o is for regions: to name the index, give --fai-idx")
        faidx(source, progress=True)
        return 0
    target = sys.stdout.buffer if options.output == "-" else options.output
    refuse_overwriting([source, options.region_file], [target])
    regions = [*_listed(options.region_file), *options.regions] if options.region_file else options.regions
    with Fasta(source) as fasta, Output(options.output) as output:
        for region in regions:
            for text in _entry(fasta, region, options):
                output.write(compress(text) if output.wants_gzip else text)
        if output.wants_gzip:
            output.write(EOF_MARKER)
    return 0


def _listed(file: str) -> list[str]:
    with closing(open_source(file)) as source:
        lines = (line.strip() for chunk in line_chunks(source) for line in chunk.splitlines())
        return [line.decode(errors="surrogateescape") for line in lines if line]


def _entry(fasta: Fasta, region: str, options: Namespace) -> Iterator[bytes]:
    title = f">{region}{options.mark_strand[options.reverse_complement]}\n".encode(errors="surrogateescape")
    try:
        contig, start, stop = find_region(fasta, region)
    except RegionError as error:
        if not options.goes_on:
            raise
        warn(str(error))
        yield title
        return
    if start >= contig.length or contig.length < stop < END:
        warn(f"{fasta.name}: {region} reaches beyond its contig, which has {contig.length:,} bases.")
    yield title
    width = fasta.line_length(contig.name) if options.length is None else options.length
    yield from _in_lines(bases_of(contig, start, stop, options.reverse_complement), width or END)


def _in_lines(chunks: Iterable[bytes], width: int) -> Iterator[bytes]:
    column = 0
    for bases in chunks:
        first = width - column
        lines = [bases[:first], *(bases[at : at + width] for at in range(first, len(bases), width))]
        column = (column + len(bases)) % width
        yield b"\n".join(lines) + (b"" if column else b"\n")
    if column:
        yield b"\n"
