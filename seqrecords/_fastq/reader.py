"""FASTQ in: single reads, interleaved pairs, or pairs in two files."""

from __future__ import annotations

from functools import partial

from seqcodecs._base import Error, TruncatedFileError, as_written, limits
from seqrecords._columns import Header
from seqrecords._fastq.parse_reads import FastqText, parse_pairs, parse_single
from seqrecords._io import has_checksums, open_source, text_chunks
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
        file = _FastqInput(self._source, selection, self._threads)
        while not file.text.ended:
            file.refill()
            batch = RecordBatch(self.header, selection)
            try:
                parse_single(file.text, batch)
            except TruncatedFileError as error:
                yield batch  # The reads before the cut can be salvaged.
                raise file.explained(error) from None
            yield batch
        file.check_end()

    def _pairs(self, mate_source: Source, selection: Selection) -> Iterator[RecordBatch]:
        one, two = (_FastqInput(source, selection, self._threads) for source in (self._source, mate_source))
        while True:
            batch = RecordBatch(self.header, selection)
            try:
                emptied = _parse_pairs(one, two, batch)
            except TruncatedFileError:
                yield batch
                raise
            yield batch
            if emptied.text.ended:
                break
            emptied.refill()
        emptied.check_end()
        other = two if emptied is one else one
        # With the files swapped, it is `other` that runs out, unless it holds a whole record.
        while _parse_pairs(other, emptied, RecordBatch(self.header)) is other:
            if other.text.ended:
                other.check_end()
                return
            other.refill()
        raise Error(
            f"it has fewer reads than {other.text.name}",
            remedy="The two files must hold the same reads in the same order.",
            file=emptied.text.name,
        )


def _done(batch: RecordBatch) -> Task:
    return lambda: batch


class _FastqInput:
    """One FASTQ file during a pass."""

    def __init__(self, source: Source, selection: Selection, threads: int) -> None:
        self.text = FastqText(source.name, selection)
        self._has_checksums = has_checksums(source)
        # The callback must not hold this object: an abandoned pass would wait for the garbage collector.
        self._faults: list[str] = []
        # A compressed stream that was cut short. It is raised once the text before the cut has been parsed.
        self._cut: TruncatedFileError | None = None
        self._chunks = text_chunks(source, threads, partial(self._faults.append, "no EOF marker"))

    def check_end(self) -> None:
        if self._cut:
            raise self._cut

    def explained(self, error: TruncatedFileError) -> Error:
        """The error to raise for text that ends inside a read.

        If the compressed file is whole, its text was cut beforehand, and the remedy is not to copy it again.
        """
        if self._cut:
            return self._cut
        is_whole = self.text.ended and self._has_checksums and not self._faults
        return as_written(error) if is_whole else error

    def refill(self) -> None:
        """Read on until the unparsed text has doubled, so that a huge record is parsed only a few times."""
        text = self.text
        room = limits.record - len(text)
        if room < 0:
            raise limits._exceeded("record", "a record's length").locate(file=text.name)
        parts = []
        size = 0
        try:
            for chunk in self._chunks:
                parts.append(chunk)
                size += len(chunk)
                if size >= min(len(text), room):
                    text.feed(parts, False)
                    return
        except TruncatedFileError as error:
            self._cut = error
        text.feed([*parts, b"\n"], True)


def _parse_pairs(one: _FastqInput, two: _FastqInput, batch: RecordBatch) -> _FastqInput:
    """Returns the file whose text ran out."""
    try:
        return one if parse_pairs(one.text, two.text, batch) is one.text else two
    except TruncatedFileError as error:
        raise (one if one.text.was_cut else two).explained(error) from None
