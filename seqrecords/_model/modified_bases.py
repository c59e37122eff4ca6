"""The calls of modified bases in some records, as an Arrow table."""

from __future__ import annotations

from functools import partial

from seqrecords._arrow import schema_capsule, started_stream
from seqrecords._columns import Selection
from seqrecords._model.modifications import calls_of_batch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqrecords._arrow import Field, MapBatches

_NEEDED = Selection(("qname", "flag", "rname", "pos", "mapq", "cigar", "seq"), ("MM", "ML", "MN", "Mm", "Ml"))
_FORMATS = {
    "qname": "U",
    "rname": "U",
    "pos": "l",
    "query_pos": "l",
    "flag": "S",
    "mapq": "C",
    "ml": "C",
    "base": "U",
    "strand": "U",
    "code": "U",
}
_SCHEMA: Field = ("", "+s", [(name, format, ()) for name, format in _FORMATS.items()])
_EVERYWHERE = -1, (1 << 63) - 1


class ModifiedBases:
    """A table for pyarrow, polars or DuckDB, with a row for each call. Each use is a new pass."""

    def __init__(self, map_batches: MapBatches, span: tuple[int, int] | None, implicit: bool) -> None:
        start, stop = _EVERYWHERE if span is None else (max(span[0], 0), span[1])
        self._calls = partial(calls_of_batch, start=start, stop=stop, implicit=implicit)
        self._map_batches = map_batches

    def __arrow_c_schema__(self) -> object:
        return schema_capsule(_SCHEMA)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return started_stream(_SCHEMA, self._map_batches(self._calls, _NEEDED))
