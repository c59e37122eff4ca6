"""BAM files (SAM specification, 4.2)."""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqrecords._bam.copying import has_plain_blocks, record_blocks
    from seqrecords._bam.joining import BamPartWriter
    from seqrecords._bam.reader import BamReader
    from seqrecords._bam.writer import BamWriter
else:
    __getattr__ = on_first_use(__name__)
