"""Validation on a cluster. Workers check partitions, and then compare them.

Partitions need only show that a file is sound. If one finds a fault, a single worker validates the files from
their start, so that the report is the one that a local run gives.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, NamedTuple

from cramio import _formats
from cramio._cluster import Job, Steps, check_partitions, connected, for_workers, partition_count
from cramio._progress import Progress
from cramio._validate.file import CheckedFile, SoundPart
from cramio._validate.pair import FileComparison
from seqcodecs._base import Error
from seqrecords._columns import Header
from seqrecords._io import open_source
from seqrecords._reference import References

if TYPE_CHECKING:
    from cramio._report import Report
    from cramio._validate.tally import Tally
    from cramio._validate.validation import Validation
    from seqrecords._model import RecordBatch
    from seqrecords._stream import Partition


class _Split(NamedTuple):
    size: int
    partitions: list[Partition]


class _Rows(NamedTuple):
    """The records of `partitions`, from the one after `skip` on."""

    partitions: list[Partition]
    skip: int


def validate_on(scheduler: object, validation: Validation, partitions: int | None, progress: bool) -> Report:
    check_partitions(partitions, scheduler)
    validation = validation._replace(
        files=[*map(for_workers, validation.files)],
        reference=for_workers(validation.reference),
        mate_in=for_workers(validation.mate_in),
        threads=validation.threads or 1,
    )
    with connected(scheduler) as client:
        job = Job(client, _formats.name_of(validation.files[0]))
        with Progress(job, enabled=progress):
            return job.run(_validating(job, validation, partitions))


def _validating(job: Job, validation: Validation, partitions: int | None) -> Steps[Report]:
    report = None
    # These look at all the records together.
    if not (validation.htslib or validation.any_order or validation.loss.renames or validation.mate_in):
        try:
            report = yield from _in_partitions(job, validation, partitions)
        except _UnsoundError:
            job.cancel()
    if report is None:
        report = yield from job.call("validate", type(validation).run, validation)
    return report


class _UnsoundError(ValueError):
    """A partition has met a fault."""


def _in_partitions(job: Job, validation: Validation, partitions: int | None) -> Steps[Report | None]:
    splits = yield from job.call("plan", _split, validation, partitions)
    if any(len(split.partitions) < 2 for split in splits):
        return None
    calls = [(validation, side, one) for side, split in enumerate(splits) for one in split.partitions]
    found: list[SoundPart] = []
    size = sum(split.size for split in splits)
    yield from job.map("check", _check, calls, found, size)
    parts = [found[: len(splits[0].partitions)], found[len(splits[0].partitions) :]][: len(splits)]
    tallies: list[tuple[Tally, int]] = []
    if len(splits) == 2:
        shares = [(validation, *share) for share in _shares(splits, parts)]
        yield from job.map("compare", _compare, shares, tallies, size)
    return (yield from job.call("report", _report, validation, parts, tallies))


def _shares(splits: list[_Split], parts: list[list[SoundPart]]) -> Iterator[tuple[int, int, list[_Rows]]]:
    """For each partition of the first file: its first record, how many to compare, and where both files have them."""
    bounds = [[0, *accumulate(part.records for part in side)] for side in parts]

    def rows(side: int, start: int, stop: int) -> _Rows:
        near = [n for n, (low, high) in enumerate(pairwise(bounds[side])) if low < stop and start < high]
        return _Rows([splits[side].partitions[n] for n in near], start - bounds[side][near[0]])

    for start, end in pairwise(bounds[0]):
        if start < (stop := min(end, bounds[1][-1])):
            yield start, stop - start, [rows(0, start, stop), rows(1, start, stop)]


@contextmanager
def _opened(validation: Validation, *sides: int) -> Iterator[list[CheckedFile]]:
    """A task's files. Their faults, and those of the task, end the work in partitions."""
    with ExitStack() as stack:
        try:
            fasta = stack.enter_context(closing(References(validation.reference, Header(), ""))).fasta
            files = []
            for side in sides or range(len(validation.files)):
                source = stack.enter_context(closing(open_source(validation.files[side])))
                file = CheckedFile(source, fasta, None, validation.threads, validation.loss)  # type: ignore[arg-type]
                files.append(stack.enter_context(closing(file)))
            if any(file.problems for file in files):
                raise _UnsoundError
            yield files
        except Error as error:
            if isinstance(error, OSError):  # A failed transfer says nothing about the file.
                raise
            raise _UnsoundError from None


def _split(validation: Validation, partitions: int | None) -> list[_Split]:
    with _opened(validation) as files:
        return [
            _Split(size := file.source.size or 0, file.reader.partitions(partition_count(size, partitions)))
            for file in files
            if file.reader
        ]


def _check(validation: Validation, side: int, partition: Partition) -> SoundPart:
    with _opened(validation, side) as [file]:
        partition._recipe.check(file.source)
        found = file.check_part(partition._part)
        if found is None:
            raise _UnsoundError
        return found


def _compare(validation: Validation, first: int, count: int, sides: list[_Rows]) -> tuple[Tally, int]:
    def batches(file: CheckedFile, rows: _Rows) -> Generator[RecordBatch, None, None]:
        for partition in rows.partitions:
            partition._recipe.check(file.source)
            yield from file.batches_of(partition._part)

    with _opened(validation) as (one, two):
        comparison = FileComparison(one, two, validation.examples)
        with closing(batches(one, sides[0])) as ours, closing(batches(two, sides[1])) as theirs:
            comparison.add(ours, theirs, first=first, count=count, skips=(sides[0].skip, sides[1].skip))
        return comparison.findings()


def _report(validation: Validation, parts: list[list[SoundPart]], tallies: list[tuple[Tally, int]]) -> Report:
    with _opened(validation) as files:
        for file, found in zip(files, parts, strict=True):
            if not file.take_parts(found):
                raise _UnsoundError
        differences = []
        if len(files) == 2:
            differences = FileComparison(files[0], files[1], validation.examples).differences(tallies)
        return validation.report(files, differences)
