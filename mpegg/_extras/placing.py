"""Works out where the groups of the extras lie in their file, if possible without reading any of their units."""

from __future__ import annotations

from deflate import crc32

from mpegg._extras.columns import ExtrasCursor
from mpegg._format import REFERENCE, Dataset, Layout, ParameterSet, list_units, scan, scan_range
from seqcodecs._base import ChecksumError, Error

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mpegg._extras.head import Group, Head
    from seqrecords._io import Source

    Starts = list[tuple[Dataset, int]]  # for each group, its dataset and the offset of its first unit

FOREIGN = (
    "The extras are those of another file, or one of the two is damaged: copy both again from their source. "
    "An .mgb whose .extras is removed reads as plain MPEG-G."
)


def foreign(file: Source, what: str) -> ChecksumError:
    return ChecksumError(f"the extras do not belong to {file.name}: they expect {what}", remedy=FOREIGN)


def place_groups(file: Source, outline: Layout, head: Head, groups: list[Group]) -> tuple[Layout, Starts]:
    """The layout of all that lies outside the groups, and their starts."""
    is_boxed = outline.file_header is not None
    try:
        starts = _in_datasets(file, outline, groups) if is_boxed else _after_gaps(file, outline, head, groups)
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
        raise foreign(file, f"{what} with CRC32 {head.parameters_crc:08x}, not {crc:08x}")
    return layout, starts


def _in_datasets(file: Source, outline: Layout, groups: list[Group]) -> Starts | None:
    """The groups fill the bodies of the datasets of reads."""
    starts: Starts = []
    for dataset in outline.datasets:
        if dataset.header and dataset.header.dataset_type == REFERENCE:
            list_units(file, outline, dataset)
            continue
        offset, stop = dataset.body
        while offset < stop and len(starts) < len(groups):
            starts.append((dataset, offset))
            offset += groups[len(starts) - 1].units_size
        if offset != stop:
            return None
    return starts if len(starts) == len(groups) else None


def _after_gaps(file: Source, outline: Layout, head: Head, groups: list[Group]) -> Starts | None:
    if not head.gaps:
        return None
    gaps = ExtrasCursor(head.gaps, "column gaps").numbers(len(groups))
    if sum(gaps) + sum(group.units_size for group in groups) != file.size:
        return None
    (dataset,), starts, offset = outline.datasets, [], 0
    for gap, group in zip(gaps, groups, strict=True):
        scan_range(file, outline, dataset, offset, offset + gap)
        starts.append((dataset, offset + gap))
        offset += gap + group.units_size
    return starts


def _by_headers(file: Source, layout: Layout, groups: list[Group]) -> Starts:
    starts, used = [], 0
    for group in groups:
        units = layout.units[used : used + group.unit_count]
        size = sum(units[-1].ranges[0]) - units[0].start if units else None
        if (len(units), size) != (group.unit_count, group.units_size):
            raise foreign(file, f"other access units from unit {used} on")
        starts.append((units[0].dataset, units[0].start))
        used += len(units)
    if used != len(layout.units):
        raise foreign(file, f"{used:,} access units, not {len(layout.units):,}")
    return starts


def _parameters_crc(file: Source, layout: Layout) -> int:
    ranges = [(start, size) for start, size, unit in layout.data_units if isinstance(unit, ParameterSet)]
    ranges += ((box.start, box.stop - box.start) for each in layout.datasets for box in each.table_boxes)
    crc = 0
    for start, size in sorted(ranges):
        crc = crc32(file.read_exactly(start, size, "parameter set"), crc)
    return crc
