"""Headers, records and references, and the SAM, BAM and FASTQ formats."""

from seqcodecs._base.lazy import on_first_use as _on_first_use
from seqcodecs._base.lazy import public_names as _public_names

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqrecords._columns import Header
    from seqrecords._coverage import PileupColumn, PileupRead
    from seqrecords._model import Record, RecordBatch
    from seqrecords._stream import Partition, Reader, Records, Writer
else:
    __getattr__ = _on_first_use(__name__)

__all__ = [
    "Header",
    "Partition",
    "PileupColumn",
    "PileupRead",
    "Reader",
    "Record",
    "RecordBatch",
    "Records",
    "Writer",
]
__dir__ = _public_names(__name__)
