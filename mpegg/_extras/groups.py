"""Reads a file that has extras, a group of access units at a time."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from functools import partial
from itertools import accumulate, pairwise

from deflate import crc32

from mpegg._decode import decode_unit, ref_id_table
from mpegg._extras.columns import ExtrasCursor, check_crc
from mpegg._extras.head import Group, Head
from mpegg._extras.table import Table
from mpegg._format import AccessUnit, DataClass, ParameterSet
from seqcodecs._base import (
    AsWritten,
    BitReader,
    ChecksumError,
    CorruptFileError,
    Error,
    ReferenceMismatchError,
    Structure,
    TruncatedFileError,
    limits,
)
from seqrecords._columns import EVERYTHING, Header
from seqrecords._model import RecordBatch
from seqrecords._reference import Projection, as_reference

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator

    from mpegg._extras.columns import Column
    from mpegg._format import Layout, UnitEntry
    from seqrecords._columns import Selection
    from seqrecords._io import Source
    from seqrecords._stream import Task

_FOREIGN = (
    "The extras are those of another file, or one of the two is damaged: copy both again from their source. "
    "An .mgb whose .extras is removed reads as plain MPEG-G."
)
# Groups of reordered reads are too large to have several in memory, and are handed on in smaller batches.
_LARGE_READS, _LARGE_SIZE, _BATCH_ROWS = 1 << 17, 1 << 23, 1 << 14


class StoredGroup(Structure, eq=False):
    number: int
    group: Group
    units: list[UnitEntry]
    table_offset: int

    @property
    def reads(self) -> int:
        return sum(entry.header.reads_count for entry in self.units)


class Extras:
    """The `size` bytes at `offset` in `source`, which belong to the access units of `file`."""

    def __init__(self, source: Source, offset: int, size: int, file: Source, layout: Layout) -> None:
        self.size = size
        self._source, self._file = source, file
        head, head_size = Head.read(source, offset, size)
        self.header = Header._from_bytes(head.text)
        self.reference = head.reference or layout.datasets[-1].reference
        self.groups = self._match_groups(head, layout, offset + head_size)
        if missing := head_size + sum(stored.group.table_size for stored in self.groups) - size:
            error = TruncatedFileError if missing > 0 else CorruptFileError
            raise error(f"the extras should have {size + missing:,} bytes, and have {size:,}")
        crc = 0
        for start, length, contents in layout.data_units:
            if isinstance(contents, ParameterSet):
                crc = crc32(file.read_exactly(start, length, "parameter set"), crc)
        if crc != head.parameters_crc:
            raise self._foreign(f"parameter sets with CRC32 {head.parameters_crc:08x}, not {crc:08x}")

    def read_table(self, stored: StoredGroup) -> bytes:
        data = self._source.read_exactly(stored.table_offset, stored.group.table_size, "extras")
        check_crc(data, stored.group.table_crc, "its table")
        return data

    def table(self, stored: StoredGroup, selection: Selection) -> Table:
        data = self.read_table(stored)
        with AsWritten(True):
            return Table(data, selection)

    def prefetch(self, groups: list[StoredGroup]) -> None:
        units = [(stored.units[0].start, stored.group.units_size) for stored in groups]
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

    def _match_groups(self, head: Head, layout: Layout, offset: int) -> list[StoredGroup]:
        cursor, used = ExtrasCursor(head.groups, "the list of groups"), 0
        groups: list[StoredGroup] = []
        while cursor.remaining:
            with AsWritten(True):
                group = Group.read(cursor)
            units = layout.units[used : used + group.unit_count]
            size = units[-1].offset + units[-1].size - units[0].start if units else None
            if (len(units), size) != (group.unit_count, group.units_size):
                raise self._foreign(f"other access units from unit {used} on")
            groups.append(StoredGroup(len(groups), group, units, offset))
            used, offset = used + len(units), offset + group.table_size
        if used != len(layout.units):
            raise self._foreign(f"{used:,} access units, not {len(layout.units):,}")
        return groups

    def _foreign(self, what: str) -> ChecksumError:
        return ChecksumError(
            f"the extras do not belong to {self._file.name}: they expect {what}", remedy=_FOREIGN
        )


class GroupOrder:
    """Gives the rows of the source in their own order. `fetch(unit, start, stop)` gives reference bases."""

    def __init__(self, extras: Extras, file: Source, fetch: Callable[[UnitEntry, int, int], bytes]) -> None:
        self._extras, self._file, self._fetch = extras, file, fetch
        sequences = extras.reference.sequences if extras.reference else ()
        names = {
            sequence.sequence_id: sequence.name.decode(errors="surrogateescape") for sequence in sequences
        }
        self._contigs = {sequence_id: extras.header.get_tid(name) for sequence_id, name in names.items()}
        # No CRC covers the rfgn box of an .mgg, but damage there gives a name that the header lacks.
        self._are_names_sound = -1 not in self._contigs.values()
        self._ref_ids = ref_id_table(self._contigs)
        self._on_contig: dict[int, list[StoredGroup]] = {}
        for stored in extras.groups:
            for contig in stored.group.spans:
                self._on_contig.setdefault(contig, []).append(stored)

    @property
    def reads(self) -> int:
        return sum(stored.reads for stored in self._extras.groups)

    def tasks(self, selection: Selection) -> Iterator[Task]:
        return self._tasks_of(self._extras.groups, selection)

    def split(self, count: int) -> list[tuple[int, int]]:
        """The start and stop of each partition among the groups. They have about as many reads each."""
        groups = self._extras.groups
        before = list(accumulate((stored.reads for stored in groups), initial=0))
        count = min(count, len(groups))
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
        groups = self._on_contig.get(ref_id, [])
        if ref_id >= 0:
            groups = [stored for stored in groups if _overlaps(spans, *stored.group.spans[ref_id])]
        self._extras.prefetch(groups)
        if ref_id < 0:
            return self._tasks_of(groups, selection)
        return (
            partial(cached, (each, selection), partial(self._restore, each, selection)) for each in groups
        )

    def _tasks_of(self, groups: Iterable[StoredGroup], selection: Selection) -> Iterator[Task]:
        for stored in groups:
            if stored.reads < _LARGE_READS and stored.group.units_size < _LARGE_SIZE:
                yield partial(self._restore, stored, selection)
                continue
            batch = self._restore(stored, selection)
            for start in range(0, len(batch), _BATCH_ROWS):
                yield partial(_itself, batch[start : start + _BATCH_ROWS])
            del batch

    def _restore(self, stored: StoredGroup, selection: Selection) -> RecordBatch:
        try:
            limits._check("records", stored.reads, "reads in a group of access units")
            table = self._extras.table(stored, selection)
            with AsWritten(self._are_names_sound):
                return table.restore(partial(self._decode, stored), partial(self._project, stored))
        except Error as error:
            raise self._extras.locate(error, stored) from None

    def _decode(self, stored: StoredGroup, selection: Selection) -> tuple[RecordBatch, list[int]]:
        """The rows of the group's units in coded order, and how many each unit has."""
        first, size = stored.units[0], stored.group.units_size
        try:
            limits._check("slice", size, "bytes in a group of access units")
            data = memoryview(self._file.read_exactly(first.start, size, "access units"))
            check_crc(
                data, stored.group.units_crc, f"the {len(stored.units)} access units from here", _FOREIGN
            )
        except Error as error:
            raise first.locate(error, self._file) from None
        header, sizes = self._extras.header, []
        rows = RecordBatch(header, selection)
        for entry in stored.units:
            try:
                bits = BitReader(data[entry.offset - first.start :][: entry.size], "access unit")
                fetch = partial(self._fetch, entry)
                # The reference is checked only later, and a damaged one can make a sound unit fail.
                with AsWritten(self._are_names_sound and stored.group.reference_crc is None):
                    unit = AccessUnit._read(bits, entry.header, entry.parameters, entry.offset)
                    batch = decode_unit(
                        unit, header, selection, ref_ids=self._ref_ids, fetch=fetch, split_names=False
                    )
                limits._check("slice", rows.nbytes + batch.nbytes, "bytes of rows in a group of access units")
            except Error as error:
                raise entry.locate(error, self._file) from None
            sizes.append(len(batch))
            if len(stored.units) == 1:
                return batch, sizes
            rows._extend(batch)
        return rows, sizes

    def _project(self, stored: StoredGroup, plain: RecordBatch) -> Projection | None:
        if stored.group.reference_crc is None:
            return None
        aligned = (entry for entry in stored.units if entry.header.au_type != DataClass.U)
        units = {self._contigs.get(entry.header.sequence_id): entry for entry in aligned}

        def fetch(contig: int, start: int, stop: int) -> bytes:
            if contig not in units:
                raise CorruptFileError("a read is mapped to a contig that none of its access units is on")
            return as_reference(self._fetch(units[contig], start, stop))

        projection = Projection(plain, fetch)
        if (found := projection.crc32()) != stored.group.reference_crc:
            raise ReferenceMismatchError(
                f"the reads were written against bases with CRC32 {stored.group.reference_crc:08x}, "
                f"and the reference gives {found:08x}"
            )
        return projection


def _overlaps(spans: list[tuple[int, int]], start: int, stop: int) -> bool:
    following = bisect_right(spans, start, key=lambda span: span[1])
    return following < len(spans) and spans[following][0] < stop


def _itself(batch: RecordBatch) -> RecordBatch:
    return batch
