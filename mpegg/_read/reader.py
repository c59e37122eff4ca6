"""Reads the records of .mgb, .mgg and .mgrec files."""

from __future__ import annotations

from functools import partial

from mpegg._decode import SEQUENCE_IDS, no_reference
from mpegg._entropy import Descriptor
from mpegg._extras import HELD, SUFFIX, are_announced, find_extras
from mpegg._format import DataClass, Dataset, Layout, kind_of, list_units, outline_mgg, random_access, scan
from mpegg._read.chunks import UnitChunk
from mpegg._read.contigs import ContigNames
from mpegg._read.order import PositionOrder
from seqcodecs._base import Error, limits
from seqrecords._columns import Selection
from seqrecords._io import is_url, open_source, warn
from seqrecords._stream import Reader

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from mpegg._decode import Fetch
    from mpegg._extras import Extras, GroupOrder
    from mpegg._format import Entry
    from mpegg._read.bases import Bases
    from mpegg._read.chunks import CodedChunk
    from seqrecords._io import Source, SourceLike
    from seqrecords._stream import Task

_POSITIONS = 1 << 40
_MOST_SORTED_RECORDS = 1_000_000  # reads of an .mgrec that sorting may hold at once
_NAME_IT = "Give a URL or a path that works for it, as sidecar= or as FILE##idx##SIDECAR."


class MpeggReader(Reader):
    """The reads of an MPEG-G file: as they were written if it has cramio's extras, and else by position.

    `mpegg.open` and `cramio.open` make one. Its `format` is "mgb", "mgg" or "mgrec". Beside the options of
    every reader (`reference`, `fields`, `tags`, `threads` and `storage_options`), it takes:

    - `check_reference`: False skips comparing the reference with the checksums that the file stores.
    - `sidecar`: the .extras of an .mgb, or else its .json, if that is not beside it.
    """

    _extras_missing = False  # whether an .mgg announces extras that are not there
    _extras_fault: str | None = None  # why the reads lack extras that the file has, or may have

    def _open(self, check_reference: bool = True, sidecar: SourceLike | None = None) -> None:
        self._order: PositionOrder | GroupOrder
        self._extras: Extras | None = None
        named = self._source.companion if sidecar is None else sidecar
        self._source = random_access(self._source)
        self._repeatable = self._indexed = True
        self._check_reference = check_reference
        self._bases: Bases | None = None
        self._is_sorted = True
        self._contigs = ContigNames(self._reference, self._source.name)
        self.format = kind_of(self._source)
        try:
            if sidecar is not None and self.format != "mgb":
                raise ValueError(f"only an .mgb has a sidecar, and this is {self.format}")
            if self.format == "mgrec":
                self._open_records()
                return
            self._layout = outline_mgg(self._source) if self.format == "mgg" else Layout(Dataset(0))
            given = random_access(open_source(named)) if named is not None and self.format == "mgb" else None
            json = given if given and given.read_at(0, 64).lstrip().startswith(b"{") else None
            self._find_extras(None if json else given)
            if self._extras is None:
                self._open_units(json)
            else:
                self._open_groups(self._extras)
        except BaseException:
            self.close()
            raise

    def _find_extras(self, named: Source | None) -> None:
        try:
            self._extras = find_extras(self._source, self._layout, named)
        except PermissionError as error:
            if named or self.format != "mgb" or not is_url(self._source.location or ""):
                raise
            self._extras_fault = f"the server refuses its sidecar {error.filename}"
            self._warn_of_refusal(error, f"If it has one, reading loses its extras: {HELD}.")

    def _warn_of_refusal(self, error: PermissionError, loss: str) -> None:
        """A server's refusal does not tell whether the sidecar exists, so reading goes on."""
        name = self._source.name
        if is_url(self._source.location or ""):
            warn(f"{name}: the server refuses its sidecar {error.filename}. {loss} {_NAME_IT}")
        else:
            warn(f"{name}: its sidecar {error.filename} may not be read. {loss}")

    def _require_extras(self) -> None:
        if self._is_strict and self._extras_fault:
            remedy = _NAME_IT if self.format == "mgb" else "Copy it again."
            raise Error(
                f"{self._extras_fault}, so an exact copy cannot be made: the extras hold {HELD}",
                remedy=f"{remedy} Or do without exact=True (command line: --exact).",
                file=self._source.name,
            )

    def _open_groups(self, extras: Extras) -> None:
        from mpegg._extras import GroupOrder

        self._layout, self.header = extras.layout, extras.header
        self._name_contigs()
        self._order = GroupOrder(extras, self._source, self._threads, self._bases)

    def _open_units(self, json: Source | None) -> None:
        source = self._source
        if self.format == "mgb":
            self._layout = scan(source, self.format)
        else:
            for dataset in self._layout.datasets:
                list_units(source, self._layout, dataset)
        layout = self._layout
        if are_announced(layout):
            self._extras_missing, self._extras_fault = True, "its extras have been cut off"
            warn(f"{source.name} has lost its extras, and with them {HELD}. Was it cut short?")
        if self.format == "mgb":
            self._read_sidecar(json)
        fetch = self._name_contigs()
        parameter_sets = {id(known): known for entry in layout.units for known in entry.possible_parameters}
        groups = dict.fromkeys(group for known in parameter_sets.values() for group in known.rgroup_ids)
        self._contigs.describe("coordinate" if any(map(_is_aligned, layout.units)) else "unsorted", groups)
        self.header = self._contigs.header
        chunks: list[CodedChunk] = [
            UnitChunk(source, entry, self._contigs, partial(fetch, entry)) for entry in layout.units
        ]
        self._order = PositionOrder(source, chunks, self.header, self._threads)

    def _open_records(self) -> None:
        from mpegg._read.mgrec_chunks import MgrecChunk, Survey

        survey, dataset = Survey(self._source), Dataset(0)
        self._layout = Layout(dataset)
        source, contigs = self._source, self._contigs
        last = max(
            (records.span[1][0] for records in survey.ranges if records.span), default=-1
        )  # the last with reads
        contigs.name({dataset: {i: end for i, end in survey.ends.items() if i <= last}}, survey.ends)

        def chunks(*kinds: tuple[bool, bool]) -> list[CodedChunk]:
            every = (
                MgrecChunk(source, records, contigs, dataset, *kind)
                for records in survey.ranges
                for kind in kinds
            )
            return [chunk for chunk in every if chunk.reads]

        by_kind = chunks((True, False), (False, True))
        # Records may come in any order. If sorting would hold too many at once, they keep the file's.
        self._is_sorted = (
            PositionOrder(source, by_kind, contigs.header, 1).deepest_overlap() <= _MOST_SORTED_RECORDS
        )
        contigs.describe("coordinate" if self._is_sorted and survey.ends else "unsorted", survey.groups)
        self.header = contigs.header
        chosen = by_kind if self._is_sorted else chunks((True, True))
        self._order = PositionOrder(source, chosen, self.header, self._threads)

    def _read_sidecar(self, named: Source | None) -> None:
        layout = self._layout
        has_contigs = layout.reference_units or layout.raw_sequences or any(map(_is_aligned, layout.units))
        try:
            sidecar = named or self._source.beside(".json")
        except IsADirectoryError:
            return
        except PermissionError as error:
            if has_contigs:
                self._warn_of_refusal(error, "If it has one, contigs may get the wrong names.")
            return
        if sidecar is None:
            return
        try:
            data = sidecar.read_at(0, limits.header + 1)
        finally:
            sidecar.close()
        if 0 < len(data) <= limits.header:
            from mpegg._format import announces_extras, read_sidecar

            if announces_extras(data) and not self._extras_fault:
                self._extras_fault = f"its {SUFFIX} sidecar is missing"
                warn(
                    f"{self._source.name}: {self._extras_fault}, and with it {HELD}. "
                    "Put it beside the file, or name it as sidecar= or as FILE##idx##SIDECAR."
                )
            try:
                if has_contigs:
                    layout.datasets[0].reference = read_sidecar(data)
            except Error as error:
                raise error.locate(file=sidecar.name if named else f"{self._source.name}.json") from None

    def _sequence_ends(self) -> dict[Dataset, dict[int, int]]:
        """For each dataset, the sequences in use and the highest position on each."""
        layout = self._layout
        ends: dict[Dataset, dict[int, int]] = {dataset: {} for dataset in layout.datasets}

        def note(dataset: Dataset, sequence_id: int, end: int) -> None:
            ends[dataset][sequence_id] = max(ends[dataset].get(sequence_id, 0), end)

        for raw in layout.raw_sequences:
            note(layout.datasets[0], raw.sequence_id, raw.seq_start + raw.length)
        for entry in layout.reference_units:
            note(entry.dataset, entry.header.ref_sequence_id, entry.header.ref_end_position + 1)
        for entry in filter(_is_aligned, layout.units + layout.reference_units):
            header = entry.header
            note(
                entry.dataset,
                header.sequence_id,
                max(header.au_end_position, header.extended_au_end_position) + 1,
            )
        return ends

    def _ends_of_mates(self) -> dict[int, int]:
        """The same for mates and further alignments. With no list of contigs, only the descriptors tell."""
        ends: dict[int, int] = {}
        for entry in filter(_is_aligned, self._layout.units):
            if entry.dataset.reference is None:
                for sequence_id, pos in self._other_sequences(entry):
                    ends[sequence_id] = max(ends.get(sequence_id, 0), pos + 1)
        return ends

    def _other_sequences(self, entry: Entry) -> Iterator[tuple[int, int]]:
        """The sequence_ID and the position of each mate or further alignment on another sequence."""
        if all(
            parameters.number_of_template_segments == 1 and not parameters.multiple_alignments_flag
            for parameters in entry.possible_parameters
        ):
            return
        unit = entry.load(self._source)
        try:
            pair, mmap = unit._decode(Descriptor.PAIR), unit._decode(Descriptor.MMAP)
        except Error as error:
            raise entry.locate(error, self._source) from None
        # The subsequences that hold sequence_IDs, each with that of their positions (Tables 60 and 64).
        for ids, positions in ((pair[4], pair[6]), (pair[5], pair[7]), (mmap[3], mmap[4])):
            pairs = zip(memoryview(ids).cast("q"), memoryview(positions).cast("q"), strict=False)
            yield from ((i, pos) for i, pos in pairs if 0 <= i < SEQUENCE_IDS and 0 <= pos < _POSITIONS)

    def _name_contigs(self) -> Callable[[Entry, int, int], bytes]:
        """Returns what gives the bases that a unit was coded against."""
        ends = self._sequence_ends()
        self._contigs.name(ends, self._ends_of_mates(), self._layout.contig_order)
        if not any(ends.values()) and not (self._extras and any(dataset.reference for dataset in ends)):
            return lambda _, start, stop: no_reference(start, stop)
        from mpegg._read.bases import Bases

        stated = self._extras.header if self._extras else None
        self._bases = Bases(self._source, self._layout, self._contigs, self._check_reference, stated)
        return self._bases.fetch

    def _sequences(self) -> Iterator[tuple[str, int, Fetch]]:
        """The name, the length and the bases of each reference sequence that the file holds."""
        return self._bases.embedded_sequences() if self._bases else iter(())

    def _tasks(self, selection: Selection) -> Iterator[Task]:
        self._require_extras()
        if isinstance(self._order, PositionOrder) and not self._is_sorted:
            return self._order.unsorted_tasks(selection)
        return self._order.tasks(selection)

    def _region_tasks(
        self, ref_id: int, spans: list[tuple[int, int]], selection: Selection
    ) -> Iterator[Task]:
        self._require_extras()
        if not self._is_sorted:
            return self._tasks(selection)
        return self._order.region_tasks(ref_id, spans, selection, self._cached)

    def _split(self, count: int) -> list[Any]:
        return self._order.split(count) if self._is_sorted else [None]

    def _part_tasks(self, part: Any, selection: Selection) -> Iterator[Task]:
        return self._tasks(selection) if part is None else self._order.part_tasks(part, selection)

    def _count(self) -> int:
        """Decodes positions alone. Flags would cost more, as they need the names of split mates."""
        return sum(self._map(len, Selection(["pos"])))

    def _inspect(self) -> dict[str, Any]:
        from mpegg._read.inspection import inspect, inspect_records

        if isinstance(self._order, PositionOrder) and self.format == "mgrec":
            return inspect_records(self._source, self._order.reads)
        return inspect(self._source, self.format, self._extras)

    def _check_boxes(self) -> bool:
        """Read what the reads may not need. Returns whether there is an index table."""
        from mpegg._format import read_labels

        for box in self._layout.label_boxes:
            read_labels(self._source, box)
        for entry in self._layout.reference_units:
            entry.load(self._source)
        return any(dataset.slots is not None for dataset in self._layout.datasets)

    def close(self) -> None:
        """Close the file, its sidecar, and any FASTA that was opened for it."""
        super().close()
        if self._bases is not None:
            self._bases.close()
        self._contigs.close()
        if self._extras is not None:
            self._extras.close()


def _is_aligned(entry: Entry) -> bool:
    return entry.header.au_type != DataClass.U
