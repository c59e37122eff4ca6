"""A batch's columns as numpy arrays."""

from __future__ import annotations

from seqrecords._columns.batch import array_bytes, not_loaded
from seqrecords._columns.selection import FIELDS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from numpy.typing import NDArray

# The index for `array_bytes` and the type of each column that is stored as numbers.
NUMBERS = {
    "flag": (0, "u2"),
    "rname": (1, "i4"),
    "pos": (2, "i8"),
    "mapq": (3, "u1"),
    "rnext": (4, "i4"),
    "pnext": (5, "i8"),
    "tlen": (6, "i8"),
}
# The attribute of a Record that gives each column of text.
ATTRIBUTES = {
    "qname": "query_name",
    "cigar": "cigarstring",
    "seq": "query_sequence",
    "qual": "query_qualities_str",
}


def column(batch: Any, name: str) -> NDArray[Any]:
    """A new array. Text columns hold Python strings, with None where SAM has "*"."""
    import numpy

    if name not in FIELDS:
        raise KeyError(f"no column {name!r}: choose from {', '.join(FIELDS)}, end and the names of tags")
    if name not in batch._selection:
        raise not_loaded(1 << FIELDS.index(name))
    if name in ATTRIBUTES:
        attribute = ATTRIBUTES[name]
        return numpy.array([getattr(record, attribute) for record in batch], dtype=object)
    index, dtype = NUMBERS[name]
    values = numpy.frombuffer(array_bytes(batch, index), dtype)
    if name in ("rname", "rnext"):
        ref_ids, rows = numpy.unique(values, return_inverse=True)
        names: NDArray[Any] = numpy.array([*map(batch.header.get_reference_name, ref_ids)], dtype=object)
        return names[rows]
    return values + 1 if name in ("pos", "pnext") else values.copy()
