"""Walks the boxes of an .mgg file (Part 1), to learn its layout. Boxes that reads do not need are skipped."""

from __future__ import annotations

from mpegg._format.boxes import (
    CONTIG_ORDER,
    Box,
    DatasetGroupHeader,
    DatasetHeader,
    FileHeader,
    ReferenceBox,
    read_parameter_box,
)
from mpegg._format.layout import Dataset, Layout, holds_unit, read_unit_box
from mpegg._format.walking import Inside, children, value_of
from seqcodecs._base import CorruptFileError, TruncatedFileError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqrecords._io import Source


def scan_mgg(source: Source) -> Layout:
    layout = outline_mgg(source)
    for dataset in layout.datasets:
        list_units(source, layout, dataset)
    return layout


def outline_mgg(source: Source) -> Layout:
    """The layout without the access units. So the number of requests does not grow with theirs."""
    layout = Layout()
    for box in children(source, 0, source.size or 0):
        if layout.file_header is None:
            with Inside(source, box):
                layout.file_header = FileHeader.read(value_of(source, box))
        elif box.key == FileHeader.KEY:
            raise CorruptFileError(
                "a second MPEG-G file starts here: two files were joined, as by the shell's cat",
                remedy="Split it at that byte, or use the two files that it was made from.",
                file=source.name,
                offset=box.start,
            )
        elif box.key == b"dgcn":
            layout.trailer.clear()
            _outline_group(source, layout, box, layout.file_header.version)
        else:
            layout.trailer.append(box)
    if not layout.datasets:
        raise TruncatedFileError("the file has no dataset", file=source.name, offset=source.size)
    return layout


def list_units(source: Source, layout: Layout, dataset: Dataset) -> None:
    """Add the body of a dataset to an outline."""
    if dataset.slots is None:
        scan_boxes(source, layout, dataset, *dataset.body)
    else:
        from mpegg._format.scan_table import list_slots

        list_slots(source, layout, dataset)


def scan_boxes(source: Source, layout: Layout, dataset: Dataset, start: int, stop: int) -> None:
    """Add the parameter sets and the access units in a range of a dataset's body."""
    for box in children(source, start, stop):
        with Inside(source, box):
            if box.key == b"aucn":
                header, offset = read_unit_box(source, box, dataset)
                layout.add_unit(dataset, box.start, offset, box.stop, header)
            else:
                _add_other(source, layout, dataset, box)


def _add_other(source: Source, layout: Layout, dataset: Dataset | None, box: Box) -> None:
    if holds_unit(source, box):
        raise CorruptFileError("it holds an access unit, so its key should be aucn")
    if box.key == b"pars" and dataset and dataset.header:
        parameter_set = read_parameter_box(value_of(source, box), dataset.header)
        layout.add_parameter_set(dataset, box.start, box.stop, parameter_set)


def _outline_group(source: Source, layout: Layout, group: Box, edition: bytes) -> None:
    header, datasets = None, []
    references: dict[int, ReferenceBox] = {}
    for box in children(source, group.offset, group.stop):
        with Inside(source, box):
            if box.key == DatasetGroupHeader.KEY:
                header = DatasetGroupHeader.read(value_of(source, box))
            elif box.key == ReferenceBox.KEY:
                reference = ReferenceBox.read(value_of(source, box), edition)
                known = references.setdefault(reference.reference_id, reference)
                if known is not reference and known != reference:
                    raise CorruptFileError(f"another reference has its ID, {reference.reference_id}")
                if reference.name == CONTIG_ORDER:
                    layout.contig_order += reference.sequences
            elif box.key == b"labl":
                layout.label_boxes.append(box)
            elif box.key == b"dtcn":
                datasets.append(box)
    with Inside(source, group):
        # Unknown boxes are skipped, so only this shows that a dataset's key was damaged.
        if header is None or len(header.dataset_ids) != len(datasets):
            raise CorruptFileError(f"it has no dghd box that lists its {len(datasets)} datasets")
    for box in datasets:
        _outline_dataset(source, layout, box, references)


def _outline_dataset(
    source: Source, layout: Layout, parent: Box, references: dict[int, ReferenceBox]
) -> None:
    dataset = None
    for box in children(source, parent.offset, parent.stop):
        with Inside(source, box):
            if dataset is None and box.key in (b"pars", b"aucn"):
                raise CorruptFileError("it comes before the dthd box of its dataset")
            if dataset is None and box.key == DatasetHeader.KEY:
                dataset = _new_dataset(DatasetHeader.read(value_of(source, box)), layout, references)
                dataset.box, dataset.body, header_box = parent, (parent.stop, parent.stop), box
            elif dataset and box.key == b"aucn":
                dataset.body = box.start, parent.stop
                break
            elif dataset and dataset.header and dataset.header.mit_flag and box.key == b"mitb":
                from mpegg._format.index_table import read_table

                dataset.slots = read_table(value_of(source, box), dataset.header, parent.offset)
                dataset.table_boxes = header_box, box
            else:
                _add_other(source, layout, dataset, box)
    if dataset and dataset.header and dataset.header.mit_flag and dataset.slots is None:
        with Inside(source, parent):
            raise CorruptFileError("its dthd announces an index table, and no mitb box precedes its units")


def _new_dataset(header: DatasetHeader, layout: Layout, references: dict[int, ReferenceBox]) -> Dataset:
    if header.reference_id is None:
        # Its reference is the only one, or else the one whose rfgn box names this dataset as its bases.
        own = header.group_id, header.dataset_id
        found = [
            box
            for box in references.values()
            if len(references) == 1 or (box.ref_uri, box.dataset) == (None, own)
        ]
        reference = found[0] if found else None
    elif (reference := references.get(header.reference_id)) is None:
        raise CorruptFileError(f"it names reference {header.reference_id}, and no rfgn box defines that")
    dataset = Dataset(len(layout.datasets), header.group_id, header.dataset_id, reference)
    dataset.header = header
    dataset.thresholds = dict(zip(header.sequence_ids, header.thresholds, strict=False))
    layout.datasets.append(dataset)
    return dataset
