"""Batches as Arrow tables, through Arrow's C interface."""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqrecords._arrow.abi import Array
    from seqrecords._arrow.layout import Converted, Layout, TagKinds
    from seqrecords._arrow.table import Table, batch_array, batch_schema, batch_stream
else:
    __getattr__ = on_first_use(__name__)
