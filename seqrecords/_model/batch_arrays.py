"""A batch's tags and its columns of varying length, as numpy arrays."""

from __future__ import annotations

from seqcodecs._base import FieldNotLoadedError
from seqrecords._arrow import TagColumns, TagKinds, field_array, is_tag, view_of
from seqrecords._columns import END_COLUMN, column, not_loaded, selection_for

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from numpy.typing import NDArray

_NUMBER_TYPES = {"i": "i8", "f": "f4", "d": "f8"}  # by the kind of a tag's column


def named_array(batch: Any, name: str) -> NDArray[Any]:
    import numpy

    if name == END_COLUMN:
        _require(batch, name)
        return numpy.frombuffer(field_array(batch, name).copy_of(1, 8 * len(batch)), "i8")
    if not is_tag(name):
        return column(batch, name)
    if not batch._selection.has_tag(name):
        raise FieldNotLoadedError(f"tag {name} was left out in reading", remedy="Add it to tags=.")
    seen = TagKinds()
    seen.look_at(batch)
    kinds = seen.of([name]) if name in seen.names else {name: "i"}
    if kinds[name] not in _NUMBER_TYPES:
        values = (record.get_tag(name) if record.has_tag(name) else None for record in batch)
        return numpy.fromiter(values, object, len(batch))
    [array] = TagColumns(kinds, False, False).arrays(batch)
    dtype = numpy.dtype(_NUMBER_TYPES[kinds[name]])
    bits = numpy.frombuffer(array.copy_of(0, len(batch) // 8 + 1), "u1")
    is_absent = numpy.unpackbits(bits, count=len(batch), bitorder="little") == 0
    return numpy.ma.MaskedArray(
        numpy.frombuffer(array.copy_of(1, dtype.itemsize * len(batch)), dtype), is_absent
    )


def values_and_offsets(batch: Any, field: str) -> tuple[NDArray[Any], NDArray[Any]]:
    import numpy

    _require(batch, field)
    values, offsets = (view_of(batch, field, of_offsets) for of_offsets in (False, True))
    if field == "cigar":  # A batch counts bytes.
        return numpy.frombuffer(values, "u4"), numpy.frombuffer(offsets, "i8") >> 2
    return numpy.frombuffer(values, "u1"), numpy.frombuffer(offsets, "i8")


def _require(batch: Any, name: str) -> None:
    if missing := selection_for([name], None).mask & ~batch._selection.mask:
        raise not_loaded(missing)
