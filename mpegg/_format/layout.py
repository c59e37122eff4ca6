"""Where everything lies in an .mgb or .mgg file."""

from __future__ import annotations

from mpegg._format.parameters import REFERENCE, UNALIGNED, DataClass, EncodingParameters, ParameterSet
from mpegg._format.units import AccessUnit, AccessUnitHeader, Block
from mpegg._format.walking import Excerpt, box_at, children
from seqcodecs._base import BitReader, CorruptFileError, Error, Structure, limits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from mpegg._entropy import Descriptor
    from mpegg._format.boxes import Box, DatasetHeader, FileHeader, ReferenceBox, ReferenceSequence
    from mpegg._format.units import Slot
    from seqrecords._io import Source

# Enough bytes for any access unit header.
_HEADER_WITHOUT_SIGNATURES = 64
_HEADER_WITH_SIGNATURES = 11 << 20


class Dataset:
    """What access units share: parameter sets and a reference. An .mgb is one dataset, with no boxes."""

    header: DatasetHeader | None = None
    box: Box  # its dtcn
    body: tuple[int, int]  # the range from its first aucn box to its end
    slots: dict[int, Slot] | None = None  # by offset, if it has an index table
    table_boxes: tuple[Box, ...] = ()  # its dthd and mitb, if it has an index table

    def __init__(
        self, number: int, group_id: int = 0, dataset_id: int = 0, reference: ReferenceBox | None = None
    ) -> None:
        self.number = number
        self.group_id = group_id
        self.dataset_id = dataset_id
        self.reference = reference
        self.parameter_sets: dict[int, EncodingParameters] = {}
        self.thresholds: dict[int, int] = {}  # those of `header`, by sequence_ID

    def define(self, parameter_set: ParameterSet) -> None:
        own, parent = parameter_set.parameter_set_id, parameter_set.parent_parameter_set_id
        if parent == own:
            self.parameter_sets[own] = parameter_set.parameters
        elif parent in self.parameter_sets:
            self.parameter_sets[own] = parameter_set.parameters._inheriting(self.parameter_sets[parent])
        else:
            raise CorruptFileError(f"parameter set {own} has the parent {parent}, which is not defined")

    def parameters_of(self, header: AccessUnitHeader) -> EncodingParameters:
        parameters = self.parameter_sets[header.parameter_set_id]
        if parameters.dataset_type == UNALIGNED and header.au_type != DataClass.U:
            raise CorruptFileError(f"an unaligned dataset has an access unit of class {header.au_type.name}")
        return parameters


class Entry(Structure, eq=False):
    """An access unit that has not been read yet. A subclass lists these fields again, before its own."""

    number: int  # among the units of reads, or among those of references
    start: int  # the offset of its data unit or box
    header: AccessUnitHeader | Slot
    dataset: Dataset

    @property
    def ranges(self) -> list[tuple[int, int]]:
        """The offset and the size of all that `load` reads."""
        raise NotImplementedError

    @property
    def possible_parameters(self) -> Iterable[EncodingParameters]:
        return self.dataset.parameter_sets.values()

    def load(self, source: Source) -> AccessUnit:
        try:
            return self._load(source)
        except Error as error:
            raise self.locate(error, source) from None

    def _load(self, source: Source) -> AccessUnit:
        raise NotImplementedError

    @property
    def place(self) -> str:
        return f"access unit {self.header.access_unit_id} (class {self.header.au_type.name})"

    def locate(self, error: Error, source: Source) -> Error:
        return error.locate(file=source.name, place=self.place, offset=self.start)


class UnitEntry(Entry, eq=False):
    """An access unit whose header has been read. `offset` and `size` are those of its blocks."""

    number: int
    start: int
    header: AccessUnitHeader
    dataset: Dataset
    offset: int
    size: int
    parameters: EncodingParameters

    @property
    def ranges(self) -> list[tuple[int, int]]:
        return [(self.offset, self.size)]

    @property
    def possible_parameters(self) -> Iterable[EncodingParameters]:
        return (self.parameters,)

    def _load(self, source: Source) -> AccessUnit:
        limits._check("slice", self.size, "bytes in an access unit")
        bits = BitReader(source.read_exactly(self.offset, self.size, self.place), "access unit")
        return AccessUnit._read(bits, self.header, self.parameters, self.offset)


class TableEntry(Entry, eq=False):
    """An access unit that is known from an index table alone. Its box ends at `stop` or before."""

    number: int
    start: int
    header: Slot
    dataset: Dataset
    stop: int
    payloads: tuple[tuple[Descriptor, int, int], ...]  # in descriptor streams, each with its offset and size

    @property
    def ranges(self) -> list[tuple[int, int]]:
        return [(self.start, self.stop - self.start), *(payload[1:] for payload in self.payloads)]

    def _load(self, source: Source) -> AccessUnit:
        limits._check("slice", sum(size for _, size in self.ranges), "bytes in an access unit")
        excerpt = Excerpt(source, self.start, self.stop, "an access unit")
        box, *others = children(excerpt, self.start, self.stop)
        if box.key != b"aucn":
            raise CorruptFileError(f"the index table leads to a box {box.key!r}, not to an aucn")
        for other in others:
            refuse_unlisted(excerpt, other)
        header, offset = read_unit_box(excerpt, box, self.dataset)
        parameters = self.dataset.parameters_of(header)
        if self.dataset.header and self.dataset.header.block_header_flag:
            bits = BitReader(excerpt.view(offset, box.stop - offset), "access unit")
            return AccessUnit._read(bits, header, parameters, offset)
        if offset < box.stop:
            raise CorruptFileError(f"{box.stop - offset:,} bytes are left over after its header")
        if header.num_blocks != len(self.payloads):
            raise CorruptFileError(
                f"it has {header.num_blocks} blocks, and {len(self.payloads)} in the index table"
            )
        blocks = (
            Block(descriptor, source.read_exactly(at, size, "descriptor stream"), at)
            for descriptor, at, size in self.payloads
        )
        return AccessUnit(header, parameters, tuple(blocks))


class RawEntry(Structure):
    """A sequence of a raw reference, whose bases are at `offset` in the file."""

    sequence_id: int
    seq_start: int
    length: int
    offset: int


class Layout:
    """Everything in a file but the blocks and the raw bases, as far as it has been scanned."""

    def __init__(self, *datasets: Dataset) -> None:
        self.file_header: FileHeader | None = None  # None for an .mgb
        self.datasets = list(datasets)
        self.units: list[Entry] = []
        self.reference_units: list[Entry] = []
        self.raw_sequences: list[RawEntry] = []
        self.label_boxes: list[Box] = []
        self.contig_order: list[ReferenceSequence] = []  # from the boxes named CONTIG_ORDER
        self.trailer: list[Box] = []  # the boxes after the last dataset group
        # The offset, the size and the contents of each data unit, or of the box that stands for it.
        self.data_units: list[tuple[int, int, ParameterSet | Entry | None]] = []

    def add_unit(self, dataset: Dataset, start: int, offset: int, end: int, header: AccessUnitHeader) -> None:
        parameters = dataset.parameters_of(header)
        units = self.reference_units if parameters.dataset_type == REFERENCE else self.units
        units.append(UnitEntry(len(units), start, header, dataset, offset, end - offset, parameters))
        self.data_units.append((start, end - start, units[-1]))

    def add_slot(
        self, dataset: Dataset, slot: Slot, end: int, payloads: tuple[tuple[Descriptor, int, int], ...]
    ) -> None:
        units = self.reference_units if slot.is_reference else self.units
        units.append(TableEntry(len(units), slot.offset, slot, dataset, end, payloads))
        self.data_units.append((slot.offset, end - slot.offset, units[-1]))

    def add_parameter_set(self, dataset: Dataset, start: int, end: int, parameter_set: ParameterSet) -> None:
        dataset.define(parameter_set)
        self.data_units.append((start, end - start, parameter_set))


def read_unit_header(source: Source, offset: int, end: int, dataset: Dataset) -> tuple[AccessUnitHeader, int]:
    """The header, and the offset after it."""
    has_signatures = any(parameters.signature_flag for parameters in dataset.parameter_sets.values())
    size = min(end - offset, _HEADER_WITH_SIGNATURES if has_signatures else _HEADER_WITHOUT_SIGNATURES)
    bits = BitReader(source.read_at(offset, size), "access unit header")
    return AccessUnitHeader._read(bits, dataset.parameter_sets), offset + bits.position


def read_unit_box(source: Source, parent: Box, dataset: Dataset) -> tuple[AccessUnitHeader, int]:
    """The header in an aucn box, and the offset of its blocks."""
    end = parent.offset + parent.size
    box = box_at(source, parent.offset, end)
    if box.key != b"auhd":
        raise CorruptFileError(f"it starts with box {box.key!r}, not with auhd")
    offset = box.offset + box.size
    if dataset.slots is None:
        header, header_end = read_unit_header(source, box.offset, offset, dataset)
    elif slot := dataset.slots.get(parent.start):
        bits = BitReader(
            source.read_at(box.offset, min(box.size, _HEADER_WITHOUT_SIGNATURES)), "access unit header"
        )
        header, header_end = (
            AccessUnitHeader._read(bits, dataset.parameter_sets, slot),
            box.offset + bits.position,
        )
    else:
        raise _unlisted(parent)
    if header_end != offset:
        raise CorruptFileError(f"{offset - header_end:,} bytes are left over after the access unit header")
    # A block starts with a descriptor_ID, which is never a letter.
    while offset < end and source.read_at(offset, 1).isalpha():
        offset = box_at(source, offset, end).stop
    return header, offset


def holds_unit(source: Source, box: Box) -> bool:
    """Whether a box starts with an auhd, as an aucn does, whatever its own key is."""
    return source.read_at(box.offset, min(box.size, 4)) == b"auhd"


def refuse_unlisted(source: Source, box: Box) -> None:
    """Raise if `box`, to which no slot of the index table leads, is an access unit."""
    if box.key == b"aucn" or holds_unit(source, box):
        raise _unlisted(box)


def _unlisted(box: Box) -> CorruptFileError:
    return CorruptFileError(f"the index table lacks the access unit at byte {box.start:,}")
