from seqrecords._arrow import Array
from seqrecords._columns import Batch

def calls_of_record(
    batch: Batch, forward: bool
) -> dict[tuple[str, int, str | int], list[tuple[int, int]]]: ...
def calls_of_batch(batch: Batch, start: int, stop: int, implicit: bool) -> Array: ...
