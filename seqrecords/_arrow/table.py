"""Records and batches through the Arrow PyCapsule interface, which needs neither pyarrow nor numpy.

A table has the selected fields and a column for each tag that `tags=` names. A requested schema is ignored,
as the interface allows: the consumer casts.
"""

from __future__ import annotations

from _thread import allocate_lock
from itertools import chain, islice

from seqcodecs._errors import Error
from seqrecords._arrow_layout import Converted, Layout, TagKinds
from seqrecords._selection import Selection

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from seqrecords._arrow_abi import Array
    from seqrecords._batch import RecordBatch
    from seqrecords._records import Records

_MOST_HELD = 64 << 20  # bytes of a stream that are kept while a tag is looked for


class Table:
    """The layout of some Records, worked out once, and what was taken from a stream to work it out."""

    def __init__(self, records: Records) -> None:
        fields, tags = records._selection.fields, records._selection.tags or ()
        self._selection = Selection(fields, tags)
        self._held: list[RecordBatch] = []
        self._rest = None if records._repeatable else records._map(lambda batch: batch, self._selection)
        self._spent = allocate_lock()  # taken for good by the one pass of a stream
        kinds = TagKinds()
        if tags:
            sample = self._holding(self._rest) if self._rest else records._tag_sample(Selection((), tags))
            kinds.sample(sample, tags)
        self.layout = Layout(fields, kinds.of(tags), any_case=True)

    def schema(self) -> object:
        return self.layout.__arrow_c_schema__()

    def stream(self, records: Records) -> object:
        if self._rest is not None:
            return self.layout.stream(self._only_pass(self._rest, records._passes.name))
        arrays = filter(len, records._map(self.layout.convert, self._selection))
        # A consumer can pass on only the text of an error. A missing reference should be raised as itself.
        first = list(islice(arrays, 1))
        return self.layout.stream(chain(first, arrays))

    def _only_pass(self, rest: Iterator[RecordBatch], name: str) -> Iterator[Array]:
        if not self._spent.acquire(blocking=False):
            raise Error(
                "a stream can be read only once", remedy="Save it to a file and open that.", file=name
            )
        held, self._held = self._held, []
        yield from map(self.layout.convert, filter(len, chain(held, rest)))

    def _holding(self, rest: Iterator[RecordBatch]) -> Iterator[RecordBatch]:
        size = 0
        while size < _MOST_HELD and (batch := next(rest, None)) is not None:
            self._held.append(batch)
            size += batch.nbytes
            yield batch


def _layout_of(batch: RecordBatch) -> Layout:
    kinds = TagKinds()
    if batch._selection.tags:
        kinds.look_at(batch)
    return Layout(batch._selection.fields, kinds.of(batch._selection.tags or ()), any_case=True)


def batch_schema(batch: RecordBatch) -> object:
    return _layout_of(batch).__arrow_c_schema__()


def batch_array(batch: RecordBatch, requested_schema: object = None) -> tuple[object, object]:
    layout = _layout_of(batch)
    return Converted(layout, layout.convert(batch)).__arrow_c_array__()


def batch_stream(batch: RecordBatch, requested_schema: object = None) -> object:
    layout = _layout_of(batch)
    return layout.stream([layout.convert(batch)])
