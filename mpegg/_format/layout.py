"""Where everything lies in an .mgb or .mgg file."""

from __future__ import annotations

from mpegg._format.boxes import (
    Box,
    FileHeader,
    ReferenceBox,
)
from mpegg._format.parameters import REFERENCE, UNALIGNED, DataClass, EncodingParameters, ParameterSet
from mpegg._format.units import (
    AccessUnit,
    AccessUnitHeader,
)
from seqcodecs._base import BitReader, CorruptFileError, Error, Structure, TruncatedFileError, limits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqrecords._io import Source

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
            return AccessUnit._read(bits, self.header, self.parameters, self.offset)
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

    def add_unit(self, start: int, offset: int, end: int, header: AccessUnitHeader) -> None:
        dataset = self.datasets[-1]
        parameters = dataset.parameter_sets[header.parameter_set_id]
        if parameters.dataset_type == UNALIGNED and header.au_type != DataClass.U:
            raise CorruptFileError(f"an unaligned dataset has an access unit of class {header.au_type.name}")
        units = self.reference_units if parameters.dataset_type == REFERENCE else self.units
        units.append(UnitEntry(len(units), start, offset, end - offset, header, parameters, dataset))
        self.data_units.append((start, end - start, units[-1]))

    def add_parameter_set(self, start: int, end: int, parameter_set: ParameterSet) -> None:
        self.datasets[-1].define(parameter_set)
        self.data_units.append((start, end - start, parameter_set))


def check_within(source: Source, offset: int, end: int, parent_end: int) -> None:
    if end > parent_end:
        error = TruncatedFileError if parent_end == source.size else CorruptFileError
        raise error(f"it claims {end - offset:,} bytes, and only {parent_end - offset:,} are left for it")


def read_unit_header(source: Source, offset: int, end: int, dataset: Dataset) -> tuple[AccessUnitHeader, int]:
    """The header, and the offset after it."""
    signed = any(parameters.signature_flag for parameters in dataset.parameter_sets.values())
    size = min(end - offset, _LONGEST_HEADER if signed else _SHORT_HEADER)
    bits = BitReader(source.read_at(offset, size), "access unit header")
    return AccessUnitHeader._read(bits, dataset.parameter_sets), offset + bits.position
