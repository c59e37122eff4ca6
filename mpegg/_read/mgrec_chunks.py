"""Cuts an .mgrec file into chunks. It has no header and no lengths, so that takes a whole pass."""

from __future__ import annotations

from mpegg._decode import RecordParser
from mpegg._read.chunks import MATE_FIELDS, CodedChunk, wants_mates
from seqcodecs._base import Structure, TruncatedFileError, limits
from seqrecords._ops import position_key

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mpegg._format import Dataset
    from mpegg._read.contigs import ContigNames
    from seqrecords._columns import Selection
    from seqrecords._io import Source
    from seqrecords._model import RecordBatch

_CHUNK_SIZE = 1 << 21


class RecordRange(Structure):
    """Whole records. `span` is the lowest and the highest (sequence_ID, position) of those aligned."""

    offset: int
    size: int
    aligned_reads: int
    unaligned_reads: int
    span: tuple[tuple[int, int], tuple[int, int]] | None


class Survey:
    """What one pass over the file finds."""

    def __init__(self, source: Source) -> None:
        self.ranges: list[RecordRange] = []
        self.ends: dict[int, int] = {}  # the highest position on each sequence
        self.groups: dict[bytes, None] = {}
        offset, size = 0, _CHUNK_SIZE
        while data := source.read_at(offset, size):
            records = RecordRange(offset, *RecordParser(data, offset).survey(self.ends, self.groups))
            if records.size:
                self.ranges.append(records)
                offset, size = offset + records.size, _CHUNK_SIZE
            elif len(data) < size:
                raise TruncatedFileError("the file ends inside it", place="record", offset=offset)
            else:
                limits._check("record", size, "bytes or more in a record")
                size *= 2


class MgrecChunk(CodedChunk):
    """The aligned records of a range, the unaligned ones, or both."""

    def __init__(
        self,
        source: Source,
        records: RecordRange,
        contigs: ContigNames,
        dataset: Dataset,
        aligned: bool,
        unaligned: bool,
    ) -> None:
        self._source = source
        self._records = records
        self._contigs = contigs
        self._dataset = dataset
        self._kinds = aligned, unaligned
        self.ranges = [(records.offset, records.size)]
        self.reads = aligned * records.aligned_reads + unaligned * records.unaligned_reads
        if aligned and records.span:
            self.first, self.last = (position_key(contigs.ref_id(dataset, i), pos) for i, pos in records.span)
            self.may_have_unplaced = unaligned

    def decode(self, selection: Selection) -> RecordBatch:
        marks = wants_mates(selection)
        wanted = selection.plus(*MATE_FIELDS) if marks else selection
        options = self._contigs.row_options(self._dataset, wanted, marks)
        data = self._source.read_exactly(self._records.offset, self._records.size, "records")
        batch = RecordParser(data, self._records.offset).decode(options, *self._kinds)
        batch._narrow(selection)
        return batch
