"""Matches the contigs of records to those of the header that they are written under."""

from __future__ import annotations

from itertools import repeat

from seqcodecs._base import UnrepresentableError
from seqrecords._columns.batch import Batch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import TypeVar

    from seqrecords._columns.header import Header

    _Kind = TypeVar("_Kind", bound=Batch)

_KEPT = 256  # headers, such as those of files being merged


class ContigMap:
    def __init__(self, header: Header) -> None:
        self.header = header
        self._known: dict[Header, list[int] | None] = {header: None}

    def ids_for(self, other: Header) -> list[int] | None:
        """Our id for each contig of `other`, or -1 where we lack it. None if the ids are the same."""
        try:
            return self._known[other]
        except KeyError:
            if len(self._known) > _KEPT:
                self._known = {}
        is_same = other.references == self.header.references[: len(other.references)]
        ids = self._known[other] = (
            None if is_same else [*map(self.header._ids.get, other.references, repeat(-1))]
        )
        return ids

    def fit(self, batch: _Kind) -> _Kind:
        """`batch`, or a copy with our ids. It must have all its fields."""
        if not isinstance(batch, Batch):
            raise TypeError(f"expected a RecordBatch, not {type(batch).__name__}")
        batch._require_all_fields()
        ids = None if batch.header is self.header else self.ids_for(batch.header)
        return batch if ids is None else batch._renumbered(self.header, ids, self.missing)

    def missing(self, record_name: str, contig: str) -> UnrepresentableError:
        return UnrepresentableError(
            f"contig {contig[:80]!r} is not in the writer's header",
            place=f"record {record_name[:80]!r}",
            remedy="Add it to that header: contigs are matched by name, so header= renames none. To rename them, "
            "read the records in Python, set record.header to that header, and write each one.",
        )
