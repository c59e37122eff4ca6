"""Scope: the records to sweep, and the span that matters."""

from __future__ import annotations

from contextlib import closing
from functools import partial

from seqcodecs._base import CorruptFileError, RegionError
from seqrecords._columns import Selection
from seqrecords._coverage.kernels import Sweep
from seqrecords._query import END, SpanFilter, resolve

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator
    from typing import Any

    from seqrecords._coverage.rules import Rules
    from seqrecords._model import RecordBatch

    Batches = Generator[RecordBatch, None, None]

EVERY_CONTIG = -1
NO_FIELDS = Selection(())


class Scope:
    """`records` is a Records, which the folder of readers defines."""

    def __init__(self, records: Any, ref_id: int = EVERY_CONTIG, start: int = 0, stop: int = END) -> None:
        self.records, self.ref_id, self.start, self.stop = records, ref_id, start, stop

    @classmethod
    def of(
        cls, reader: Any, contig: str | None, start: int | None, stop: int | None, region: str | None
    ) -> Scope:
        """From the arguments of `fetch`."""
        try:
            ref_id, span = resolve(contig, start, stop, region, reader.header._ids)
            if ref_id < 0:
                raise RegionError(
                    "'*' holds the unplaced reads, which cover nothing", remedy="Name a contig."
                )
        except RegionError as error:
            raise error.locate(file=reader._source.name) from None
        # An index vouches for the order. Without one, the sweep must see all the rows to check it.
        if span[0] < span[1] and not reader._has_index(ref_id, [span]):
            return cls(reader, ref_id, *span)
        return cls(reader._query({ref_id: [span]} if span[0] < span[1] else {}), ref_id, *span)

    def within_contig(self) -> Scope:
        length = self.records.header.lengths[self.ref_id]
        return Scope(self.records, self.ref_id, min(self.start, length), min(self.stop, length))

    def sweep(
        self,
        rules: Rules,
        selection: Selection = NO_FIELDS,
        *,
        copies: bool = False,
        mask_of: Callable[[RecordBatch], bytes] | None = None,
    ) -> Sweep:
        """It decodes `selection`, and what the rules need. `copies` gives it batches that it may change."""
        selection = rules.added_to(selection)
        if not self.records._repeatable:
            selection = selection.plus("qname")
        batches = self.records._map(lambda batch: batch._copy() if copies else batch, selection)
        if mask_of:
            batches = self._chosen(batches, mask_of)
        is_whole_file = hasattr(self.records, "fetch") and self.records._filter is None and not mask_of
        out_of_order = partial(self._out_of_order, "" if is_whole_file else " of those chosen")
        return Sweep(batches, out_of_order, rules, self.ref_id, self.start, self.stop)

    def map_in_order(
        self, function: Callable[[Any], Any], selection: Selection
    ) -> Generator[Any, None, None]:
        """`function` of each batch, for what needs no sweep. `selection` has FLAG, RNAME and POS."""
        from seqrecords._ops import KeyedBatch, Order

        order, last, count = Order("coordinate"), None, 0
        results = self.records._map(lambda batch: (KeyedBatch(batch, order), function(batch)), selection)
        with closing(results):
            for keyed, result in results:
                if keyed:
                    if (row := keyed.follow(last)) is not None:
                        raise self._out_of_order(" of those chosen", keyed.batch, row, count + row)
                    last, count = keyed.key_of(len(keyed) - 1), count + len(keyed)
                yield result

    def _chosen(self, batches: Batches, mask_of: Callable[[RecordBatch], bytes]) -> Batches:
        """A user's function runs on the user's thread, and sees only the records of the span."""
        in_span = SpanFilter({self.ref_id: [(self.start, self.stop)]})
        with closing(batches):
            for batch in map(in_span.apply, batches):
                yield batch._where(mask_of(batch))

    def _out_of_order(self, among: str, batch: RecordBatch, row: int, number: int) -> Exception:
        record = batch[row]
        name = record.query_name if "qname" in batch._selection else self._name_of(number)
        return CorruptFileError(
            f"it starts at {record.reference_name}:{record.reference_start + 1:,}, before the previous record, "
            "so the file is not sorted by coordinate",
            remedy="Sort the file first, with cramio sort.",
            file=self.records._passes.name,
            place=f"record {number + 1:,}{among} ({(name or '*')[:80]})",
        )

    def _name_of(self, number: int) -> str | None:
        """By a pass of its own, so that the others need not decode names."""
        with closing(self.records._map(lambda batch: batch, Selection(["qname"]))) as batches:
            for batch in batches:
                if number < len(batch):
                    return batch[number].query_name  # type: ignore[no-any-return]
                number -= len(batch)
        return None
