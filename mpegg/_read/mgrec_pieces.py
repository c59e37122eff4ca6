"""Cuts an .mgrec file into pieces. It has no header and no lengths, so that takes a whole pass."""

from __future__ import annotations

from mpegg._decode import RecordParser, RowOptions
from mpegg._read.pieces import MATE_FIELDS, Piece, wants_mates
from seqcodecs._base import Structure, TruncatedFileError, limits
from seqrecords._ops import position_key

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mpegg._format import Dataset
    from mpegg._read.contigs import Contigs
    from seqrecords._columns import Selection
    from seqrecords._io import Source
    from seqrecords._model import RecordBatch

_RUN_SIZE = 1 << 21


class Run(Structure):
    """Whole records. `span` is the lowest and the highest (sequence_ID, position) of the aligned ones."""

    offset: int
    size: int
    aligned_reads: int
    unaligned_reads: int
    span: tuple[tuple[int, int], tuple[int, int]] | None


class Survey:
    def __init__(self, source: Source) -> None:
        self.runs: list[Run] = []
        self.ends: dict[int, int] = {}  # the highest position on each sequence
        self.groups: dict[bytes, None] = {}
        offset, size = 0, _RUN_SIZE
        while data := source.read_at(offset, size):
            run = Run(offset, *RecordParser(data, offset).survey(self.ends, self.groups))
            if run.size:
                self.runs.append(run)
                offset, size = offset + run.size, _RUN_SIZE
            elif len(data) < size:
                raise TruncatedFileError("the file ends inside it", place="record", offset=offset)
            else:
                limits._check("record", size, "bytes or more in a record")
                size *= 2


class RunPiece(Piece):
    """The aligned records of a run, the unaligned ones, or both."""

    def __init__(
        self, source: Source, run: Run, contigs: Contigs, dataset: Dataset, aligned: bool, unaligned: bool
    ) -> None:
        self._source = source
        self._run = run
        self._contigs = contigs
        self._dataset = dataset
        self._kinds = aligned, unaligned
        self.extent = run.offset, run.size
        self.reads = aligned * run.aligned_reads + unaligned * run.unaligned_reads
        if aligned and run.span:
            self.first, self.last = (position_key(contigs.ref_id(dataset, i), pos) for i, pos in run.span)
            self.may_hide_unplaced = unaligned

    def decode(self, selection: Selection) -> RecordBatch:
        marks = wants_mates(selection)
        options = RowOptions(
            self._contigs.header,
            selection.plus(*MATE_FIELDS) if marks else selection,
            self._contigs.ref_ids(self._dataset),
            mark_split_mates=marks,
        )
        data = self._source.read_exactly(self._run.offset, self._run.size, "records")
        batch = RecordParser(data, self._run.offset).decode(options, *self._kinds)
        batch._narrow(selection)
        return batch
