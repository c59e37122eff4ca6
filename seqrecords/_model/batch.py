"""RecordBatch: the one thing that formats and operations exchange."""

from __future__ import annotations

from seqcodecs._base import Deferred
from seqrecords._columns import Batch

TYPE_CHECKING = False
if TYPE_CHECKING:
    import typing
    from collections.abc import Iterator, Sequence
    from typing import Any, SupportsIndex, TypeAlias, overload

    import numpy.typing as arrays
    from numpy.typing import NDArray

    from seqrecords._columns import Header
    from seqrecords._model.record import Record

    Rows: TypeAlias = Sequence[int] | NDArray[Any]
else:
    arrays, typing = Deferred("numpy.typing"), Deferred("typing")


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
        """A record by its row, a numpy array by the name of a SAM column, "end" or a tag, or a batch of some rows.

        A tag of numbers is a masked array, masked where the tag is absent. Other tags are objects, with None there.

        Rows are chosen by a slice, by a mask with a bool for each row, or by integers, which may repeat, come
        in any order and count from the end. Masks and integers come in a numpy array, a sequence or a buffer.
        """
        if isinstance(key, str):
            from seqrecords._model.batch_arrays import named_array

            return named_array(self, key)
        if isinstance(key, slice) or _has_length(key):
            from seqrecords._model.indexing import take

            return take(self, key)
        from seqrecords._model.record import record_at

        try:
            return record_at(self, range(len(self))[key])  # type: ignore[index]
        except IndexError:
            raise IndexError(f"row {key} of a batch of {len(self)}") from None

    def bases(self) -> tuple[arrays.NDArray[typing.Any], arrays.NDArray[typing.Any]]:
        """(values, offsets): row i has `values[offsets[i]:offsets[i + 1]]`, a read-only view of ASCII letters."""
        return _values_and_offsets(self, "seq")

    def qualities(self) -> tuple[arrays.NDArray[typing.Any], arrays.NDArray[typing.Any]]:
        """As `bases`, with Phred values. They are 255 for a read that has no qualities."""
        return _values_and_offsets(self, "qual")

    def cigars(self) -> tuple[arrays.NDArray[typing.Any], arrays.NDArray[typing.Any]]:
        """As `bases`, with BAM's words: `word >> 4` is a length, and `word & 15` an index into "MIDNSHP=XB"."""
        return _values_and_offsets(self, "cigar")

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


def _values_and_offsets(batch: RecordBatch, field: str) -> tuple[NDArray[Any], NDArray[Any]]:
    from seqrecords._model.batch_arrays import values_and_offsets

    return values_and_offsets(batch, field)


def _has_length(key: object) -> bool:
    """A numpy array of no dimensions has `__len__` too, but stands for one number."""
    return hasattr(key, "__len__") and getattr(key, "ndim", 1) != 0


def rebuild(header: Header, *contents: Any) -> RecordBatch:
    """Pickles name this function."""
    from seqrecords._columns import refill

    return refill(RecordBatch, header, *contents)
