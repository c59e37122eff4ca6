"""Decodes one access unit: the blocks that are needed to symbols, then the symbols to records."""

from __future__ import annotations

import sys

from mpegg._decode.records import RecordDecoder, UnitPlan
from mpegg._decode.row_options import RowOptions
from mpegg._entropy import ALPHABETS, Descriptor
from mpegg._format import ALIGNED, REFERENCE, Algorithm, DataClass, descriptor_decoder
from seqcodecs._base import (
    CorruptFileError,
    Error,
    MissingReferenceError,
    ReferenceMismatchError,
    UnsupportedFormatError,
    limits,
)
from seqrecords._columns import EVERYTHING
from seqrecords._model import RecordBatch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping
    from typing import Any

    from mpegg._decode.ref_transform import Fetch
    from mpegg._format import AccessUnit, EncodingParameters, StoredUnit
    from seqrecords._columns import Header, Selection
    from seqrecords._reference import PackedBases

# The kinds of a RecordDecoder's fault: Fault in unit_state.pxd.
_CORRUPT, _UNSUPPORTED, _UNKNOWN_SEQUENCE = 1, 2, 3
_READ_TOO_LONG, _UNIT_TOO_LARGE, _OUT_OF_MEMORY, _RAISED, _BAD_BLOCK = 4, 5, 6, 7, 8

_MOST_PLANS = 64
_OF_A_REFERENCE = [  # 10.3
    *(Descriptor.POS, Descriptor.MMPOS, Descriptor.MMTYPE),
    *(Descriptor.CLIPS, Descriptor.UREADS, Descriptor.RLEN),
]


def decode_unit(
    unit: AccessUnit,
    header: Header,
    selection: Selection = EVERYTHING,
    *,
    ref_ids: bytes = b"",
    fetch: Fetch | None = None,
    split_names: bool = True,
) -> RecordBatch:
    """The rows of an access unit in coded order, with no look-up of mates in other records.

    `ref_ids` is a ref_id_table, and `fetch(start, stop)` gives the bases of the unit's sequence.
    With `split_names` off, QNAME is rname as it stands, and empty if there is none.
    """
    return UnitDecoder(unit, RowOptions(header, selection, ref_ids, split_names=split_names), fetch).decode()


class UnitDecoder:
    """Entropy-decodes the blocks at the first call of `decode`. Without rname, `label` and `number` make the names.

    `whole` is all of the sequence that `fetch` gives, if that is in memory.
    """

    def __init__(
        self,
        unit: AccessUnit | StoredUnit,
        options: RowOptions,
        fetch: Fetch | None = None,
        label: bytes = b"",
        number: int = 0,
        whole: PackedBases | None = None,
    ) -> None:
        header, parameters = unit.header, unit.parameters
        limits._check("records", header.reads_count, "reads in an access unit")
        self._unit, self._options = unit, options
        fetch = fetch or no_reference
        if parameters.crps:
            whole = None
            if "seq" in options.selection or parameters.dataset_type == REFERENCE:
                fetch = _with_transform(unit, fetch)
        self._records = RecordDecoder(label, number)
        self._records.open(_plan(parameters, header.au_type, options), header, unit.blocks, fetch, whole)

    @property
    def is_finished(self) -> bool:
        return not self._records.reads_left

    @property
    def leaves_span(self) -> bool:
        """Whether a read so far lay outside the span that the unit's header gives."""
        return self._records.leaves_span

    @property
    def goes_back(self) -> bool:
        """Whether a read so far was clipped at a splice that goes back."""
        return self._records.goes_back

    def decode(self, size: int = sys.maxsize, into: RecordBatch | None = None) -> RecordBatch:
        """The next records: about `size` bases of them. With `into`, they are added to that batch."""
        batch = RecordBatch(self._options.header, self._options.selection) if into is None else into
        if fault := self._records.decode(size, batch):
            raise error_of(self._unit, *fault)
        return batch


def error_of(
    stored: AccessUnit | StoredUnit, kind: int, descriptor: int, subsequence: int, record: int, cause: Any
) -> Any:
    """The error for a fault of a RecordDecoder."""
    unit = stored._split()  # That says what is wrong with the framing of the blocks.
    if kind == _BAD_BLOCK and isinstance(cause, Error):
        return unit._locate(cause, Descriptor(descriptor))
    if kind in (_RAISED, _BAD_BLOCK):
        return cause
    if kind == _OUT_OF_MEMORY:
        return MemoryError("while decoding an access unit")
    if kind == _READ_TOO_LONG:
        return limits._exceeded("record", f"the bases of a read of record {record}")
    if kind == _UNIT_TOO_LARGE:
        return limits._exceeded("slice", "the bytes of the decoded access unit")
    kinds = {
        _CORRUPT: CorruptFileError,
        _UNSUPPORTED: UnsupportedFormatError,
        _UNKNOWN_SEQUENCE: ReferenceMismatchError,
    }
    error = kinds[kind](f"{cause} (record {record})", place=f"subsequence {descriptor}/{subsequence}")
    return unit._locate(error, Descriptor(descriptor))


def no_reference(start: int, stop: int) -> bytes:
    raise MissingReferenceError("the bases of a reference are needed, and none was given")


def plain_plan(
    parameter_sets: Mapping[int, EncodingParameters], options: RowOptions, set_id: int, class_id: int
) -> UnitPlan | None:
    """For ShortUnits, which takes reads that have one alignment against a reference that is not computed."""
    parameters = parameter_sets.get(set_id)
    if not parameters or class_id == DataClass.U or class_id not in parameters.class_ids:
        return None
    is_plain = parameters.dataset_type == ALIGNED and not (
        parameters.crps or parameters.multiple_alignments_flag
    )
    return _plan(parameters, DataClass(class_id), options) if is_plain else None


def _plan(parameters: EncodingParameters, class_id: DataClass, options: RowOptions) -> UnitPlan:
    plan: UnitPlan | None = options.plans.get((id(parameters), class_id))
    if plan:
        return plan
    needed = _needed_descriptors(parameters, class_id, options)
    decoders = {descriptor: descriptor_decoder(parameters, class_id, descriptor) for descriptor in needed}
    if len(options.plans) >= _MOST_PLANS:
        options.plans.clear()
    # The plan keeps the parameters, and so their id.
    plan = options.plans[id(parameters), class_id] = UnitPlan(parameters, class_id, decoders, options)
    return plan


def _needed_descriptors(
    parameters: EncodingParameters, class_id: DataClass, options: RowOptions
) -> list[Descriptor]:
    selection, has_lengths = options.selection, _has_lengths(parameters, class_id)
    if parameters.dataset_type == REFERENCE:
        return [each for each in _OF_A_REFERENCE if each != Descriptor.RLEN or has_lengths]
    aligned = class_id != DataClass.U
    bases = "seq" in selection
    qualities = "qual" in selection or (parameters.qv_depth > 1 and selection.has_tag("q2"))
    edits = bases or (aligned and (qualities or "cigar" in selection or "tlen" in selection))
    # Splices take symbols of pair and rcomp, and their lengths tell how many there are.
    lengths = edits or qualities or (aligned and parameters.spliced_reads_flag)
    needs = {
        Descriptor.POS: aligned or bases,
        Descriptor.RCOMP: bases or qualities or (aligned and "flag" in selection),
        Descriptor.FLAGS: "flag" in selection,
        Descriptor.MMPOS: edits,
        Descriptor.MMTYPE: edits,
        Descriptor.CLIPS: lengths,
        Descriptor.UREADS: bases,
        Descriptor.RLEN: lengths and has_lengths,
        Descriptor.PAIR: True,
        Descriptor.MSCORE: "mapq" in selection or (parameters.as_depth > 1 and selection.has_tag("a2")),
        Descriptor.MMAP: True,
        Descriptor.MSAR: edits and parameters.multiple_alignments_flag,
        Descriptor.RTYPE: _has_types(parameters),
        Descriptor.RGROUP: selection.has_tag("RG"),
        Descriptor.QV: qualities,
        Descriptor.RNAME: options.needs_names,
    }
    return [descriptor for descriptor, is_needed in needs.items() if is_needed]


def _has_lengths(parameters: EncodingParameters, class_id: DataClass) -> bool:
    """Whether Table 56 reads rlen. Genie 1.0 writes the block even where it does not."""
    spliced = parameters.spliced_reads_flag and class_id in (DataClass.I, DataClass.HM)
    return parameters.read_length == 0 or spliced


def _has_types(parameters: EncodingParameters) -> bool:
    """Whether Table 66 gives rtype a meaning. Genie 1.0 writes the block even where it does not."""
    crps = parameters.crps
    return crps is not None and crps.cr_alg_id != Algorithm.REF_TRANSFORM


def _with_transform(stored: AccessUnit | StoredUnit, fetch: Fetch) -> Fetch:
    crps = stored.parameters.crps
    # Under local assembly, rftp and rftt rebuild the aligner's reference, and no record depends on them.
    if not (crps and crps.cr_alg_id == Algorithm.REF_TRANSFORM):
        return fetch
    from mpegg._decode.ref_transform import transformed

    unit = stored._split()
    (rftp,), (rftt,) = unit._decode(Descriptor.RFTP), unit._decode(Descriptor.RFTT)
    alphabet = ALPHABETS[unit.parameters.alphabet_id]
    try:
        return transformed(fetch, unit.header.au_start_position, rftp, rftt, alphabet)
    except CorruptFileError as error:
        raise unit._locate(error, Descriptor.RFTT) from None
