"""Hashes the stretches of reference under neighbouring slices together, which takes little longer than one."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from seqcodecs._base import Error, Structure
from seqrecords._reference import References, md5_digests

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cramio.cram._format import ContainerHeader, SliceHeader

    Place = tuple[ContainerHeader, int, int]  # a container's header, offset and body offset

Span = tuple[int, int, int]  # contig, start and stop
MAX_BASES_HELD = 1 << 24


class Stretch(Structure):
    bases: bytes
    md5: bytes


def span_of(header: ContainerHeader | SliceHeader) -> Span:
    start = header.alignment_start - 1
    return header.reference_sequence_id, max(start, 0), start + max(header.alignment_span, 0)


def hash_together(references: References, containers: Iterable[ContainerHeader]) -> dict[Span, Stretch]:
    """What the slices of these containers will ask for. A lone span is left to its own slice's thread."""
    # Only a container's one slice is sure to have its span.
    spans = {
        span_of(each) for each in containers if each.reference_sequence_id >= 0 and len(each.landmarks) == 1
    }
    if len(spans) < 2:
        return {}
    try:
        texts = [references.contig(ref_id).fetch(start, stop) for ref_id, start, stop in spans]
    except (Error, OSError):  # The slice that it concerns will meet it again, in its turn.
        return {}
    return dict(zip(spans, map(Stretch, texts, md5_digests([[text] for text in texts])), strict=True))


def neighbours(places: Iterable[Place], most: int) -> Iterator[list[Place]]:
    """Runs of at most `most` containers, whose stretches can be held at once."""
    run: list[Place] = []
    bases = 0
    try:
        for place in places:
            size = max(place[0].alignment_span, 0)
            if run and bases + size > MAX_BASES_HELD:
                yield run
                run, bases = [], 0
            run.append(place)
            bases += size
            if len(run) == most:
                yield run
                run, bases = [], 0
    except (Error, OSError):  # The containers before a damaged one still give their records.
        yield run
        raise
    yield run
