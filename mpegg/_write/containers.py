"""Puts encoded groups into an .mgb with its sidecars, or into an .mgg."""

from __future__ import annotations

import os
from collections import Counter

from deflate import crc32

from mpegg._extras import KEY, SUFFIX, Group, Head
from mpegg._format import (
    REFERENCE,
    UNALIGNED,
    DataClass,
    DatasetGroupHeader,
    DatasetHeader,
    FileHeader,
    ParameterSet,
    access_unit_box,
    box,
    box_header,
    data_unit,
    parameter_box,
)
from seqcodecs._base import UnrepresentableError
from seqrecords._io import Output, Spool

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mpegg._encode import EncodedGroup
    from mpegg._format import AccessUnit, EncodingParameters, ReferenceBox

_IN_MEMORY = 1 << 24  # bytes of a spool before it goes to disk
_MOST_PARAMETER_SETS = 256


def _spool_beside(output: Output) -> Spool:
    """For bytes that must wait for what goes before them. The output's disk needs room for them anyway."""
    return Spool(output.name, folder=output.path and os.path.dirname(output.path), in_memory=_IN_MEMORY)


def _copy(spool: Spool, output: Output) -> None:
    for chunk in spool.chunks():
        output.write(chunk)


class MpeggContainer:
    """Numbers access units and parameter sets, and collects the extras. `outputs` gains any sidecars."""

    def __init__(self, outputs: list[Output], *, extras: bool) -> None:
        self._outputs = outputs
        self._has_extras = extras
        self._set_ids: dict[EncodingParameters, int] = {}
        # Hashing parameters takes longer than encoding a small unit, and most are one object.
        self._by_identity: dict[int, tuple[EncodingParameters, int]] = {}
        self._unit_counts: Counter[tuple[int, DataClass, int]] = Counter()
        self._groups = bytearray()
        self._tables = _spool_beside(outputs[0])

    @property
    def is_empty(self) -> bool:
        return not self._set_ids

    def add(self, group: EncodedGroup) -> None:
        units = [self._numbered(unit) for unit in group.units]
        data = self._add_units(units)
        if group.table is not None:
            self._tables.append(group.table)
            checks = len(units), len(data), crc32(data), len(group.table), crc32(group.table)
            self._groups += Group(*checks, group.reference_crc, group.spans or {}).write()

    def declare(self, parameters: EncodingParameters) -> int:
        """The ID of a parameter set, which is written if it is new."""
        if parameters not in self._set_ids:
            set_id = self._set_ids[parameters] = len(self._set_ids)
            if set_id >= _MOST_PARAMETER_SETS:
                raise UnrepresentableError(
                    "the reads are of more kinds than MPEG-G's 256 parameter sets can describe",
                    remedy="Write them with a reference, or to several files.",
                )
            self._add_parameter_set(ParameterSet(set_id, set_id, parameters))
        return self._set_ids[parameters]

    def finish(self, header: bytes, reference: ReferenceBox | None) -> None:
        raise NotImplementedError

    def committed(self) -> None:
        """Called once the file has its final name."""

    def close(self) -> None:
        self._tables.close()

    def _add_parameter_set(self, parameter_set: ParameterSet) -> None:
        raise NotImplementedError

    def _add_units(self, units: list[AccessUnit]) -> bytes:
        """Returns their bytes as they are stored."""
        raise NotImplementedError

    def _numbered(self, unit: AccessUnit) -> AccessUnit:
        if id(unit.parameters) not in self._by_identity:
            self._by_identity[id(unit.parameters)] = unit.parameters, self.declare(unit.parameters)
        set_id = self._by_identity[id(unit.parameters)][1]
        series = unit.parameters.dataset_type == REFERENCE, unit.header.au_type, unit.header.sequence_id
        header = unit.header._replace(access_unit_id=self._unit_counts[series], parameter_set_id=set_id)
        self._unit_counts[series] += 1
        return unit._replace(header=header)

    def _head(self, header: bytes, reference: ReferenceBox | None, parameter_sets: list[bytes]) -> bytes:
        return Head(crc32(b"".join(parameter_sets)), bytes(self._groups), header, reference).write()


class MgbContainer(MpeggContainer):
    """Data units, written as they come."""

    def __init__(self, outputs: list[Output], *, extras: bool) -> None:
        super().__init__(outputs, extras=extras)
        self._path = outputs[0].location
        self._parameter_sets: list[bytes] = []
        if extras and self._path is None:
            raise UnrepresentableError(
                "an .mgb keeps its extras in a second file, and a stream has no place for one",
                remedy="Write a named file or an .mgg, or pass extras=False (command line: --no-extras).",
            )

    def finish(self, header: bytes, reference: ReferenceBox | None) -> None:
        from mpegg._format import write_sidecar

        if self._path is None:
            return
        self._sidecar(".json").write(write_sidecar(reference, extras=self._has_extras))
        if self._has_extras:
            sidecar = self._sidecar(SUFFIX)
            sidecar.write(self._head(header, reference, self._parameter_sets))
            _copy(self._tables, sidecar)

    def committed(self) -> None:
        if self._path and not self._has_extras:
            from seqrecords._io import entry_for

            entry_for(self._outputs[0].beside(SUFFIX)).remove()  # It belongs to the file that was replaced.

    def _sidecar(self, suffix: str) -> Output:
        self._outputs.append(Output(self._outputs[0].beside(suffix)))
        return self._outputs[-1]

    def _add_parameter_set(self, parameter_set: ParameterSet) -> None:
        self._parameter_sets.append(data_unit(parameter_set))
        self._outputs[0].write(self._parameter_sets[-1])

    def _add_units(self, units: list[AccessUnit]) -> bytes:
        data = b"".join(map(data_unit, units))
        self._outputs[0].write(data)
        return data


class _Dataset:
    """A dtcn box in the making."""

    def __init__(self, dataset_id: int, output: Output) -> None:
        self.dataset_id = dataset_id
        self.parameter_sets: list[ParameterSet] = []
        self.units = _spool_beside(output)
        self.blocks: Counter[int] = Counter()  # seq_blocks, by sequence_ID
        self.num_u_access_units = 0

    def parameter_boxes(self) -> list[bytes]:
        return [parameter_box(parameter_set, 0, self.dataset_id) for parameter_set in self.parameter_sets]

    def opening(self) -> bytes:
        """All of the box but its access units."""
        parameters = [parameter_set.parameters for parameter_set in self.parameter_sets]
        header = DatasetHeader(
            dataset_id=self.dataset_id,
            pos_40_bits_flag=any(each.pos_40_bits_flag for each in parameters),
            sequence_ids=tuple(sorted(self.blocks)),
            seq_blocks=tuple(count for _, count in sorted(self.blocks.items())),
            dataset_type=max((each.dataset_type for each in parameters), default=UNALIGNED),
            alphabet_id=max((each.alphabet_id for each in parameters), default=0),
            num_u_access_units=self.num_u_access_units,
        )
        boxes = b"".join((box(header), *self.parameter_boxes()))
        return box_header(b"dtcn", len(boxes) + self.units.size) + boxes


class MggContainer(MpeggContainer):
    """One dataset group: a dataset for the embedded reference, if any, and one for the reads."""

    def __init__(self, outputs: list[Output], *, extras: bool) -> None:
        super().__init__(outputs, extras=extras)
        self._reference, self._reads = _Dataset(0, outputs[0]), _Dataset(1, outputs[0])

    def finish(self, header: bytes, reference: ReferenceBox | None) -> None:
        output = self._outputs[0]
        datasets = [each for each in (self._reference, self._reads) if each.parameter_sets]
        boxes = box(DatasetGroupHeader(0, 0, tuple(dataset.dataset_id for dataset in datasets)))
        boxes += box(reference) if reference else b""
        openings = [dataset.opening() for dataset in datasets]
        size = len(boxes) + sum(map(len, openings)) + sum(dataset.units.size for dataset in datasets)
        brands = (KEY,) if self._has_extras else ()
        output.write(box(FileHeader(compatible_brands=brands)) + box_header(b"dgcn", size) + boxes)
        for dataset, opening in zip(datasets, openings, strict=True):
            output.write(opening)
            _copy(dataset.units, output)
        if self._has_extras:
            head = self._head(header, None, [part for each in datasets for part in each.parameter_boxes()])
            output.write(box_header(KEY, len(head) + self._tables.size) + head)
            _copy(self._tables, output)

    def close(self) -> None:
        super().close()
        self._reference.units.close()
        self._reads.units.close()

    def _dataset(self, parameters: EncodingParameters) -> _Dataset:
        return self._reference if parameters.dataset_type == REFERENCE else self._reads

    def _add_parameter_set(self, parameter_set: ParameterSet) -> None:
        self._dataset(parameter_set.parameters).parameter_sets.append(parameter_set)

    def _add_units(self, units: list[AccessUnit]) -> bytes:
        dataset = self._dataset(units[0].parameters)
        for header in (unit.header for unit in units if unit.header.au_type != DataClass.U):
            dataset.blocks[header.sequence_id] = max(
                dataset.blocks[header.sequence_id], header.access_unit_id + 1
            )
        dataset.num_u_access_units += sum(unit.header.au_type == DataClass.U for unit in units)
        data = b"".join(map(access_unit_box, units))
        dataset.units.append(data)
        return data
