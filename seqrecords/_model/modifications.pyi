from seqrecords._arrow import Array
from seqrecords._columns import Batch
from seqrecords._model.record import RecordFields

def calls_of_record(
    record: RecordFields, forward: bool
) -> dict[tuple[str, int, str | int], list[tuple[int, int]]]: ...
def calls_of_batch(batch: Batch, start: int, stop: int, implicit: bool) -> Array: ...
