"""Records and batches through the Arrow PyCapsule interface, which needs neither pyarrow nor numpy.

A table has the selected fields and a column for each tag that `tags=` names. A requested schema is ignored,
as the interface allows: the consumer casts.
"""

from __future__ import annotations

import sys
from _thread import allocate_lock
from itertools import chain, islice

from seqcodecs._base import Error
from seqrecords._arrow.kernels import stream_capsule
from seqrecords._arrow.layout import Converted, TableLayout, TagKinds
from seqrecords._columns import Selection, selection_for

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any, TypeAlias

    from seqrecords._arrow.kernels import Array, Field
    from seqrecords._columns import Batch

    # A pass over the records, with a selection, that gives a function of each batch.
    MapBatches: TypeAlias = Callable[[Callable[[Batch], Any], Selection], Iterator[Any]]

_MOST_HELD = 64 << 20  # bytes of a stream that are kept while a tag is looked for


class Table:
    """The layout of some records, worked out once, and what was taken from a stream to work it out.

    `tag_sample` gives the batches that decide the types of tags. A stream, which has one pass, has None.
    """

    def __init__(
        self,
        selection: Selection,
        map_batches: MapBatches,
        tag_sample: Callable[[Selection], Iterator[Batch]] | None,
    ) -> None:
        has_tags = bool(selection.arguments[1])
        self._selection = selection if has_tags else Selection(selection.fields, ())
        self._held: list[Batch] = []
        self._rest = None if tag_sample else map_batches(lambda batch: batch, self._selection)
        self._spent = allocate_lock()  # taken for good by the one pass of a stream
        kinds = TagKinds()
        if has_tags:
            tags_alone = selection_for((), selection.arguments[1])
            sample = tag_sample(tags_alone) if tag_sample else self._holding(self._rest or iter(()))
            kinds.sample(sample, selection.tags)
        self.layout = kinds.layout(selection)

    def schema(self) -> object:
        return self.layout.__arrow_c_schema__()

    def stream(self, map_batches: MapBatches, name: str) -> object:
        if self._rest is not None:
            return self.layout.stream(self._only_pass(self._rest, name))
        layout = self.layout.with_views() if _is_polars_asking() else self.layout
        return started_stream(layout.schema, map_batches(layout.convert, self._selection))

    def _only_pass(self, rest: Iterator[Batch], name: str) -> Iterator[Array]:
        if not self._spent.acquire(blocking=False):
            raise Error(
                "a stream can be read only once", remedy="Save it to a file and open that.", file=name
            )
        held, self._held = self._held, []
        yield from map(self.layout.convert, filter(len, chain(held, rest)))

    def _holding(self, rest: Iterator[Batch]) -> Iterator[Batch]:
        size = 0
        while size < _MOST_HELD and (batch := next(rest, None)) is not None:
            self._held.append(batch)
            size += batch.nbytes
            yield batch


def _is_polars_asking() -> bool:
    """It requests no schema, but its frame is the same from either form of strings."""
    frame: Any = sys._getframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("seqrecords."):
        frame = frame.f_back
    return frame is not None and frame.f_globals.get("__name__", "").startswith("polars.")


def started_stream(schema: Field, arrays: Iterator[Array]) -> object:
    """A consumer can pass on only the text of an error. A missing reference should be raised as itself."""
    arrays = filter(len, arrays)
    return stream_capsule(schema, chain(list(islice(arrays, 1)), arrays))


def _layout_of(batch: Batch) -> TableLayout:
    kinds = TagKinds()
    if batch._selection.arguments[1]:
        kinds.look_at(batch)
    return kinds.layout(batch._selection)


def batch_schema(batch: Batch) -> object:
    return _layout_of(batch).__arrow_c_schema__()


def batch_array(batch: Batch, requested_schema: object = None) -> tuple[object, object]:
    layout = _layout_of(batch)
    return Converted(layout, layout.convert(batch)).__arrow_c_array__()


def batch_stream(batch: Batch, requested_schema: object = None) -> object:
    layout = _layout_of(batch)
    return layout.stream([layout.convert(batch)])
