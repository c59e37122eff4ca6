"""Copies an .mgg and gives its datasets index tables. Nothing is decoded, and all other boxes stay as they are."""

from __future__ import annotations

from collections import Counter

from deflate import crc32

from mpegg._entropy import GENIE_FLAGS_COUNT, Descriptor
from mpegg._extras import KEY
from mpegg._format import (
    BOX_HEADER_SIZE,
    REFERENCE,
    UNALIGNED,
    DataClass,
    ParameterSet,
    UnitEntry,
    box_at,
    box_header,
    children,
    chunks_of,
    copy_range,
    indexed_opening,
    scan_mgg,
    unit_header_box,
)
from seqcodecs._base import Error, UnrepresentableError
from seqrecords._io import warn

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from mpegg._extras import Extras
    from mpegg._format import AccessUnitHeader, Box, Dataset, Layout
    from mpegg._read import MpeggReader
    from seqrecords._io import Output, Source


def is_indexed(reader: MpeggReader) -> bool:
    return all(dataset.slots is not None for dataset in reader._layout.datasets)


def write_indexed(reader: MpeggReader, output: Output) -> None:
    source, extras = reader._source, reader._extras
    if is_indexed(reader):
        copy_range(source, 0, source.size or 0, output)
        return
    layout = scan_mgg(source)
    is_for_genie = any(map(_in_genie_dialect, layout.datasets))
    if is_for_genie and (extras or any(map(_counts_units, layout.datasets))):
        raise ValueError(
            f"{source.name} was written for Genie, which cannot read a file with an index table. Region queries "
            "work on it as it is. For a copy with a table: cramio convert IN.mgg OUT.mgg --write-index."
        )
    plain = (dataset for dataset in layout.datasets if dataset.slots is None)
    datasets = {dataset.box.start: _IndexedDataset(source, layout, dataset) for dataset in plain}
    if extras and len(datasets) < len(layout.datasets):
        raise _refusal(source, "it has extras, and some of its datasets have index tables already")
    checks = _NewChecks(extras, layout) if extras else None
    for box in children(source, 0, source.size or 0):
        if box.key == b"dgcn":
            inner = list(children(source, box.offset, box.stop))
            growth = sum(datasets[each.start].size - each.size for each in inner if each.start in datasets)
            output.write(box_header(box.key, box.size + growth))
            for each in inner:
                if each.start in datasets:
                    datasets[each.start].write(output, checks)
                else:
                    copy_range(source, each.start, each.stop, output)
        elif checks and box.offset == checks.extras.offset:
            checks.write(source, box, output)
        else:
            copy_range(source, box.start, box.stop, output)
    if is_for_genie:
        warn(
            f"{source.name} is Genie's, and Genie cannot read {output.name} with its index table. "
            "An .mgg has no other kind of index."
        )


def _in_genie_dialect(dataset: Dataset) -> bool:
    return any(
        configuration.subsequence_count == GENIE_FLAGS_COUNT
        for parameters in dataset.parameter_sets.values()
        for configuration in parameters.configurations[Descriptor.FLAGS]
    )


def _counts_units(dataset: Dataset) -> bool:
    """Whether its dthd does, as ours do. Genie's own have zeros."""
    return dataset.header is not None and any((*dataset.header.seq_blocks, dataset.header.num_u_access_units))


class _IndexedDataset:
    """A dtcn box as it is to be written. Only its dthd and the auhd of each unit change."""

    def __init__(self, source: Source, layout: Layout, dataset: Dataset) -> None:
        assert dataset.header is not None
        self._source = source
        every = (entry for entry in layout.units + layout.reference_units if isinstance(entry, UnitEntry))
        entries = [entry for entry in every if entry.dataset is dataset]
        boxes = list(children(source, dataset.box.offset, dataset.box.stop))
        # Parameter sets must precede the table, since a reader goes straight from it to any unit.
        others = [box for box in boxes if box.key not in (b"dthd", b"aucn")]
        before = [box for box in others if box.key == b"pars" or box.start < dataset.body[0]]
        self._after = [box for box in others if box not in before]
        _check(source, layout, dataset, entries)
        # Each unit, with its new auhd box and the offset of what follows the old one.
        self._units: list[tuple[UnitEntry, bytes, int]] = []
        sizes = []
        for entry, header in zip(entries, _renumbered(source, entries), strict=True):
            short, stop = unit_header_box(header, entry.parameters, short=True), entry.offset + entry.size
            rest = box_at(source, entry.start + BOX_HEADER_SIZE, stop).stop
            self._units.append((entry, short, rest))
            sizes.append((header, BOX_HEADER_SIZE + len(short) + stop - rest))
        dataset_header = dataset.header._replace(
            reference_id=dataset.reference.reference_id if dataset.reference else None,
            multiple_alignments_flag=any(entry.parameters.multiple_alignments_flag for entry in entries),
            dataset_type=max((entry.parameters.dataset_type for entry in entries), default=UNALIGNED),
        )
        between = [(box.key, source.read_exactly(box.start, box.stop - box.start, "box")) for box in before]
        joined = b"".join(data for _, data in between)
        header_box, table = indexed_opening(dataset_header, joined, sizes)
        self._opening = header_box + joined + table
        self._checked = header_box + b"".join(data for key, data in between if key == b"pars") + table
        self.size = len(self._opening) + sum(size for _, size in sizes)
        self.size += sum(box.stop - box.start for box in self._after)

    def write(self, output: Output, checks: _NewChecks | None) -> None:
        output.write(box_header(b"dtcn", self.size) + self._opening)
        if checks:
            checks.parameters_crc = crc32(self._checked, checks.parameters_crc)
        for entry, short, rest in self._units:
            stop = entry.offset + entry.size
            opening = box_header(b"aucn", len(short) + stop - rest) + short
            output.write(opening)
            old = self._source.read_exactly(entry.start, rest - entry.start, entry.place)
            is_checked = checks is not None and checks.start_unit(entry, old, opening)
            for chunk in chunks_of(self._source, rest, stop):
                output.write(chunk)
                if checks and is_checked:
                    checks.add(chunk, chunk)
        for box in self._after:
            copy_range(self._source, box.start, box.stop, output)


class _NewChecks:
    """Takes the sizes and CRC32s of the groups anew. The old ones must hold, or damage would be vouched for."""

    def __init__(self, extras: Extras, layout: Layout) -> None:
        self.extras = extras
        self.parameters_crc = 0
        self._reads = set(layout.units)
        self._starts = {stored.start for stored in extras.groups}
        self._sums: list[list[int]] = []  # for each group: the old CRC32, the new one, and the new size

    def start_unit(self, entry: UnitEntry, old: bytes, new: bytes) -> bool:
        """Returns whether the unit is in a group."""
        if entry not in self._reads:
            return False
        if entry.start in self._starts:
            self._sums.append([0, 0, 0])
        self.add(old, new)
        return True

    def add(self, old: bytes, new: bytes) -> None:
        old_crc, new_crc, size = self._sums[-1]
        self._sums[-1] = [crc32(old, old_crc), crc32(new, new_crc), size + len(new)]

    def write(self, source: Source, box: Box, output: Output) -> None:
        groups = []
        for stored, (old_crc, crc, size) in zip(self.extras.groups, self._sums, strict=True):
            if old_crc != stored.group.units_crc:
                self.extras.read_units(stored)  # It says what is wrong.
                raise _refusal(source, f"there are other boxes among the units of group {stored.number}")
            groups.append(stored.group._replace(units_size=size, units_crc=crc).write())
        head = self.extras.head._replace(
            parameters_crc=self.parameters_crc, groups=b"".join(groups), embedded=b"", version=2
        )
        tables = sum(stored.group.table_size for stored in self.extras.groups)
        data = head.write()
        output.write(box_header(KEY, len(data) + tables) + data)
        copy_range(source, box.stop - tables, box.stop, output)


def _check(source: Source, layout: Layout, dataset: Dataset, entries: list[UnitEntry]) -> None:
    """Refuse a dataset that would lose something."""
    sets = (unit for start, _, unit in layout.data_units if dataset.box.start < start < dataset.box.stop)
    defined = [unit for unit in sets if isinstance(unit, ParameterSet)]
    if len(set(defined)) > len({each.parameter_set_id for each in defined}):
        raise _refusal(source, f"dataset {dataset.dataset_id} defines a parameter set anew between its units")
    if len({entry.parameters.dataset_type == REFERENCE for entry in entries}) > 1:
        raise _refusal(source, f"dataset {dataset.dataset_id} holds both reads and a reference")
    if any(entry.header.signatures for entry in entries):
        raise _refusal(
            source, "its access units have signatures, which cramio does not put in an index table"
        )
    if dataset.reference is None and any(entry.header.au_type != DataClass.U for entry in entries):
        raise _refusal(source, f"no rfgn box names the sequences of dataset {dataset.dataset_id}")


def _renumbered(source: Source, entries: list[UnitEntry]) -> Iterator[AccessUnitHeader]:
    """With IDs that count from 0 in each class and sequence, as slots do. Genie's run through the file."""
    unaligned = [entry for entry in entries if entry.header.au_type == DataClass.U]
    keeps_ids = sorted(entry.header.access_unit_id for entry in unaligned) == list(range(len(unaligned)))
    if not keeps_ids and any(_has_split_mates(source, entry) for entry in unaligned):
        raise _refusal(source, "its unaligned reads find their mates by IDs that an index table would change")
    counts: Counter[tuple[DataClass, int]] = Counter()
    for entry in entries:
        header = entry.header
        series = header.au_type, header.sequence_id
        if not (keeps_ids and header.au_type == DataClass.U):
            header = header._replace(access_unit_id=counts[series])
        counts[series] += 1
        if not entry.parameters.multiple_alignments_flag:  # Other units may have them, and so the table.
            header = header._replace(
                extended_au_start_position=header.au_start_position,
                extended_au_end_position=header.au_end_position,
            )
        yield header


def _has_split_mates(source: Source, entry: UnitEntry) -> bool:
    try:
        return entry.load(source)._has_split_mates()
    except Error as error:
        raise entry.locate(error, source) from None


def _refusal(source: Source, cause: str) -> UnrepresentableError:
    return UnrepresentableError(
        f"it cannot be indexed as it is: {cause}",
        remedy="Encode it again: cramio convert IN.mgg OUT.mgg --write-index.",
        file=source.name,
    )
