"""Records as kernels see them: the header, the columns of a batch, its rows and their tags.

Shared with the kernels of other folders: batch.pxd, columns.pxd, containers.pxd, interner.pxd, open_row.pxd,
row.pxd, spares.pxd, tags.pxd, take.pxd.
"""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqrecords._columns.arrays import column
    from seqrecords._columns.batch import Batch, contents_of, not_loaded, refill
    from seqrecords._columns.containers import DIGEST_SIZE, OwnedBytes, OwnedInterner, spare_bytes
    from seqrecords._columns.contig_map import ContigMap
    from seqrecords._columns.header import Header, HeaderLike, _fields, _unpickle, with_comment_tab
    from seqrecords._columns.selection import (
        ALL_TAGS,
        END_COLUMN,
        EVERYTHING,
        FIELDS,
        MATE_LINK,
        Selection,
        selection_for,
    )
else:
    __getattr__ = on_first_use(__name__)
