from seqrecords._arrow_abi import Array
from seqrecords._batch import RecordBatch

def field_array(batch: RecordBatch, field: str) -> Array: ...
