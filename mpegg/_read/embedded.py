"""References inside a file: raw references and reference datasets (ISO/IEC 23092-2, 7.3 and 10.3)."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from itertools import accumulate

from mpegg._decode import bases_of, decode_unit
from mpegg._format import RawEntry
from seqcodecs._base import CorruptFileError, Error
from seqrecords._columns import Header, Selection
from seqrecords._query import BatchCache

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from mpegg._decode import Fetch
    from mpegg._format import Entry
    from seqrecords._io import Source
    from seqrecords._model import RecordBatch


def span_of(entry: RawEntry | Entry) -> tuple[int, int]:
    if isinstance(entry, RawEntry):
        return entry.seq_start, entry.seq_start + entry.length
    return entry.header.ref_start_position, entry.header.ref_end_position + 1


class EmbeddedBases:
    """Reads the references that a file holds, and caches the access units that it has to decode.

    `base_of(entry)` gives the other reference that a unit of class P, N, M or I was coded against.
    """

    def __init__(self, source: Source, base_of: Callable[[Entry], Fetch]) -> None:
        self._source = source
        self._base_of = base_of
        self._cache = BatchCache()

    def sequence(self, entries: Sequence[RawEntry | Entry]) -> Fetch:
        """The bases of one sequence, cut at its end, with N wherever the file has none (10.2.2)."""
        ordered = sorted(entries, key=span_of)
        starts = [span_of(entry)[0] for entry in ordered]
        # For each entry, the highest stop of it and of all before it.
        stops = list(accumulate((span_of(entry)[1] for entry in ordered), max))

        def fetch(start: int, stop: int) -> bytes:
            stop = min(stop, stops[-1])
            bases = bytearray(b"N") * (stop - start)
            for entry in ordered[bisect_right(stops, start) : bisect_left(starts, stop)]:
                first, end = span_of(entry)
                low, high = max(start, first), min(stop, end)
                if low < high:
                    bases[low - start : high - start] = self._read(entry, low - first, high - first)
            return bytes(bases)

        return fetch

    def _read(self, entry: RawEntry | Entry, start: int, stop: int) -> bytes:
        if isinstance(entry, RawEntry):
            return self._source.read_exactly(entry.offset + start, stop - start, "raw reference").upper()
        return bases_of(self._cache.get(entry, lambda: self._decode(entry)), start, stop)

    def _decode(self, entry: Entry) -> RecordBatch:
        first, end = span_of(entry)
        try:
            unit = entry.load(self._source)
            batch = decode_unit(
                unit,
                Header(),
                Selection(["seq"]),
                fetch=lambda start, stop: self._base_of(entry)(start, stop),
            )
            if not bases_of(batch, end - first - 1, end - first):
                raise CorruptFileError(f"it has fewer bases than the {end - first:,} that its header gives")
        except Error as error:
            raise entry.locate(error, self._source) from None
        return batch
