"""SAM files (SAM specification, 1)."""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqrecords._sam.reader import SamReader
    from seqrecords._sam.writer import SamWriter
else:
    __getattr__ = on_first_use(__name__)
