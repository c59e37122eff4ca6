"""Compares two files record by record, holding one batch of each."""

from __future__ import annotations

import sys
from array import array
from collections.abc import Iterator
from itertools import chain

from cramio._report import Difference
from cramio._validate.file import CheckedFile
from cramio._validate.headers import compare_headers
from cramio._validate.kernels import Comparison
from cramio._validate.tally import ABSENT, COLUMNS, Tally, record_place
from seqrecords._model import Record, RecordBatch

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
    comparison = FileComparison(first, second, examples)
    ours, theirs = first.batches(), second.batches()
    comparison.add(ours, theirs)
    for _ in chain(ours, theirs):
        pass
    return comparison.differences([comparison.findings()])


class FileComparison:
    """Each of several processes may `add` some records. One of them then turns all `findings` into differences."""

    def __init__(self, first: CheckedFile, second: CheckedFile, examples: int) -> None:
        self._first, self._second = first, second
        self._tally = Tally(examples)
        self._rows = Comparison((first.header, second.header), (first.format, second.format), examples)
        if first.loss.renames:
            # A file with no header of its own cannot say that it is the one with the new names.
            self._rows.accept_new_names(
                not second.shows_loss or first.shows_loss, not first.shows_loss or second.shows_loss
            )

    def add(
        self,
        ours: Iterator[RecordBatch],
        theirs: Iterator[RecordBatch],
        *,
        skips: tuple[int, int] = (0, 0),
        first: int = 0,
        count: int = sys.maxsize,
    ) -> None:
        """After `skips` rows of each, compare up to `count` records, of which `first` come before in the files."""
        one, two = next(ours, None), next(theirs, None)
        (i, j), done = skips, 0
        while one is not None and two is not None and done < count:
            if i >= len(one):
                i, one = i - len(one), next(ours, None)
            elif j >= len(two):
                j, two = j - len(two), next(theirs, None)
            else:
                rows = min(len(one) - i, len(two) - j, count - done)
                for kind, row in self._rows.add(one, i, two, j, rows):
                    left, right = one[i + row], two[j + row]
                    place = record_place(first + done + row + 1, left.query_name)
                    self._tally.add(kind, place, _value(left, kind[0]), _value(right, kind[0]), count=0)
                i, j, done = i + rows, j + rows, done + rows

    def findings(self) -> tuple[Tally, int]:
        """Call it once. The number is a sum of hashes, which is 0 if both sides have the same names."""
        for kind, count in self._rows.counts():
            self._tally.count(kind, count)
        return self._tally, self._rows.name_balance()

    def differences(self, findings: list[tuple[Tally, int]]) -> list[Difference]:
        first, second, tally = self._first, self._second, Tally(self._tally.most_examples)
        # FASTQ's @HD is our own making.
        compare_headers(
            first.header, second.header, tally, with_hd="fastq" not in (first.format, second.format)
        )
        for found, _ in findings:
            tally.update(found)
        if first.is_whole and second.is_whole:
            tally.add_surplus(first.count, second.count)
        if first.is_whole and second.is_whole and first.count == second.count:
            if tally.has(("QNAME", None)) and sum(balance for _, balance in findings) % (1 << 64) == 0:
                first.note(
                    f"it has the read names of {second.source.name} in another order. Compare them with --any-order."
                )
            if not self._rows.are_templates_kept():
                tally.add_mixed_templates("new names")
        return tally.differences()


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
