"""The BAI and CSI indexes of BAM and bgzip SAM (SAM specification, 5; CSI specification)."""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqrecords._bai.checking import check_indexes, index_fault
    from seqrecords._bai.kernels import EXTENT_FORMAT
    from seqrecords._bai.making import IndexMaker
    from seqrecords._bai.query import extents_of
    from seqrecords._bai.reader import IndexedReader
    from seqrecords._bai.writer import IndexedBlocks, IndexingWriter
else:
    __getattr__ = on_first_use(__name__)
