"""Points a header at its FASTA, through UR."""

from __future__ import annotations

import os
import re

from seqrecords._columns import Header
from seqrecords._io import is_url
from seqrecords._reference import References

_CONTIG_LINE = r"(?m)^(@SQ\t[^\r\n]*)"
_AROUND_UR = r"(?m)^(@SQ(?:\t[^\r\n]*?)??)\tUR:[^\t\r\n]*"


def with_ur(header: Header, references: References | None) -> Header:
    """Set UR in each @SQ line to the FASTA's absolute path."""
    location = references and references.fasta and references.fasta.location
    if not location or is_url(location) or not os.path.isfile(location):
        raise ValueError(
            "write_ur (command line: --write-UR) needs a local FASTA file as reference= (command line: --reference)"
        )
    path = os.path.abspath(location)
    if path.startswith(("/dev/fd/", "/dev/stdin", "/proc/")):  # These mean another file in each process.
        path = os.path.realpath(path)
    if not path.isprintable():
        raise ValueError(f"UR cannot hold the path {path!r}: move the FASTA, or link to it")
    text = re.sub(_AROUND_UR, r"\1", str(header))
    return Header(re.sub(_CONTIG_LINE, r"\1\tUR:" + path.replace("\\", r"\\"), text))
