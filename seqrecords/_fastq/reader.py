"""FASTQ in: single reads, interleaved pairs, or pairs in two files."""

from __future__ import annotations

from seqcodecs._base import Error, limits
from seqrecords._columns import Header
from seqrecords._fastq.parse_reads import FastqText, parse_pairs, parse_single
from seqrecords._io import open_source, text_chunks
from seqrecords._model import RecordBatch
from seqrecords._stream import Reader

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from seqrecords._columns import Selection
    from seqrecords._io import Source, SourceLike
    from seqrecords._stream import Task


class FastqReader(Reader):
    """Option: `mate_in`, the file of second reads. Without it, neighbours that share a name are a pair."""

    format = "fastq"

    def _open(self, *, mate_in: SourceLike | None = None) -> None:
        self.header = Header("@HD\tVN:1.6\tSO:unsorted\tGO:query\n")
        self._mate_source = None if mate_in is None else open_source(mate_in)
        if self._mate_source is not None:
            self._repeatable &= self._mate_source.seekable

    def close(self) -> None:
        super().close()
        if self._mate_source is not None:
            self._mate_source.close()

    def _tasks(self, selection: Selection) -> Iterator[Task]:
        # Only parsing shows where a record starts, so it is done here, in order, not in the task.
        batches = (
            self._single(selection)
            if self._mate_source is None
            else self._pairs(self._mate_source, selection)
        )
        return (_done(batch) for batch in batches)

    def _single(self, selection: Selection) -> Iterator[RecordBatch]:
        text, chunks = self._start(self._source, selection)
        while not text.ended:
            _refill(text, chunks)
            batch = RecordBatch(self.header, selection)
            parse_single(text, batch)
            yield batch

    def _pairs(self, mate_source: Source, selection: Selection) -> Iterator[RecordBatch]:
        chunks = dict(self._start(source, selection) for source in (self._source, mate_source))
        one, two = chunks
        while True:
            batch = RecordBatch(self.header, selection)
            dry = parse_pairs(one, two, batch)
            yield batch
            if dry.ended:
                break
            _refill(dry, chunks[dry])
        other = two if dry is one else one
        # With the texts swapped, it is `other` that runs dry unless it holds a whole record.
        while parse_pairs(other, dry, RecordBatch(self.header)) is other:
            if other.ended:
                return
            _refill(other, chunks[other])
        raise Error(
            f"it has fewer reads than {other.name}",
            remedy="The two files must hold the same reads in the same order.",
            file=dry.name,
        )

    def _start(self, source: Source, selection: Selection) -> tuple[FastqText, Iterator[bytes]]:
        return FastqText(source.name, selection), text_chunks(source, self._threads)


def _done(batch: RecordBatch) -> Task:
    return lambda: batch


def _refill(text: FastqText, chunks: Iterator[bytes]) -> None:
    """Add at least as much as is left, so that a huge record is looked at only a few times."""
    room = limits.record - len(text)
    if room < 0:
        raise limits._exceeded("record", "a record's length").locate(file=text.name)
    parts = []
    size = 0
    for chunk in chunks:
        parts.append(chunk)
        size += len(chunk)
        if size >= min(len(text), room):
            text.feed(parts, False)
            return
    text.feed([*parts, b"\n"], True)
