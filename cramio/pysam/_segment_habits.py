"""The methods in which AlignedSegment differs from Record."""

from __future__ import annotations

from array import array
from collections.abc import Iterable
from typing import Any

from cramio.pysam._constants import CIGAR_OPS
from seqcodecs._base import Error
from seqrecords._model import Record

_OPERATIONS = tuple(CIGAR_OPS)
_INTEGER_TYPES = ("c", "C", "s", "S", "i", "I")


class _BadMdError(ValueError, AssertionError):
    """pysam raises an AssertionError for an MD tag that does not fit."""


def as_text(read: Record) -> str:
    fields = (
        read.query_name,
        read.flag,
        _contig_text(read, read.reference_id),
        read.reference_start + 1,
        read.mapping_quality,
        read.cigarstring,
        _contig_text(read, read.next_reference_id),
        read.next_reference_start + 1,
        read.template_length,
        read.query_sequence,
        read.query_qualities,
        read.get_tags(),
    )
    return "\t".join(map(str, fields))


def _contig_text(read: Record, ref_id: int) -> str:
    if ref_id < 0:
        return "*"
    return f"#{ref_id}" if read.header is None else read.header.references[ref_id]


def summary(read: Record) -> str:
    contig = read.reference_id if read.header is None else read.reference_name
    return (
        f"<{type(read).__name__}({read.query_name!r}, flags={read.flag}={read.flag:#x}, ref={contig!r}, "
        f"zpos={read.reference_start}, mapq={read.mapping_quality}, cigar={read.cigarstring!r}, ...)>"
    )


def bin_of(read: Record) -> int:
    """The smallest bin of a BAI that holds the alignment (SAM specification, 5.3)."""
    first = read.reference_start
    last = first + (read.reference_length or 1) - 1
    for level in range(5, 0, -1):
        shift = 29 - 3 * level
        if first >> shift == last >> shift:
            return ((1 << 3 * level) - 1) // 7 + (first >> shift)
    return 0


def set_bin(read: Record, value: int) -> None:
    """The bin always follows from the position and the CIGAR."""


def compare(read: Record, other: Record | None) -> int:
    """0 if the two are equal. Otherwise -1 or 1, in an order that is consistent and means nothing."""
    if other is None:
        return -1
    mine, theirs = read.__reduce__()[2], other.__reduce__()[2]
    return 0 if mine == theirs else -1 if mine < theirs else 1


def fromstring(kind: type[Record], sam: str | bytes, header: Any) -> Record:
    """The record in one line of SAM."""
    try:
        record: Record = vars(Record)["fromstring"].__get__(None, kind)(sam, header)
    except Error as error:
        raise ValueError(str(error)) from error
    return record


def tostring(read: Record, htsfile: object = None) -> str:
    """The old name of `to_string`."""
    return read.to_string()


def infer_query_length(read: Record, always: bool = False) -> int | None:
    """The length of the read by its CIGAR. Hard clips count only with `always`."""
    return read.infer_read_length() if always else Record.infer_query_length(read)


def get_aligned_pairs(
    read: Record, matches_only: bool = False, with_seq: bool = False, with_cigar: bool = False
) -> list[tuple[Any, ...]]:
    """(read position, reference position), then the reference base and the operation if asked for."""
    pairs: list[tuple[Any, ...]] = Record.get_aligned_pairs(read, matches_only, with_seq, with_cigar)
    return [(*pair[:-1], _OPERATIONS[pair[-1]]) for pair in pairs] if with_cigar else pairs


def get_reference_sequence(read: Record) -> str:
    """The reference under the alignment, from the MD tag. Mismatched bases are in lower case."""
    md = read.get_tag("MD") if read.has_tag("MD") else ""
    if not isinstance(md, str):
        raise TypeError(f"the MD tag is {md!r}, and must be a string")
    try:
        return Record.get_reference_sequence(read)
    except ValueError as error:
        raise (_BadMdError if md and read.query_length else ValueError)(*error.args) from None


def set_tags(read: Record, tags: Iterable[tuple[Any, ...]] | None) -> None:
    """Replace all tags, from (tag, value) or (tag, value, type) tuples."""
    Record.set_tags(read, [typed(*tag) for tag in tags or ()])


def typed(tag: str, value: Any, value_type: str | bytes | None = None) -> tuple[str, Any, str | None]:
    """pysam's way of giving a tag, as Record's."""
    if value_type is None:
        if isinstance(value, int):
            if not -(1 << 31) <= value < 1 << 32:
                raise ValueError(f"tag {tag}: {value} does not fit in 32 bits")
        elif isinstance(value, array) and value.typecode not in "bBhHiIf":
            raise ValueError(f"tag {tag}: BAM has no arrays of type code {value.typecode!r}")
        return tag, value, None
    kind = value_type.decode() if isinstance(value_type, bytes) else value_type
    if kind in (*_INTEGER_TYPES, "f") and isinstance(value, list | tuple | array):
        return tag, value, f"B{kind}"
    if kind in _INTEGER_TYPES and isinstance(value, float):
        return tag, int(value), kind
    return tag, value, "A" if kind == "a" else kind
