"""Walks the boxes of an .mgg file (Part 1), to learn its layout."""

from __future__ import annotations

from mpegg._format.boxes import (
    BOX_HEADER_SIZE,
    Box,
    DatasetGroupHeader,
    DatasetHeader,
    FileHeader,
    ReferenceBox,
    read_parameter_box,
)
from mpegg._format.layout import Dataset, Layout, check_within, read_unit_header
from seqcodecs._base import BitReader, CorruptFileError, Error, TruncatedFileError, limits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from seqrecords._io import Source


def scan_mgg(source: Source) -> Layout:
    return _BoxScanner(source).scan()


class _BoxScanner:
    """Visits the boxes that hold or describe reads, and skips all others."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._layout = Layout()
        self._edition = b""

    def scan(self) -> Layout:
        layout = self._layout
        for box in self._children(Box(b"", 0, self._source.size or 0)):
            if layout.file_header is None:
                with _Inside(self._source, box):
                    layout.file_header = FileHeader.read(self._value(box))
                    self._edition = layout.file_header.version
            elif box.key == FileHeader.KEY:
                raise CorruptFileError(
                    "a second MPEG-G file starts here: two files were joined, as by the shell's cat",
                    remedy="Split it at that byte, or use the two files that it was made from.",
                    file=self._source.name,
                    offset=box.offset - BOX_HEADER_SIZE,
                )
            elif box.key == b"dgcn":
                layout.trailer.clear()
                self._group(box)
            else:
                layout.trailer.append(box)
        if not layout.datasets:
            raise TruncatedFileError(
                "the file has no dataset", file=self._source.name, offset=self._source.size
            )
        return layout

    def _box_at(self, offset: int, end: int) -> Box:
        try:
            check_within(self._source, offset, offset + BOX_HEADER_SIZE, end)
            box = Box.read(BitReader(self._source.read_at(offset, BOX_HEADER_SIZE)), offset)
        except Error as error:
            raise error.locate(file=self._source.name, place="box", offset=offset) from None
        with _Inside(self._source, box):
            check_within(self._source, offset, box.offset + box.size, end)
        return box

    def _children(self, parent: Box) -> Iterator[Box]:
        offset, end = parent.offset, parent.offset + parent.size
        while offset < end:
            box = self._box_at(offset, end)
            yield box
            offset = box.offset + box.size

    def _value(self, box: Box) -> BitReader:
        limits._check("header", box.size, "bytes in a box")
        return BitReader(self._source.read_at(box.offset, box.size), "box")

    def _group(self, group: Box) -> None:
        header, datasets = None, []
        references: dict[int, ReferenceBox] = {}
        for box in self._children(group):
            with _Inside(self._source, box):
                if box.key == DatasetGroupHeader.KEY:
                    header = DatasetGroupHeader.read(self._value(box))
                elif box.key == ReferenceBox.KEY:
                    reference = ReferenceBox.read(self._value(box), self._edition)
                    if references.setdefault(reference.reference_id, reference) != reference:
                        raise CorruptFileError(f"another reference has its ID, {reference.reference_id}")
                elif box.key == b"dtcn":
                    datasets.append(box)
        with _Inside(self._source, group):
            # Unknown boxes are skipped, so only this shows that a dataset's key was damaged.
            if header is None or len(header.dataset_ids) != len(datasets):
                raise CorruptFileError(f"it has no dghd box that lists its {len(datasets)} datasets")
        for box in datasets:
            self._dataset(box, references)

    def _dataset(self, parent: Box, references: dict[int, ReferenceBox]) -> None:
        header = None
        for box in self._children(parent):
            with _Inside(self._source, box):
                if box.key != b"aucn" and self._source.read_at(box.offset, min(box.size, 4)) == b"auhd":
                    raise CorruptFileError("it holds an access unit, so its key should be aucn")
                if header is None:
                    if box.key == DatasetHeader.KEY:
                        header = self._dataset_header(box, references)
                    elif box.key in (b"pars", b"aucn"):
                        raise CorruptFileError("it comes before the dthd box of its dataset")
                elif box.key == b"pars":
                    bits = self._value(box)
                    start, end = box.offset - BOX_HEADER_SIZE, box.offset + box.size
                    self._layout.add_parameter_set(start, end, read_parameter_box(bits, header))
                elif box.key == b"aucn":
                    self._access_unit(box)

    def _dataset_header(self, box: Box, references: dict[int, ReferenceBox]) -> DatasetHeader:
        header = DatasetHeader.read(self._value(box))
        if header.reference_id is None:
            reference = next(iter(references.values())) if len(references) == 1 else None
        elif (reference := references.get(header.reference_id)) is None:
            raise CorruptFileError(f"it names reference {header.reference_id}, and no rfgn box defines that")
        datasets = self._layout.datasets
        datasets.append(Dataset(len(datasets), header.group_id, header.dataset_id, reference))
        return header

    def _access_unit(self, parent: Box) -> None:
        end = parent.offset + parent.size
        box = self._box_at(parent.offset, end)
        if box.key != b"auhd":
            raise CorruptFileError(f"it starts with box {box.key!r}, not with auhd")
        offset = box.offset + box.size
        header, header_end = read_unit_header(self._source, box.offset, offset, self._layout.datasets[-1])
        if header_end != offset:
            raise CorruptFileError(
                f"{offset - header_end:,} bytes are left over after the access unit header"
            )
        # A block starts with a descriptor_ID, which is never a letter.
        while offset < end and self._source.read_at(offset, 1).isalpha():
            box = self._box_at(offset, end)
            offset = box.offset + box.size
        self._layout.add_unit(parent.offset - BOX_HEADER_SIZE, offset, end, header)


class _Inside:
    """Names a box as the place of the errors of a `with` statement."""

    def __init__(self, source: Source, box: Box) -> None:
        self._source = source
        self._box = box

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, Error):
            place = f"box {self._box.key.decode('latin-1')}"
            error.locate(file=self._source.name, place=place, offset=self._box.offset - BOX_HEADER_SIZE)
