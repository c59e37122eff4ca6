"""Compares two files whose records may be in different orders, by sorting both alike."""

from __future__ import annotations

from array import array
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing

from cramio._progress import Meter, Progress
from cramio._report import Difference
from cramio._validate.file import CheckedFile
from cramio._validate.headers import compare_headers
from cramio._validate.kernels import Comparison, ContentOrder, NewNames, pair_up
from cramio._validate.pair import _value
from cramio._validate.tally import ABSENT, Tally
from seqrecords._columns import Header
from seqrecords._io import thread_count
from seqrecords._model import Record, RecordBatch
from seqrecords._ops import KeyedBatch, Order, Sorting, in_order

_MEMORY = 256 << 20  # for each file
_ALONE = ("records", None)


class _Side:
    """One file's sorted rows. Pairing looks one row ahead, so the last row of a batch waits for the next."""

    def __init__(self, batches: Iterator[RecordBatch], header: Header, order: Order) -> None:
        self._batches, self._order = batches, order
        self.keyed = KeyedBatch(RecordBatch(header), order)
        self.row = self.stop = 0

    def has_rows(self) -> bool:
        while self.row == self.stop:
            batch = next(self._batches, None)
            if batch is None:
                self.stop = len(self.keyed)
                break
            joined = batch._like()
            joined._extend(self.keyed.batch, self.row)
            joined._extend(batch)
            self.keyed, self.row, self.stop = KeyedBatch(joined, self._order), 0, len(joined) - 1
        return self.row < self.stop


def compare_in_any_order(
    first: CheckedFile, second: CheckedFile, examples: int, threads: int | None, progress: bool
) -> list[Difference]:
    if first.reader is None or second.reader is None:
        first.read_through()
        second.read_through()
        return []
    tally = Tally(examples)
    headers, formats = (first.header, second.header), (first.format, second.format)
    _compare_headers(*headers, tally, with_hd="fastq" not in formats)
    if first.loss.renames:
        first.note("in any order, the names of primary records are not compared, nor which reads are mates")
    ids = None
    if headers[0].references != headers[1].references:
        ids = array("i", [headers[0]._ids.get(name, -2) for name in headers[1].references])
    with ExitStack() as stack:
        sides, size = [], 0
        for file, header, order in zip((first, second), headers, map(ContentOrder, (None, ids)), strict=True):
            sorting = Sorting(header, order, _MEMORY, thread_count(threads), file.source.name)
            stack.callback(sorting.close)
            with Progress(file.source, enabled=progress):
                for batch in _without_names(file, tally) if file.loss.renames else file.batches():
                    sorting.add(sorting.packed(batch))
            sides.append(_Side(stack.enter_context(closing(sorting.batches())), header, order))
            size += sorting.size
        if first.is_whole and second.is_whole:
            comparison, meter = Comparison(headers, formats, examples), Meter("comparing", size)
            with Progress(meter, enabled=progress):
                _compare_records(sides[0], sides[1], comparison, tally, meter)
            for kind, count in comparison.counts():
                tally.count(kind, count)
    return tally.differences()


def _without_names(file: CheckedFile, tally: Tally) -> Iterator[RecordBatch]:
    """New names cannot pair records, so they are checked among themselves."""
    names = NewNames()
    yield from map(names.take_from, file.batches())
    if file.is_whole and not names.are_templates_kept():
        tally.add_mixed_templates(file.source.name)


def _compare_headers(first: Header, second: Header, tally: Tally, *, with_hd: bool) -> None:
    """What sorting does to a header is no loss: it sets or adds @HD, and adds its @PG."""
    compare_headers(
        _unsorted(first), _unsorted(second), tally, with_hd=with_hd and "HD" in first and "HD" in second
    )


def _unsorted(header: Header) -> Header:
    lines = str(in_order(header, "unknown"))
    for _, line in header._other_lines:
        if line.startswith("@PG\t") and any(f"\tCL:samtools {job} " in line for job in ("sort", "collate")):
            lines = lines.replace(f"{line}\n", "")
    return Header(lines)


def _compare_records(ours: _Side, theirs: _Side, comparison: Comparison, tally: Tally, meter: Meter) -> None:
    while ours.has_rows() and theirs.has_rows():
        ours.row, theirs.row, rows = pair_up(
            ours.keyed, ours.row, ours.stop, theirs.keyed, theirs.row, theirs.stop
        )
        one, two = ours.keyed.batch._take(rows[0]), theirs.keyed.batch._take(rows[1])
        for kind, row in comparison.add(one, 0, two, 0, len(one)):
            tally.add(kind, _place(one[row]), _value(one[row], kind[0]), _value(two[row], kind[0]), count=0)
        _add_alone(ours.keyed.batch, rows[2], ("present", ABSENT), tally)
        _add_alone(theirs.keyed.batch, rows[3], (ABSENT, "present"), tally)
        meter.position += one.nbytes + two.nbytes
    for side, shown in ((ours, ("present", ABSENT)), (theirs, (ABSENT, "present"))):
        while side.has_rows():
            _add_alone(side.keyed.batch, range(side.row, side.stop), shown, tally)
            side.row = side.stop


def _add_alone(batch: RecordBatch, rows: Sequence[int], shown: tuple[str, str], tally: Tally) -> None:
    if rows:
        tally.count(_ALONE, len(rows))
    for row in rows[: tally.most_examples]:
        tally.add(_ALONE, _place(batch[row]), *shown, count=0)


def _place(record: Record) -> str:
    where = f" at {record.reference_name}:{record.reference_start + 1:,}" if record.reference_name else ""
    return f"{(record.query_name or '*')[:80]} (flag {record.flag}{where})"
