"""Encodes consecutive rows as a group of access units, with its table of extras. This is the pool's task."""

from __future__ import annotations

import struct
from functools import partial

from mpegg._encode.kernels import PlainReads, UnitPlans, UnitsWriter, UnitSymbols
from mpegg._encode.parameters import WINDOWS, UnitKind, parameters_for
from mpegg._encode.sampling import FirstReads, has_random_bases, has_repeated_qualities, with_odds
from mpegg._entropy import ALPHABETS, Descriptor, Models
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
    DataClass,
    EncodingParameters,
    pack_blocks,
)
from seqcodecs._base import Structure
from seqrecords._reference import Projection

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Mapping
    from typing import Any

    from mpegg._assembly import Assembly
    from mpegg._encode.kernels import BlockEncoder
    from seqrecords._model import RecordBatch
    from seqrecords._reference import PackedBases
    from seqrecords._stream import RowParts

# UnitFacts of framing.pxi: the index of its parameters, its class, num_blocks, reads_count, its sequence, its start
# and end, its size, and access_unit_ID.
_UNIT_FACTS = struct.Struct("=9q")


class EncodedGroup(Structure):
    """The units' IDs and those of their parameter sets are still to be assigned."""

    parameters: list[EncodingParameters]
    facts: bytes  # of each unit
    blocks: bytes  # of all units, as they will be stored
    table: bytes | None = None
    reference_crc: int | None = None
    spans: Mapping[int, tuple[int, int]] | None = None

    @property
    def unit_count(self) -> int:
        return len(self.facts) // _UNIT_FACTS.size


def framed_units(facts: bytearray, *, is_reference: bool) -> Iterator[tuple[AccessUnitHeader, int]]:
    """What an index table needs of each unit that UnitFramer has framed: most of its header, and its size."""
    names = (
        ("ref_sequence_id", "ref_start_position", "ref_end_position")
        if is_reference
        else ("sequence_id", "au_start_position", "au_end_position")
    )
    for _, class_id, num_blocks, reads_count, *span, size, unit_id in _UNIT_FACTS.iter_unpack(facts):
        header = AccessUnitHeader(
            access_unit_id=unit_id,
            num_blocks=num_blocks,
            parameter_set_id=0,
            au_type=DataClass(class_id),
            reads_count=reads_count,
            **dict(zip(names, span, strict=True)),
        )
        yield header, size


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
    first_reads: Callable[[], FirstReads] = FirstReads
    bins: bytes = b""  # the qualities that binning has left

    def plain_parameters(self) -> EncodingParameters:
        """For a file with no reads, which still needs a parameter set to be known as MPEG-G."""
        return parameters_for(self.entropy, self.genie, UNALIGNED, Models())[0]

    def fitted_to(self, first_group: RowParts) -> GroupEncoder:
        if self.entropy != "cabac":
            return self
        return self._replace(
            first_reads=FirstReads.later(first_group, for_assembly=self.reorder, genie=self.genie)
        )

    def simplify(self, source: RecordBatch) -> PlainReads:
        return PlainReads(source, self.groups, self.genie, self.fetch is not None)

    def project(self, reads: PlainReads) -> Projection | None:
        return None if self.fetch is None else Projection(reads.batch, self.fetch, self.held)

    def encode(self, source: RecordBatch, reads: PlainReads, sequence_ids: bytes) -> EncodedGroup:
        reference = self.project(reads)
        plans = UnitPlans(reads, reference, self.reorder, self.genie, WINDOWS)
        symbols = UnitSymbols(reads, reference, sequence_ids, self.genie)
        units = UnitsWriter(symbols, self.bins, self._choose, partial(_assemble, reads)).write(plans)
        del symbols
        if not self.extras:
            return EncodedGroup(*units)
        table = self._table(source, reads, plans, reference)
        return EncodedGroup(*units, table, None if reference is None else reference.crc32(), spans_of(source))

    def encode_reference(self, sequence_id: int, start: int, bases: bytes) -> EncodedGroup:
        """A span of a contig, as one read of class U (10.3.6). Its letters must be of an alphabet."""
        alphabet_id = 1 if bases.translate(None, ALPHABETS[0]) else 0
        alphabet = ALPHABETS[alphabet_id]
        parameters, encoders = parameters_for(
            self.entropy,
            self.genie,
            REFERENCE,
            Models(far_positions=start + len(bases) > 1 << 32),
            alphabet_id=alphabet_id,
        )
        symbols = {
            Descriptor.UREADS: bases.translate(bytes.maketrans(alphabet, bytes(range(len(alphabet))))),
            Descriptor.RLEN: (len(bases) - 1).to_bytes(8, "little"),
        }
        blocks = pack_blocks((each, encoders[each].encode([values])) for each, values in symbols.items())
        span = sequence_id, start, start + len(bases) - 1
        facts = _UNIT_FACTS.pack(0, DataClass.U, len(symbols), 1, *span, len(blocks), 0)
        return EncodedGroup([parameters], facts, blocks)

    def _choose(
        self, fields: dict[str, Any], bases: int, unit: UnitsWriter
    ) -> tuple[EncodingParameters, tuple[BlockEncoder, ...]]:
        kind, first_reads = UnitKind(**fields), self.first_reads()
        models = with_odds(first_reads.models(kind, bases), first_reads.odds, kind, unit if bases else None)
        if kind.assembled:
            models = models._replace(short_steps=unit.short_steps)
        if bases and self.entropy == "cabac":
            if has_random_bases(unit):
                models = models._replace(random_bases=True)
            if self.reorder and not self.genie and has_repeated_qualities(unit, models):
                models = models._replace(repeated_qualities=True)
        return parameters_for(
            self.entropy,
            self.genie,
            ALIGNED if kind.mapped or (self.aligned and not self.genie) else UNALIGNED,
            models,
            alphabet_id=kind.alphabet_id,
            mapped=kind.mapped,
            paired=kind.paired,
            spliced=kind.spliced,
            has_qualities=kind.has_qualities,
            groups=self.groups if kind.has_group else (),
            crps=kind.crps,
            bins=self.bins if kind.binned else b"",
        )

    def _table(
        self, source: RecordBatch, reads: PlainReads, plans: UnitPlans, reference: Projection | None
    ) -> bytes:
        plain, mates = reads.batch, reads.mates
        coded, sizes = plans.coded_order()
        predict(plain, mates)
        if self.reorder:
            # The source's order is given up for the one that costs nothing to store.
            rows = compose(coded, queue_up(plain, coded, take_mates(mates, coded), sizes))
            rows = with_mates_together(rows, mates)  # Names alone may not tell the pairs apart.
            source, plain = take(source, rows), take(plain, rows)
            mates, coded = take_mates(mates, rows), compose(inverse(rows), coded)
        return write_table(source, plain, mates, coded, sizes, reference)


def _assemble(reads: PlainReads, rows: bytearray, paired: bool, alphabet_id: int) -> Assembly:
    """That of some `rows`, with its order in rows of the group."""
    from mpegg._assembly import assemble

    assembly = assemble(take(reads.batch, rows), paired, alphabet_id)
    return assembly._replace(order=bytes(compose(rows, bytearray(assembly.order))))
