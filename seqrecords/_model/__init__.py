"""Record and RecordBatch, as users see them.

Shared with the kernels of other folders: record.pxd, record_lookup.h.
"""

from seqcodecs._base.lazy import on_first_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from seqrecords._model.batch import RecordBatch, rebuild
    from seqrecords._model.modified_bases import ModifiedBases
    from seqrecords._model.record import Record, RecordBuffer, RecordCursor, record_at
else:
    __getattr__ = on_first_use(__name__)
