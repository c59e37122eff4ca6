"""FASTQ out: each read once, as it was sequenced, next to its mate or at the same line of a second file."""

from __future__ import annotations

from functools import partial

from seqcodecs._base import Error
from seqrecords._columns import MATE_LINK, Selection
from seqrecords._fastq.format_reads import FastqBatch
from seqrecords._fastq.mates import WaitingRoom
from seqrecords._io import OrderedPool, Output, warn
from seqrecords._stream import Writer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqcodecs._base import Bytes
    from seqrecords._io import TargetLike
    from seqrecords._model import RecordBatch
    from seqrecords._stream import Records

# The tags hold FASTQ text that SAM has no field for (docs/fastq.md).
_NEEDED = Selection(("qname", "flag", "seq", "qual"), ("yt", "yn", "yp", "yb", MATE_LINK))
_CHUNK = 1 << 19  # bytes that are written or compressed at one time


class _Sink:
    """An output that gathers small texts, and compresses on the pool if its name ends in .gz."""

    def __init__(self, output: Output, pool: OrderedPool, level: int) -> None:
        self._output = output
        self._pool = pool
        self._level = level if output.wants_gzip else None
        self._texts: list[Bytes] = []
        self._size = 0

    def write(self, text: Bytes) -> None:
        if text:
            self._texts.append(text)
            self._size += len(text)
            if self._size >= _CHUNK:
                self._flush()

    def finish(self) -> None:
        self._flush()
        if self._level is not None:
            from seqrecords._io import EOF_MARKER

            for output, data in self._pool.drain():
                output.write(data)
            self._output.write(EOF_MARKER)

    def _flush(self) -> None:
        text = self._texts[0] if len(self._texts) == 1 else b"".join(self._texts)
        self._texts, self._size = [], 0
        if self._level is None:
            self._output.write(text)
            return
        for output, data in self._pool.submit(partial(self._compress, text, self._level)):
            output.write(data)

    def _compress(self, text: Bytes, level: int) -> tuple[Output, bytes]:
        from seqrecords._io import compress

        if level != 1:
            return self._output, compress(text, level)
        from isal import igzip_lib  # At this level it takes half of libdeflate's time, for 3% more bytes.

        return self._output, compress(text, level, igzip_lib.compress)


class FastqWriter(Writer):
    """Options: `mate_out`, the file for second reads; `lone_out`, the file for reads without a mate; `level`.

    A name that ends in .gz is compressed at `level`. `counts` tells what became of the records.
    """

    format = "fastq"
    _durable = False

    def _open(
        self, *, mate_out: TargetLike | None = None, lone_out: TargetLike | None = None, level: int = 1
    ) -> None:
        if not 0 <= level <= 12:
            raise ValueError(f"level is from 0 to 12, not {level}")
        self.counts = dict.fromkeys(("pairs", "unpaired", "lone", "secondary", "without_qualities"), 0)
        self._compressors = OrderedPool(self._pool._threads)
        self._room = WaitingRoom(self._output.name)
        self._namesakes = 0  # reads with the name of another that was waiting for its mate
        self._sinks = [_Sink(self._output, self._compressors, level)]
        self._split = mate_out is not None
        self._first = self._sinks[0]
        self._second = self._first if mate_out is None else self._add_sink(mate_out, level)
        if lone_out is not None:
            self._lone: _Sink | None = self._add_sink(lone_out, level)
        else:
            self._lone = None if self._split else self._first

    def _add_sink(self, target: TargetLike, level: int) -> _Sink:
        output = Output(target)
        self._outputs.append(output)
        if output.location and any(
            one.location and one._final == output._final for one in self._outputs[:-1]
        ):
            raise Error("it is named as two outputs", remedy="Give each its own name.", file=output.name)
        self._sinks.append(_Sink(output, self._compressors, level))
        return self._sinks[-1]

    def _write_batch(self, batch: RecordBatch) -> None:
        for reads in self._pool.submit(partial(FastqBatch, batch, self._split)):
            self._take(reads)

    def _write_records(self, records: Records) -> None:
        self._drain()
        self._room.spool.name = records._passes.name
        for reads in records._map(lambda batch: FastqBatch(batch, self._split), _NEEDED):
            self._take(reads)
            del reads  # so that the next batch's text reuses its pages

    def _drain(self) -> None:
        for reads in self._pool.drain():
            self._take(reads)

    def _take(self, reads: FastqBatch) -> None:
        self._room.admit(reads)
        self._first.write(memoryview(reads.first))
        self._second.write(memoryview(reads.second))
        if self._lone is not None:
            self._lone.write(memoryview(reads.unpaired))
        self.counts["pairs"] += reads.pair_count
        self.counts["unpaired"] += reads.unpaired_count
        self.counts["secondary"] += reads.secondary_count
        self.counts["without_qualities"] += reads.unscored_count
        self._namesakes += reads.namesake_count

    def _finish(self) -> None:
        self._drain()
        self._write_leftovers()
        for sink in self._sinks:
            sink.finish()
        self._report()

    def _write_leftovers(self) -> None:
        for one, two in self._room.late_pairs():
            self.counts["pairs"] += 1
            self._first.write(one)
            self._second.write(two)
        # These come last: in an interleaved file they would put any later pairs out of step.
        for text in self._room.lone_reads():
            self.counts["lone"] += 1
            if self._lone is not None:
                self._lone.write(text)

    def _report(self) -> None:
        name, counts = self._output.name, self.counts
        lone = counts["lone"] + counts["unpaired"] * self._split
        if lone and self._lone is None:
            warn(f"{name}: lone reads (with no mate) left out: {lone:,}. lone_out= (--lone-out) keeps them.")
        elif lone:
            where = "at the end" if self._lone is self._first else f"to {self._outputs[-1].name}"
            warn(f"{name}: lone reads (with no mate) written {where}: {lone:,}.")
        if self._namesakes:
            warn(
                f"{name}: reads with the name of another that was waiting for its mate: {self._namesakes:,}. "
                "They are joined in the order in which they came, which may pair them wrongly."
            )
        if counts["secondary"]:
            warn(f"{name}: secondary and supplementary records left out: {counts['secondary']:,}.")
        if counts["without_qualities"]:
            warn(f"{name}: reads with no qualities, written with Phred 1: {counts['without_qualities']:,}.")

    def _release(self) -> None:
        super()._release()
        if hasattr(self, "_room"):
            self._compressors.close()
            self._room.close()
