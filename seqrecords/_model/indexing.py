"""Turns what users put in `batch[...]` into the mask or the indices that the kernels take."""

from __future__ import annotations

from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, TypeVar

    from seqrecords._columns import Batch

    _Kind = TypeVar("_Kind", bound=Batch)

_ZERO_OR_ONE = bytes([0, *[1] * 255])  # Any byte but 0 is a true bool.
_KERNEL_FORMATS = ("i", "l", "q")  # the struct module's signed integers of 32 and 64 bits


def take(batch: _Kind, key: Any) -> _Kind:
    """The rows that a slice, a mask or indices choose."""
    if isinstance(key, slice):
        key = range(len(batch))[key]
        if key and key.step == 1:
            taken = batch._like()
            taken._extend(batch, key.start, key.stop)
            return taken
    if getattr(key, "ndim", 1) != 1:
        raise IndexError(f"a mask or indices have one dimension, not {key.ndim}")
    if isinstance(key, set | frozenset | dict):
        raise TypeError(f"rows are chosen by a sequence of bools or integers, not a {type(key).__name__}")
    if hasattr(key, "filled"):  # a masked array, as from `batch["NM"] < 3`: what is absent meets no condition
        key = key.filled(False) if key.dtype == bool else key.tolist()
    try:
        view = memoryview(key)
    except (TypeError, ValueError):
        pass
    else:
        if view.format.lstrip("<>=") == "?":
            return batch._where(view.tobytes().translate(_ZERO_OR_ONE))
        if view.format in _KERNEL_FORMATS and view.c_contiguous:
            return batch._take(view)
    return _take_by_values(batch, _as_list(key))


def _as_list(key: Any) -> list[Any]:
    for method in ("tolist", "to_pylist"):  # numpy's and Arrow's ways to give plain bools and integers
        if hasattr(key, method):
            return list(getattr(key, method)())
    return list(key)


def _take_by_values(batch: _Kind, values: list[Any]) -> _Kind:
    kinds = set(map(type, values))
    bools = {kind for kind in kinds if kind.__name__ in ("bool", "bool_")}  # Python's and numpy's
    if bools and bools == kinds:
        return batch._where(bytes(map(bool, values)))
    if bools or not all(hasattr(kind, "__index__") for kind in kinds):
        found = " and ".join(sorted(kind.__name__ for kind in kinds))
        raise TypeError(f"rows are chosen by bools alone or by integers alone, not by {found}")
    try:
        indices = array("q", values)
    except OverflowError:
        raise IndexError(f"row {max(values, key=abs)} of a batch of {len(batch)}") from None
    return batch._take(indices)
