"""Encodes consecutive rows as a group of access units, with its table of extras. This is the pool's task."""

from __future__ import annotations

from mpegg._encode.kernels import UnitEncoder, UnitPlan, plan_units
from mpegg._encode.parameters import parameters_for, with_codebook
from mpegg._encode.plain import PlainReads
from mpegg._encode.sampling import FirstReads, for_qualities
from mpegg._entropy import ALPHABETS, Descriptor, Models, encode_block
from mpegg._extras import (
    compose,
    inverse,
    predict,
    queue_up,
    spans_of,
    take,
    take_mates,
    with_mates_together,
    write_table,
)
from mpegg._format import (
    ALIGNED,
    REFERENCE,
    UNALIGNED,
    AccessUnitHeader,
    Algorithm,
    ComputedReference,
    DataClass,
    EncodingParameters,
    PackedUnit,
    pack_blocks,
)
from mpegg._tokens import encode_strings
from seqcodecs._base import Structure
from seqrecords._reference import Projection

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Mapping, Sequence
    from typing import Any

    from mpegg._entropy import DescriptorConfiguration
    from seqcodecs._base import Bytes
    from seqrecords._model import RecordBatch
    from seqrecords._reference import PackedBases

    # The payloads of a group's small blocks, by all that they depend on. Small units share most of theirs.
    _Payloads = dict[tuple[object, ...], tuple[bytes, object]]

_DESCRIPTORS = tuple(Descriptor)
_SMALL_BLOCK = 128  # bytes of symbols


class EncodedGroup(Structure):
    """The units' IDs and those of their parameter sets are still to be assigned."""

    units: list[PackedUnit]
    table: bytes | None = None
    reference_crc: int | None = None
    spans: Mapping[int, tuple[int, int]] | None = None


class GroupEncoder(Structure, kw_only=True):
    """What is settled for the whole file before its first group."""

    entropy: str
    genie: bool
    reorder: bool
    extras: bool
    aligned: bool  # whether the header has contigs
    groups: tuple[bytes, ...]  # rgroup_ID
    fetch: Callable[[int, int, int], bytes] | None  # None for local assembly
    held: dict[int, PackedBases] | None = None  # whole contigs
    first_reads: FirstReads = FirstReads()
    bins: bytes = b""  # the qualities that binning has left

    def plain_parameters(self) -> EncodingParameters:
        """For a file with no reads, which still needs a parameter set to be known as MPEG-G."""
        return parameters_for(self.entropy, self.genie, UNALIGNED, Models())

    def fitted_to(self, first_group: RecordBatch) -> GroupEncoder:
        if self.entropy != "cabac":
            return self
        found = FirstReads.of(first_group)
        return self._replace(first_reads=found.for_assembly(first_group) if self.reorder else found)

    def simplify(self, source: RecordBatch) -> PlainReads:
        return PlainReads(source, self.groups, self.genie, self.fetch is not None)

    def project(self, reads: PlainReads) -> Projection | None:
        return None if self.fetch is None else Projection(reads.batch, self.fetch, self.held)

    def encode(self, source: RecordBatch, reads: PlainReads, sequence_ids: bytes) -> EncodedGroup:
        reference = self.project(reads)
        plans = plan_units(reads, reference, self.reorder, self.genie)
        known: _Payloads = {}
        units = [self._encode_unit(reads, plan, reference, sequence_ids, known) for plan in plans]
        if not self.extras:
            return EncodedGroup(units)
        table = self._table(source, reads, plans, reference)
        return EncodedGroup(units, table, None if reference is None else reference.crc32(), spans_of(source))

    def encode_reference(self, sequence_id: int, start: int, bases: bytes) -> EncodedGroup:
        """A span of a contig, as one read of class U (10.3.6). Its letters must be of an alphabet."""
        alphabet_id = 1 if bases.translate(None, ALPHABETS[0]) else 0
        alphabet = ALPHABETS[alphabet_id]
        parameters = parameters_for(
            self.entropy,
            self.genie,
            REFERENCE,
            Models(far_positions=start + len(bases) > 1 << 32),
            alphabet_id=alphabet_id,
        )
        symbols: dict[Descriptor, Bytes] = {
            Descriptor.UREADS: bases.translate(bytes.maketrans(alphabet, bytes(range(len(alphabet))))),
            Descriptor.RLEN: (len(bases) - 1).to_bytes(8, "little"),
        }
        blocks = tuple(
            (descriptor, encode_block(parameters.configurations[descriptor][0], [values], alphabet_id))
            for descriptor, values in symbols.items()
        )
        span = {"ref_start_position": start, "ref_end_position": start + len(bases) - 1}
        return EncodedGroup([_unit(parameters, DataClass.U, 1, blocks, ref_sequence_id=sequence_id, **span)])

    def _encode_unit(
        self,
        reads: PlainReads,
        plan: UnitPlan,
        reference: Projection | None,
        sequence_ids: bytes,
        known: _Payloads,
    ) -> PackedUnit:
        class_id = DataClass(plan.class_id)
        crps = self._computed_reference(plan)
        encoder = UnitEncoder(reads, plan, self.genie)
        assembled: dict[Descriptor, list[bytes]] = {}
        short_steps = False
        if crps and crps.cr_alg_id == Algorithm.GLOBAL_ASSEMBLY:
            assembled, dependency, short_steps = _assemble(reads, plan)
        else:
            encoder.add_reads(reference, plan.window, sequence_ids)
            dependency = encoder.replaced_bases
        encoder.add_annotations()
        taken = {each: assembled.pop(each, []) or encoder.take(each) for each in _DESCRIPTORS}
        unmapped = taken[Descriptor.UREADS][0] if self.entropy == "cabac" else b""
        models = self.first_reads.models(plan, taken[Descriptor.QV], unmapped)
        parameters = self._parameters(
            plan, crps, models._replace(short_steps=True) if short_steps else models
        )
        blocks = []
        for descriptor in _DESCRIPTORS:
            symbols = taken.pop(descriptor)
            if not any(symbols):
                continue
            if descriptor == Descriptor.QV and self.bins:
                parameters, symbols = with_codebook(parameters, symbols, self.bins)
            if descriptor == Descriptor.QV and self.reorder and self.entropy == "cabac" and not self.genie:
                parameters = for_qualities(parameters, symbols[2])
            configuration = parameters.configuration(descriptor, class_id)
            if descriptor == Descriptor.RNAME:
                payload = encode_strings(configuration, symbols[0], self.genie)
            else:
                replaced = dependency if descriptor == Descriptor.MMTYPE else b""
                payload = _encode_block(configuration, symbols, plan.alphabet_id, replaced, known)
            blocks.append((descriptor, payload))
        if class_id == DataClass.U:
            return _unit(parameters, class_id, len(plan), blocks)
        sequence_id = memoryview(sequence_ids).cast("i")[plan.ref_id]
        span = {"au_start_position": plan.start, "au_end_position": plan.end}
        return _unit(parameters, class_id, len(plan), blocks, sequence_id=sequence_id, **span)

    def _computed_reference(self, plan: UnitPlan) -> ComputedReference | None:
        if plan.window:
            return ComputedReference(Algorithm.LOCAL_ASSEMBLY, 0, plan.window)
        if self.reorder and plan.class_id == DataClass.U and (not plan.paired or plan.segments[0] == 2):
            return ComputedReference(Algorithm.GLOBAL_ASSEMBLY)
        return None

    def _parameters(
        self, plan: UnitPlan, crps: ComputedReference | None, models: Models
    ) -> EncodingParameters:
        mapped = plan.class_id != DataClass.U
        return parameters_for(
            self.entropy,
            self.genie,
            ALIGNED if mapped or (self.aligned and not self.genie) else UNALIGNED,
            models,
            alphabet_id=plan.alphabet_id,
            mapped=mapped,
            paired=plan.paired,
            spliced=plan.spliced,
            has_qualities=plan.has_qualities,
            groups=self.groups if plan.has_group else (),
            crps=crps,
        )

    def _table(
        self, source: RecordBatch, reads: PlainReads, plans: list[UnitPlan], reference: Projection | None
    ) -> bytes:
        plain, mates = reads.batch, reads.mates
        coded, sizes = bytearray().join(plan.rows for plan in plans), [len(plan) for plan in plans]
        predict(plain, mates)
        if self.reorder:
            # The source's order is given up for the one that costs nothing to store.
            rows = compose(coded, queue_up(plain, coded, take_mates(mates, coded), sizes))
            rows = with_mates_together(rows, mates)  # Names alone may not tell the pairs apart.
            source, plain = take(source, rows), take(plain, rows)
            mates, coded = take_mates(mates, rows), compose(inverse(rows), coded)
        return write_table(source, plain, mates, coded, sizes, reference)


def _encode_block(
    configuration: DescriptorConfiguration,
    symbols: list[bytes],
    alphabet_id: int,
    replaced: bytes,
    known: _Payloads,
) -> bytes:
    if sum(map(len, symbols)) > _SMALL_BLOCK:
        return encode_block(configuration, symbols, alphabet_id, replaced)
    key = id(configuration), alphabet_id, replaced, *map(bytes, symbols)
    if key not in known:  # The entry holds on to the configuration, so that no other gets its id.
        known[key] = encode_block(configuration, symbols, alphabet_id, replaced), configuration
    return known[key][0]


def _assemble(reads: PlainReads, plan: UnitPlan) -> tuple[dict[Descriptor, list[bytes]], bytes, bool]:
    """Global assembly's symbols, the bases that they replace, and short_steps. `plan` takes the new order."""
    from mpegg._assembly import assemble

    rows = bytearray(plan.rows)
    assembly = assemble(take(reads.batch, rows), plan.paired, plan.alphabet_id)
    plan.rows = bytes(compose(rows, bytearray(assembly.order)))
    plan.segments = bytes(assembly.segments)
    return assembly.symbols, assembly.dependency, assembly.short_steps


def _unit(
    parameters: EncodingParameters,
    class_id: DataClass,
    reads_count: int,
    blocks: Sequence[tuple[Descriptor, bytes]],
    **positions: Any,
) -> PackedUnit:
    header = AccessUnitHeader(
        access_unit_id=0,
        num_blocks=len(blocks),
        parameter_set_id=0,
        au_type=class_id,
        reads_count=reads_count,
        **positions,
    )
    return PackedUnit(header, parameters, pack_blocks(blocks))
