"""cramio reheader."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from functools import partial

from cramio._archive import reheader
from cramio.cli import _rewriting
from seqcodecs._base import Error, WorkOn
from seqrecords._columns import Header

EXAMPLES = """examples:
  cramio reheader header.sam sample.cram > fixed.cram
  cramio reheader -c 'sed s/SN:chr/SN:/' -o renamed.bam sample.bam"""


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        metavar="[HEADER] IN",
        nargs="+",
        help="a file of any format with the new header, and the input",
    )
    add("-c", "--command", metavar="CMD", help="make the new header by piping the old one through CMD")
    _rewriting.add_output(parser, "-P")


def run(options: Namespace) -> int:
    *header_file, source = options.files
    if len(header_file) != (options.command is None):
        raise ValueError("give HEADER and IN, or -c CMD and IN")
    if options.files == ["-", "-"]:
        raise ValueError("standard input can be only one of the two files")
    header = _rewriting.header_in(header_file[0], options) if header_file else None
    new = partial(_through, options.command) if header is None else header
    reheader(source, header=new, **_rewriting.keywords(options, [source]))
    return 0


def _through(command: str, header: Header) -> Header:
    import subprocess

    done = subprocess.run(command, shell=True, input=header._bytes, stdout=subprocess.PIPE, check=False)
    if done.returncode or not done.stdout.strip():
        cause = f"ended with status {done.returncode}" if done.returncode else "printed no header"
        raise Error(f"the command {command[:80]!r} {cause}", remedy="Try it on the output of cramio view -H.")
    with WorkOn("the command's output"):
        return Header._from_bytes(done.stdout)
