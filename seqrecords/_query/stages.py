"""Stages: what is done to each batch between decoding and encoding. `Records._through` applies them."""

from __future__ import annotations

from seqrecords._columns import Selection
from seqrecords._query.kernels import Spans, flag_mask

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from seqrecords._columns import Header
    from seqrecords._model import RecordBatch

_ABOVE_ANY_MAPQ = 256


class Stage:
    """Filters or changes batches, on the thread that decoded each.

    So batches come in any order, several at once, and sometimes twice: a stage keeps nothing between them.
    """

    # What `apply` reads. It is decoded even if the caller did not ask for it, and hidden afterwards.
    fields: tuple[str, ...] = ()
    tags: tuple[str, ...] = ()

    def header_for(self, header: Header) -> Header:
        """The header of the records that come out. Their reference ids must hold for it."""
        return header

    def apply(self, batch: RecordBatch) -> RecordBatch:
        """`batch` itself, or a new one that nothing else holds. `batch` may be shared: never change it."""
        raise NotImplementedError


class Filter(Stage):
    """A stage that only drops rows."""

    def mask(self, batch: RecordBatch) -> bytes | bytearray:
        """A byte for each row: 1 if it passes, and 0 if not."""
        raise NotImplementedError

    def apply(self, batch: RecordBatch) -> RecordBatch:
        return batch._where(self.mask(batch))

    def split(self, batch: RecordBatch) -> tuple[RecordBatch, RecordBatch]:
        """The rows that pass, and the others."""
        mask = self.mask(batch)
        return batch._where(mask), batch._where(mask, False)


class FlagFilter(Filter):
    """samtools view's -f, -F and -q: all the flags of `require`, none of `exclude`, and at least `min_mapq`."""

    def __init__(self, require: int = 0, exclude: int = 0, min_mapq: int = 0) -> None:
        self.fields = ("flag", "mapq") if min_mapq > 0 else ("flag",)
        self._conditions = require, exclude, min(min_mapq, _ABOVE_ANY_MAPQ)

    def mask(self, batch: RecordBatch) -> bytearray:
        return flag_mask(batch, *self._conditions)


class SpanFilter(Filter):
    """Keeps rows that overlap a span. Takes sorted, disjoint spans by reference id; -1 is unplaced rows."""

    fields = ("flag", "rname", "pos", "cigar")

    def __init__(self, spans_by_id: dict[int, list[tuple[int, int]]]) -> None:
        self._spans = Spans(spans_by_id)

    def mask(self, batch: RecordBatch) -> bytearray:
        return self._spans.mask(batch)


class TagChange(Stage):
    """samtools view's -x and --keep-tag: takes off the tags in `remove`, and those that are not in `keep`.

    A `keep` of None keeps all, and an empty one none.
    """

    def __init__(self, remove: Iterable[str] = (), keep: Iterable[str] | None = None) -> None:
        removed = _tag_names(remove)
        self._names = removed if keep is None else _tag_names(keep) - removed
        self._keeps = keep is not None

    def apply(self, batch: RecordBatch) -> RecordBatch:
        from seqrecords._query.kernels import without_tags

        return without_tags(batch, self._names, self._keeps)


def _tag_names(names: Iterable[str]) -> set[bytes]:
    return {name.encode() for name in Selection(tags=names).tags or ()}
