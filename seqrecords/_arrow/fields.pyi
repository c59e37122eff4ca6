from seqrecords._arrow.abi import Array
from seqrecords._columns import Batch

def field_array(batch: Batch, field: str) -> Array: ...
