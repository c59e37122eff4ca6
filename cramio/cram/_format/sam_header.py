"""What CRAM asks of the SAM header. Unlike BAM, it cannot be decoded unless its header can be parsed."""

from __future__ import annotations

from seqcodecs._base import UnrepresentableError
from seqrecords._columns import Header, with_comment_tab


def header_text(header: Header) -> bytes:
    """The text to store. A line that would keep htslib from opening the file is refused."""
    for number, line in header._other_lines:
        line = with_comment_tab(line)
        if line.strip() and (fault := _fault_of(line)):
            raise UnrepresentableError(
                f"{line[:60]!r} {fault}, and htslib cannot open a CRAM file with such a line",
                place=f"header line {number}",
                remedy="Correct the header, for example with cramio reheader, or write BAM or MPEG-G.",
            )
    text = header._whole_lines()
    if any(with_comment_tab(line) != line for _, line in header._other_lines):
        text = "\n".join(map(with_comment_tab, text.split("\n")))
    return text.encode(errors="surrogateescape")


def _fault_of(line: str) -> str | None:
    kind, *fields = line.split("\t")
    if not (fields and len(kind) == 3 and kind.isascii() and kind[1:].isalpha()):
        return "does not start with a type, such as @SQ, and a tab"
    if kind == "@CO":
        return None
    for field in fields:
        if field[2:3] != ":":
            return f"has a field, {field[:30]!r}, that is not TAG:VALUE"
    if kind in ("@RG", "@PG") and not any(field.startswith("ID:") for field in fields):
        return "has no ID"
    if kind == "@SQ":
        lengths = {field[3:].strip().lstrip("+0") for field in fields if field.startswith("LN:")}
        if len(lengths) > 1 or "" in lengths:
            return "has a length (LN) of 0, or two lengths"
    return None


def read_group_tags(header: Header) -> tuple[bytes, ...]:
    """The RG tag that each value of the RG series stands for. As in htslib, a repeated ID takes no number."""
    ids = list(dict.fromkeys(_read_group_ids(header)))
    tags = [b"RGZ%s\0" % name.encode(errors="surrogateescape") for name in ids]
    if ids[-1:] == ["UNKNOWN"]:  # Old writers pointed records that had no group at such a line.
        tags[-1] = b""
    return tuple(tags)


def undisputed_read_group_tags(header: Header) -> tuple[bytes, ...]:
    """Those before the first repeated ID, from which on readers count differently."""
    seen: set[str] = set()
    for name in _read_group_ids(header):
        if name in seen:
            break
        seen.add(name)
    return read_group_tags(header)[: len(seen)]


def _read_group_ids(header: Header) -> list[str]:
    """As htslib takes them: the first ID of each line, with any carriage return."""
    lines = (line for _, line in header._other_lines if line.startswith("@RG\t"))
    return [line.partition("\tID:")[2].partition("\t")[0] for line in lines]
