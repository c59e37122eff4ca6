"""RecordBatch: the one thing that formats and operations exchange."""

from __future__ import annotations

from seqrecords._columns import Batch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from typing import Any, SupportsIndex, TypeAlias, overload

    from numpy.typing import NDArray

    from seqrecords._columns import Header
    from seqrecords._model.record import Record

    Rows: TypeAlias = Sequence[int] | NDArray[Any]


class RecordBatch(Batch):
    """The records of a slice or an access unit, as columns. It does not change once it is filled."""

    __slots__ = ()

    def __iter__(self) -> Iterator[Record]:
        from seqrecords._model.record import RecordIterator

        return RecordIterator(self)

    if TYPE_CHECKING:

        @overload
        def __getitem__(self, key: str) -> NDArray[Any]: ...
        @overload
        def __getitem__(self, key: slice | Rows) -> RecordBatch: ...  # type: ignore[overload-overlap]
        @overload
        def __getitem__(self, key: SupportsIndex) -> Record: ...

    def __getitem__(self, key: SupportsIndex | slice | Rows | str) -> Record | RecordBatch | NDArray[Any]:
        """A record by its row, a numpy array by the name of a SAM column, or a batch of some rows.

        Rows are chosen by a slice, by a mask with a bool for each row, or by integers, which may repeat, come
        in any order and count from the end. Masks and integers come in a numpy array, a sequence or a buffer.
        """
        if isinstance(key, str):
            from seqrecords._columns import column

            return column(self, key)
        if isinstance(key, slice) or _has_length(key):
            from seqrecords._model.indexing import take

            return take(self, key)
        from seqrecords._model.record import record_at

        try:
            return record_at(self, range(len(self))[key])  # type: ignore[index]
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


def _has_length(key: object) -> bool:
    """A numpy array of no dimensions has `__len__` too, but stands for one number."""
    return hasattr(key, "__len__") and getattr(key, "ndim", 1) != 0


def rebuild(header: Header, *contents: Any) -> RecordBatch:
    """Pickles name this function."""
    from seqrecords._columns import refill

    return refill(RecordBatch, header, *contents)
