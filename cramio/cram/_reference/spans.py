"""Hashes the spans of reference under neighbouring slices together, which takes little longer than one."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import starmap

from seqcodecs._base import Error, Structure
from seqrecords._io import ProcessLock
from seqrecords._reference import TOGETHER, PackedBases, References, hash_spans

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cramio.cram._format import ContainerHeader, SliceHeader

    Located = tuple[ContainerHeader, int, int]  # a container's header, offset and body offset

SliceSpan = tuple[int, int, int]  # reference id, start and stop
MOST_TOGETHER = 1 << 28  # bases, which take a quarter of that in bytes
_MOST_HELD = 1 << 26  # of one span. Reads that are sparser than this load their own few bases.


class HashedSpan(Structure):
    md5: bytes
    bases: PackedBases | None


class Neighbours:
    """Spans that are read and hashed by the first thread that needs one of them."""

    def __init__(self, references: References) -> None:
        self._references = references
        self._waiting: set[SliceSpan] = set()
        self._hashed: dict[SliceSpan, HashedSpan] = {}
        self._lock = ProcessLock()

    def add(self, span: SliceSpan) -> None:
        self._waiting.add(span)

    def take(self, span: SliceSpan) -> HashedSpan:
        if found := self._hashed.pop(span, None):
            return found
        with self._lock:
            if span in self._waiting:
                spans, self._waiting = list(self._waiting), set()
                try:  # noqa: SIM105
                    self._hashed = dict(zip(spans, self._hash(spans), strict=True))
                except (Error, OSError):
                    pass  # The slice that it concerns will meet it again, in its turn.
            found = self._hashed.pop(span, None)
        return found or self._hash([span])[0]

    def _hash(self, spans: list[SliceSpan]) -> list[HashedSpan]:
        on_contigs = [(self._references.contig(ref_id), start, stop) for ref_id, start, stop in spans]
        return list(starmap(HashedSpan, hash_spans(on_contigs, _MOST_HELD)))


def most_neighbours(threads: int) -> int:
    """Other threads wait while one hashes. Once they are many, each does better to hash its own span."""
    return TOGETHER if threads <= 2 else TOGETHER // 2 if threads <= 4 else 1


def span_of(header: ContainerHeader | SliceHeader) -> SliceSpan:
    start = header.alignment_start - 1
    return header.reference_sequence_id, max(start, 0), start + max(header.alignment_span, 0)


def with_neighbours(
    containers: Iterable[Located], references: References, most: int
) -> Iterator[tuple[Located, Neighbours]]:
    """Reads up to `most` headers ahead, so that the Neighbours of a container know the spans that follow it."""
    ahead: list[tuple[Located, Neighbours]] = []
    neighbours, bases = Neighbours(references), 0
    try:
        for container in containers:
            header = container[0]
            # Only a container's one slice is sure to have its span.
            if header.reference_sequence_id >= 0 and len(header.landmarks) == 1:
                neighbours.add(span_of(header))
                bases += max(header.alignment_span, 0)
            ahead.append((container, neighbours))
            if len(ahead) == most or bases >= MOST_TOGETHER:
                yield from ahead
                ahead, neighbours, bases = [], Neighbours(references), 0
    except (Error, OSError):  # The containers before a damaged one still give their records.
        yield from ahead
        raise
    yield from ahead
