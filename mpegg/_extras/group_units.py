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
        def span(
            self, dataset: Dataset, sequence: ReferenceSequence, start: int, stop: int
        ) -> bytes | None: ...
        def hold(self, units: list[UnitEntry]) -> dict[int, PackedBases]: ...
        def short(self, dataset: Dataset, sequences: Mapping[int, ReferenceSequence]) -> dict[int, bytes]: ...


_LONGEST_SPAN, _ALL_SPANS = 1 << 20, 1 << 24  # the bases that are read at once for a contig, and for a group
_END = 1 << 62  # of any contig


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
            raise foreign(source, self.dataset, f"other access units from byte {self.start:,} on")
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
        self._short: dict[int, tuple[int, int, bytes]] = {}  # as ShortUnits takes them
        self._entries: list[UnitEntry] = []  # the units that it leaves
        self._held: dict[int, PackedBases] = {}  # whole contigs, by sequence_ID

    def decode(self, selection: Selection) -> tuple[RecordBatch, list[int]]:
        """The rows in coded order, and how many each unit has."""
        stored, options = self._stored, self._numbering.options(selection)
        self._short = self._short_spans("seq" in selection)
        plan_of = partial(plain_plan, stored.dataset.parameter_sets, options)
        short = ShortUnits(self._excerpt.data, stored.start, stored.dataset, plan_of, self._short)
        self._entries = stored.units_in(self._excerpt, short.others, stored.group.unit_count - short.count)
        reads = short.reads + sum(entry.header.reads_count for entry in self._entries)
        limits._check("records", reads, "reads in a group of access units")
        if self._bases and "seq" in selection:
            self._held = self._hold(self._bases)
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
            first, end, bases = short.get(contig, (0, 0, b""))
            if first <= start and stop <= end:
                return bases if start == first else bases[start - first : stop - first]
            if contig not in units:
                raise CorruptFileError("a read is mapped to a contig that none of its access units is on")
            return as_reference(self._fetch(units[contig], start, stop))

        projection = Projection(plain, fetch, {contigs[key]: whole for key, whole in self._held.items()})
        if (found := projection.crc32()) != expected:
            raise ReferenceMismatchError(
                f"the reads were written against bases with CRC32 {expected:08x}, and the reference gives {found:08x}"
            )
        return projection

    def _short_spans(self, wants_bases: bool) -> dict[int, tuple[int, int, bytes]]:
        """The short contigs, and the short spans of others, that the rows lie on. Without bases, any will do."""
        stored, known, bases = self._stored, self._numbering.sequences, self._bases
        sequences = {contig: known[contig] for contig in stored.group.spans if contig in known}
        if bases is None or not wants_bases:
            return dict.fromkeys(sequences, (0, _END, b""))
        spans = {contig: (0, _END, whole) for contig, whole in bases.short(stored.dataset, sequences).items()}
        room = 0 if stored.group.reference_crc is None else _ALL_SPANS
        for contig in sorted(sequences.keys() - spans.keys()):
            start, stop = stored.group.spans[contig]
            if 0 <= start < stop <= start + min(_LONGEST_SPAN, room):
                room -= stop - start
                if (found := bases.span(stored.dataset, sequences[contig], start, stop)) is not None:
                    spans[contig] = start, stop, found
        return spans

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
        whole = self._held.get(sequence_id)
        UnitDecoder(self._unit(entry), options, partial(self._fetch, entry), whole=whole).decode(into=rows)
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
