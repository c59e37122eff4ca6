"""The chunks of a file that decode on their own: access units, or some consecutive .mgrec records."""

from __future__ import annotations

import sys

from mpegg._decode import UnitDecoder
from mpegg._format import Algorithm, DataClass, UnitEntry
from seqcodecs._base import Error
from seqrecords._io import warn
from seqrecords._ops import UNPLACED, position_key

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from mpegg._decode import Fetch
    from mpegg._format import AccessUnit, Entry
    from mpegg._read.contigs import ContigNames
    from seqrecords._columns import Selection
    from seqrecords._io import Source
    from seqrecords._model import RecordBatch

_BATCH_SIZE = 1 << 20  # bases; Genie's units hold fifty times as many
_BYTES_PER_READ = 16  # a low figure, so that a large unit is not taken for a small one
# What a mate is found by, and what TLEN needs.
MATE_FIELDS = ("qname", "flag", "cigar")


def wants_mates(selection: Selection) -> bool:
    return "flag" in selection or "tlen" in selection


class CodedChunk:
    """The position keys of its placed rows, at their starts and their ends, lie from `first` to `last`."""

    first = last = UNPLACED
    reads = 0  # a guess, if only an index table has been read
    ranges: list[tuple[int, int]]  # the offsets and sizes of its bytes in the file
    may_have_unplaced = False  # whether it may have unplaced rows although `first` is not UNPLACED

    def decode(self, selection: Selection) -> RecordBatch:
        """All rows in coded order. If `wants_mates`, those whose mate is in another record are marked."""
        raise NotImplementedError

    def stream(self, selection: Selection) -> Iterator[RecordBatch]:
        """The rows in batches of a modest size. The call does the heavy work, and iterating the rest."""
        return iter([self.decode(selection)])

    def decode_split_mates(self, selection: Selection) -> RecordBatch | None:
        """As `decode`, or None if it is cheap to tell that no row would be marked."""
        return self.decode(selection)


class UnitChunk(CodedChunk):
    def __init__(self, source: Source, entry: Entry, contigs: ContigNames, fetch: Fetch) -> None:
        self._fetch = fetch
        self._source = source
        self._entry = entry
        self._contigs = contigs
        header, self.ranges = entry.header, entry.ranges
        if isinstance(entry, UnitEntry):
            self.reads = entry.header.reads_count
        else:
            self.reads = 1 + sum(size for _, size in self.ranges) // _BYTES_PER_READ
        if header.au_type != DataClass.U:
            start, end = header.au_start_position, header.au_end_position
            if any(parameters.multiple_alignments_flag for parameters in entry.possible_parameters):
                start = min(start, header.extended_au_start_position)
                end = max(end, header.extended_au_end_position)
            end += entry.dataset.thresholds.get(header.sequence_id, 0)
            ref_id = contigs.ref_id(entry.dataset, header.sequence_id)
            self.first, self.last = position_key(ref_id, start), position_key(ref_id, max(start, end))
            self.may_have_unplaced = any(
                parameters.crps and parameters.crps.cr_alg_id == Algorithm.LOCAL_ASSEMBLY
                for parameters in entry.possible_parameters
            )

    def decode(self, selection: Selection) -> RecordBatch:
        return self._decode(self._entry.load(self._source), selection)

    def decode_split_mates(self, selection: Selection) -> RecordBatch | None:
        unit = self._entry.load(self._source)
        return self._decode(unit, selection) if self._has_split_mates(unit) else None

    def stream(self, selection: Selection) -> Iterator[RecordBatch]:
        return self._batches(self._start(self._entry.load(self._source), selection, False), _BATCH_SIZE)

    def _decode(self, unit: AccessUnit, selection: Selection) -> RecordBatch:
        marks_mates = wants_mates(selection) and self._has_split_mates(unit)
        decoder = self._start(unit, selection.plus(*MATE_FIELDS) if marks_mates else selection, marks_mates)
        (batch,) = self._batches(decoder, sys.maxsize)
        batch._narrow(selection)
        return batch

    def _has_split_mates(self, unit: AccessUnit) -> bool:
        if self.first == UNPLACED or unit.parameters.number_of_template_segments == 1:
            return False
        try:
            return unit._has_split_mates()
        except Error as error:
            raise self._entry.locate(error, self._source) from None

    def _start(self, unit: AccessUnit, selection: Selection, marks_mates: bool) -> UnitDecoder:
        entry = self._entry
        options = self._contigs.row_options(entry.dataset, selection, marks_mates)
        # Split mates of class U name each other's access_unit_ID, which other classes count separately.
        kind, number = ("U", entry.header.access_unit_id) if self.first == UNPLACED else ("A", entry.number)
        label = f"{entry.dataset.number}{kind}".encode()
        try:
            decoder = UnitDecoder(unit, options, self._fetch, label, number)
            decoder.decode(0)  # the blocks alone
        except Error as error:
            raise entry.locate(error, self._source) from None
        return decoder

    def _batches(self, decoder: UnitDecoder, size: int) -> Iterator[RecordBatch]:
        try:
            yield decoder.decode(size)
            while not decoder.is_finished:
                yield decoder.decode(size)
        except Error as error:
            raise self._entry.locate(error, self._source) from None
        if decoder.goes_back:
            warn(
                f"{self._source.name}: a splice goes back on the reference, which a CIGAR cannot. "
                "Such reads keep their bases and qualities, and are soft-clipped from that splice on."
            )
        if decoder.leaves_span:
            warn(
                f"{self._source.name}, {self._entry.place}: reads reach outside the range in its header. "
                "The file may be damaged, and region queries may miss them."
            )
