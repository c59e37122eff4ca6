"""The filters of samtools view that go beyond flags and regions."""

from __future__ import annotations

from array import array
from itertools import accumulate

from seqrecords._columns import Header, OwnedInterner
from seqrecords._query.kernels import fnv1a, name_mask, sample_mask, tag_mask
from seqrecords._query.stages import Filter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence
    from typing import Any

    from seqrecords._model import RecordBatch

_NO_LIBRARIES = OwnedInterner(), b"", b""


class ExpressionFilter(Filter):
    """Keeps the rows for which an expression holds. A bad one is a ValueError that shows its place."""

    def __init__(self, text: str) -> None:
        from seqrecords._query.expression import Expression
        from seqrecords._query.kernels import Machine

        expression = Expression(text)
        self.fields = tuple(sorted(expression.fields))
        self.tags = tuple(sorted(expression.tags))
        self._text, self._steps = text, expression.steps
        self._needs_libraries = any(step[0] == "library" for step in self._steps)
        self._libraries: tuple[Header | None, tuple[OwnedInterner, bytes, bytes]] = None, _NO_LIBRARIES
        Machine(text, self._steps)  # so that a bad regular expression is reported at once

    def mask(self, batch: RecordBatch) -> bytearray:
        from seqrecords._query.kernels import Machine

        header, libraries = self._libraries
        if self._needs_libraries and header is not batch.header:
            libraries = _libraries_of(batch.header)
            self._libraries = batch.header, libraries
        return Machine(self._text, self._steps).mask(batch, *libraries)

    def __reduce__(self) -> tuple[Any, ...]:
        return ExpressionFilter, (self._text,)


def _libraries_of(header: Header) -> tuple[OwnedInterner, bytes, bytes]:
    """The IDs of the read groups, their libraries joined, and the offsets of those."""
    lines = reversed(header._lines("RG"))
    by_id = {_encoded(line["ID"]): _encoded(line.get("LB", "")) for line in lines if "ID" in line}
    offsets = array("q", accumulate(map(len, by_id.values()), initial=0))
    return OwnedInterner(by_id), b"".join(by_id.values()), offsets.tobytes()


def _encoded(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


class NameFilter(Filter):
    """Keeps the rows that have one of `names`, or if `negated` the others."""

    fields = ("qname",)

    def __init__(self, names: Iterable[bytes], negated: bool = False) -> None:
        self._names, self._negated = OwnedInterner(names), negated

    def mask(self, batch: RecordBatch) -> bytearray:
        return name_mask(batch, self._names, self._negated)


class TagFilter(Filter):
    """Keeps the rows whose `tag` has one of `values`, as SAM prints them."""

    def __init__(self, tag: str, values: Iterable[bytes]) -> None:
        self.tags = (tag,)
        self._values = OwnedInterner(values)

    def mask(self, batch: RecordBatch) -> bytearray:
        return tag_mask(batch, self.tags[0].encode(), self._values, False, False)


class ReadGroupFilter(Filter):
    """Keeps the rows of some read groups, or if `negated` of the others, and the rows that have none.

    The header loses the @RG lines of the rows that are dropped.
    """

    tags = ("RG",)

    def __init__(self, ids: Iterable[bytes], negated: bool = False) -> None:
        self._ids, self._negated = OwnedInterner(ids), negated

    def header_for(self, header: Header) -> Header:
        import re

        ids = set(self._ids.keys())

        def kept(line: re.Match[str]) -> str:
            return line[0] if (_encoded(line[1]) in ids) != self._negated else ""

        return Header(re.sub(r"(?m)^@RG(?:\t[^\t\n]*)*?\tID:([^\t\r\n]*).*\n?", kept, str(header)))

    def mask(self, batch: RecordBatch) -> bytearray:
        return tag_mask(batch, b"RG", self._ids, self._negated, True)


class Subsample(Filter):
    """Keeps a `fraction` of the templates: those that samtools keeps on Linux, for the same `seed`.

    The header gains a comment that gives both.
    """

    fields = ("qname",)

    def __init__(self, fraction: float, seed: int) -> None:
        self._fraction, self._seed = fraction, seed
        self._salt = _first_random(seed) if seed else 0

    @staticmethod
    def seed_for(header: Header) -> int:
        """A seed that differs once a file has been subsampled, so that doing so again keeps the right share."""
        return fnv1a(header._bytes)

    def header_for(self, header: Header) -> Header:
        return Header(
            f"{header._whole_lines()}@CO\tSub-sampled fraction={self._fraction:g} seed={self._seed}\n"
        )

    def mask(self, batch: RecordBatch) -> bytearray:
        return sample_mask(batch, self._salt, self._fraction)


def _first_random(seed: int) -> int:
    """What rand() gives first after srand(seed) on Linux: a lagged Fibonacci generator, started by Lehmer's."""
    signed = seed - (seed >> 31 << 32)
    state = [signed, *(signed * pow(16807, power, 2**31 - 1) % (2**31 - 1) for power in range(1, 31))]
    state += state[:3]
    while len(state) < 345:
        state.append((state[-31] + state[-3]) % 2**32)
    return state[-1] >> 1


class AllFilters(Filter):
    """Keeps the rows that pass each of `filters`, which are copied only once."""

    def __init__(self, filters: Sequence[Filter]) -> None:
        self._filters = filters
        self.fields = tuple(field for each in filters for field in each.fields)
        self.tags = tuple(tag for each in filters for tag in each.tags)

    def header_for(self, header: Header) -> Header:
        for each in self._filters:
            header = each.header_for(header)
        return header

    def mask(self, batch: RecordBatch) -> bytes:
        passes = int.from_bytes(b"\1" * len(batch))
        for each in self._filters:
            passes &= int.from_bytes(each.mask(batch))
        return passes.to_bytes(len(batch))
