"""RefTransform: substitutions in the reference that hold for one access unit (ISO/IEC 23092-2, 11.3.3)."""

from __future__ import annotations

from array import array
from bisect import bisect_left
from itertools import accumulate, groupby

from seqcodecs._base import CorruptFileError, limits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, TypeAlias

    Fetch: TypeAlias = Callable[[int, int], bytes]  # the reference bases from a start up to a stop

_CHUNK_BITS = 12  # The reference is fetched 4,096 bases at a time.


def transformed(fetch: Fetch, start_position: int, rftp: bytes, rftt: Any, alphabet: bytes) -> Fetch:
    """`fetch`, with the substitutions applied (Tables 72, 73 and 97)."""
    steps = memoryview(rftp).cast("q")
    limits._check("records", len(steps), "substitutions in the reference of an access unit")
    if min(steps, default=0) < 0 or (start_position + sum(steps)) >> 40:
        raise CorruptFileError("the positions of rftp go back, or beyond 40 bits")
    positions = array("q", accumulate(steps, initial=start_position))[1:]
    index_of = bytes(max(alphabet.find(letter), 0) for letter in range(256))
    indexes = rftt.take(_bases_at(fetch, positions).translate(index_of))
    rftt.finish()
    if len(indexes) != len(positions) or max(indexes, default=0) >= len(alphabet):
        raise CorruptFileError(
            f"rftt does not give a base for each of the {len(positions):,} positions of rftp"
        )
    letters = dict(zip(positions, indexes.translate(alphabet.ljust(256)), strict=True))
    changed = list(letters)

    def fetch_transformed(start: int, stop: int) -> bytes:
        bases = bytearray(fetch(start, stop).ljust(stop - start, b"N"))
        for position in changed[bisect_left(changed, start) : bisect_left(changed, stop)]:
            bases[position - start] = letters[position]
        return bytes(bases)

    return fetch_transformed


def _bases_at(fetch: Fetch, positions: array[int]) -> bytes:
    bases = bytearray()
    size = 1 << _CHUNK_BITS
    for number, group in groupby(positions, lambda position: position >> _CHUNK_BITS):
        chunk = fetch(number * size, (number + 1) * size).ljust(size, b"N")
        bases.extend(chunk[position % size] for position in group)
    return bytes(bases)
