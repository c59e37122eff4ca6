from seqrecords._model import RecordBatch

def code_records(
    batch: RecordBatch, alphabet: bytes, paired: bool, contigs: bytes, placements: bytes
) -> dict[str, bytes]: ...
