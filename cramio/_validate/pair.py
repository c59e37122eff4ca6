"""Compares two files record by record, holding one batch of each."""

from __future__ import annotations

from array import array

from cramio._report import Difference
from cramio._validate.file import CheckedFile
from cramio._validate.headers import compare_headers
from cramio._validate.kernels import Comparison
from cramio._validate.tally import ABSENT, COLUMNS, Tally, record_place
from seqrecords._model import Record

_ATTRIBUTES = dict(
    zip(
        COLUMNS,
        (
            *("query_name", "flag", "reference_name", "reference_start", "mapping_quality", "cigarstring"),
            *("next_reference_name", "next_reference_start", "template_length"),
            *("query_sequence", "query_qualities_str"),
        ),
        strict=True,
    )
)


def compare_files(first: CheckedFile, second: CheckedFile, examples: int) -> list[Difference]:
    if first.reader is None or second.reader is None:
        first.read_through()
        second.read_through()
        return []
    tally = Tally(examples)
    headers, formats = (first.header, second.header), (first.format, second.format)
    compare_headers(*headers, tally, with_hd="fastq" not in formats)  # FASTQ's @HD is our own making.
    comparison = Comparison(headers, formats, examples)
    if first.loss.renames:
        # A file with no header of its own cannot say that it is the one with the new names.
        comparison.accept_new_names(
            not second.shows_loss or first.shows_loss, not first.shows_loss or second.shows_loss
        )
    _compare_records(first, second, comparison, tally)
    for kind, count in comparison.counts():
        tally.count(kind, count)
    if first.is_whole and second.is_whole:
        tally.add_surplus(first.count, second.count)
        if first.count == second.count and not comparison.are_templates_kept():
            tally.add_mixed_templates("new names")
        if first.count == second.count and comparison.are_names_shuffled():
            first.note(
                f"it has the read names of {second.source.name} in another order. Compare them with --any-order."
            )
    return tally.differences()


def _compare_records(first: CheckedFile, second: CheckedFile, comparison: Comparison, tally: Tally) -> None:
    ours, theirs = first.batches(), second.batches()
    one, two = next(ours, None), next(theirs, None)
    i = j = done = 0
    while one is not None and two is not None:
        rows = min(len(one) - i, len(two) - j)
        for kind, row in comparison.add(one, i, two, j, rows):
            left, right = one[i + row], two[j + row]
            place = record_place(done + row + 1, left.query_name)
            tally.add(kind, place, _value(left, kind[0]), _value(right, kind[0]), count=0)
        i, j, done = i + rows, j + rows, done + rows
        if i == len(one):
            one, i = next(ours, None), 0
        if j == len(two):
            two, j = next(theirs, None), 0
    for rest in (ours, theirs):
        for _ in rest:
            pass


def _value(record: Record, field: str) -> str:
    """As SAM has it, though also for what SAM cannot print."""
    if field in _ATTRIBUTES:
        value = getattr(record, _ATTRIBUTES[field])
        return "*" if value is None else str(value + 1 if field in ("POS", "PNEXT") else value)
    tags = record.get_tags(with_value_type=True)
    if field == "tags":
        return " ".join(name for name, *_ in tags)
    return " ".join(_tag_value(value, type) for name, value, type in tags if name == field[-2:]) or ABSENT


def _tag_value(value: object, type: str) -> str:
    if isinstance(value, array):
        element = "cCsSiIf"["bBhHiIf".index(value.typecode)]
        return ",".join(
            (f"B:{element}", *(f"{number:.9g}" if element == "f" else str(number) for number in value))
        )
    return f"f:{value:.9g}" if type == "f" else f"{'i' if isinstance(value, int) else type}:{value}"
