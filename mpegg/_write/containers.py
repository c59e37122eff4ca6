"""Puts encoded groups into an .mgb with its sidecars, or into an .mgg."""

from __future__ import annotations

import os

from deflate import crc32

from mpegg._encode import UnitFramer, framed_units
from mpegg._extras import KEY, SUFFIX, EmbeddedUnit, Group, Head, numbers
from mpegg._format import (
    REFERENCE,
    UNALIGNED,
    DatasetGroupHeader,
    DatasetHeader,
    FileHeader,
    ParameterSet,
    box,
    box_header,
    copy_range,
    data_unit,
    indexed_opening,
    parameter_box,
    with_unit_counts,
)
from seqcodecs._base import UnrepresentableError
from seqrecords._io import Output, Spool

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mpegg._encode import EncodedGroup
    from mpegg._format import AccessUnitHeader, EncodingParameters, ReferenceBox

_IN_MEMORY = 1 << 24  # bytes of a spool before it goes to disk
_MOST_PARAMETER_SETS = 256
_MOST_REFERENCES = 256


def _spool_beside(output: Output) -> Spool:
    """For bytes that must wait for what goes before them. The output's disk needs room for them anyway."""
    return Spool(output.name, folder=output.path and os.path.dirname(output.path), in_memory=_IN_MEMORY)


class MpeggContainer:
    """Numbers access units and parameter sets, and collects the extras. `outputs` gains any sidecars."""

    def __init__(self, outputs: list[Output], *, extras: bool, boxed: bool, indexed: bool) -> None:
        self._outputs = outputs
        self._boxed, self._indexed = boxed, indexed
        self._has_extras = extras
        self._groups = bytearray()
        self._embedded = bytearray()
        self._gaps: list[int] = []
        self.order_boxes: list[ReferenceBox] = []  # needed only among several datasets
        self._tables = _spool_beside(outputs[0])
        self._start_numbering()

    def _start_numbering(self) -> None:
        self._set_ids: dict[EncodingParameters, int] = {}
        # Hashing parameters takes longer than encoding a small unit, and most are one object.
        self._by_identity: dict[int, tuple[EncodingParameters, int]] = {}
        self._framers = [  # of reads, and of the reference
            UnitFramer(is_reference=each, boxed=self._boxed, short=self._indexed) for each in (False, True)
        ]

    @property
    def is_empty(self) -> bool:
        return not self._set_ids

    def add(self, group: EncodedGroup) -> None:
        is_reference, facts = group.parameters[0].dataset_type == REFERENCE, bytearray(group.facts)
        set_ids = bytes(map(self._set_id, group.parameters))
        widths = bytes(parameters._pos_size for parameters in group.parameters)
        data = self._framers[is_reference].frame(facts, group.blocks, set_ids, widths)
        gap = self._add_units(data, facts, is_reference=is_reference)
        if is_reference:
            ((header, _),) = framed_units(facts, is_reference=True)
            span = header.ref_start_position, header.ref_end_position + 1 - header.ref_start_position
            self._embedded += EmbeddedUnit(gap, len(data), header.ref_sequence_id, *span).write()
        else:
            self._gaps.append(gap)
        if group.table is not None:
            self._tables.append(group.table)
            checks = group.unit_count, len(data), crc32(data), len(group.table), crc32(group.table)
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

    def end_dataset(self, reference: ReferenceBox | None) -> None:
        """What has been added lies on `reference`, and what follows numbers its sequences afresh."""
        raise NotImplementedError

    def finish(self, header: bytes, reference: ReferenceBox | None) -> None:
        raise NotImplementedError

    def committed(self) -> None:
        """Called once the file has its final name."""

    def close(self) -> None:
        self._tables.close()

    def _add_parameter_set(self, parameter_set: ParameterSet) -> None:
        raise NotImplementedError

    def _add_units(self, data: bytes, facts: bytearray, *, is_reference: bool) -> int:
        """Returns the bytes since the last units of their kind, if this is an .mgb."""
        raise NotImplementedError

    def _set_id(self, parameters: EncodingParameters) -> int:
        if id(parameters) not in self._by_identity:
            self._by_identity[id(parameters)] = parameters, self.declare(parameters)
        return self._by_identity[id(parameters)][1]


class MgbContainer(MpeggContainer):
    """Data units, written as they come."""

    def __init__(self, outputs: list[Output], *, extras: bool) -> None:
        super().__init__(outputs, extras=extras, boxed=False, indexed=False)
        self._path = outputs[0].location
        self._parameter_sets: list[bytes] = []
        self._stops = [0, 0]  # of the latest units of reads, and of the reference
        if extras and self._path is None:
            raise UnrepresentableError(
                "an .mgb keeps its extras in a second file, and a stream has no place for one",
                remedy="Write a named file or an .mgg, or pass extras=False (command line: --no-extras).",
            )

    def end_dataset(self, reference: ReferenceBox | None) -> None:
        raise UnrepresentableError(
            "the reads name more than the 65,535 contigs that an .mgb can number",
            remedy="Write an .mgg, which takes more.",
        )

    def finish(self, header: bytes, reference: ReferenceBox | None) -> None:
        from mpegg._format import write_sidecar

        if self._path is None:
            return
        self._sidecar(".json").write(write_sidecar(reference, extras=self._has_extras))
        if self._has_extras:
            sidecar = self._sidecar(SUFFIX)
            crc = crc32(b"".join(self._parameter_sets))
            columns = header, reference, numbers(*self._gaps), bytes(self._embedded)
            sidecar.write(Head(crc, bytes(self._groups), *columns, 2).write())
            copy_range(self._tables, 0, self._tables.size, sidecar)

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

    def _add_units(self, data: bytes, facts: bytearray, *, is_reference: bool) -> int:
        output = self._outputs[0]
        gap, self._stops[is_reference] = output.offset - self._stops[is_reference], output.offset + len(data)
        output.write(data)
        return gap


class _Dataset:
    """A dtcn box in the making. Its aucn boxes are those of `spool` from `start` up to `stop`."""

    def __init__(self, dataset_id: int, spool: Spool, framer: UnitFramer, *, indexed: bool) -> None:
        self.dataset_id = dataset_id
        self.parameter_sets: list[ParameterSet] = []
        self.spool = spool
        self.start = self.stop = spool.size
        self._framer = framer
        self._indexed = indexed
        self._units: list[tuple[AccessUnitHeader, int]] = []  # for the index table, with their sizes

    def add(self, data: bytes, facts: bytearray, *, is_reference: bool) -> None:
        if self._indexed:
            self._units += framed_units(facts, is_reference=is_reference)
        self.stop = self.spool.append(data) + len(data)

    def opening(self) -> tuple[bytes, bytes]:
        """All of the box but its access units, and the part of that which the extras have a CRC32 of."""
        parameters = [parameter_set.parameters for parameter_set in self.parameter_sets]
        header = DatasetHeader(
            dataset_id=self.dataset_id,
            reference_id=self.dataset_id // 2,
            pos_40_bits_flag=any(each.pos_40_bits_flag for each in parameters),
            dataset_type=max((each.dataset_type for each in parameters), default=UNALIGNED),
            alphabet_id=max((each.alphabet_id for each in parameters), default=0),
        )
        checked = b"".join(parameter_box(each, 0, self.dataset_id) for each in self.parameter_sets)
        if self._indexed:
            header_box, table = indexed_opening(header, checked, self._units)
            boxes = checked = header_box + checked + table
        else:
            boxes = box(with_unit_counts(header, self._framer.unit_counts())) + checked
        return box_header(b"dtcn", len(boxes) + self.stop - self.start) + boxes, checked


class MggContainer(MpeggContainer):
    """One dataset group. For each rfgn box it has a dataset of reads, after one for any embedded reference."""

    def __init__(self, outputs: list[Output], *, extras: bool, indexed: bool = False) -> None:
        super().__init__(outputs, extras=extras, boxed=True, indexed=indexed)
        self._spools = _spool_beside(outputs[0]), _spool_beside(outputs[0])
        self._datasets: list[_Dataset] = []
        self._reference_boxes: list[bytes] = []
        self._start_datasets()

    def end_dataset(self, reference: ReferenceBox | None) -> None:
        self._add_reference(reference)
        if len(self._reference_boxes) == _MOST_REFERENCES:
            raise UnrepresentableError(
                f"the reads need more than MPEG-G's {_MOST_REFERENCES} references of 65,535 contigs each",
                remedy="Sort them by position first, or write CRAM.",
            )
        self._start_numbering()
        self._start_datasets()

    def finish(self, header: bytes, reference: ReferenceBox | None) -> None:
        for each in (reference, *self.order_boxes)[: _MOST_REFERENCES - len(self._reference_boxes)]:
            self._add_reference(each)
        output = self._outputs[0]
        datasets = [each for each in self._datasets if each.parameter_sets]
        boxes = box(DatasetGroupHeader(0, 0, tuple(dataset.dataset_id for dataset in datasets)))
        boxes += b"".join(self._reference_boxes)
        openings, checked = zip(*(dataset.opening() for dataset in datasets), strict=True)
        size = len(boxes) + sum(map(len, openings)) + sum(spool.size for spool in self._spools)
        brands = (KEY,) if self._has_extras else ()
        output.write(box(FileHeader(compatible_brands=brands)) + box_header(b"dgcn", size) + boxes)
        for dataset, opening in zip(datasets, openings, strict=True):
            output.write(opening)
            copy_range(dataset.spool, dataset.start, dataset.stop, output)
        if self._has_extras:
            embedded = b"" if self._indexed else bytes(self._embedded)
            version = 2 if self._indexed or embedded or len(self._reference_boxes) > 1 else 1
            head = Head(
                crc32(b"".join(checked)), bytes(self._groups), header, None, b"", embedded, version
            ).write()
            output.write(box_header(KEY, len(head) + self._tables.size) + head)
            copy_range(self._tables, 0, self._tables.size, output)

    def close(self) -> None:
        super().close()
        for spool in self._spools:
            spool.close()

    def _start_datasets(self) -> None:
        for spool, framer in zip(self._spools, reversed(self._framers), strict=True):
            self._datasets.append(_Dataset(len(self._datasets), spool, framer, indexed=self._indexed))

    def _add_reference(self, reference: ReferenceBox | None) -> None:
        if reference is not None:
            number = len(self._reference_boxes)
            self._reference_boxes.append(
                box(reference._replace(reference_id=number, dataset=(0, 2 * number)))
            )

    def _dataset(self, *, is_reference: bool) -> _Dataset:
        return self._datasets[-2 if is_reference else -1]

    def _add_parameter_set(self, parameter_set: ParameterSet) -> None:
        is_reference = parameter_set.parameters.dataset_type == REFERENCE
        self._dataset(is_reference=is_reference).parameter_sets.append(parameter_set)

    def _add_units(self, data: bytes, facts: bytearray, *, is_reference: bool) -> int:
        self._dataset(is_reference=is_reference).add(data, facts, is_reference=is_reference)
        return 0
