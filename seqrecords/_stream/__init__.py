"""What the readers and writers of all formats share: passes over batches, queries and partitions."""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqrecords._stream.chunks import Chunk, Rest
    from seqrecords._stream.joining import PartWriter
    from seqrecords._stream.partition import Partition
    from seqrecords._stream.parts import RowParts
    from seqrecords._stream.reader import Reader
    from seqrecords._stream.records import DerivedRecords, Records, Task
    from seqrecords._stream.sequential import SequentialReader
    from seqrecords._stream.writer import BatchwiseWriter, Writer
else:
    __getattr__ = on_first_use(__name__)
