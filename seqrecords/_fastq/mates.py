"""Brings the two reads of a pair together again, by name, in bounded memory."""

from __future__ import annotations

import marshal

from seqrecords._fastq.format_reads import NO_NAMES
from seqrecords._io import Spool

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator
    from typing import TypeAlias

    from seqrecords._fastq.format_reads import FastqBatch

    # The name, and the FASTQ text behind one byte that says whether this is read 1 or read 2.
    Read: TypeAlias = tuple[bytes, bytes]

_CAPACITY = 96 << 20  # bytes of reads that wait in memory
_OVERHEAD = 200  # bytes of Python objects for each read
_PAGE = 1 << 16  # bytes of a sorted run that are written, and later held, at one time
_SIZE_BYTES = 8  # before each page


class WaitingRoom:
    """Reads wait here for their mates. When it is full they go to a temporary file, sorted by name."""

    def __init__(self, name: str) -> None:
        self._size = 0
        self._by_name: dict[bytes, bytes] = {}
        self._set_aside: list[Read] = []  # those with no name, or with the name and number of one that waits
        self.spool = Spool(name)
        self._runs: list[tuple[int, int]] = []  # the range of each sorted run in the spool

    def admit(self, reads: FastqBatch) -> None:
        """Put into `reads` the pairs that it completes, and keep its reads whose mates are still to come."""
        self._grow(reads.rejoin(self._by_name, self._set_aside))

    def late_pairs(self) -> Iterator[tuple[bytes, bytes]]:
        """Once all reads have come: read 1 and read 2 of the pairs that had not met."""
        if not self._runs and not self._set_aside:
            return
        from heapq import merge

        runs, self._runs = self._runs, []
        for read, mate in _pair_up(merge(*map(self._read_run, runs), self._take_sorted(), key=_name)):
            if mate is None:
                self._set_aside.append(read)
                self._grow(len(read[1]))
            else:
                one, two = sorted((read[1], mate[1]))
                yield one[1:], two[1:]

    def lone_reads(self) -> Iterator[bytes]:
        """What is left after `late_pairs`."""
        for reads in (*map(self._read_run, self._runs), self._by_name.items(), self._set_aside):
            yield from (read[1:] for _, read in reads)

    def close(self) -> None:
        self._by_name, self._set_aside = {}, []
        self.spool.close()

    def _grow(self, size: int) -> None:
        self._size += size
        if self._size + _OVERHEAD * (len(self._by_name) + len(self._set_aside)) > _CAPACITY:
            self._spill()

    def _take_sorted(self) -> list[Read]:
        reads = sorted((*self._by_name.items(), *self._set_aside), key=_name)
        self._by_name, self._set_aside, self._size = {}, [], 0
        return reads

    def _spill(self) -> None:
        start = self.spool.size
        for page in _pages(self._take_sorted()):
            data = marshal.dumps(page)
            self.spool.append(len(data).to_bytes(_SIZE_BYTES, "little") + data)
        self._runs.append((start, self.spool.size))

    def _read_run(self, run: tuple[int, int]) -> Iterator[Read]:
        offset, stop = run
        while offset < stop:
            size = int.from_bytes(self.spool.read_at(offset, _SIZE_BYTES), "little")
            data = self.spool.read_at(offset + _SIZE_BYTES, size)
            offset += _SIZE_BYTES + len(data)
            yield from marshal.loads(data)


def _name(read: Read) -> bytes:
    return read[0]


def _pages(reads: list[Read]) -> Iterator[list[Read]]:
    start = size = 0
    for stop, (_, text) in enumerate(reads, 1):
        size += len(text) + _OVERHEAD
        if size >= _PAGE or stop == len(reads):
            yield reads[start:stop]
            start, size = stop, 0


def _pair_up(reads: Iterable[Read]) -> Iterator[tuple[Read, Read | None]]:
    """`reads` is sorted by name. Several pairs of one name are joined in the order in which they came."""
    from collections import deque
    from itertools import groupby

    for name, group in groupby(reads, _name):
        unmatched: deque[Read] = deque()
        for read in group:
            if name in NO_NAMES:
                yield read, None
            elif unmatched and unmatched[0][1][0] != read[1][0]:
                yield read, unmatched.popleft()
            else:
                unmatched.append(read)
        yield from ((read, None) for read in unmatched)
