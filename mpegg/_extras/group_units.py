"""Decodes the access units of one group to the plain rows that its extras start from."""

from __future__ import annotations

from functools import lru_cache, partial

from mpegg._decode import (
    RowOptions,
    ShortUnits,
    UnitDecoder,
    error_of,
    no_reference,
    plain_plan,
    ref_id_table,
)
from mpegg._extras.placing import foreign
from mpegg._format import DataClass, Layout, StoredUnit, UnitEntry, scan_range
from seqcodecs._base import AsWritten, CorruptFileError, Error, ReferenceMismatchError, Structure, limits
from seqrecords._model import RecordBatch
from seqrecords._reference import WORTH_PACKING, Projection, as_reference

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Mapping
    from typing import Any, Protocol

    from mpegg._extras.head import Group
    from mpegg._format import Dataset, Excerpt, ReferenceSequence
    from seqrecords._columns import Header, Selection
    from seqrecords._io import Source
    from seqrecords._reference import PackedBases

    class GroupBases(Protocol):
        """What a group needs of `mpegg._read.bases.Bases`."""

        def fetch(self, entry: UnitEntry, start: int, stop: int) -> bytes: ...
        def hold(self, units: list[UnitEntry]) -> dict[int, PackedBases]: ...
        def short(self, dataset: Dataset, sequences: Mapping[int, ReferenceSequence]) -> dict[int, bytes]: ...


# The bases that are read at once: for a sequence, for each read on it, and for a group.
_LONGEST_SPAN, _SPAN_PER_READ, _ALL_SPANS = 1 << 20, 1 << 14, 1 << 24


class StoredGroup(Structure, eq=False):
    number: int
    group: Group
    dataset: Dataset
    start: int  # the offset of its first unit
    table_offset: int

    def units(self, source: Source) -> list[UnitEntry]:
        return self.units_in(source, [(0, self.group.units_size)], self.group.unit_count)

    def units_in(self, source: Source, ranges: Iterable[tuple[int, int]], count: int) -> list[UnitEntry]:
        """The `count` units from each start up to its stop, which count from the start of the group."""
        layout = Layout()
        for start, stop in ranges:
            scan_range(source, layout, self.dataset, self.start + start, self.start + stop)
        units = [entry for entry in layout.units if isinstance(entry, UnitEntry)]
        if not len(units) == len(layout.data_units) == count:
            raise foreign(source, f"other access units from byte {self.start:,} on")
        return units


class Numbering:
    """The contig of the header that each sequence_ID of a dataset stands for."""

    def __init__(self, dataset: Dataset, header: Header) -> None:
        sequences = dataset.reference.sequences if dataset.reference else ()
        ref_ids = [header.get_tid(sequence.name.decode(errors="surrogateescape")) for sequence in sequences]
        self.contigs = dict(zip([sequence.sequence_id for sequence in sequences], ref_ids, strict=True))
        self.sequences = dict(zip(ref_ids, sequences, strict=True))
        # No CRC covers the rfgn box of an .mgg, but damage there gives a name that the header lacks.
        self.is_sound = self.sequences.pop(-1, None) is None
        # The groups share the plans of their units through this.
        options = partial(RowOptions, header, ref_ids=ref_id_table(self.contigs), split_names=False)
        self.options = lru_cache(maxsize=8)(options)


class GroupUnits:
    """`excerpt` has the bytes of the units of `stored`, which is one of `groups`."""

    def __init__(
        self,
        stored: StoredGroup,
        groups: list[StoredGroup],
        excerpt: Excerpt,
        numbering: Numbering,
        bases: GroupBases | None,
    ) -> None:
        self._stored, self._groups, self._excerpt = stored, groups, excerpt
        self._numbering, self._bases = numbering, bases
        self._short: dict[int, bytes] = {}  # the bases of short contigs, by reference id
        self._entries: list[UnitEntry] = []  # the units that are not on those
        self._held: dict[int, PackedBases] = {}  # whole contigs, by sequence_ID
        self._spans: dict[int, tuple[int, int]] = {}  # that the units of a sequence share, by sequence_ID
        self._span_bases: dict[int, bytes] = {}

    def decode(self, selection: Selection) -> tuple[RecordBatch, list[int]]:
        """The rows in coded order, and how many each unit has."""
        stored, options = self._stored, self._numbering.options(selection)
        self._short = self._short_contigs("seq" in selection)
        plan_of = partial(plain_plan, stored.dataset.parameter_sets, options)
        short = ShortUnits(self._excerpt.data, stored.start, stored.dataset, plan_of, self._short)
        self._entries = stored.units_in(self._excerpt, short.others, stored.group.unit_count - short.count)
        reads = short.reads + sum(entry.header.reads_count for entry in self._entries)
        limits._check("records", reads, "reads in a group of access units")
        if self._bases and "seq" in selection:
            self._held = self._hold(self._bases)
            self._spans = self._shared_spans()
        rows, sizes = RecordBatch(options.header, selection), list[int]()
        for entry in self._entries:
            self._decode_short(short, entry.start - stored.start, rows, sizes)
            before = len(rows)
            self._at(entry, self._decode_one, entry, options, rows)
            sizes.append(len(rows) - before)
        self._decode_short(short, stored.group.units_size, rows, sizes)
        return rows, sizes

    def project(self, plain: RecordBatch) -> Projection | None:
        """The reference under the rows that `decode` gave, once they are in order."""
        if (expected := self._stored.group.reference_crc) is None:
            return None
        contigs, short = self._numbering.contigs, self._short
        units = {contigs[entry.header.sequence_id]: entry for entry in self._aligned()}

        def fetch(contig: int, start: int, stop: int) -> bytes:
            if contig in short:
                return short[contig][start:stop]
            if contig not in units:
                raise CorruptFileError("a read is mapped to a contig that none of its access units is on")
            first, bases = self._span(units[contig]) or (0, b"")
            if first <= start and stop <= first + len(bases):
                return bases if start == first else bases[start - first : stop - first]
            return as_reference(self._fetch(units[contig], start, stop))

        projection = Projection(plain, fetch, {contigs[key]: whole for key, whole in self._held.items()})
        if (found := projection.crc32()) != expected:
            raise ReferenceMismatchError(
                f"the reads were written against bases with CRC32 {expected:08x}, and the reference gives {found:08x}"
            )
        return projection

    def _short_contigs(self, wants_bases: bool) -> dict[int, bytes]:
        """Those for ShortUnits. If no bases are wanted, any contig will do."""
        stored, known = self._stored, self._numbering.sequences
        if self._bases is None:
            return {}
        sequences = {contig: known[contig] for contig in stored.group.spans if contig in known}
        return self._bases.short(stored.dataset, sequences) if wants_bases else dict.fromkeys(sequences, b"")

    def _decode_short(self, short: ShortUnits, stop: int, rows: RecordBatch, sizes: list[int]) -> None:
        if failure := short.decode(stop, rows, sizes):
            [entry] = self._stored.units_in(self._excerpt, [failure[:2]], 1)
            self._at(entry, self._refuse, entry, failure[2])

    def _refuse(self, entry: UnitEntry, fault: tuple[int, int, int, int, Any]) -> None:
        raise error_of(self._unit(entry), *fault)

    def _decode_one(self, entry: UnitEntry, options: RowOptions, rows: RecordBatch) -> None:
        sequence_id = entry.header.sequence_id
        if entry.header.au_type != DataClass.U and sequence_id not in self._numbering.contigs:
            raise CorruptFileError(f"sequence {sequence_id} is used, and the file's reference lacks it")
        known = self._held.get(sequence_id) or self._span(entry)
        UnitDecoder(self._unit(entry), options, partial(self._fetch, entry), known=known).decode(into=rows)
        limits._check("slice", rows.nbytes, "bytes of rows in a group of access units")

    def _at(self, entry: UnitEntry, work: Callable[..., None], *arguments: object) -> None:
        """Names the unit in the errors of `work`."""
        try:
            # The reference is checked only later, and a damaged one can make a sound unit fail.
            with AsWritten(self._numbering.is_sound and self._stored.group.reference_crc is None):
                work(*arguments)
        except Error as error:
            raise entry.locate(error, self._excerpt) from None

    def _unit(self, entry: UnitEntry) -> StoredUnit:
        return StoredUnit(
            entry.header, entry.parameters, self._excerpt.view(entry.offset, entry.size), entry.offset
        )

    def _aligned(self) -> list[UnitEntry]:
        return [entry for entry in self._entries if entry.header.au_type != DataClass.U]

    def _fetch(self, entry: UnitEntry, start: int, stop: int) -> bytes:
        return self._bases.fetch(entry, start, stop) if self._bases else no_reference(start, stop)

    def _span(self, entry: UnitEntry) -> tuple[int, bytes] | None:
        """The start and the bases of the span that the unit shares with those of the other classes."""
        sequence_id = entry.header.sequence_id
        if entry.header.au_type == DataClass.U or sequence_id not in self._spans:
            return None
        start, stop = self._spans[sequence_id]
        if sequence_id not in self._span_bases:
            self._span_bases[sequence_id] = as_reference(self._fetch(entry, start, stop))
        return start, self._span_bases[sequence_id]

    def _shared_spans(self) -> dict[int, tuple[int, int]]:
        """Those that are best read at once. Elsewhere the decoder asks for pages as it needs them."""
        found: dict[int, tuple[int, int, int]] = {}
        for header in (entry.header for entry in self._aligned() if not entry.parameters.crps):
            start, stop, reads = found.get(header.sequence_id, (header.au_start_position, 0, 0))
            start, stop = min(start, header.au_start_position), max(stop, header.au_end_position + 1)
            found[header.sequence_id] = start, stop, reads + header.reads_count
        spans, room = {}, _ALL_SPANS
        for sequence_id, (start, stop, reads) in found.items():
            if 0 < stop - start <= min(_LONGEST_SPAN, _SPAN_PER_READ * reads, room):
                spans[sequence_id], room = (start, stop), room - (stop - start)
        return spans

    def _hold(self, bases: GroupBases) -> dict[int, PackedBases]:
        """The contigs that a neighbouring group covers too. Unsorted reads would read those again and again."""
        if len(self._groups) == 1:
            return {}
        own, others = self._stored.group.spans, self._groups[abs(self._stored.number - 1)].group.spans
        again, contigs = set(), self._numbering.contigs
        for contig in own.keys() & others.keys():
            (start, stop), (first, last) = own[contig], others[contig]
            if min(stop, last) - max(start, first) >= max(
                WORTH_PACKING, (max(stop, last) - min(start, first)) / 2
            ):
                again.add(contig)
        return bases.hold(
            [entry for entry in self._aligned() if contigs.get(entry.header.sequence_id) in again]
        )
