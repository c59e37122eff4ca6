"""Works out where the groups of the extras lie in their file, if possible without reading any of their units."""

from __future__ import annotations

from collections import deque
from itertools import pairwise

from deflate import crc32

from mpegg._extras.columns import ExtrasCursor
from mpegg._extras.head import EmbeddedUnit
from mpegg._format import (
    REFERENCE,
    DataClass,
    Dataset,
    Entry,
    Excerpt,
    Layout,
    ParameterSet,
    Slot,
    list_units,
    scan,
    scan_range,
)
from seqcodecs._base import ChecksumError, Error

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mpegg._extras.head import Group, Head
    from mpegg._format import AccessUnit
    from seqrecords._io import Source

    Starts = list[tuple[Dataset, int]]  # for each group, its dataset and the offset of its first unit

_FOREIGN = (
    "The extras are those of another file, or one of the two is damaged: copy both again from their source. "
    "An .mgb whose .extras is removed reads as plain MPEG-G."
)


def misfit_remedy(dataset: Dataset) -> str:
    """Only the extras of an .mgb, whose dataset has no dthd, can be mixed up with another file's."""
    return _FOREIGN if dataset.header is None else "The file is damaged: copy it again from its source."


def foreign(file: Source, dataset: Dataset, what: str) -> ChecksumError:
    cause = f"do not belong to {file.name}" if dataset.header is None else "do not fit the rest of the file"
    return ChecksumError(f"the extras {cause}: they expect {what}", remedy=misfit_remedy(dataset))


def place_groups(file: Source, outline: Layout, head: Head, groups: list[Group]) -> tuple[Layout, Starts]:
    """The layout of all that lies outside the groups, and their starts."""
    is_boxed = outline.file_header is not None
    try:
        starts = (_in_datasets if is_boxed else _after_gaps)(file, outline, head, groups)
        if starts is not None and not outline.units and _parameters_crc(file, outline) == head.parameters_crc:
            return outline, starts
    except Error as error:
        if isinstance(error, OSError):
            raise
    # A sidecar of version 1 has no gaps. Otherwise something is amiss, and the units' headers tell what.
    layout = scan(file, "mgg" if is_boxed else "mgb")
    starts = _by_headers(file, layout, groups)
    if (crc := _parameters_crc(file, layout)) != head.parameters_crc:
        what = "parameter sets" + " and index tables" * any(each.table_boxes for each in layout.datasets)
        raise foreign(file, layout.datasets[0], f"{what} with CRC32 {head.parameters_crc:08x}, not {crc:08x}")
    return layout, starts


class _EmbeddedEntry(Entry, eq=False):
    """A unit of an embedded reference that is known from the extras alone."""

    number: int
    start: int
    header: Slot
    dataset: Dataset
    size: int

    @property
    def ranges(self) -> list[tuple[int, int]]:
        return [(self.start, self.size)]

    def _load(self, source: Source) -> AccessUnit:
        found, stop = Layout(), self.start + self.size
        excerpt = Excerpt(source, self.start, stop, "an access unit")
        scan_range(excerpt, found, self.dataset, self.start, stop)
        if len(found.data_units) != 1 or [_span(each) for each in found.reference_units] != [_span(self)]:
            raise foreign(source, self.dataset, f"another unit of the reference at byte {self.start:,}")
        return found.reference_units[0].load(excerpt)


def _span(entry: Entry) -> tuple[int, ...]:
    header = entry.header
    return header.au_type, header.ref_sequence_id, header.ref_start_position, header.ref_end_position


def _embedded_units(head: Head) -> deque[EmbeddedUnit]:
    cursor, units = ExtrasCursor(head.embedded, "column embedded"), deque[EmbeddedUnit]()
    while cursor.remaining:
        units.append(EmbeddedUnit.read(cursor))
    return units


def _add_embedded(outline: Layout, dataset: Dataset, offset: int, unit: EmbeddedUnit) -> None:
    number = len(outline.reference_units)
    slot = Slot(
        offset=offset,
        is_reference=True,
        access_unit_id=number,
        au_type=DataClass.U,
        ref_sequence_id=unit.sequence_id,
        ref_start_position=unit.start,
        ref_end_position=unit.start + unit.length - 1,
    )
    outline.reference_units.append(_EmbeddedEntry(number, offset, slot, dataset, unit.size))


def _in_datasets(file: Source, outline: Layout, head: Head, groups: list[Group]) -> Starts | None:
    """The groups fill the bodies of the datasets of reads, and the embedded units those of the others."""
    starts: Starts = []
    embedded = _embedded_units(head)
    for dataset in outline.datasets:
        offset, stop = dataset.body
        if dataset.header and dataset.header.dataset_type != REFERENCE:
            while offset < stop and len(starts) < len(groups):
                starts.append((dataset, offset))
                offset += groups[len(starts) - 1].units_size
        elif head.embedded:
            while offset < stop and embedded:
                _add_embedded(outline, dataset, offset, embedded[0])
                offset += embedded.popleft().size
        else:
            list_units(file, outline, dataset)
            continue
        if offset != stop:
            return None
    return starts if len(starts) == len(groups) and not embedded else None


def _after_gaps(file: Source, outline: Layout, head: Head, groups: list[Group]) -> Starts | None:
    """Only what lies between the groups and the embedded units is read: the parameter sets."""
    if not head.gaps:
        return None
    (dataset,), starts, ranges, offset = outline.datasets, [], [], 0
    for gap, group in zip(ExtrasCursor(head.gaps, "column gaps").numbers(len(groups)), groups, strict=True):
        starts.append((dataset, offset + gap))
        offset += gap + group.units_size
        ranges.append((offset - group.units_size, offset))
    if offset != file.size:
        return None
    offset = 0
    for unit in _embedded_units(head):
        _add_embedded(outline, dataset, offset + unit.gap, unit)
        offset += unit.gap + unit.size
        ranges.append((offset - unit.size, offset))
    for (_, stop), (start, end) in pairwise([(0, 0), *sorted(ranges)]):
        if start < stop or end > file.size:
            return None
        scan_range(file, outline, dataset, stop, start)
    return starts


def _by_headers(file: Source, layout: Layout, groups: list[Group]) -> Starts:
    starts, used = [], 0
    for group in groups:
        units = layout.units[used : used + group.unit_count]
        size = sum(units[-1].ranges[0]) - units[0].start if units else None
        if (len(units), size) != (group.unit_count, group.units_size):
            raise foreign(file, layout.datasets[0], f"other access units from unit {used} on")
        starts.append((units[0].dataset, units[0].start))
        used += len(units)
    if used != len(layout.units):
        raise foreign(file, layout.datasets[0], f"{used:,} access units, not {len(layout.units):,}")
    return starts


def _parameters_crc(file: Source, layout: Layout) -> int:
    ranges = [(start, size) for start, size, unit in layout.data_units if isinstance(unit, ParameterSet)]
    ranges += ((box.start, box.stop - box.start) for each in layout.datasets for box in each.table_boxes)
    crc = 0
    for start, size in sorted(ranges):
        crc = crc32(file.read_exactly(start, size, "parameter set"), crc)
    return crc
