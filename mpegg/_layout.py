"""Walks an .mgb or .mgg file once, reading only headers, to learn where everything is."""

from __future__ import annotations

from itertools import count

from mpegg._boxes import (
    BOX_HEADER_SIZE,
    Box,
    DatasetGroupHeader,
    DatasetHeader,
    FileHeader,
    ReferenceBox,
    read_parameter_box,
)
from mpegg._parameters import REFERENCE, UNALIGNED, DataClass, EncodingParameters, ParameterSet
from mpegg._sniff import detect
from mpegg._units import (
    ACCESS_UNIT,
    PARAMETER_SET,
    PREFIX_SIZES,
    AccessUnit,
    AccessUnitHeader,
    RawSequence,
    read_prefix,
)
from seqcodecs._bits import BitReader
from seqcodecs._errors import CorruptFileError, Error, TruncatedFileError, UnsupportedFormatError
from seqcodecs._limits import limits
from seqcodecs._structure import Structure
from seqrecords._source import spooled

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from seqrecords._source import Source

_SHORT_HEADER = 64  # bytes that hold any access unit header without signatures
_LONGEST_HEADER = 11 << 20  # and with them


class Dataset:
    """What access units share: parameter sets and a reference. An .mgb is one dataset."""

    def __init__(
        self, number: int, group_id: int = 0, dataset_id: int = 0, reference: ReferenceBox | None = None
    ) -> None:
        self.number = number
        self.group_id = group_id
        self.dataset_id = dataset_id
        self.reference = reference
        self.parameter_sets: dict[int, EncodingParameters] = {}

    def define(self, parameter_set: ParameterSet) -> None:
        own, parent = parameter_set.parameter_set_id, parameter_set.parent_parameter_set_id
        if parent == own:
            self.parameter_sets[own] = parameter_set.parameters
        elif parent in self.parameter_sets:
            self.parameter_sets[own] = parameter_set.parameters._inheriting(self.parameter_sets[parent])
        else:
            raise CorruptFileError(f"parameter set {own} has the parent {parent}, which is not defined")


class UnitEntry(Structure, eq=False):
    """An access unit that has not been read yet. `offset` and `size` are those of its blocks."""

    number: int  # among the units of reads, or among those of references
    start: int  # the offset of its data unit or box
    offset: int
    size: int
    header: AccessUnitHeader
    parameters: EncodingParameters
    dataset: Dataset

    def load(self, source: Source) -> AccessUnit:
        try:
            limits._check("slice", self.size, "bytes in an access unit")
            bits = BitReader(source.read_exactly(self.offset, self.size, self.place), "access unit")
            return AccessUnit._read_blocks(bits, self.header, self.parameters, self.offset)
        except Error as error:
            raise self.locate(error, source) from None

    @property
    def place(self) -> str:
        return f"access unit {self.header.access_unit_id} (class {self.header.au_type.name})"

    def locate(self, error: Error, source: Source) -> Error:
        return error.locate(file=source.name, place=self.place, offset=self.start)


class RawEntry(Structure):
    """A sequence of a raw reference, whose bases are at `offset` in the file."""

    sequence_id: int
    seq_start: int
    length: int
    offset: int


class Layout:
    """Everything in a file but the blocks and the raw bases."""

    def __init__(self, *datasets: Dataset) -> None:
        self.file_header: FileHeader | None = None  # None for an .mgb
        self.datasets = list(datasets)
        self.units: list[UnitEntry] = []
        self.reference_units: list[UnitEntry] = []
        self.raw_sequences: list[RawEntry] = []
        self.trailer: list[Box] = []  # the boxes after the last dataset group
        # The offset, the size and the contents of each data unit, or of the box that stands for it.
        self.data_units: list[tuple[int, int, ParameterSet | UnitEntry | None]] = []

    def _add_unit(self, start: int, offset: int, end: int, header: AccessUnitHeader) -> None:
        dataset = self.datasets[-1]
        parameters = dataset.parameter_sets[header.parameter_set_id]
        if parameters.dataset_type == UNALIGNED and header.au_type != DataClass.U:
            raise CorruptFileError(f"an unaligned dataset has an access unit of class {header.au_type.name}")
        units = self.reference_units if parameters.dataset_type == REFERENCE else self.units
        units.append(UnitEntry(len(units), start, offset, end - offset, header, parameters, dataset))
        self.data_units.append((start, end - start, units[-1]))

    def _add_parameter_set(self, start: int, end: int, parameter_set: ParameterSet, bits: BitReader) -> None:
        if bits.remaining:
            raise CorruptFileError(f"{bits.remaining:,} bytes are left over after the parameter set")
        self.datasets[-1].define(parameter_set)
        self.data_units.append((start, end - start, parameter_set))


def random_access(source: Source) -> Source:
    """`source`, or for a pipe a temporary copy: the header and the order depend on the end of the file."""
    if source.seekable and source.size is not None:
        return source
    step = 1 << 20
    offsets = count(0, step)
    try:
        return spooled(iter(lambda: source.read_at(next(offsets), step), b""), source.name)
    finally:
        source.close()


def kind_of(source: Source) -> str:
    head = source.read_at(0, 32)
    # A file with no reads may have no data unit either.
    if kind := detect(head) if head else "mgb":
        return kind
    raise UnsupportedFormatError(
        f"this is not an MPEG-G file: it starts with {head[:12]!r}",
        remedy="cramio.open reads other formats too.",
        file=source.name,
    )


def scan(source: Source, kind: str) -> Layout:
    return scan_mgg(source) if kind == "mgg" else scan_mgb(source)


def _check_within(source: Source, offset: int, end: int, parent_end: int) -> None:
    if end > parent_end:
        error = TruncatedFileError if parent_end == source.size else CorruptFileError
        raise error(f"it claims {end - offset:,} bytes, and only {parent_end - offset:,} are left for it")


def _read_unit_header(
    source: Source, offset: int, end: int, dataset: Dataset
) -> tuple[AccessUnitHeader, int]:
    """The header, and the offset after it."""
    signed = any(parameters.signature_flag for parameters in dataset.parameter_sets.values())
    size = min(end - offset, _LONGEST_HEADER if signed else _SHORT_HEADER)
    bits = BitReader(source.read_at(offset, size), "access unit header")
    return AccessUnitHeader.read(bits, dataset.parameter_sets), offset + bits.position


def scan_mgb(source: Source) -> Layout:
    layout = Layout(Dataset(0))
    offset, size = 0, source.size or 0
    while offset < size:
        try:
            offset = _scan_data_unit(source, offset, size, layout)
        except Error as error:
            raise error.locate(file=source.name, place="data unit", offset=offset) from None
    return layout


def _scan_data_unit(source: Source, start: int, file_size: int, layout: Layout) -> int:
    """Add the data unit at `start`, and return its end."""
    prefix = source.read_at(start, max(PREFIX_SIZES))
    if prefix[0] <= ACCESS_UNIT:
        _check_within(source, start, start + PREFIX_SIZES[prefix[0]], file_size)
    kind, size = read_prefix(BitReader(prefix))
    offset, end = start + PREFIX_SIZES[kind], start + size
    _check_within(source, start, end, file_size)
    if kind == ACCESS_UNIT:
        header, offset = _read_unit_header(source, offset, end, layout.datasets[-1])
        layout._add_unit(start, offset, end, header)
    elif kind == PARAMETER_SET:
        bits = BitReader(source.read_at(offset, end - offset), "parameter set")
        layout._add_parameter_set(start, end, ParameterSet.read(bits), bits)
    else:
        layout.raw_sequences += _scan_raw_reference(source, offset, end)
        layout.data_units.append((start, size, None))
    return end


def _scan_raw_reference(source: Source, offset: int, end: int) -> Iterator[RawEntry]:
    def at(offset: int, size: int) -> BitReader:
        return BitReader(source.read_at(offset, max(min(size, end - offset), 0)), "raw reference")

    seq_count = at(offset, 2).u(16)
    offset += 2
    for _ in range(seq_count):
        sequence_id, start, length = RawSequence._read_header(at(offset, RawSequence._HEADER_SIZE))
        yield RawEntry(sequence_id, start, length, offset + RawSequence._HEADER_SIZE)
        offset += RawSequence._HEADER_SIZE + length
    if offset != end:
        raise CorruptFileError(f"the sequences of the raw reference end at byte {offset:,}, not {end:,}")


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
            _check_within(self._source, offset, offset + BOX_HEADER_SIZE, end)
            box = Box.read(BitReader(self._source.read_at(offset, BOX_HEADER_SIZE)), offset)
        except Error as error:
            raise error.locate(file=self._source.name, place="box", offset=offset) from None
        with _Inside(self._source, box):
            _check_within(self._source, offset, box.offset + box.size, end)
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
        header, references, datasets = None, {}, []
        for box in self._children(group):
            with _Inside(self._source, box):
                if box.key == DatasetGroupHeader.KEY:
                    header = DatasetGroupHeader.read(self._value(box))
                elif box.key == ReferenceBox.KEY:
                    reference = ReferenceBox.read(self._value(box), self._edition)
                    references[reference.reference_id] = reference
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
                    self._layout._add_parameter_set(start, end, read_parameter_box(bits, header), bits)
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
        header, header_end = _read_unit_header(self._source, box.offset, offset, self._layout.datasets[-1])
        if header_end != offset:
            raise CorruptFileError(
                f"{offset - header_end:,} bytes are left over after the access unit header"
            )
        # A block starts with a descriptor_ID, which is never a letter.
        while offset < end and self._source.read_at(offset, 1).isalpha():
            box = self._box_at(offset, end)
            offset = box.offset + box.size
        self._layout._add_unit(parent.offset - BOX_HEADER_SIZE, offset, end, header)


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
