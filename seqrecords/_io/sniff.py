"""Tells formats apart by their content."""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqrecords._io.source import Source

_HEADER_LINES = (b"@HD", b"@SQ", b"@RG", b"@PG", b"@CO")


def detect(source: Source) -> str | None:
    """One of "cram", "bam", "sam", "fastq", "fasta" and "parquet", or None. A stream stays where it is.

    A file with nothing in it, be it compressed or blank, is "empty".
    """
    head = source.read_at(0, 6)
    if head.startswith(b"CRAM") and head[4:5] < b" " and not (head[4:5] == b"\t" and head[5:].isdigit()):
        return "cram"
    if head.startswith(b"PAR1") and head[4:5] < b" " and head[4:5] != b"\t":  # not a read of that name
        return "parquet"
    from seqrecords._io.lines import peek

    head = peek(source, 1 << 12)
    return "bam" if head.startswith(b"BAM\1") else _text_format(head.lstrip())


def _text_format(text: bytes) -> str | None:
    if not text:
        return "empty"
    first, _, third, *_ = *text.split(b"\n", 3), b"", b""
    fields = first.rstrip().split(b"\t")
    if b"\0" in first:
        return None
    if first.startswith(b"@"):
        is_header = fields[0] in _HEADER_LINES or (len(fields[0]) == 3 and b":" in b"".join(fields[1:2])[2:3])
        is_header = is_header or first.startswith((b"@HD VN:", b"@SQ SN:"))
        return "sam" if is_header and not third.startswith(b"+") else "fastq"
    if len(fields) >= 11 or (len(fields) >= 6 and fields[1].isdigit() and not fields[5].isdigit()):
        return "sam"
    return "fasta" if first.startswith((b">", b";")) else None
