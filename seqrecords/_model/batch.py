"""RecordBatch: the one thing that formats and operations exchange."""

from __future__ import annotations

from seqrecords._columns import Batch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any, SupportsIndex, overload

    from numpy.typing import NDArray

    from seqrecords._columns import Header
    from seqrecords._model.record import Record


class RecordBatch(Batch):
    """The records of a slice or an access unit, as columns. It does not change once it is filled."""

    __slots__ = ()

    def __iter__(self) -> Iterator[Record]:
        from seqrecords._model.record import RecordIterator

        return RecordIterator(self)

    if TYPE_CHECKING:

        @overload
        def __getitem__(self, key: SupportsIndex) -> Record: ...
        @overload
        def __getitem__(self, key: slice) -> RecordBatch: ...
        @overload
        def __getitem__(self, key: str) -> NDArray[Any]: ...

    def __getitem__(self, key: SupportsIndex | slice | str) -> Record | RecordBatch | NDArray[Any]:
        """A record by its row, a batch by a slice of rows, or a numpy array by the name of a SAM column."""
        if isinstance(key, str):
            from seqrecords._columns import column

            return column(self, key)
        if isinstance(key, slice):
            return self._rows(range(len(self))[key])
        from seqrecords._model.record import record_at

        try:
            return record_at(self, range(len(self))[key])
        except IndexError:
            raise IndexError(f"row {key} of a batch of {len(self)}") from None

    def __repr__(self) -> str:
        return f"<RecordBatch of {len(self):,} records>"

    def __reduce__(self) -> tuple[Any, ...]:
        from seqrecords._columns import contents_of

        return rebuild, (self.header, *contents_of(self))

    def __arrow_c_schema__(self) -> object:
        from seqrecords._arrow import batch_schema

        return batch_schema(self)

    def __arrow_c_array__(self, requested_schema: object = None) -> tuple[object, object]:
        from seqrecords._arrow import batch_array

        return batch_array(self, requested_schema)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        from seqrecords._arrow import batch_stream

        return batch_stream(self, requested_schema)


def rebuild(header: Header, *contents: Any) -> RecordBatch:
    """Pickles name this function."""
    from seqrecords._columns import refill

    return refill(RecordBatch, header, *contents)
