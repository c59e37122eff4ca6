from seqrecords._columns import Batch

def format_batch(
    batch: Batch, start: int = 0, stop: int | None = None, exact: bool = False
) -> memoryview: ...
