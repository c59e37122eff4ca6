"""Files that list read names, read groups, the values of a tag, or contigs."""

from __future__ import annotations

import re
from contextlib import closing

from seqcodecs._base import CorruptFileError, Error, limits
from seqrecords._columns import Header
from seqrecords._io import line_chunks, open_source

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from seqrecords._io import SourceLike


def read_words(file: SourceLike) -> Iterator[bytes]:
    """As in samtools, any white space parts two entries. So that an entry may hold a space, a line is one too.

    Quotes around a line, as R and spreadsheets write them, are left out.
    """
    with closing(open_source(file)) as source:
        for chunk in line_chunks(source):
            if b"\0" in chunk:
                raise CorruptFileError(
                    "it is not text", remedy="Give a list with one entry on each line.", file=source.name
                )
            yield from chunk.split()
            if b" " in chunk:
                yield from filter(None, map(bytes.strip, chunk.splitlines()))
            if b'"' in chunk:
                yield from re.findall(rb'(?m)^\s*?"(.*)"[ \t\r]*$', chunk)


def with_listed_contigs(header: Header, file: SourceLike) -> Header:
    """Add an @SQ line for each line of a table, such as a .fai, that starts with a name and a length."""
    with closing(open_source(file)) as source:
        table = bytearray()
        for chunk in line_chunks(source):
            table += chunk
            limits._check("header", len(table), "bytes in a list of contigs")
    if bad := re.search(rb"(?m)^(?![^\s\0]+[ \t]+[1-9]\d{0,17}\s|[ \t\r]*$).+", table):
        raise CorruptFileError(
            f"expected a contig's name and its length, but found {bytes(bad[0][:60])!r}",
            remedy="Correct that line, or give the reference's .fai.",
            file=source.name,
            place=f"line {table.count(10, 0, bad.start()) + 1}",
        )
    lines = re.sub(rb"\s*(\S+)\s+(\d+).*\s*", rb"@SQ\tSN:\1\tLN:\2\n", table.strip())
    try:
        return Header(header._whole_lines() + lines.decode(errors="surrogateescape"))
    except Error as error:
        raise error.locate(file=source.name) from None
