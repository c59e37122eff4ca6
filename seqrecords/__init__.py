"""Headers, records and references, and the SAM, BAM and FASTQ formats."""

from seqcodecs import _lazy

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqrecords._batch import RecordBatch
    from seqrecords._header import Header
    from seqrecords._partition import Partition
    from seqrecords._reader import Reader
    from seqrecords._record import Record
    from seqrecords._records import Records
    from seqrecords._writer import Writer
else:
    __getattr__ = _lazy.lazy_exports(
        __name__,
        {
            "Header": "seqrecords._header",
            "Partition": "seqrecords._partition",
            "Reader": "seqrecords._reader",
            "Record": "seqrecords._record",
            "RecordBatch": "seqrecords._batch",
            "Records": "seqrecords._records",
            "Writer": "seqrecords._writer",
        },
    )

__all__ = ["Header", "Partition", "Reader", "Record", "RecordBatch", "Records", "Writer"]
__dir__ = _lazy.public_names(__name__)
