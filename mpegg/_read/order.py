"""Puts the rows of a file's chunks in order of position, holding only the chunks that overlap."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from functools import partial
from itertools import accumulate

from mpegg._decode import fill_mates, mate_table, wanted_mates
from mpegg._read.chunks import MATE_FIELDS, wants_mates
from seqrecords._columns import Selection
from seqrecords._io import OrderedPool
from seqrecords._model import RecordBatch
from seqrecords._ops import UNPLACED, Waiting, is_sorted, merge, position_key, rows_below

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator
    from typing import TypeAlias, TypeVar

    from mpegg._read.chunks import CodedChunk
    from seqrecords._columns import Header
    from seqrecords._io import Source
    from seqrecords._ops import Rows
    from seqrecords._stream import Task

    T = TypeVar("T")
    # The start and stop of its position keys, and of its indexes among the unplaced chunks.
    PartitionBounds: TypeAlias = tuple[int, int, int, int]

_LARGE_CHUNK = 100_000  # reads
_BUNDLE_READS, _BUNDLE_CHUNKS = 1000, 64  # the most that make one task, which costs more than a tiny chunk


class PositionOrder:
    """Placed rows come first, by position and then as the file has them. Unplaced ones follow."""

    def __init__(self, source: Source, chunks: list[CodedChunk], header: Header, threads: int) -> None:
        self._source = source
        self._header = header
        self._threads = threads
        self._chunks = chunks
        self._placed = sorted((chunk for chunk in chunks if chunk.first != UNPLACED), key=lambda p: p.first)
        self._unplaced = [chunk for chunk in chunks if chunk.first == UNPLACED]
        self._firsts = [chunk.first for chunk in self._placed]
        # For each chunk, the highest key of it and of all before it.
        self._highest_keys = list(accumulate((chunk.last for chunk in self._placed), max))
        self._mate_tables: dict[CodedChunk, bytes] = {}

    @property
    def reads(self) -> int:
        return sum(chunk.reads for chunk in self._chunks)

    def deepest_overlap(self) -> int:
        """The most reads that sorting holds at once."""
        events = sorted(e for p in self._placed for e in ((p.first, p.reads), (p.last + 1, -p.reads)))
        return max(accumulate(change for _, change in events), default=0)

    def tasks(self, selection: Selection) -> Iterator[Task]:
        return self.part_tasks((0, UNPLACED, 0, len(self._unplaced)), selection)

    def unsorted_tasks(self, selection: Selection) -> Iterator[Task]:
        """One task for each chunk, in the order of the file."""
        return (partial(self._complete, chunk, selection) for chunk in self._chunks)

    def split(self, count: int) -> list[PartitionBounds]:
        """Partitions with about as many reads each. A chunk that straddles a cut is decoded on both sides."""
        chunks = self._placed + self._unplaced
        before = list(accumulate((chunk.reads for chunk in chunks), initial=0))
        count = min(count, len(chunks))
        starts = {bisect_left(before, before[-1] * number / count) for number in range(1, count)}
        inner = {(chunks[i].first, max(i - len(self._placed), 0)) for i in starts if 0 < i < len(chunks)}
        cuts = [
            (0, 0),
            *sorted(inner - {(chunks[0].first, 0)} if inner else ()),
            (UNPLACED, len(self._unplaced)),
        ]
        return [(cuts[i][0], cuts[i + 1][0], cuts[i][1], cuts[i + 1][1]) for i in range(len(cuts) - 1)]

    def part_tasks(self, part: PartitionBounds, selection: Selection) -> Iterator[Task]:
        low, high, first_unplaced, end_unplaced = part

        def decode(chunk: CodedChunk) -> Rows:
            # A row outside the span that its chunk claims goes to the partition with that end of the span.
            batch = self._sorted(chunk, selection)
            start = 0 if chunk.first >= low else rows_below(batch, low)
            return batch, start, len(batch) if chunk.last < high else rows_below(batch, high)

        yield from self._merged(self._between(low, high), decode, selection)
        yield from self._streamed(self._unplaced[first_unplaced:end_unplaced], selection)

    def region_tasks(
        self,
        ref_id: int,
        spans: list[tuple[int, int]],
        selection: Selection,
        cached: Callable[[object, Task], RecordBatch],
    ) -> Iterator[Task]:
        if ref_id < 0:
            mixed = (chunk for chunk in self._placed if chunk.may_have_unplaced)
            yield from (partial(self._unplaced_rows, chunk, selection) for chunk in mixed)
            yield from self._streamed(self._unplaced, selection)
            return
        keys = [(position_key(ref_id, start), position_key(ref_id, stop)) for start, stop in spans]
        packed = b"".join(key.to_bytes(8, "little") for span in keys for key in span)

        def decode(chunk: CodedChunk) -> Rows:
            batch = cached((chunk, selection), partial(self._sorted, chunk, selection))
            found = self._gather([(batch, 0, rows_below(batch, keys[-1][1]))], selection, packed)
            return found, 0, len(found)

        chunks = dict.fromkeys(chunk for low, high in keys for chunk in self._between(low, high))
        self._source.prefetch(each for chunk in chunks for each in chunk.ranges)
        yield from self._merged(list(chunks), decode, selection)

    def _between(self, low: int, high: int) -> list[CodedChunk]:
        """The placed chunks that may have a row at a key from `low` up to `high`."""
        candidates = self._placed[bisect_left(self._highest_keys, low) : bisect_left(self._firsts, high)]
        return [chunk for chunk in candidates if chunk.last >= low]

    def _on_threads(
        self, bundles: list[list[CodedChunk]], work: Callable[[CodedChunk], T]
    ) -> Iterator[list[T]]:
        """`work` of the chunks of each bundle, done on threads. Large chunks are not queued beyond the threads."""
        pool = OrderedPool(self._threads)
        try:
            for bundle in bundles:
                yield from pool.submit(partial(list, map(work, bundle)))
                if bundle[0].reads >= _LARGE_CHUNK:
                    yield from pool._take(self._threads - 1)
            yield from pool.drain()
        finally:
            pool.close()

    def _streamed(self, chunks: list[CodedChunk], selection: Selection) -> Iterator[Task]:
        for (batches,) in self._on_threads(
            [[chunk] for chunk in chunks], lambda chunk: chunk.stream(selection)
        ):
            for batch in batches:
                yield partial(_itself, batch)

    def _merged(
        self, chunks: list[CodedChunk], decode: Callable[[CodedChunk], Rows], selection: Selection
    ) -> Iterator[Task]:
        waiting, bundles = Waiting(self._source.name), _bundled(chunks)
        try:
            for index, decoded in enumerate(self._on_threads(bundles, decode), 1):
                for rows in decoded:
                    waiting.add(rows)
                # No later chunk has a row below its own first key.
                next_first = bundles[index][0].first if index < len(bundles) else UNPLACED
                while ready := waiting.take(next_first + 1):
                    yield partial(self._finish, ready, selection)
        finally:
            waiting.close()

    def _gather(self, parts: list[Rows], selection: Selection, spans: bytes | None = None) -> RecordBatch:
        return merge(RecordBatch(self._header, selection), parts, spans)

    def _sorted(self, chunk: CodedChunk, selection: Selection) -> RecordBatch:
        batch = chunk.decode(selection)
        if wants_mates(selection) and chunk not in self._mate_tables:
            self._mate_tables[chunk] = mate_table(batch)
        return batch if is_sorted(batch) else self._gather([(batch, 0, len(batch))], selection)

    def _unplaced_rows(self, chunk: CodedChunk, selection: Selection) -> RecordBatch:
        batch = self._sorted(chunk, selection)
        return self._gather([(batch, rows_below(batch, UNPLACED), len(batch))], selection)

    def _complete(self, chunk: CodedChunk, selection: Selection) -> RecordBatch:
        return self._with_mates(chunk.decode(selection))

    def _finish(self, parts: list[Rows], selection: Selection) -> RecordBatch:
        return self._with_mates(self._gather(parts, selection))

    def _with_mates(self, batch: RecordBatch) -> RecordBatch:
        if keys := sorted(wanted_mates(batch)):
            fill_mates(batch, map(self._mate_table, dict.fromkeys(self._covering(keys))))
        return batch

    def _covering(self, keys: list[int]) -> Iterable[CodedChunk]:
        index = 0
        while index < len(keys):
            yield from self._between(keys[index], keys[index] + 1)
            # Until the next chunk starts, further keys can lie only in those just found.
            following = bisect_right(self._firsts, keys[index])
            if following == len(self._firsts):
                return
            index = bisect_left(keys, self._firsts[following])

    def _mate_table(self, chunk: CodedChunk) -> bytes:
        """Tables are kept, at 16 bytes for each split read, so that no chunk is decoded over and over."""
        if chunk not in self._mate_tables:
            batch = chunk.decode_split_mates(Selection(MATE_FIELDS))
            self._mate_tables[chunk] = b"" if batch is None else mate_table(batch)
        return self._mate_tables[chunk]


def _bundled(chunks: list[CodedChunk]) -> list[list[CodedChunk]]:
    """Among many chunks, as with a few reads on each of many contigs, the small ones go together."""
    bundles: list[list[CodedChunk]] = []
    most, reads = _BUNDLE_CHUNKS if len(chunks) > _BUNDLE_CHUNKS else 1, 0
    for chunk in chunks:
        if not bundles or len(bundles[-1]) == most or reads + chunk.reads > _BUNDLE_READS:
            bundles.append([])
            reads = 0
        bundles[-1].append(chunk)
        reads += chunk.reads
    return bundles


def _itself(batch: RecordBatch) -> RecordBatch:
    return batch
