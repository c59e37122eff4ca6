"""Records and batches through the Arrow PyCapsule interface, which needs neither pyarrow nor numpy.

A table has the selected fields and a column for each tag that `tags=` names. A requested schema is ignored,
as the interface allows: the consumer casts.
"""

from __future__ import annotations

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

_SAMPLE_ROWS = 10_000
_MOST_HELD = 64 << 20  # bytes of a stream that are kept while a tag is looked for


class Table:
    """The layout of some Records, worked out once, and what was taken from a stream to work it out."""

    def __init__(self, records: Records) -> None:
        fields, tags = records._selection.fields, records._selection.tags or ()
        self._selection = Selection(fields, tags)
        self._held: list[RecordBatch] = []
        self._rest = None if records._repeatable else records._map(lambda batch: batch, self._selection)
        self._spent = False
        self.layout = Layout(fields, self._find_kinds(records, tags) if tags else {})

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
        if self._spent:
            raise Error("a stream can be read only once", remedy="Save it to a file and open that.", file=name)
        self._spent = True
        held, self._held = self._held, []
        yield from map(self.layout.convert, filter(len, chain(held, rest)))

    def _find_kinds(self, records: Records, tags: tuple[str, ...]) -> dict[str, str]:
        """Read until each tag has been seen."""
        kinds = TagKinds()
        sample = self._rest or records._tag_sample(Selection((), tags))
        rows = held = 0
        for batch in sample:
            kinds.look_at(batch)
            rows += len(batch)
            if sample is self._rest:
                self._held.append(batch)
                held += batch.nbytes
            if (rows >= _SAMPLE_ROWS and kinds.knows(tags)) or held > _MOST_HELD:
                break
        return kinds.of(tags)


def _layout_of(batch: RecordBatch) -> Layout:
    kinds = TagKinds()
    if batch._selection.tags:
        kinds.look_at(batch)
    return Layout(batch._selection.fields, kinds.of(batch._selection.tags or ()))


def batch_schema(batch: RecordBatch) -> object:
    return _layout_of(batch).__arrow_c_schema__()


def batch_array(batch: RecordBatch, requested_schema: object = None) -> tuple[object, object]:
    return Converted(_layout_of(batch), batch).__arrow_c_array__()


def batch_stream(batch: RecordBatch, requested_schema: object = None) -> object:
    layout = _layout_of(batch)
    return layout.stream([layout.convert(batch)])
