"""Puts the rows of a file's pieces in order of position, holding only the pieces that overlap."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from functools import partial
from itertools import accumulate

from mpegg._read import mates
from mpegg._read.pieces import MATE_FIELDS, wants_mates
from seqrecords._columns import Selection
from seqrecords._io import OrderedPool
from seqrecords._model import RecordBatch
from seqrecords._ops import UNPLACED, Waiting, is_sorted, merge, position_key, rows_below

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator
    from typing import TypeAlias, TypeVar

    from mpegg._read.pieces import Piece
    from seqrecords._columns import Header
    from seqrecords._io import Source
    from seqrecords._ops import Rows
    from seqrecords._stream import Task

    T = TypeVar("T")
    # A range of keys, and a range of the unplaced pieces.
    Part: TypeAlias = tuple[int, int, int, int]

_LARGE_PIECE = 100_000  # reads


class Order:
    """Placed rows come first, by position and then as the file has them. Unplaced ones follow."""

    def __init__(self, source: Source, pieces: list[Piece], header: Header, threads: int) -> None:
        self._source = source
        self._header = header
        self._threads = threads
        self._pieces = pieces
        self._placed = sorted((piece for piece in pieces if piece.first != UNPLACED), key=lambda p: p.first)
        self._unplaced = [piece for piece in pieces if piece.first == UNPLACED]
        self._firsts = [piece.first for piece in self._placed]
        self._reaches = list(accumulate((piece.last for piece in self._placed), max))
        self._mate_tables: dict[Piece, bytes] = {}

    @property
    def reads(self) -> int:
        return sum(piece.reads for piece in self._pieces)

    def deepest_overlap(self) -> int:
        """The most reads that sorting holds at once."""
        events = sorted(e for p in self._placed for e in ((p.first, p.reads), (p.last + 1, -p.reads)))
        return max(accumulate(change for _, change in events), default=0)

    def tasks(self, selection: Selection) -> Iterator[Task]:
        return self.part_tasks((0, UNPLACED, 0, len(self._unplaced)), selection)

    def unsorted_tasks(self, selection: Selection) -> Iterator[Task]:
        """One task for each piece, in the order of the file."""
        return (partial(self._complete, piece, selection) for piece in self._pieces)

    def split(self, count: int) -> list[Part]:
        """Parts with about as many reads each. A piece that straddles a cut is decoded on both sides."""
        pieces = self._placed + self._unplaced
        before = list(accumulate((piece.reads for piece in pieces), initial=0))
        count = min(count, len(pieces))
        starts = {bisect_left(before, before[-1] * number / count) for number in range(1, count)}
        inner = {(pieces[i].first, max(i - len(self._placed), 0)) for i in starts if 0 < i < len(pieces)}
        cuts = [
            (0, 0),
            *sorted(inner - {(pieces[0].first, 0)} if inner else ()),
            (UNPLACED, len(self._unplaced)),
        ]
        return [(cuts[i][0], cuts[i + 1][0], cuts[i][1], cuts[i + 1][1]) for i in range(len(cuts) - 1)]

    def part_tasks(self, part: Part, selection: Selection) -> Iterator[Task]:
        low, high, first_unplaced, end_unplaced = part

        def decode(piece: Piece) -> Rows:
            # What lies outside a piece's own range goes to the part that has that end of the range.
            batch = self._sorted(piece, selection)
            start = 0 if piece.first >= low else rows_below(batch, low)
            return batch, start, len(batch) if piece.last < high else rows_below(batch, high)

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
            hiding = (piece for piece in self._placed if piece.may_hide_unplaced)
            yield from (partial(self._hidden_rows, piece, selection) for piece in hiding)
            yield from self._streamed(self._unplaced, selection)
            return
        keys = [(position_key(ref_id, start), position_key(ref_id, stop)) for start, stop in spans]
        packed = b"".join(key.to_bytes(8, "little") for span in keys for key in span)

        def decode(piece: Piece) -> Rows:
            batch = cached((piece, selection), partial(self._sorted, piece, selection))
            found = self._gather([(batch, 0, rows_below(batch, keys[-1][1]))], selection, packed)
            return found, 0, len(found)

        pieces = dict.fromkeys(piece for low, high in keys for piece in self._between(low, high))
        self._source.prefetch(piece.extent for piece in pieces)
        yield from self._merged(list(pieces), decode, selection)

    def _between(self, low: int, high: int) -> list[Piece]:
        """The placed pieces that may have a row at a key from `low` up to `high`."""
        candidates = self._placed[bisect_left(self._reaches, low) : bisect_left(self._firsts, high)]
        return [piece for piece in candidates if piece.last >= low]

    def _ahead(self, pieces: list[Piece], work: Callable[[Piece], T]) -> Iterator[T]:
        """`work` of each piece in turn, done on threads. Large pieces are not queued beyond the threads."""
        pool = OrderedPool(self._threads)
        try:
            for piece in pieces:
                yield from pool.submit(partial(work, piece))
                if piece.reads >= _LARGE_PIECE:
                    yield from pool._take(self._threads - 1)
            yield from pool.drain()
        finally:
            pool.close()

    def _streamed(self, pieces: list[Piece], selection: Selection) -> Iterator[Task]:
        for batches in self._ahead(pieces, lambda piece: piece.stream(selection)):
            for batch in batches:
                yield partial(_itself, batch)

    def _merged(
        self, pieces: list[Piece], decode: Callable[[Piece], Rows], selection: Selection
    ) -> Iterator[Task]:
        waiting = Waiting(self._source.name, lambda parts: self._gather(parts, selection))
        try:
            for index, rows in enumerate(self._ahead(pieces, decode), 1):
                waiting.add(rows)
                # No later piece has a row below its own first key.
                horizon = pieces[index].first if index < len(pieces) else UNPLACED
                while ready := waiting.take(horizon + 1):
                    yield partial(self._finish, ready, selection)
        finally:
            waiting.close()

    def _gather(self, parts: list[Rows], selection: Selection, spans: bytes | None = None) -> RecordBatch:
        return merge(RecordBatch(self._header, selection), parts, spans)

    def _sorted(self, piece: Piece, selection: Selection) -> RecordBatch:
        batch = piece.decode(selection)
        if wants_mates(selection) and piece not in self._mate_tables:
            self._mate_tables[piece] = mates.mate_table(batch)
        return batch if is_sorted(batch) else self._gather([(batch, 0, len(batch))], selection)

    def _hidden_rows(self, piece: Piece, selection: Selection) -> RecordBatch:
        batch = self._sorted(piece, selection)
        return self._gather([(batch, rows_below(batch, UNPLACED), len(batch))], selection)

    def _complete(self, piece: Piece, selection: Selection) -> RecordBatch:
        return self._with_mates(piece.decode(selection))

    def _finish(self, parts: list[Rows], selection: Selection) -> RecordBatch:
        return self._with_mates(self._gather(parts, selection))

    def _with_mates(self, batch: RecordBatch) -> RecordBatch:
        if keys := sorted(mates.wanted_mates(batch)):
            mates.fill_mates(batch, map(self._mate_table, dict.fromkeys(self._covering(keys))))
        return batch

    def _covering(self, keys: list[int]) -> Iterable[Piece]:
        index = 0
        while index < len(keys):
            yield from self._between(keys[index], keys[index] + 1)
            # Until the next piece starts, further keys can lie only in those just found.
            following = bisect_right(self._firsts, keys[index])
            if following == len(self._firsts):
                return
            index = bisect_left(keys, self._firsts[following])

    def _mate_table(self, piece: Piece) -> bytes:
        """Tables are kept, at 16 bytes for each split read, so that no piece is decoded over and over."""
        if piece not in self._mate_tables:
            batch = piece.decode_split_mates(Selection(MATE_FIELDS))
            self._mate_tables[piece] = b"" if batch is None else mates.mate_table(batch)
        return self._mate_tables[piece]


def _itself(batch: RecordBatch) -> RecordBatch:
    return batch
