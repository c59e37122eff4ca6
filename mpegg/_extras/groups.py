"""Reads a file that has extras, a group of access units at a time."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from functools import partial
from itertools import accumulate, groupby, pairwise

from mpegg._extras.columns import ExtrasCursor, check_crc
from mpegg._extras.group_units import GroupUnits, Numbering, StoredGroup
from mpegg._extras.head import Group, Head
from mpegg._extras.pace import FEW_GROUPS, groups_at_once
from mpegg._extras.placing import misfit_remedy, place_groups
from mpegg._extras.table import GroupTable
from mpegg._format import Algorithm, Excerpt, Layout
from seqcodecs._base import (
    AsWritten,
    CorruptFileError,
    Error,
    TruncatedFileError,
)
from seqrecords._columns import EVERYTHING, Header
from seqrecords._io import run_in_order
from seqrecords._model import RecordBatch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from mpegg._extras.columns import Column
    from mpegg._extras.group_units import GroupBases
    from mpegg._format import Dataset
    from seqrecords._columns import Selection
    from seqrecords._io import Source
    from seqrecords._stream import Task


# Groups of reordered reads are too large to have several in memory, and are handed on in smaller batches.
_LARGE_READS, _LARGE_SIZE, _BATCH_BYTES = 1 << 17, 1 << 23, 1 << 20


class Extras:
    """The `size` bytes at `offset` in `source`, which belong to the access units of `file`.

    `layout` is the file's, but for the units in the groups, which are read only with their group.
    """

    def __init__(self, source: Source, offset: int, size: int, file: Source, outline: Layout) -> None:
        self.offset, self.size = offset, size
        self._source, self._file = source, file
        self.head, head_size = Head.read(source, offset, size)
        self.header = Header._from_bytes(self.head.text)
        cursor, groups = ExtrasCursor(self.head.groups, "the list of groups"), []
        with AsWritten(True):
            while cursor.remaining:
                groups.append(Group.read(cursor))
        self.layout, starts = place_groups(file, outline, self.head, groups)
        if self.head.reference:
            self.layout.datasets[-1].reference = self.head.reference
        tables = list(accumulate((group.table_size for group in groups), initial=offset + head_size))
        self.groups = [
            StoredGroup(number, group, *starts[number], tables[number]) for number, group in enumerate(groups)
        ]
        if missing := tables[-1] - offset - size:
            error = TruncatedFileError if missing > 0 else CorruptFileError
            raise error(f"the extras should have {size + missing:,} bytes, and have {size:,}")

    def read_units(self, stored: StoredGroup) -> Excerpt:
        group = stored.group
        try:
            excerpt = Excerpt(
                self._file, stored.start, stored.start + group.units_size, "a group of access units"
            )
            what = f"the {group.unit_count} access units from here"
            check_crc(excerpt.data, group.units_crc, what, misfit_remedy(stored.dataset))
        except Error as error:
            raise error.locate(file=self._file.name, place="access units", offset=stored.start) from None
        return excerpt

    def read_table(self, stored: StoredGroup) -> bytes:
        data = self._source.read_exactly(stored.table_offset, stored.group.table_size, "extras")
        check_crc(data, stored.group.table_crc, "its table")
        return data

    def table(self, stored: StoredGroup, selection: Selection) -> GroupTable:
        data = self.read_table(stored)
        with AsWritten(True):
            return GroupTable(data, selection)

    def prefetch(self, groups: list[StoredGroup]) -> None:
        units = [(stored.start, stored.group.units_size) for stored in groups]
        tables = [(stored.table_offset, stored.group.table_size) for stored in groups]
        if self._source is self._file:
            self._file.prefetch(units + tables)
        else:
            self._file.prefetch(units)
            self._source.prefetch(tables)

    def columns(self) -> Iterator[tuple[bytes, Column]]:
        """Those of every table."""
        for stored in self.groups:
            try:
                yield from self.table(stored, EVERYTHING).columns.items()
            except Error as error:
                raise self.locate(error, stored) from None

    def locate(self, error: Error, stored: StoredGroup) -> Error:
        return error.locate(
            file=self._source.name, place=f"extras of group {stored.number}", offset=stored.table_offset
        )

    def close(self) -> None:
        if self._source is not self._file:
            self._source.close()


class GroupOrder:
    """Gives the rows of the source in their own order. `bases` is None if no unit has a reference."""

    def __init__(self, extras: Extras, file: Source, threads: int, bases: GroupBases | None) -> None:
        self._extras, self._file, self._bases = extras, file, bases
        self._threads = threads
        self._numberings: dict[Dataset, Numbering] = {}
        self._on_contig: dict[int, list[StoredGroup]] | None = None

    def tasks(self, selection: Selection) -> Iterator[Task]:
        return self._tasks_of(self._extras.groups, selection)

    def split(self, count: int) -> list[tuple[int, int]]:
        """The start and stop of each partition among the groups. They have about as many bytes each."""
        groups = self._extras.groups
        before = list(accumulate((stored.group.units_size for stored in groups), initial=0))
        if count >= len(groups):
            return list(pairwise(range(len(groups) + 1))) or [(0, 0)]
        inner = {bisect_left(before, before[-1] * number / count) for number in range(1, count)}
        return list(pairwise([0, *sorted(inner - {0, len(groups)}), len(groups)]))

    def part_tasks(self, part: tuple[int, int], selection: Selection) -> Iterator[Task]:
        return self._tasks_of(self._extras.groups[part[0] : part[1]], selection)

    def region_tasks(
        self,
        ref_id: int,
        spans: list[tuple[int, int]],
        selection: Selection,
        cached: Callable[[object, Task], RecordBatch],
    ) -> Iterator[Task]:
        if self._on_contig is None:
            on_contig: dict[int, list[StoredGroup]] = {}
            for stored in self._extras.groups:
                for contig in stored.group.spans:
                    on_contig.setdefault(contig, []).append(stored)
            self._on_contig = on_contig
        groups = self._on_contig.get(ref_id, [])
        if ref_id >= 0:
            groups = [stored for stored in groups if _overlaps(spans, *stored.group.spans[ref_id])]
        self._extras.prefetch(groups)
        if ref_id < 0:
            return self._tasks_of(groups, selection)
        return (
            partial(cached, (each.number, selection), partial(self._restore, each, selection))
            for each in groups
        )

    def _tasks_of(self, groups: list[StoredGroup], selection: Selection) -> Iterator[Task]:
        most = self._threads
        if groups and most > FEW_GROUPS:
            size = sum(stored.group.units_size for stored in groups) // len(groups)
            most = min(most, groups_at_once(size, groups[0].dataset.parameter_sets.values()))
        for is_large, alike in groupby(groups, self._is_large):
            tasks = (partial(self._restore, stored, selection) for stored in alike)
            if most == self._threads and not is_large:
                yield from tasks
                continue
            # Few threads decode, and all do what comes after, which may be to compress.
            batches = run_in_order(tasks, 1 if is_large else most)
            try:
                for batch in batches:
                    yield from _in_small_batches(batch, copy_now=is_large)
                    del batch
            finally:
                batches.close()

    def _is_large(self, stored: StoredGroup) -> bool:
        if stored.group.units_size >= _LARGE_SIZE:
            return True
        if not any(
            parameters.crps and parameters.crps.cr_alg_id == Algorithm.GLOBAL_ASSEMBLY
            for parameters in stored.dataset.parameter_sets.values()
        ):
            return False
        try:
            return sum(entry.header.reads_count for entry in stored.units(self._file)) >= _LARGE_READS
        except Error:
            return False  # Its task says what is wrong, after the rows before it.

    def _restore(self, stored: StoredGroup, selection: Selection) -> RecordBatch:
        if (numbering := self._numberings.get(stored.dataset)) is None:
            numbering = self._numberings[stored.dataset] = Numbering(stored.dataset, self._extras.header)
        try:
            excerpt = self._extras.read_units(stored)
            units = GroupUnits(stored, self._extras.groups, excerpt, numbering, self._bases)
            table = self._extras.table(stored, selection)
            with AsWritten(numbering.is_sound):
                return table.restore(units.decode, units.project)
        except Error as error:
            raise self._extras.locate(error, stored) from None


def _overlaps(spans: list[tuple[int, int]], start: int, stop: int) -> bool:
    following = bisect_right(spans, start, key=lambda span: span[1])
    return following < len(spans) and spans[following][0] < stop


def _in_small_batches(batch: RecordBatch, *, copy_now: bool) -> Iterator[Task]:
    """With `copy_now`, the tasks do not keep `batch` in memory."""
    step = len(batch) * _BATCH_BYTES // max(batch.nbytes, 1) + 1
    for start in range(0, len(batch), step):
        task = partial(_rows, batch, start, start + step)
        yield partial(_itself, task()) if copy_now else task


def _rows(batch: RecordBatch, start: int, stop: int) -> RecordBatch:
    return batch[start:stop]


def _itself(batch: RecordBatch) -> RecordBatch:
    return batch
