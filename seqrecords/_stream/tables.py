"""What `write_table` is given, as batches."""

from __future__ import annotations

from functools import partial

from seqrecords._arrow import TableReader, stream_of, warn_of_other_columns
from seqrecords._model import RecordBatch
from seqrecords._stream.records import Records

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from seqrecords._columns import Header

_MOST_POSITION = {"bam": (1 << 31) - 1, "cram": (1 << 31) - 1}


def batches_of(table: object, header: Header, format: str) -> Iterable[RecordBatch]:
    # Our own records need no detour, on which they would lose the tags that their table does not show.
    if isinstance(table, RecordBatch):
        return [table]
    if isinstance(table, Records):
        return table.batches()
    stream = stream_of(table)
    batches = TableReader(header, _MOST_POSITION.get(format)).batches(stream, partial(RecordBatch, header))
    warn_of_other_columns(field[0] for field in stream.fields)
    return batches
